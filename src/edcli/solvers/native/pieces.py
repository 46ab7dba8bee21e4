"""Cost curves cut into pieces, each with a quadratic that lies under it and meets both ends."""

from functools import cached_property

import numpy as np

from edcli.limits import EXPONENT
from edcli.problem.arrays import Floats, Indices, spread
from edcli.problem.period import Period
from edcli.problem.units import AMPLITUDE, FREQUENCY, LINEAR, ORIGIN, QUADRATIC, RATE, SubFunctions


class Pieces(SubFunctions):
    """Sub-functions with no valve point or reserve knee inside.

    At `lower + t` the cost is at least `value + slope t + curvature t^2`. The origin of a
    piece's sine is the valve point on its left.
    """

    @cached_property
    def width(self) -> Floats:
        return self.upper - self.lower

    @cached_property
    def fit(self) -> tuple[Floats, Floats, Floats]:
        """The value, slope and curvature of the tightest quadratic under each piece."""
        table, width = self.table, self.width
        curvature = table[QUADRATIC]
        slope = 2 * curvature * self.lower + table[LINEAR]
        if self.exponential:
            rate, start = table[RATE], self.growth(self.lower)
            # The second divided difference of an exponential is greatest at one end or the other.
            from_start = start * rate * rate * _second_difference(rate * width)
            from_end = self.growth(self.upper) * rate * rate * _second_difference(-rate * width)
            bend = np.maximum(from_start, from_end)
            slope = slope + start * rate + (from_start - bend) * width
            curvature = curvature + bend
        if self.rippled:
            amplitude, frequency = table[AMPLITUDE], table[FREQUENCY]
            phases = frequency * (np.array([self.lower, self.upper]) - table[ORIGIN])
            sines = amplitude * np.abs(np.sin(phases))
            tangents = amplitude * frequency * np.cos(phases)
            span = np.maximum(width, 1e-100)
            chord = (sines[1] - sines[0]) / span
            # How far the ripple bends above its chord is least at one end or the other.
            bend = np.minimum(tangents[0] - chord, chord - tangents[1]) / span
            bend = np.minimum(np.maximum(bend, 0), amplitude * frequency * frequency / 2)
            curvature = curvature - bend
            slope = slope + chord + bend * width
        return self.cost(self.lower), slope, curvature

    def derivatives(self, power: Floats) -> tuple[Floats, Floats]:
        """Return the first and second derivatives of the true cost."""
        table = self.table
        second = 2 * table[QUADRATIC]
        first = self.smooth_slope(power)
        if self.exponential:
            second += table[RATE] ** 2 * self.growth(power)
        if self.rippled:
            phase = table[FREQUENCY] * (power - table[ORIGIN])
            steepest = table[AMPLITUDE] * table[FREQUENCY]
            first += steepest * np.cos(phase)
            second -= steepest * table[FREQUENCY] * np.sin(phase)
        return first, second

    def on(self, curves: SubFunctions) -> "Pieces":
        """Return pieces with the same ranges on other curves, of which each unit has one."""
        pieces = Pieces(self.unit, curves.table.take(self.unit, axis=1), self.size)
        pieces.lower[:], pieces.upper[:] = self.lower, self.upper
        return pieces

    def underestimate(self, columns: Indices, offset: Floats) -> Floats:
        value, slope, curvature = (row[columns] for row in self.fit)
        estimate: Floats = value + offset * (slope + curvature * offset)
        return estimate

    def reshape(self, columns: Indices, lower: Floats, upper: Floats) -> "Pieces":
        pieces = self.take(columns)
        pieces.lower[:], pieces.upper[:] = lower, upper
        return pieces

    def split(self, points: Floats) -> "Pieces":
        """Cut in two each piece that has its entry of `points` strictly inside."""
        inside = (self.lower < points) & (points < self.upper)
        if not np.count_nonzero(inside):
            return self
        columns, half = spread(inside + 1)
        lower = np.where(half == 1, points[columns], self.lower[columns])
        upper = np.where(inside[columns] & (half == 0), points[columns], self.upper[columns])
        return self.reshape(columns, lower, upper)

    def divide(self, parts: Indices) -> "Pieces":
        """Cut each piece into its number of `parts`, all of equal width."""
        columns, position = spread(parts)
        lower, step = self.lower[columns], (self.width / parts)[columns]
        upper = self.upper[columns]
        end = np.where(position + 1 == parts[columns], upper, lower + (position + 1) * step)
        return self.reshape(columns, lower + position * step, end)

    def reserve_terms(self, period: Period) -> tuple[Floats, Floats]:
        """Return each piece's reserve award at its lower end, and its fall per MW of output."""
        headroom, cap = period.p_max[self.unit] - self.lower, period.reserve_cap[self.unit]
        return np.minimum(headroom, cap), (headroom - self.width / 2 < cap).astype(float)


