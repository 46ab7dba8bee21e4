"""Tighten the ranges that are far wider than what can flow, and choose the scale.

People write 999999 for "unlimited". Beside units of 1 MW, such a range would swamp every
tolerance of a solver.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from edcli.problem.arrays import Floats
from edcli.problem.constraint import Ranges
from edcli.problem.scaling import Scale, choose_scale, merit_order
from edcli.problem.statement import Problem
from edcli.problem.units import SubFunctions

# A range is left as it is unless it is this many times wider than what can flow.
_FAR = 8
_MOST_ROUNDS = 12
# Above this many times `Presolved.detail`, flows are worth ruling out by their cost.
_WIDE = 300
# A demand below the verifier's tolerance, in MW, counts as zero.
_NO_DEMAND = 1e-6
# A larger unit may be "unlimited", so its size must not set `Presolved.detail`.
_LARGEST_REAL_UNIT = 1e3
# Beyond this ratio of the largest flow to `Presolved.detail`, no solver's own bound is trusted.
_MOST_SPREAD = 5e4
# How far prices may lie from the typical one before the tolerances stop fitting them.
_PRICE_RATIO = 2000


class Presolved(NamedTuple):
    """`problem` is tightened and normalised. The other figures are in the case's MW."""

    problem: Problem
    # Ranges of output that contain some optimal schedule.
    reach: Ranges
    # The peak demand, or without one, the size of the smallest unit.
    base: float
    # The larger of the peak and the smallest unit: the size of flow that a solver must resolve.
    detail: float
    is_narrowed: bool = False

    @property
    def is_wide(self) -> bool:
        return self.reach.widest > _WIDE * self.detail

    @property
    def is_badly_scaled(self) -> bool:
        return self.reach.widest > _MOST_SPREAD * self.detail


def presolve(whole: Problem, within: Ranges | None = None, to_scale: bool = True) -> Presolved:
    """Tighten and scale a problem that is in the case's MW. `within` may confine it further."""
    functions, peak = whole.functions, whole.balance.peak
    if not functions.complete:
        return Presolved(whole, Ranges(np.zeros(1), np.zeros(1)), 1.0, 1.0)
    own = Ranges(np.minimum(functions.floor, 0), np.maximum(functions.ceiling, 0))
    sizes = own.size[: whole.fleet_size]
    smallest = float(sizes.min(where=sizes > 0, initial=_LARGEST_REAL_UNIT))
    base, reach = peak if peak > _NO_DEMAND else smallest, own
    # With only a balance, ramps and a reserve, nothing but a unit's own range can be huge.
    if within or own.widest > _FAR * base or not whole.has_only():
        reach = _propagated(whole, own.cut(*within) if within else own)
    if reach is not own and reach.widest > _FAR * base and reach.floor.any():
        from edcli.problem.trading import without_futile_trades

        reach = _propagated(whole, without_futile_trades(whole, reach))
    problem = whole if reach is own else _narrowed(whole, own, reach, base)
    detail = max(peak, smallest)
    scaled = problem.scaled(_scale(problem, reach, detail)) if to_scale else problem
    return Presolved(scaled, reach, base, detail, _differs(problem, whole))


def normalised(whole: Problem) -> Problem:
    """Scale the problem as the presolve does, but keep its limits, which messages may quote."""
    return whole.scaled(presolve(whole).problem.scale)


def _differs(problem: Problem, whole: Problem) -> bool:
    """Whether the presolve changed a unit's range or reserve, or a storage unit's capacity."""
    if problem is whole:
        return False
    if problem.storage and whole.storage and (problem.storage.room != whole.storage.room).any():
        return True
    is_capped = (problem.reserve.cap != whole.reserve.cap).any()
    return bool(is_capped or problem.functions is not whole.functions)


