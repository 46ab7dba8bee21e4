"""Explain an infeasible period or day, and find the causes that need no solve."""

import time
from dataclasses import replace

from edcli.case.schema import Case
from edcli.infeasibility.balance import balance_cause
from edcli.infeasibility.periods import first_unmet, in_period
from edcli.infeasibility.reserve import reserve_cause
from edcli.infeasibility.units import stuck_units
from edcli.problem.build import build_problem
from edcli.problem.period import Period
from edcli.problem.presolve import normalised
from edcli.problem.statement import Problem
from edcli.solvers.interface import Budget, DeadEnd
from edcli.solvers.native.period.search import solve_period


def plain_cause(case: Case) -> str | None:
    """Return the cause if the limits alone show the case to be infeasible, or else None."""
    if cause := stuck_units(case):
        return cause
    if case.reserve_products:
        from edcli.case.overrides import without_products
        from edcli.infeasibility.products import evident_product_cause

        return plain_cause(without_products(case)) or evident_product_cause(case)
    if case.storage or case.has_soft_balance:
        from edcli.problem.auxiliaries import as_units

        case = as_units(case)
    case = case.model_copy(update={"emission_cap": None})
    if case.network:
        from edcli.infeasibility import network
        from edcli.problem.auxiliaries import without_lines

        budget = Budget(0, time.monotonic() + 5)
        single = plain_cause(without_lines(case))
        return single or network.evident_cause(case, normalised(build_problem(case)), budget)
    if not case.is_plain:
        from edcli.infeasibility.commitment import evident_cause

        return evident_cause(case)
    problem = normalised(build_problem(case))
    ramped = problem.ramps.limit_the_first_period
    for index in range(problem.length):
        period = problem.period(index)
        floor, ceiling = period.functions.floor, period.functions.ceiling
        lacks_reserve = period.awards(floor).sum() < period.reserve - period.tolerance
        if lacks_reserve or period.out_of_reach(floor, ceiling):
            cause = period_cause(period, ramped, Budget(0, time.monotonic() + 1))
            return in_period(case, index, cause)
    return None


def period_cause(period: Period, ramped: bool, budget: Budget) -> str:
    """Explain a period that is known to be infeasible, with only the figures proven in time."""
    if not period.functions.complete:
        return "A unit cannot reach any allowed output. Check its ramp limits and zones."
    budget = replace(budget, gap=1e-9)
    if period.reserve > 0 and (cause := reserve_cause(period, budget.share(0.4))):
        return cause
    return balance_cause(period, ramped, budget)


def dead_end_cause(problem: Problem, dead_end: DeadEnd, budget: Budget) -> str:
    period = problem.period(dead_end.period, dead_end.previous)
    return (
        f"Rolling ran into a dead end in period {dead_end.period + 1}, given the dispatch before "
        f"it. Solve the day as a whole, without --rolling. {period_cause(period, True, budget)}"
    )


def day_cause(case: Case, problem: Problem, budget: Budget) -> str:
    """Explain a series of periods that is known to be infeasible."""
    from edcli.infeasibility.ramps import ramp_cause
    from edcli.solvers.native.milp.search import any_schedule

    known = _first_infeasible_alone(problem, budget.share(0.4))
    unmet, lead = first_unmet(
        case, lambda n: any_schedule(problem.during(0, n), budget.share(0.5)), known
    )
    if unmet - 1 == known:
        ramped = problem.ramps.limit_the_first_period
        return lead + period_cause(problem.period(unmet - 1), ramped, budget)
    return lead + ramp_cause(case, unmet, budget)


def _first_infeasible_alone(problem: Problem, budget: Budget) -> int | None:
    any_dispatch = Budget(1.0, budget.deadline, budget.stop)
    for index in range(problem.length):
        if solve_period(problem.period(index), any_dispatch, 200).infeasible:
            return index
        if budget.spent():
            break
    return None
