"""One solve of a case: build its problem, presolve it, optimise it, and price the dispatch."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from edcli.case.schema import Case
from edcli.errors import SolverError
from edcli.options import SolveOptions
from edcli.problem.build import build_problem
from edcli.problem.presolve import presolve
from edcli.problem.statement import Problem
from edcli.result.format import Result, SolverRun
from edcli.solvers.choice import NATIVE, run_solver
from edcli.solvers.interface import Budget, Outcome, ignore
from edcli.solvers.magnitudes import solve_to_scale
from edcli.verifier.figures import verify
from edcli.workflows.conclusion import as_outcome, cost_weight, with_dispatch

# Verifying and printing count toward the time limit. They take about this long per period, and
# per row in each period. A unit counts as one row, and a line as half.
_SECONDS_PER_PERIOD, _SECONDS_PER_ROW = 2e-4, 1e-5
# Computing the marginal costs of many periods takes about this long per unit-period.
_SECONDS_PER_PRICED_ROW = 1e-4


# Changes a case's unscaled problem before it is solved.
Adapt = Callable[[Problem], Problem]


def time_to_print(case: Case) -> float:
    """Estimate the seconds that verifying and printing the case's result take."""
    rows = sum(unit.count for unit in case.units) + len(case.storage)
    lines = len(case.network.lines) if case.network else 0
    return len(case.demands) * (_SECONDS_PER_PERIOD + _SECONDS_PER_ROW * (rows + lines / 2))


def verified(result: Result) -> Result:
    """Return the result, or raise if it has a dispatch that fails verification."""
    if result.schedule and (findings := verify(result).findings):
        name = result.solver and result.solver.name
        raise SolverError(
            f"the dispatch from {name} failed verification and is withheld: {findings[0]}"
        )
    return result


def optimise(
    case: Case,
    options: SolveOptions,
    given: Budget,
    seconds: float,
    fallback: Result | None = None,
    adapt: Adapt | None = None,
) -> Result:
    """Return the result, not yet verified. `seconds` is the whole length of the time limit."""
    began, methods = time.monotonic(), dict[str, None]()
    whole = adapt(build_problem(case)) if adapt else build_problem(case)
    problem = (presolved := presolve(whole)).problem
    pricing = min(_SECONDS_PER_PRICED_ROW * math.prod(problem.shape), seconds / 10) * case.is_series
    # Keep this time back for printing and pricing. A search that has no schedule yet may use it,
    # since a late schedule is better than none.
    spared = min(time_to_print(case) + pricing, seconds / 2)
    rolling = options.rolling and problem.length > 1

    def announce(method: str) -> None:
        if not (rolling and method in methods):
            given.announce(method)
        methods[method] = None

    budget = replace(given, deadline=given.deadline - spared, overtime=spared)
    budget = replace(budget, gap=options.gap, progress=ignore, announce=announce)

    def solve_problem(scaled: Problem, share: Budget, reports: bool) -> tuple[str, Outcome]:
        if rolling:
            from edcli.workflows.rolling.periods import roll_periods

            return roll_periods(scaled, options, share)
        weight = cost_weight(case, scaled)

        def progress(cost: float, bound: float) -> None:
            given.progress(cost * weight, bound * weight)

        share = replace(share, progress=progress if reports else ignore)
        if options.stall is None:
            return run_solver(scaled, options, share)
        from edcli.solvers.stalling import until_stalled

        return until_stalled(partial(run_solver, scaled, options), options.stall, share)

    name, problem, outcome = solve_to_scale(whole, presolved, solve_problem, budget)
    if fallback and fallback.schedule:
        outcome = outcome.merged(as_outcome(case, whole.scaled(problem.scale), fallback.schedule))
    formulation = "linked" if options.solver.lower() == "auto" else options.formulation
    ran = SolverRun(
        name=name,
        seconds=time.monotonic() - began,
        formulation=None if name == NATIVE else formulation,
        gap_limit=options.gap,
        rolling=rolling,
        methods=list(methods),
    )
    if outcome.power is None:
        from edcli.workflows.failure import without_dispatch

        return without_dispatch(case, whole.scaled(problem.scale), outcome, ran, budget)
    budget = replace(budget, deadline=budget.deadline + pricing)
    # The presolve's tighter limits give the same prices, but the reserve and the state of charge
    # must be reported from the original limits.
    whole = whole.scaled(problem.scale) if presolved.is_narrowed or presolved.is_wide else problem
    return with_dispatch(case, whole, problem, outcome, ran, budget)
