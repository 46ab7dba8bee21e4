"""A separable lower bound on the quadratic part of the loss, times its balance's multiplier."""

from collections.abc import Sequence

import numpy as np

from edcli.verifier.certificates.intervals import EPSILON, TINY, Array, Interval, about, exact
from edcli.verifier.certificates.programme import Area, Programme, named


class LossBound:
    """For any anchor z and d = P - z, P'BP = 2 z'BP - z'Bz + d'Bd. Two diagonals bound d'Bd."""

    def __init__(self, programme: Programme, area: Area, below: Array, above: Array) -> None:
        size, periods = len(area.units), np.arange(programme.periods)
        half = about(np.reshape(area.losses.B, (size, size)) / area.losses.base_mva / 2)
        self.matrix = half + Interval(half.low.T, half.high.T)
        self.below = proven_diagonal(self.matrix, below[area.units])
        self.above = -proven_diagonal(exact(0) - self.matrix, -above[area.units])
        self.rows = [programme.rows[named("balance", t, area.bus)] for t in periods.tolist()]
        self.unit_periods = periods[:, None] * programme.units + np.array(area.units, dtype=np.intp)

    def priced(self, multipliers: Array, anchor: Array) -> tuple[Interval, Interval, Interval]:
        """Return, by period and unit, the bound's constant and its weights of P and P squared."""
        price, z = exact(multipliers[self.rows, None]), exact(anchor[self.unit_periods])
        diagonal = exact(np.where(price.low >= 0, self.below, self.above))
        pull = price * (product(z.low, self.matrix) - diagonal * z)
        return exact(-1) * pull * z, exact(2) * pull, price * diagonal


def product(left: Array, right: Interval) -> Interval:
    """Enclose the matrix product, in whatever order its sums are taken."""
    width = (right.high - right.low) * 2 + (len(right.low) + 2) * EPSILON * right.magnitude
    error = np.abs(left) @ width + TINY
    return exact(left @ right.low) + Interval(-error, error)


def proven_diagonal(matrix: Interval, stated: Sequence[float] | Array) -> Array:
    """Lower the stated diagonal until the matrix less it is provably positive semidefinite.

    For any L, that difference is LL' plus a remainder, which Gershgorin's circles bound.
    """
    rest = matrix - exact(np.diag(stated))
    values, vectors = np.linalg.eigh(rest.low)
    root = vectors * np.sqrt(np.maximum(values, 0))
    remainder = exact((rest - product(root, exact(root.T))).magnitude)
    return (exact(stated) - product(np.ones((1, len(values))), remainder).take(0)).low
