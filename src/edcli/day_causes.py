"""Why a day cannot be met: the first period that fails, and by how much."""

import math

from edcli.causes import period_cause
from edcli.problem import Problem
from edcli.solvers.horizon.feasibility import any_schedule
from edcli.solvers.interface import Budget, DeadEnd
from edcli.solvers.native.search import solve_period
from edcli.text import figure


def dead_end_cause(problem: Problem, dead_end: DeadEnd, budget: Budget) -> str:
    period = problem.period(dead_end.period, dead_end.previous)
    return (
        f"Rolling ran into a dead end in period {dead_end.period + 1}, given the dispatch before "
        f"it. Solve the day as a whole, without --rolling. {period_cause(period, True, budget)}"
    )


def day_cause(problem: Problem, budget: Budget) -> str:
    """For a day known to be infeasible."""
    first_alone = _first_infeasible_alone(problem, budget.share(0.4))
    # The first `met` periods can be met together, and the first `unmet` cannot.
    met, unmet = 0, problem.length if first_alone is None else first_alone + 1
    while unmet - met > 1:
        length = unmet - 1 if unmet - 1 == first_alone else (met + unmet) // 2
        outcome = any_schedule(problem.head(length), budget.share(0.5))
        if outcome.infeasible:
            unmet = length
        elif outcome.power is not None:
            met = length
        else:
            break
    index = unmet - 1
    lead = f"Period {unmet} is the first that cannot be met."
    if unmet - met > 1:
        lead = f"The periods up to {unmet} cannot all be met."
    if index == first_alone:
        return f"{lead} {period_cause(problem.period(index), problem.starts_ramped, budget)}"
    return f"{lead} {_ramp_cause(problem.head(unmet), budget)}"


def _first_infeasible_alone(problem: Problem, budget: Budget) -> int | None:
    any_dispatch = Budget(1.0, budget.deadline, budget.stop)
    for index in range(problem.length):
        if solve_period(problem.period(index), any_dispatch, 200).infeasible:
            return index
        if budget.spent():
            break
    return None


def _ramp_cause(problem: Problem, budget: Budget) -> str:
    remedy = "Smooth the demand, or raise a ramp limit."
    outcome = any_schedule(problem, budget, nearest=True)
    last = problem.period(problem.length - 1)
    if outcome.infeasible:
        return f"The ramp limits do not let the units hold its reserve. {remedy}"
    if outcome.power is None or not math.isclose(outcome.cost, outcome.bound, abs_tol=1e-4):
        return f"The ramp limits cannot follow the demand that far. {remedy}"
    shortfall = last.shortfall(outcome.power[-1])
    side = "short of" if shortfall > 0 else "above"
    return (
        f"With the periods before it met, the ramp limits let the fleet come no nearer than "
        f"{figure(last.demand - shortfall, 2)} MW, {figure(abs(shortfall), 2)} MW {side} its "
        f"demand of {figure(last.demand)} MW{' with its reserve' * (last.reserve > 0)}. {remedy}"
    )
