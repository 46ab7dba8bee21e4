"""The result of a solve that found no dispatch, with the cause or a remedy."""

import math

from edcli.case.overrides import without_products
from edcli.case.schema import Case
from edcli.infeasibility.causes import day_cause, dead_end_cause, period_cause
from edcli.infeasibility.units import stuck_units
from edcli.problem.build import build_problem
from edcli.problem.presolve import normalised
from edcli.problem.statement import Problem
from edcli.result.format import Result, SolverRun
from edcli.solvers.choice import NATIVE
from edcli.solvers.interface import Budget, Outcome
from edcli.workflows.conclusion import cost_weight


def without_dispatch(
    case: Case, problem: Problem, outcome: Outcome, ran: SolverRun, budget: Budget
) -> Result:
    """Build the result that says why there is no dispatch."""
    if outcome.infeasible or outcome.dead_end:
        message = stuck_units(case) or _cause(case, problem, outcome, budget.afterwards())
    elif budget.stop.is_set():
        message = "Stopped before any dispatch was found."
    elif budget.remaining() <= (ran.seconds or 0) / 8:
        # A search ends a little early, to leave time for repairing what it finds.
        message = f"No dispatch was found within the time limit. {_remedies(case, ran)}"
    else:
        unexplained = f"The solver ended without a dispatch or a proof. {_remedies(case, ran)}"
        message = outcome.message or unexplained
    # An interrupted linear programme may leave a bound far below that of the cheapest outputs.
    is_useful = math.isfinite(outcome.bound) and outcome.bound >= problem.least_cost
    return Result(
        status="infeasible" if outcome.infeasible else "no_solution",
        lower_bound=outcome.bound * cost_weight(case, problem) if is_useful else None,
        demand=None if case.is_series else case.demands[0],
        message=message,
        periods=[] if case.is_series else None,
        solver=ran,
        case=case,
    )


def _remedies(case: Case, ran: SolverRun) -> str:
    """Suggest options that might give a dispatch where none was found."""
    remedies = ["Raise --time-limit"]
    if not (ran.name or "").startswith(NATIVE):
        remedies.append("use --solver native")
    if case.unserved_cost is None:
        remedies.append("allow load shedding with --unserved-cost")
    day = max(round(24 * 60 / case.period_minutes), 1)
    if len(case.demands) > 3 * day and not ran.rolling:
        remedies.append(f"solve it day by day with --rolling --window {2 * day} --step {day}")
    return f"{', or '.join(remedies)}."


def _cause(case: Case, problem: Problem, outcome: Outcome, budget: Budget) -> str:
    def simpler(other: Case, share: Budget) -> str:
        return _cause(other, normalised(build_problem(other)), outcome, share)

    if case.reserve_products:
        from edcli.infeasibility.products import product_cause

        return product_cause(case, budget.share(0.7)) or simpler(without_products(case), budget)
    if case.has_budgets or case.has_soft_balance:
        from edcli.infeasibility.energy import energy_cause

        return energy_cause(case, budget, simpler)
    if case.network:
        from edcli.infeasibility.network import network_cause

        return network_cause(case, budget, simpler)
    if not case.is_plain:
        from edcli.infeasibility.commitment import commitment_cause

        return commitment_cause(case, budget)
    if others := problem.extensions:
        return f"No dispatch meets all the constraints, with {' and '.join(others)} among them."
    if not case.is_series:
        ramped = problem.ramps.limit_the_first_period
        return period_cause(problem.period(0), ramped, budget.share(0.3))
    if outcome.dead_end:
        return dead_end_cause(problem, outcome.dead_end, budget)
    return day_cause(case, problem, budget)
