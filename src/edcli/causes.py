"""Why a case is infeasible, in MW, and what would mend it."""

import time
from dataclasses import replace

import numpy as np

from edcli.case.ranges import allowed_ranges, operating_zones, ramp_window
from edcli.case.schema import Case, Unit
from edcli.problem import (
    CONSTANT,
    LINEAR,
    LOWER,
    ORIGIN,
    QUADRATIC,
    UPPER,
    Loss,
    Period,
    SubFunctions,
    cut,
)
from edcli.solvers.interface import Budget, Outcome
from edcli.solvers.native.pieces import Pieces
from edcli.solvers.native.search import solve_period
from edcli.text import figure, shorten


def plain_cause(case: Case) -> str | None:
    """The cause, if limits alone show the case to be infeasible."""
    if cause := stuck_units(case):
        return cause
    problem = cut(case)
    for index in range(problem.length):
        period = problem.period(index)
        floor, ceiling = period.functions.floor, period.functions.ceiling
        lacks_reserve = period.offers(floor).sum() < period.reserve - period.tolerance
        if lacks_reserve or period.out_of_reach(floor, ceiling):
            cause = period_cause(period, problem.starts_ramped, Budget(0, time.monotonic() + 1))
            return f"Period {index + 1}: {cause}" if case.is_series else cause
    return None


def stuck_units(case: Case) -> str | None:
    """The units that have nowhere to run in the first period, if any."""
    reasons = [
        f"{shorten(name)} {_why_stuck(unit)}"
        for name, unit in case.entries()
        if unit.available and not allowed_ranges(unit, unit.p_previous)
    ]
    if not reasons:
        return None
    more = f" So it is for {len(reasons) - 5:,} more units." if len(reasons) > 5 else ""
    return " ".join(reasons[:5]) + more


def _why_stuck(unit: Unit) -> str:
    limits = _span(unit.p_min, unit.p_max)
    if not operating_zones(unit):
        return f"has its whole range, {limits}, prohibited. Correct its zones, or take it out."
    floor, ceiling = ramp_window(unit, unit.p_previous)
    start = f"from its previous {figure(unit.p_previous or 0)} MW"
    remedy = "Check p_previous and the ramp limits, or take it out with --outage."
    if ceiling < unit.p_min:
        return (
            f"can rise only to {figure(ceiling)} MW {start}, below its limits of {limits}. {remedy}"
        )
    if floor > unit.p_max:
        return (
            f"can fall only to {figure(floor)} MW {start}, above its limits of {limits}. {remedy}"
        )
    floor, ceiling = max(floor, unit.p_min), min(ceiling, unit.p_max)
    zones = [z for z in unit.prohibited_zones or () if z[0] < ceiling and z[1] > floor]
    zone = _span(min(low for low, _ in zones), max(high for _, high in zones))
    return (
        f"can reach only {_span(floor, ceiling)} {start}, all inside its prohibited zone of "
        f"{zone}. {remedy}"
    )


