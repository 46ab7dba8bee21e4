"""Solve a case: build, presolve, optimise, price and verify."""

import math
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import replace

from edcli.case.schema import Case
from edcli.errors import SolverError
from edcli.options import SolveOptions, available_cores
from edcli.problem.build import build_problem
from edcli.problem.presolve import presolve
from edcli.problem.statement import Problem
from edcli.result.format import PeriodResult, Result, SolverRun
from edcli.solvers.choice import NATIVE, run_solver
from edcli.solvers.interface import Budget, Outcome, ignore
from edcli.solvers.magnitudes import solve_to_scale
from edcli.solvers.routing import require_method
from edcli.verifier.figures import verify
from edcli.workflows.conclusion import as_outcome, cost_weight, with_dispatch

# Verifying and printing count toward the time limit. They take about this long per period, and
# per row in each period. A unit counts as one row, and a line as half.
_SECONDS_PER_PERIOD, _SECONDS_PER_ROW = 2e-4, 1e-5
# Computing the marginal costs of many periods takes about this long per unit-period.
_SECONDS_PER_PRICED_ROW = 1e-4


def run(
    case: Case,
    options: SolveOptions,
    started: float | None = None,
    stop: threading.Event | None = None,
    progress: Callable[[float, float], None] = ignore,
    announce: Callable[[str], None] = ignore,
    fallback: Result | None = None,
) -> Result:
    """Solve the case, with the time limit counted from `started`. Setting `stop` ends it early.

    `progress` is called with the best cost and bound, and `announce` as each method starts.
    `fallback` holds a feasible schedule, which is used if the solver finds none as cheap.
    """
    if options.method:
        require_method(options.method)
    started, seconds = started or time.monotonic(), min(options.time_limit, 1e9)
    budget = Budget(options.gap, started + seconds, stop or threading.Event(), progress, announce)
    budget = replace(budget, threads=options.threads or available_cores())
    if not (options.prices or options.certify):
        return _solve(case, options, budget, seconds, fallback)
    from edcli.workflows.postsolve import SOLVER_SHARE, with_postsolve

    shorter = replace(budget, deadline=started + SOLVER_SHARE * seconds)
    result = _solve(case, options, shorter, SOLVER_SHARE * seconds, fallback)
    return with_postsolve(result, options.prices, options.certify, budget.share(1))


def _solve(
    case: Case, options: SolveOptions, given: Budget, seconds: float, fallback: Result | None
) -> Result:
    began, methods = time.monotonic(), dict[str, None]()
    whole = build_problem(case)
    problem = (presolved := presolve(whole)).problem
    rows = problem.functions.size + (len(case.network.lines) / 2 if case.network else 0)
    printing = problem.length * (_SECONDS_PER_PERIOD + _SECONDS_PER_ROW * rows)
    pricing = min(_SECONDS_PER_PRICED_ROW * math.prod(problem.shape), seconds / 10) * case.is_series
    # Keep this time back for printing and pricing. A search that has no schedule yet may use it,
    # since a late schedule is better than none.
    spared = min(printing + pricing, seconds / 2)
    rolling = options.rolling and problem.length > 1

    def announce(method: str) -> None:
        if not (rolling and method in methods):
            given.announce(method)
        methods[method] = None

    budget = replace(given, deadline=given.deadline - spared, overtime=spared)
    budget = replace(budget, gap=options.gap, progress=ignore, announce=announce)

    def solve_problem(scaled: Problem, share: Budget, reports: bool) -> tuple[str, Outcome]:
        if rolling:
            from edcli.workflows.rolling import roll_periods

            return roll_periods(scaled, options, share)
        if reports:
            weight = cost_weight(case, scaled)
            share = replace(
                share, progress=lambda *ends: given.progress(*(x * weight for x in ends))
            )
        return run_solver(scaled, options, share)

    def solve_window(window: Case, share: Budget) -> Result:
        # The schedule and the lower bound come from separate solves, so each gets half the gap.
        own = replace(options, gap=options.gap / 2, rolling=False, window=None, step=None)
        share = replace(share, gap=own.gap, announce=announce)
        return _solve(window, own, share, share.remaining(), None)

    # `roll_periods` takes only one-period windows that are coupled by ramps alone. Any other
    # rolling horizon goes to `Windows`, which solves each window as a case of its own.
    has_state = not case.is_plain or case.has_budgets or problem.auxiliaries or case.network
    rolled: Sequence[PeriodResult] = ()
    if rolling and (options.horizon != (1, 1) or has_state or presolved.is_wide):
        from edcli.workflows.rolling import Windows

        problem, windows = whole.scaled(problem.scale), Windows(case, options, solve_window)
        (name, outcome), rolled = windows.run(problem, budget), windows.periods
    else:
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
    result = with_dispatch(case, whole, problem, outcome, ran, budget, rolled)
    if findings := verify(result).findings:
        raise SolverError(
            f"the dispatch from {name} failed verification and is withheld: {findings[0]}"
        )
    return result
