"""Lower bounds on each unit-period's Lagrangian cost over a range of its output."""

from typing import NamedTuple

import numpy as np

from edcli.verifier.certificates.intervals import PI, Array, Interval, about, exact, outward
from edcli.verifier.certificates.programme import FEATURES, Segment


class Cells(NamedTuple):
    """Parts of segments, in unit-period order. `counted` is the constant that the splits add."""

    segment: Array
    lower: Array
    upper: Array
    counted: Array

    def take(self, index: Array) -> "Cells":
        return Cells(*(column[index] for column in self))

    def divided(self) -> "Cells":
        """Split each cell in four. Neighbours share one computed edge, so no output is lost."""
        inner = self.lower[:, None] + np.outer(self.upper - self.lower, [0.25, 0.5, 0.75])
        edges = np.column_stack([self.lower, np.minimum(inner, self.upper[:, None]), self.upper])
        parts = self.take(np.repeat(np.arange(len(edges)), 4))
        return parts._replace(lower=edges[:, :-1].ravel(), upper=edges[:, 1:].ravel())


def spread(sizes: Array) -> tuple[Array, Array]:
    """Return each item's group and position in it, for groups of these sizes laid end to end."""
    group = np.repeat(np.arange(len(sizes)), sizes)
    return group, np.arange(len(group)) - (np.cumsum(sizes) - sizes)[group]


class Curves:
    """The segments as a table, with an array for each field."""

    def __init__(self, segments: list[Segment]) -> None:
        table = np.array(segments, dtype=float).reshape(-1, len(Segment._fields))
        self.figures = dict(zip(Segment._fields, table.T.copy(), strict=True))
        self.unit_period = self.figures["unit_period"].astype(np.intp)
        self.rippled = self.figures["amplitude"] != 0
        self.has_exp = self.figures["emission_amplitude"] != 0
        self.slope = about(self.figures["linear"])

    def least(self, cells: Cells, weights: Interval) -> Array:
        """Return a lower bound, on each cell [u, v], of the weighted sum of the features.

        It is the minimum of a quadratic in s under that sum, where P = u + s (v - u), 0 <= s <= 1.
        """

        def own(name: str) -> Interval:
            return exact(self.figures[name][cells.segment])

        at, u, v = self.unit_period[cells.segment], exact(cells.lower), exact(cells.upper)
        curve, on, power, square, award, emission = (weights.take((k, at)) for k in FEATURES)
        # Only cost points have a shift, and they have no quadratic term.
        slope = self.slope.take(cells.segment)
        a = curve * own("quadratic") + square
        b = curve * slope + power
        c = curve * (own("constant") - slope * own("shift")) + on * own("on") + exact(cells.counted)
        if self.figures["award"].any() or self.figures["award_slope"].any():
            b, c = b - award * own("award_slope"), c + award * own("award")
        if any(self.figures[f"emission_{k}"].any() for k in ("quadratic", "linear", "constant")):
            a = a + emission * own("emission_quadratic")
            b, c = b + emission * own("emission_linear"), c + emission * own("emission_constant")
        width, rise = v - u, a * u + b
        c0, c1, c2 = rise * u + c, (rise + a * u) * width, a * width * width
        if self.rippled.any():
            # The weight of the curve is never negative.
            size = exact(np.maximum((curve * own("amplitude")).low, 0))
            left, right = _under_the_sine(*((x - own("origin")) * own("frequency") for x in (u, v)))
            c0, c1 = c0 + size * left, c1 + size * (right - left)
        if self.has_exp.any():
            # Taylor's theorem at u, with the second derivative anywhere in the cell.
            size, rate = emission * own("emission_amplitude"), own("emission_rate")
            first, step = size * (rate * u).exp(), rate * width
            anywhere = size * (rate * Interval(cells.lower, cells.upper)).exp()
            c0, c1, c2 = c0 + first, c1 + first * step, c2 + anywhere * step * step * exact(0.5)
        return _least_of_quadratic(c0.low, c1.low, c2.low)


def _under_the_sine(start: Interval, end: Interval) -> tuple[Interval, Interval]:
    """Return the ends of a chord under |sin|. One arch, extended along its tangents, is concave."""
    arch = exact(np.floor((start.low + end.high) / (2 * np.pi))) * PI

    def height(phase: Interval) -> Interval:
        margin = np.minimum(phase.low, (PI - phase).low)
        return exact(np.where(margin > 0, phase.sin().low, margin))

    return height(start - arch), height(end - arch)


def _least_of_quadratic(c0: Array, c1: Array, c2: Array) -> Array:
    """Bound c0 + c1 s + c2 s^2 from below on [0, 1]: at an end, or at a minimum inside."""
    ends = np.minimum(c0, (exact(c0) + exact(c1) + exact(c2)).low)
    turns = (c1 < 0) & (-c1 < 2 * c2)
    half = np.divide(-c1, 4 * c2, out=np.zeros(len(c1)), where=turns)
    return np.where(turns, (exact(c0) + outward(half, half) * exact(c1)).low, ends)