def _second_difference(z: Floats) -> Floats:
    """Return (exp(z) - 1 - z) / z^2, by its series where the terms would cancel."""
    is_small = np.abs(z) < 1e-2
    series = 1 / 2 + z * (1 / 6 + z * (1 / 24 + z * (1 / 120 + z * (1 / 720 + z / 5040))))
    return np.where(is_small, series, (np.expm1(z) - z) / np.where(is_small, 1, z * z))


def cut_pieces(period: Period) -> Pieces:
    pieces = cut_at_valve_points(period.functions)
    if period.reserve > 0:
        pieces = pieces.split((period.p_max - period.reserve_cap)[pieces.unit])
    return cut_for_growth(pieces, period.cap.curves if period.cap else None)


def cut_for_growth(pieces: Pieces, curves: SubFunctions | None) -> Pieces:
    """Divide pieces on which an exponential grows manyfold, or the quadratic would be too low."""
    if not (pieces.exponential or (curves and curves.exponential)):
        return pieces
    rate = curves.table[RATE, pieces.unit] if curves else pieces.table[RATE]
    parts = np.clip(np.ceil(np.abs(rate) * pieces.width), 1, 2 * EXPONENT)
    return pieces.divide(parts.astype(np.intp))


def cut_at_valve_points(functions: SubFunctions) -> Pieces:
    whole = Pieces(functions.unit, functions.table, functions.size)
    if not whole.rippled:
        return whole
    origin, rate = whole.table[ORIGIN], whole.table[FREQUENCY] / np.pi
    first = np.floor((whole.lower - origin) * rate)
    arcs = np.maximum(np.ceil((whole.upper - origin) * rate) - first, 1).astype(np.intp)
    columns, position = spread(arcs)
    spacing = 1 / np.maximum(rate[columns], 1e-100)
    arc = first[columns] + position
    left, right = origin[columns] + arc * spacing, origin[columns] + (arc + 1) * spacing
    lower, upper = whole.lower[columns], whole.upper[columns]
    pieces = whole.reshape(
        columns,
        np.where(position == 0, lower, np.clip(left, lower, upper)),
        np.where(position == arcs[columns] - 1, upper, np.clip(right, lower, upper)),
    )
    pieces.table[ORIGIN] = left
    return pieces


def keep_below(pieces: Pieces, excess: Floats, slope: Floats, curvature: Floats) -> Pieces:
    """Return the parts of the pieces where `excess + slope t + curvature t^2` is not positive."""
    width = pieces.width
    discriminant = slope * slope - 4 * curvature * excess
    convex = curvature >= 0
    # This form of the roots avoids cancellation. A straight line gets a second root far away.
    pivot = -(slope + np.copysign(np.sqrt(np.abs(discriminant)), slope + 0.0)) / 2
    flat = (slope == 0) & (curvature == 0)
    one = pivot / np.where(curvature == 0, 1e-200, curvature)
    other = excess / np.where(pivot == 0, 1e-200, pivot)
    near, far = np.minimum(one, other), np.maximum(one, other)
    whole = np.where(flat, excess <= 0, ~convex & (discriminant <= 0))
    crossed = ~flat & ~whole & (discriminant >= 0)
    # A convex curve is negative between its roots and a concave one outside: two parts at most.
    starts, ends = np.empty((2, len(width), 2))
    starts[:, 0] = np.where(convex & crossed, near, 0)
    ends[:, 0] = np.where(whole, width, np.where(crossed, np.where(convex, far, near), -1))
    starts[:, 1] = np.where(crossed & ~convex, far, np.inf)
    ends[:, 1] = width
    kept = (np.maximum(starts, 0) <= np.minimum(ends, width[:, None])).ravel().nonzero()[0]
    columns = kept // 2
    start, end = starts.ravel()[kept], ends.ravel()[kept]
    lower, upper = pieces.lower[columns], pieces.upper[columns]
    new_lower = np.minimum(lower + np.maximum(start, 0), upper)
    new_upper = np.where(end >= width[columns], upper, np.minimum(lower + end, upper))
    return pieces.reshape(columns, new_lower, new_upper)
