"""The Lagrangian bound of one leaf: the minimum of the cost less each row times its multiplier."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from edcli import limits
from edcli.result.format import Certificate, Node
from edcli.verifier.certificates.cells import Cells, Curves, spread
from edcli.verifier.certificates.intervals import Array, Interval, about, exact
from edcli.verifier.certificates.losses import LossBound
from edcli.verifier.certificates.programme import (
    FEATURES,
    POWER,
    SQUARE,
    Programme,
    is_equation,
    named,
)

_MOST_ROUNDS = 20
# Subdividing stops once a leaf has bounded _MOST_GROWTH times (its first cells + _FEW_CELLS).
_MOST_GROWTH, _FEW_CELLS = 30, 500


class Side(NamedTuple):
    """One side of a split on a count: how many unit-periods are on at their level in MW or more."""

    unit_periods: Array
    levels: Array
    at_most: int
    is_above: bool


class Lagrangian:
    def __init__(self, programme: Programme, certificate: Certificate) -> None:
        self.programme, self.curves = programme, Curves(programme.segments)
        self.row, self.column = np.array(programme.row), np.array(programme.column)
        self.coefficient = about(programme.coefficient)
        least, most = np.transpose(programme.ranges)
        self.ranges = Interval(about(least).low, about(most).high)
        self.sizes = np.bincount(self.curves.unit_period, minlength=programme.unit_periods)
        # With the cost left out, a bound above 0 shows that a leaf holds no dispatch.
        self.weight_of_cost = 0.0 if certificate.infeasible else 1.0
        below = _padded(certificate.loss_below, programme.units)
        above = _padded(certificate.loss_above, programme.units)
        # How many more cells subdividing may make, over all the leaves.
        self.spare = limits.CERTIFIED_CELLS
        self.losses = [LossBound(programme, x, below, above) for x in programme.areas if x.units]

    def bound(self, leaf: Node, path: Sequence[Side], goal: float) -> float:
        """Return a lower bound on the leaf's cost, subdividing cells to try to reach `goal`."""
        constant, weights = self._priced(leaf)
        cells, counted = self._cells(leaf, path)
        unit_periods, curves, best = self.programme.unit_periods, self.curves, -math.inf
        if not np.bincount(curves.unit_period[cells.segment], minlength=unit_periods).all():
            return math.inf
        allowed = _MOST_GROWTH * (len(cells.segment) + _FEW_CELLS)
        # By unit-period, the least bound of the cells that need no more subdividing.
        aside = np.full(unit_periods, np.inf)
        for _ in range(_MOST_ROUNDS):
            values, unit_period = curves.least(cells, weights), curves.unit_period[cells.segment]
            np.minimum.at(least := aside.copy(), unit_period, values)
            bound = float((constant + counted + exact(least).total()).low)
            # Written with `not`, so that a bound of NaN also ends the loop.
            if not bound > -math.inf:
                break
            best, allowed = max(best, bound), allowed - len(unit_period)
            curved = (curves.rippled | curves.has_exp)[cells.segment] & (cells.lower < cells.upper)
            doubtful = curved & (values < least[unit_period] + 2 * (goal - bound))
            if best >= goal or min(allowed, self.spare) < 4 * doubtful.sum() or not doubtful.any():
                break
            np.minimum.at(aside, unit_period[~doubtful], values[~doubtful])
            cells = cells.take(doubtful).divided()
            self.spare -= len(cells.segment) + _FEW_CELLS
        return best

    def _priced(self, leaf: Node) -> tuple[Interval, Interval]:
        """Return the minimum of the terms outside the unit-periods, and the features' weights."""
        programme, unit_periods = self.programme, self.programme.unit_periods
        multipliers = np.zeros(len(programme.rows))
        for name, value in (leaf.multipliers or {}).items():
            if name in programme.rows:
                multipliers[programme.rows[name]] = value if is_equation(name) else max(value, 0)
        multipliers[0] = -self.weight_of_cost
        featured = len(FEATURES) * unit_periods
        terms = exact(-multipliers[self.row]) * self.coefficient
        weights = terms.sums(self.column, featured + len(programme.ranges))
        constant = (weights.take(slice(featured, None)) * self.ranges).total()
        weights = Interval(*(end[:featured].reshape(-1, unit_periods) for end in weights))
        anchor = _padded(leaf.anchor, unit_periods)
        for loss in self.losses:
            fixed, *added = loss.priced(multipliers, anchor)
            constant += fixed.total()
            for feature, more in zip((POWER, SQUARE), added, strict=True):
                place = feature, loss.unit_periods
                weights.low[place], weights.high[place] = weights.take(place) + more
        return constant, weights

    def _cells(self, leaf: Node, path: Sequence[Side]) -> tuple[Cells, Interval]:
        """Return the leaf's segments, cut at the priced steps, and the constant of its splits."""
        unit_periods, figures = self.programme.unit_periods, self.curves.figures
        floor, ceiling = np.full(unit_periods, -np.inf), np.full(unit_periods, np.inf)
        # The steps cut each unit-period's output into bands. The first lies below every step.
        steps = [(np.arange(unit_periods), floor.copy(), np.zeros(unit_periods))]
        priced_limits = [(0.0, 0)]
        for depth, side in enumerate(path):
            if len(side.unit_periods) == 1 and side.at_most == 0:
                ends, tighter = (floor, max) if side.is_above else (ceiling, min)
                ends[side.unit_periods[0]] = tighter(ends[side.unit_periods[0]], side.levels[0])
            elif (price := (leaf.multipliers or {}).get(named("split", depth), 0)) > 0:
                price = -price if side.is_above else price
                steps.append((side.unit_periods, side.levels, np.full(len(side.levels), price)))
                priced_limits.append((-price, side.at_most + side.is_above))
        unit_period, level, added = map(np.concatenate, zip(*steps, strict=True))
        order = np.lexsort((level, unit_period))
        unit_period, level = unit_period[order], level[order]
        totals = exact(added[order]).running_totals()
        counted = (totals - totals.take(np.searchsorted(unit_period, unit_period))).low
        top = np.where(np.diff(unit_period, append=-1) == 0, np.roll(level, -1), np.inf)
        # A band holds its lower end but not its upper. Being off lies below every level.
        band, position = spread(self.sizes[unit_period])
        segment = (np.cumsum(self.sizes) - self.sizes)[unit_period[band]] + position
        low = np.maximum(level, floor[unit_period])[band]
        high = np.minimum(top, ceiling[unit_period])[band]
        lower, upper = figures["lower"][segment], figures["upper"][segment]
        runs = figures["on"][segment] > 0
        kept = np.where(runs, np.maximum(lower, low) < high, np.isneginf(low))
        kept &= ~runs | (low <= upper)
        lower, upper = np.maximum(lower, low), np.where(runs, np.minimum(upper, high), 0.0)
        prices, numbers = map(exact, zip(*priced_limits, strict=True))
        return Cells(segment, lower, upper, counted[band]).take(kept), (prices * numbers).total()


def _padded(values: Sequence[float] | None, size: int) -> Array:
    """Cut or pad the values to `size`. Any values give a valid bound, so missing ones are 0."""
    stated = np.array((values or ())[:size], dtype=float)
    return np.pad(stated, (0, size - len(stated)))
