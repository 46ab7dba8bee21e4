"""What is wrong with a relaxed dispatch, and the split that puts it right."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from edcli.problem.arrays import Floats, Indices
from edcli.solvers.native.period.cardinality import SIDE, Cardinalities, Cardinality, marked
from edcli.solvers.native.period.dominance import Dominance
from edcli.solvers.native.period.relaxation import Relaxed
from edcli.solvers.native.pieces import Pieces

# A range of MW too narrow to split.
_NARROW = 1e-8
# Units are counted together if this many can jump by the same MW, give or take this share.
_SMALLEST_GROUP, _LIKENESS = 5, 0.05
_RESERVE_LIKENESS = 0.2
_FAR_OVER = 0.1
_NO_UNITS = np.zeros(0, dtype=np.intp)


class Branch(NamedTuple):
    """Pieces and cardinalities, with `units` still to be held above or below `point`."""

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
    """Why a relaxed dispatch is not yet a real one at the same cost, unit by unit."""

    columns: Indices
    power: Floats
    costs: Floats
    # MW from the nearest allowed output.
    distance: Floats
    # Cost that the bound misses by mixing distant outputs, or on a concave piece.
    mixing: Floats
    # Cost that it misses because a convex piece is too wide for its quadratic.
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
            if emitted.sum() > cap.limit + (_FAR_OVER if price else 0):
                # The cap is cheap only because the estimates are too low.
                price = max(price, 1 + abs(relaxed.prices.energy))
            missed += price * (emitted - emissions.underestimate(columns, offset))
        coarseness = missed * (curvature > 0)
        mixing += missed - coarseness
    return RelaxationErrors(
        columns, power, costs, np.abs(power - relaxed.power), mixing, coarseness
    )


def loss_errors(relaxed: Relaxed) -> Floats:
    """Each unit's part of the cost that the stand-in for the loss misses."""
    loss, price = relaxed.lagrangian.period.loss, relaxed.prices.energy
    assert loss
    away = relaxed.power - relaxed.prices.anchor
    bend = loss.diagonal_bounds[0 if price >= 0 else 1]
    return price * away * (loss.matrix @ away - bend * away)


def branches(
    relaxed: Relaxed,
    errors: RelaxationErrors,
    pieces: Pieces,
    dominance: Dominance,
    rounding: float,
) -> list[Branch]:
    """Two branches of `pieces`, the more promising last; none if it is too small to split."""
    choice = _unit_and_point(relaxed, errors, rounding)
    if choice is None:
        return []
    unit, point = choice
    cardinalities = relaxed.lagrangian.cardinalities
    higher, lower = dominance.around(unit)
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
        missed = missed + np.abs(loss_errors(relaxed))
    missed = missed * (span > _NARROW)
    unit = int(missed.argmax())
    if missed[unit] <= rounding / len(span):
        unit = int(span.argmax())
        return (unit, float(pieces.floor[unit] + span[unit] / 2)) if span[unit] > _NARROW else None
    # Best is the top of the hump between the two outputs that were mixed.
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
    """Split on how many units of `unit`'s group are high, if that count is not whole."""
    cardinalities, priced = relaxed.lagrangian.cardinalities, relaxed.lagrangian.pieces
    if pieces.size < _SMALLEST_GROUP or not relaxed.low[unit] < point < relaxed.high[unit]:
        return None
    cardinality = next(
        (cardinality for cardinality in cardinalities if unit in cardinality.units), None
    )
    if cardinality is None:
        units, thresholds = _group(relaxed, unit)
        if len(units) < max(_SMALLEST_GROUP, ordered + 1) or unit not in units:
            return None
        cardinality = Cardinality(units, 0, len(units))
        pieces, priced = (marked(each, units, thresholds) for each in (pieces, priced))
    units = cardinality.units
    low, high = (
        priced.table[SIDE, priced.locate(end)[0][units]] for end in (relaxed.low, relaxed.high)
    )
    share = (relaxed.power - relaxed.low)[units] / np.maximum(relaxed.high - relaxed.low, _NARROW)[
        units
    ]
    count = float((low + share * (high - low)).sum())
    fewer = math.floor(count)
    if abs(count - round(count)) < 1e-6 or not cardinality.least <= fewer < cardinality.most:
        return None
    others = tuple(other for other in cardinalities if other is not cardinality)
    return [
        Branch(pieces, (*others, cardinality._replace(most=fewer))),
        Branch(pieces, (*others, cardinality._replace(least=fewer + 1))),
    ]


def _group(relaxed: Relaxed, unit: int) -> tuple[Indices, Floats]:
    """The uncounted units that can make much the same jump cheaply, and their halfway points."""
    lagrangian, jump = relaxed.lagrangian, float(relaxed.high[unit] - relaxed.low[unit])
    pieces, base = lagrangian.pieces, lagrangian.power(relaxed.response)
    value, slope, curvature = relaxed.reduced_costs
    convex = np.maximum(curvature, 1e-200)
    offset = np.clip(
        (slope + np.minimum(curvature, 0) * pieces.width) / (-2 * convex), 0, pieces.width
    )
    step = pieces.lower + offset - base[pieces.unit]
    extra = value + offset * (slope + curvature * offset)
    extra[np.abs(np.abs(step) - jump) > _LIKENESS * jump] = np.inf
    period = lagrangian.period
    if relaxed.prices.reserve > 0:
        # Jumps that cost different reserve are counted apart, so that both totals become whole.
        awarded, lost = pieces.reserve_terms(period)
        change = awarded - lost * offset - period.awards(base)[pieces.unit]
        own = (period.awards(relaxed.low) - period.awards(relaxed.high))[unit]
        extra[np.abs(np.abs(change) - own) > _RESERVE_LIKENESS * jump] = np.inf
    columns = pieces.choose(extra)
    # Losses spread the prices that similar units see.
    little = 0.06 if period.loss and pieces.rippled else 0.02
    near = extra[columns] < little * jump * abs(relaxed.prices.energy)
    for cardinality in lagrangian.cardinalities:
        near[cardinality.units] = False
    units = near.nonzero()[0]
    return units, base[units] + step[columns[units]] / 2
