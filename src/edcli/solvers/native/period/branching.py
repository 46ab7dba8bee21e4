"""Measure the errors of a relaxed dispatch, and choose the branches that reduce them."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from edcli.problem.arrays import Floats, Indices
from edcli.solvers.native.period.cardinality import SIDE, Cardinalities, Cardinality, marked
from edcli.solvers.native.period.dominance import Dominance
from edcli.solvers.native.period.relaxation import Relaxed
from edcli.solvers.native.pieces import Pieces

# A range of fewer MW than this is too narrow to split.
_NARROW = 1e-8
# Cardinality branching needs this many units that can jump by the same MW, within this share.
_SMALLEST_GROUP, _LIKENESS = 5, 0.05
_RESERVE_LIKENESS = 0.2
# While the emission cap has a price, the true emission may pass the cap by this much unpenalised.
_EMISSION_MARGIN = 0.1
_NO_UNITS = np.zeros(0, dtype=np.intp)


class Branch(NamedTuple):
    """A node's pieces and cardinality limits. `open` restricts `units` to one side of `point`."""

    pieces: Pieces
    cardinalities: Cardinalities = ()
    units: Indices = _NO_UNITS
    point: float = 0.0
    above: bool = True

    def open(self) -> Pieces:
        if not len(self.units):
            return self.pieces
        floor, ceiling = np.full(self.pieces.size, -np.inf), np.full(self.pieces.size, np.inf)
        (floor if self.above else ceiling)[self.units] = self.point
        return self.pieces.within(floor, ceiling)


@dataclass(frozen=True, eq=False, repr=False)
class RelaxationErrors:
    """By unit, how a relaxed dispatch differs from a feasible one of the same cost."""

    columns: Indices
    power: Floats
    costs: Floats
    # MW from the nearest allowed output.
    distance: Floats
    # Cost that the bound misses by mixing distant outputs, or on a concave piece.
    mixing: Floats
    # Cost that the bound misses because a convex piece is too wide for its quadratic.
    coarseness: Floats


def inspect(relaxed: Relaxed) -> RelaxationErrors:
    pieces = relaxed.lagrangian.pieces
    columns, power, costs = pieces.locate(relaxed.power)
    offset = power - pieces.lower[columns]
    value, slope, curvature = (row[columns] for row in relaxed.reduced_costs)
    mixing = value + offset * (slope + curvature * offset)
    coarseness = np.zeros(len(power))
    emissions = relaxed.lagrangian.emissions
    if pieces.rippled or pieces.exponential or emissions:
        missed = costs - pieces.underestimate(columns, offset)
        if emissions and (cap := relaxed.lagrangian.period.cap):
            emitted, price = cap.curves.cost(power), relaxed.prices.emission
            if emitted.sum() > cap.limit + (_EMISSION_MARGIN if price else 0):
                # The cap is cheap only because the estimates are too low.
                price = max(price, 1 + abs(relaxed.prices.energy))
            missed += price * (emitted - emissions.underestimate(columns, offset))
        coarseness = missed * (curvature > 0)
        mixing += missed - coarseness
    distance = np.abs(power - relaxed.power)
    return RelaxationErrors(columns, power, costs, distance, mixing, coarseness)


def branches(
    relaxed: Relaxed, errors: RelaxationErrors, pieces: Pieces, order: Dominance, rounding: float
) -> list[Branch]:
    """Split `pieces` into two branches, the more promising last. Return none if too narrow."""
    choice = _unit_and_point(relaxed, errors, rounding)
    if choice is None:
        return []
    unit, point = choice
    cardinalities = relaxed.lagrangian.cardinalities
    higher, lower = order.around(unit)
    pair = _cardinality_branches(relaxed, pieces, unit, point, len(higher) + len(lower) - 1) or [
        Branch(pieces, cardinalities, lower, point, False),
        Branch(pieces, cardinalities, higher, point, True),
    ]
    return pair[::-1] if errors.power[unit] < point else pair


