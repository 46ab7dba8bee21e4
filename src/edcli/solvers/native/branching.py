"""What is wrong with a relaxed dispatch, and the split that puts it right."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from edcli.problem import Floats, Indices
from edcli.solvers.native.ordering import Ordering
from edcli.solvers.native.pieces import Pieces
from edcli.solvers.native.quotas import SIDE, Quota, Quotas, marked
from edcli.solvers.native.relaxation import Relaxed

# A range of MW too narrow to split.
_NARROW = 1e-8
# Units are counted together if this many can jump by the same MW, give or take this share.
_SMALLEST_GROUP, _LIKENESS = 5, 0.05
_NO_UNITS = np.zeros(0, dtype=np.intp)


class Branch(NamedTuple):
    """Pieces and quotas, with `units` still to be held above or below `point`."""

    pieces: Pieces
    quotas: Quotas = ()
    units: Indices = _NO_UNITS
    point: float = 0.0
    above: bool = True

    def open(self) -> Pieces:
        if not len(self.units):
            return self.pieces
        floor, ceiling = np.full(self.pieces.size, -np.inf), np.full(self.pieces.size, np.inf)
        (floor if self.above else ceiling)[self.units] = self.point
        return self.pieces.within(floor, ceiling)


@dataclass(frozen=True)
class Flaws:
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


def inspect(relaxed: Relaxed) -> Flaws:
    pieces = relaxed.lagrangian.pieces
    columns, power, costs = pieces.locate(relaxed.power)
    offset = power - pieces.lower[columns]
    value, slope, curvature = (row[columns] for row in relaxed.reduced_costs)
    mixing = value + offset * (slope + curvature * offset)
    coarseness = np.zeros(len(power))
    if pieces.rippled:
        value, slope, bend = (row[columns] for row in pieces.fit)
        missed = costs - (value + offset * (slope + bend * offset))
        coarseness = missed * (curvature > 0)
        mixing += missed - coarseness
    return Flaws(columns, power, costs, np.abs(power - relaxed.power), mixing, coarseness)


def loss_errors(relaxed: Relaxed) -> Floats:
    """Each unit's part of the cost that the stand-in for the loss misses."""
    loss, price = relaxed.lagrangian.period.loss, relaxed.prices.energy
    assert loss
    away = relaxed.power - relaxed.prices.anchor
    bend = loss.diagonal_bounds[0 if price >= 0 else 1]
    return price * away * (loss.matrix @ away - bend * away)


def branches(
    relaxed: Relaxed, flaws: Flaws, pieces: Pieces, ordering: Ordering, rounding: float
) -> list[Branch]:
    """Two branches of `pieces`, the more promising last; none if it is too small to split."""
    choice = _unit_and_point(relaxed, flaws, rounding)
    if choice is None:
        return []
    unit, point = choice
    quotas = relaxed.lagrangian.quotas
    higher, lower = ordering.around(unit)
    pair = _by_count(relaxed, pieces, unit, point, len(higher) + len(lower) - 1) or [
        Branch(pieces, quotas, lower, point, False),
        Branch(pieces, quotas, higher, point, True),
    ]
    return pair[::-1] if flaws.power[unit] < point else pair


def _unit_and_point(relaxed: Relaxed, flaws: Flaws, rounding: float) -> tuple[int, float] | None:
    pieces, period = relaxed.lagrangian.pieces, relaxed.lagrangian.period
    unit = int(flaws.distance.argmax())
    if flaws.distance[unit] > period.tolerance:
        return unit, float(relaxed.power[unit])
    span = pieces.ceiling - pieces.floor
    errors = flaws.mixing + flaws.coarseness
    if period.loss:
        errors = errors + np.abs(loss_errors(relaxed))
    errors = errors * (span > _NARROW)
    unit = int(errors.argmax())
    if errors[unit] <= rounding / len(span):
        unit = int(span.argmax())
        return (unit, float(pieces.floor[unit] + span[unit] / 2)) if span[unit] > _NARROW else None
    # Best is the top of the hump between the two outputs that were mixed.
    low, high = relaxed.low[unit], relaxed.high[unit]
    own = slice(pieces.starts[unit], pieces.starts[unit] + pieces.counts[unit])
    between = (pieces.lower[own] > low + _NARROW) & (pieces.lower[own] < high - _NARROW)
    humps = np.where(between, relaxed.reduced_costs[0][own], -np.inf)
    if humps.max() >= errors[unit]:
        return unit, float(pieces.lower[own][humps.argmax()])
    if high - low <= _NARROW:
        low, high = pieces.floor[unit], pieces.ceiling[unit]
    margin = (high - low) / 5
    return unit, float(min(max(flaws.power[unit], low + margin), high - margin))


def _by_count(
    relaxed: Relaxed, pieces: Pieces, unit: int, point: float, ordered: int
) -> list[Branch] | None:
    """Split on how many units of `unit`'s group are high, if that count is not whole."""
    quotas, priced = relaxed.lagrangian.quotas, relaxed.lagrangian.pieces
    jump = relaxed.high[unit] - relaxed.low[unit]
    if pieces.size < _SMALLEST_GROUP or not relaxed.low[unit] < point < relaxed.high[unit]:
        return None
    quota = next((quota for quota in quotas if unit in quota.units), None)
    if quota is None:
        units, thresholds = _group(relaxed, float(jump))
        if len(units) < max(_SMALLEST_GROUP, ordered + 1) or unit not in units:
            return None
        quota = Quota(units, 0, len(units))
        pieces, priced = (marked(each, units, thresholds) for each in (pieces, priced))
    units = quota.units
    low, high = (
        priced.table[SIDE, priced.locate(end)[0][units]] for end in (relaxed.low, relaxed.high)
    )
    share = (relaxed.power - relaxed.low)[units] / np.maximum(relaxed.high - relaxed.low, _NARROW)[
        units
    ]
    count = float((low + share * (high - low)).sum())
    fewer = math.floor(count)
    if abs(count - round(count)) < 1e-6 or not quota.least <= fewer < quota.most:
        return None
    others = tuple(other for other in quotas if other is not quota)
    return [
        Branch(pieces, (*others, quota._replace(most=fewer))),
        Branch(pieces, (*others, quota._replace(least=fewer + 1))),
    ]


def _group(relaxed: Relaxed, jump: float) -> tuple[Indices, Floats]:
    """The units in no quota that can jump about this far for little, and their halfway points."""
    lagrangian = relaxed.lagrangian
    pieces, base = lagrangian.pieces, lagrangian.power(relaxed.response)
    value, slope, curvature = relaxed.reduced_costs
    convex = np.maximum(curvature, 1e-200)
    offset = np.clip(
        (slope + np.minimum(curvature, 0) * pieces.width) / (-2 * convex), 0, pieces.width
    )
    step = pieces.lower + offset - base[pieces.unit]
    extra = value + offset * (slope + curvature * offset)
    extra[np.abs(np.abs(step) - jump) > _LIKENESS * jump] = np.inf
    columns = pieces.choose(extra)
    near = extra[columns] < 0.02 * jump * abs(relaxed.prices.energy)
    for quota in lagrangian.quotas:
        near[quota.units] = False
    units = near.nonzero()[0]
    return units, base[units] + step[columns[units]] / 2