def period_cause(period: Period, ramped: bool, budget: Budget) -> str:
    """For a period known to be infeasible. A figure not proven in time is left out."""
    if not period.functions.complete:
        return "A unit cannot reach any allowed output. Check its ramp limits and zones."
    budget = replace(budget, gap=1e-9)
    demand = f"demand of {figure(period.demand)} MW"
    if period.reserve > 0:
        most = _most_reserve(period, budget.share(0.4))
        if most.power is not None:
            shortage = f"The reserve of {figure(period.reserve)} MW cannot be held at a {demand}"
            offer = f": {figure(-most.cost)} MW is the most on offer"
            return (
                f"{shortage}{offer if most.settled(1e-6) else ''}. "
                "Lower the reserve or the demand, or raise a unit's reserve_max."
            )
        if not most.infeasible:
            return f"No dispatch meets both the {demand} and the reserve."
    least, greatest = deliverable(period, budget.share(0.5))
    terms = " net of losses" * bool(period.loss) + " within its ramp limits" * ramped
    if greatest is not None and period.demand > greatest:
        reach = f"at most {_megawatts(greatest)}" if least is None else _span(least, greatest, 2)
        return (
            f"The {demand} is {_megawatts(period.demand - greatest)} too high: the fleet can "
            f"deliver {reach}{terms}. Lower the demand or add capacity."
        )
    if least is not None and period.demand < least:
        reach = (
            f"no less than {_megawatts(least)}" if greatest is None else _span(least, greatest, 2)
        )
        return (
            f"The {demand} is {_megawatts(least - period.demand)} too low: the fleet can deliver "
            f"{reach}{terms}. Raise the demand or take a unit out with --outage."
        )
    below = _nearest(period, period.demand, -1, budget.share(0.5))
    above = _nearest(period, period.demand, 1, budget)
    if below is None or above is None:
        return f"No choice of operating zones lets the fleet meet the {demand}{terms}."
    return (
        f"The {demand} falls in a gap that the prohibited zones leave: the nearest demands that "
        f"can be met are {figure(below)} and {figure(above)} MW. Use one of them, or narrow a zone."
    )


def deliverable(period: Period, budget: Budget) -> tuple[float | None, float | None]:
    """The least and the most that the fleet can deliver net of losses."""
    floor, ceiling = period.functions.floor, period.functions.ceiling
    if period.output_always_helps(floor, ceiling):
        return period.demand - period.shortfall(floor), period.demand - period.shortfall(ceiling)
    far = _beyond_reach(period)
    greatest = _nearest(period, far, -1, budget.share(0.5))
    return _nearest(period, -far, 1, budget), greatest


def _nearest(period: Period, demand: float, side: int, budget: Budget) -> float | None:
    """The nearest demand on one side that can be met: a last unit pays for what the fleet can't."""
    functions = period.functions
    table = np.pad(functions.table, ((0, 0), (0, 1)))
    table[QUADRATIC : ORIGIN + 1] = 0
    table[UPPER if side < 0 else LOWER, -1] = -side * (_beyond_reach(period) + abs(demand))
    table[LINEAR, -1] = -side
    loss = period.loss
    if loss:
        loss = Loss(np.pad(loss.matrix, (0, 1)), np.pad(loss.linear, (0, 1)), loss.constant)
    padded = SubFunctions(np.append(functions.unit, functions.size), table, functions.size + 1)
    p_max, cap = np.pad(period.p_max, (0, 1)), np.pad(period.reserve_cap, (0, 1))
    outcome = solve_period(Period(padded, demand, 0.0, p_max, cap, loss), budget)
    if outcome.power is None or outcome.cost - outcome.bound > 1e-4:
        return None
    return demand + side * outcome.cost


def _beyond_reach(period: Period) -> float:
    size = np.maximum(np.abs(period.functions.floor), np.abs(period.functions.ceiling))
    far, loss = 1 + float(size.sum()), period.loss
    if loss:
        far += Loss(np.abs(loss.matrix), np.abs(loss.linear), abs(loss.constant)).at(size)
    return far


def _most_reserve(period: Period, budget: Budget) -> Outcome:
    functions = period.functions
    pieces = Pieces(functions.unit, functions.table.copy(), functions.size)
    pieces = pieces.split((period.p_max - period.reserve_cap)[pieces.unit])
    offered, lost = pieces.reserve_terms(period)
    table = pieces.table.copy()
    table[QUADRATIC : ORIGIN + 1] = 0
    table[LINEAR], table[CONSTANT] = lost, -offered - lost * pieces.lower
    priced = SubFunctions(pieces.unit, table, pieces.size)
    return solve_period(replace(period, functions=priced, reserve=0.0), budget)


def _megawatts(value: float) -> str:
    return f"{figure(value, 2)} MW"


def _span(low: float, high: float, decimals: int = 4) -> str:
    return f"{figure(low, decimals)} to {figure(high, decimals)} MW"