def _unit_and_point(
    relaxed: Relaxed, errors: RelaxationErrors, rounding: float
) -> tuple[int, float] | None:
    pieces, period = relaxed.lagrangian.pieces, relaxed.lagrangian.period
    in_a_zone = errors.distance > period.tolerance
    if in_a_zone.any():
        # A unit that is barely inside a zone waits for one that is mixed across a whole ripple.
        worth = errors.mixing + errors.distance * abs(relaxed.prices.energy)
        if not (period.loss and pieces.rippled and not in_a_zone[worth.argmax()]):
            unit = int(errors.distance.argmax())
            return unit, float(relaxed.power[unit])
    span = pieces.ceiling - pieces.floor
    missed = errors.mixing + errors.coarseness
    if period.loss:
        missed = missed + np.abs(relaxed.loss_errors())
    missed = missed * (span > _NARROW)
    unit = int(missed.argmax())
    if missed[unit] <= rounding / len(span):
        unit = int(span.argmax())
        return (unit, float(pieces.floor[unit] + span[unit] / 2)) if span[unit] > _NARROW else None
    # The best point is the top of the hump in cost between the two outputs that were mixed.
    low, high = relaxed.low[unit], relaxed.high[unit]
    own = slice(pieces.starts[unit], pieces.starts[unit] + pieces.counts[unit])
    between = (pieces.lower[own] > low + _NARROW) & (pieces.lower[own] < high - _NARROW)
    humps = np.where(between, relaxed.reduced_costs[0][own], -np.inf)
    if humps.max() >= missed[unit]:
        return unit, float(pieces.lower[own][humps.argmax()])
    if high - low <= _NARROW:
        low, high = pieces.floor[unit], pieces.ceiling[unit]
    margin = (high - low) / 5
    return unit, float(min(max(errors.power[unit], low + margin), high - margin))


def _cardinality_branches(
    relaxed: Relaxed, pieces: Pieces, unit: int, point: float, ordered: int
) -> list[Branch] | None:
    """Branch on how many units of `unit`'s group run high, if that number is fractional."""
    cardinalities, priced = relaxed.lagrangian.cardinalities, relaxed.lagrangian.pieces
    if pieces.size < _SMALLEST_GROUP or not relaxed.low[unit] < point < relaxed.high[unit]:
        return None
    cardinality = next((each for each in cardinalities if unit in each.units), None)
    if cardinality is None:
        units, thresholds = _group(relaxed, unit)
        if len(units) < max(_SMALLEST_GROUP, ordered + 1) or unit not in units:
            return None
        cardinality = Cardinality(units, 0, len(units))
        pieces, priced = (marked(each, units, thresholds) for each in (pieces, priced))
    units = cardinality.units
    low = priced.table[SIDE, priced.locate(relaxed.low)[0]]
    high = priced.table[SIDE, priced.locate(relaxed.high)[0]]
    share = (relaxed.power - relaxed.low) / np.maximum(relaxed.high - relaxed.low, _NARROW)
    count = float((low + share * (high - low))[units].sum())
    fewer = math.floor(count)
    if abs(count - round(count)) < 1e-6 or not cardinality.least <= fewer < cardinality.most:
        return None
    others = tuple(other for other in cardinalities if other is not cardinality)
    return [
        Branch(pieces, (*others, cardinality._replace(most=fewer))),
        Branch(pieces, (*others, cardinality._replace(least=fewer + 1))),
    ]


def _group(relaxed: Relaxed, unit: int) -> tuple[Indices, Floats]:
    """Return the ungrouped units that can cheaply jump as `unit` does, and their midpoints."""
    lagrangian, jump = relaxed.lagrangian, float(relaxed.high[unit] - relaxed.low[unit])
    pieces, base = lagrangian.pieces, lagrangian.power(relaxed.response)
    value, slope, curvature = relaxed.reduced_costs
    convex_slope = slope + np.minimum(curvature, 0) * pieces.width
    offset = np.clip(convex_slope / (-2 * np.maximum(curvature, 1e-200)), 0, pieces.width)
    step = pieces.lower + offset - base[pieces.unit]
    extra = value + offset * (slope + curvature * offset)
    extra[np.abs(np.abs(step) - jump) > _LIKENESS * jump] = np.inf
    period = lagrangian.period
    if relaxed.prices.reserve > 0:
        # Jumps that give up different reserve are grouped apart, so both counts become integers.
        awarded, lost = pieces.reserve_terms(period)
        change = awarded - lost * offset - period.awards(base)[pieces.unit]
        own = (period.awards(relaxed.low) - period.awards(relaxed.high))[unit]
        extra[np.abs(np.abs(change) - own) > _RESERVE_LIKENESS * jump] = np.inf
    columns = pieces.choose(extra)
    # Losses spread the prices that similar units see.
    cheap_share = 0.06 if period.loss and pieces.rippled else 0.02
    near = extra[columns] < cheap_share * jump * abs(relaxed.prices.energy)
    for cardinality in lagrangian.cardinalities:
        near[cardinality.units] = False
    units = near.nonzero()[0]
    return units, base[units] + step[columns[units]] / 2
