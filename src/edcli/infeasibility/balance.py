"""Explain why a demand cannot be met, and find the nearest demand that can."""

import numpy as np

from edcli.infeasibility.wording import megawatts, span
from edcli.problem.losses import Loss
from edcli.problem.period import Period
from edcli.problem.units import LINEAR, LOWER, ORIGIN, QUADRATIC, UPPER, SubFunctions
from edcli.solvers.interface import Budget
from edcli.solvers.native.period.search import solve_period
from edcli.text import figure


def balance_cause(period: Period, ramped: bool, budget: Budget) -> str:
    wanted = period.demand * period.scale.power
    demand = f"demand of {figure(wanted)} MW"
    least, greatest = _deliverable(period, budget.share(0.5))
    terms = " net of losses" if period.loss else ""
    terms += " within its ramp limits" if ramped else ""
    if greatest is not None and wanted > greatest:
        reach = f"at most {megawatts(greatest)}" if least is None else span(least, greatest, 2)
        return (
            f"The {demand} is {megawatts(wanted - greatest)} too high: the fleet can "
            f"deliver {reach}{terms}. Lower the demand or add capacity."
        )
    if least is not None and wanted < least:
        reach = f"no less than {megawatts(least)}" if greatest is None else span(least, greatest, 2)
        return (
            f"The {demand} is {megawatts(least - wanted)} too low: the fleet can deliver "
            f"{reach}{terms}. Raise the demand, let units stop with --commit, or take one out with "
            "--outage."
        )
    below = _nearest(period, period.demand, -1, budget.share(0.5))
    above = _nearest(period, period.demand, 1, budget)
    if below is None or above is None:
        return f"No choice of operating zones lets the fleet meet the {demand}{terms}."
    return (
        f"The {demand} falls in a gap that the prohibited zones leave: the nearest demands that "
        f"can be met are {figure(below)} and {figure(above)} MW. Use one of them, or narrow a zone."
    )


def _deliverable(period: Period, budget: Budget) -> tuple[float | None, float | None]:
    """Return the least and the most that the fleet can deliver net of losses, in the case's MW."""
    floor, ceiling = period.functions.floor, period.functions.ceiling
    if period.output_always_helps(floor, ceiling):
        least, most = (period.demand - period.shortfall(end) for end in (floor, ceiling))
        return least * period.scale.power, most * period.scale.power
    far = beyond_reach(period)
    greatest = _nearest(period, far, -1, budget.share(0.5))
    return _nearest(period, -far, 1, budget), greatest


def _nearest(period: Period, demand: float, side: int, budget: Budget) -> float | None:
    """Return the nearest feasible demand below (`side` -1) or above (1), using a slack unit."""
    functions = period.functions
    table = np.pad(functions.table, ((0, 0), (0, 1)))
    table[QUADRATIC : ORIGIN + 1] = 0
    table[UPPER if side < 0 else LOWER, -1] = -side * (beyond_reach(period) + abs(demand))
    table[LINEAR, -1] = -side
    if loss := period.loss:
        loss = Loss(np.pad(loss.matrix, (0, 1)), np.pad(loss.linear, (0, 1)), loss.constant)
    padded = SubFunctions(np.append(functions.unit, functions.size), table, functions.size + 1)
    p_max, cap = np.pad(period.p_max, (0, 1)), np.pad(period.reserve_cap, (0, 1))
    outcome = solve_period(Period(padded, demand, 0.0, p_max, cap, loss, period.scale), budget)
    if outcome.power is None or outcome.cost - outcome.bound > 1e-4:
        return None
    return (demand + side * outcome.cost) * period.scale.power


def beyond_reach(period: Period) -> float:
    size = period.functions.magnitude
    return 1 + float(size.sum()) + (period.loss.magnitudes.at(size) if period.loss else 0.0)