def _propagated(problem: Problem, reach: Ranges) -> Ranges:
    """Let each constraint tighten the ranges in turn, and repeat while some bound halves."""
    for _ in range(_MOST_ROUNDS):
        before = reach
        for constraint in problem.constraints:
            reach = constraint.implied(reach)
        if (2 * reach.floor <= before.floor).all() and (2 * reach.ceiling >= before.ceiling).all():
            break
    return reach


def _narrowed(problem: Problem, own: Ranges, reach: Ranges, base: float) -> Problem:
    """Cut the wide ranges. A new limit lies well outside `reach`, and so never sets a price."""
    margin = np.maximum(reach.size, max(reach.widest, base) / 100)
    if not reach.widest:
        margin = np.full(len(margin), base)
    floor = np.where(own.floor < -_FAR * margin, reach.floor - margin, own.floor)
    ceiling = np.where(own.ceiling > _FAR * margin, reach.ceiling + margin, own.ceiling)
    # A range does harm only if it is wide for the whole case, or lets storage waste more energy.
    is_harmless = own.size <= _FAR * max(reach.widest, base)
    if stores := problem.storage:
        is_harmless[stores.units] = (own.size <= _FAR * margin)[stores.units]
    ranges = Ranges(*np.where(is_harmless, own, (floor, ceiling)))
    functions = problem.functions if is_harmless.all() else _within(problem.functions, ranges)
    constraints = tuple(each.narrowed(ranges, functions) for each in problem.constraints)
    return replace(problem, functions=functions, constraints=constraints)


def _within(functions: SubFunctions, ranges: Ranges) -> SubFunctions:
    """Cut the units to the ranges. A unit with no output in its range keeps the nearest one."""
    nearest = functions.locate(np.zeros(functions.size))[1]
    floor, ceiling = np.minimum(ranges.floor, nearest), np.maximum(ranges.ceiling, nearest)
    return functions.within(floor, ceiling, 0)


def _scale(problem: Problem, reach: Ranges, detail: float) -> Scale:
    """Choose the scale from a merit-order dispatch of the peak demand, exports and charging."""
    functions, size = problem.functions, problem.fleet_size
    if problem.auxiliaries:
        own = functions.take(np.flatnonzero(functions.unit < size))
        functions = SubFunctions(own.unit, own.table, size)
    absorbed = -reach.floor * problem.balance.supplies
    if (total := float(absorbed.sum())) > detail:
        # Huge trades that are possible but unlikely must not shrink all the other figures.
        absorbed = absorbed * max(detail / total, 1 / _WIDE)
    load = max(float(problem.balance.demands.max()), 0.0) + float(absorbed.sum())
    prices = functions.least(functions.steepness(np.minimum(functions.upper, load)))
    ceiling = np.maximum(functions.ceiling, 0)
    if problem.profiles:
        prices += np.abs(problem.profiles.prices).mean(axis=0)[:size]
        # A unit that is out, or held down by its profile, counts for no more than it can give.
        ceiling = np.minimum(ceiling, 2 * reach.ceiling[:size] if reach.widest else np.inf)
    floor = np.clip(functions.floor, 0, ceiling)
    outputs = np.maximum(merit_order(floor, ceiling, prices, load), absorbed[:size])
    if not outputs @ prices:
        # Free units could meet it all, so the cheapest of the others sets the price.
        prices[:] = prices.min(where=prices > 0, initial=prices.max())
    outputs = np.append(outputs, absorbed[size:])
    mean = float(outputs[:size] @ prices / (outputs[:size].sum() or 1.0))
    return choose_scale(outputs, np.append(prices, np.full(problem.auxiliaries, mean)))


def repriced(problem: Problem, schedule: Floats) -> Problem | None:
    """Rescale the money to suit this schedule. Return None if the present scale is near enough."""
    power, unit_periods = schedule.ravel(), problem.unit_periods
    prices = unit_periods.take(unit_periods.locate(power)[0]).steepness(power)
    scale = Scale(1.0, choose_scale(np.abs(power), prices).price)
    return None if 1 / _PRICE_RATIO < scale.money < _PRICE_RATIO else problem.scaled(scale)
