"""From a case to a verified result."""

import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from edcli.case.schema import Case
from edcli.errors import InputError, SolverError
from edcli.problem.presolve import presolve
from edcli.problem.statement import Problem, build_problem
from edcli.result.format import (
    DEFAULT_GAP,
    PeriodResult,
    Result,
    SolverRun,
)
from edcli.solvers.choice import NATIVE, run_rolling, run_solver
from edcli.solvers.interface import Budget, Outcome
from edcli.solvers.magnitudes import solve_to_scale
from edcli.solvers.pyomo.catalogue import FORMULATIONS
from edcli.text import quote
from edcli.verifier.figures import verify
from edcli.workflows.conclusion import cost_weight, with_dispatch, without_dispatch

# Hears of the best cost and bound so far.
Progress = Callable[[float, float], None]

DEFAULT_TIME_LIMIT = 60.0
# Verifying and printing take about this long per unit and period, and count toward the limit.
_SECONDS_PER_PERIOD, _SECONDS_PER_ROW = 2e-4, 2e-5
# So do the marginal costs of many periods.
_SECONDS_PER_PRICED_ROW = 1e-4


@dataclass(frozen=True)
class Options:
    solver: str = "auto"
    formulation: str = "logic"
    time_limit: float = DEFAULT_TIME_LIMIT
    gap: float = DEFAULT_GAP
    rolling: bool = False
    window: int | None = None
    step: int | None = None
    prices: bool = False
    certify: bool = False

    def __post_init__(self) -> None:
        if self.formulation not in FORMULATIONS:
            raise InputError(
                f"the formulation must be logic or linked, not {quote(self.formulation)}"
            )
        if not self.time_limit > 0:
            raise InputError(f"the time limit must be above 0 seconds, not {self.time_limit}")
        if not 0 <= self.gap <= 1:
            raise InputError(f"the gap must be from 0 to 1, not {self.gap}")
        if not self.rolling and (self.window or 1, self.step or 1) != (1, 1):
            raise InputError("a window and a step are for a rolling solve; add --rolling")
        if not 1 <= self.horizon[1] <= self.horizon[0]:
            raise InputError("the step must be at least 1, and no longer than the window")

    @property
    def horizon(self) -> tuple[int, int]:
        """The periods that a rolling solve looks ahead, and those that it keeps."""
        step = 1 if self.step is None else self.step
        return step if self.window is None else self.window, step


def solve(
    case: Case,
    *,
    solver: str = "auto",
    formulation: str = "logic",
    time_limit: float = DEFAULT_TIME_LIMIT,
    gap: float = DEFAULT_GAP,
    rolling: bool = False,
    window: int | None = None,
    step: int | None = None,
    prices: bool = False,
    certify: bool = False,
) -> Result:
    """Find the cheapest dispatch. Every dispatch returned has passed `verify`.

    An infeasible case is a result with that status. Raises `InputError` for a bad option or a
    missing solver, and `SolverError` when a solver fails. `prices` adds convex-hull prices and
    uplifts, and `certify` a certificate that `verify` checks.
    """
    options = Options(solver, formulation, time_limit, gap, rolling, window, step, prices, certify)
    return run(case, options)


def run(
    case: Case,
    options: Options,
    started: float | None = None,
    stop: threading.Event | None = None,
    progress: Progress | None = None,
    fallback: Result | None = None,
) -> Result:
    """`solve`, with the time limit counted from `started` and an event that ends it early.

    `fallback` holds a feasible schedule.
    """
    if not (options.prices or options.certify):
        return _run(case, options, started, stop, progress, fallback)
    from edcli.workflows.postsolve import SOLVER_SHARE, with_additions

    deadline = (started or time.monotonic()) + min(options.time_limit, 1e9)
    shorter = replace(options, time_limit=SOLVER_SHARE * options.time_limit)
    result = _run(case, shorter, started, stop, progress, fallback)
    budget = Budget(options.gap, deadline, stop or threading.Event())
    return with_additions(result, options.prices, options.certify, budget)


def _run(
    case: Case,
    options: Options,
    started: float | None,
    stop: threading.Event | None,
    progress: Progress | None,
    fallback: Result | None,
) -> Result:
    began = time.monotonic()
    whole = build_problem(case)
    problem = (presolved := presolve(whole)).problem
    rows = problem.functions.size + (len(case.network.lines) / 2 if case.network else 0)
    aftermath = problem.length * (_SECONDS_PER_PERIOD + _SECONDS_PER_ROW * rows)
    seconds = min(options.time_limit, 1e9)
    pricing = min(_SECONDS_PER_PRICED_ROW * math.prod(problem.shape), seconds / 10) * case.is_series
    deadline = (started or began) + max(seconds - aftermath - pricing, seconds / 2)
    # A schedule that is printed late is better than none.
    overtime = (started or began) + seconds - deadline
    budget = Budget(options.gap, deadline, stop or threading.Event(), overtime=overtime)
    rolling = options.rolling and problem.length > 1
    has_state = not case.is_plain or case.has_budgets or problem.auxiliaries or case.network
    windowed = rolling and bool(options.horizon != (1, 1) or has_state or presolved.is_wide)
    settled = None
    if windowed:
        problem = whole.scaled(problem.scale)
        name, outcome, settled = _in_windows(case, problem, options, budget)
    else:
        solve = partial(_solve, case, options, progress)
        name, problem, outcome = solve_to_scale(whole, presolved, solve, budget)
    if fallback and fallback.schedule:
        outcome = outcome.merged(_as_outcome(case, whole.scaled(problem.scale), fallback.schedule))
    formulation = "linked" if options.solver.lower() == "auto" else options.formulation
    ran = SolverRun(
        name=name,
        seconds=time.monotonic() - began,
        formulation=None if name == NATIVE else formulation,
        gap_limit=options.gap,
        rolling=rolling,
    )
    if outcome.power is None:
        return without_dispatch(case, whole.scaled(problem.scale), outcome, ran, budget)
    budget = replace(budget, deadline=deadline + pricing)
    # The presolve leaves the prices as they are, but not the reserve or the state of charge.
    whole = whole.scaled(problem.scale) if presolved.is_narrowed or presolved.is_wide else problem
    result = with_dispatch(case, whole, problem, outcome, ran, budget, settled)
    verdict = verify(result)
    if not verdict.ok:
        raise SolverError(
            f"the dispatch from {name} failed verification and is withheld: {verdict.findings[0]}"
        )
    return result


def _solve(
    case: Case,
    options: Options,
    progress: Progress | None,
    problem: Problem,
    budget: Budget,
    reports: bool,
) -> tuple[str, Outcome]:
    if progress and reports:
        weight = cost_weight(case, problem)
        budget = replace(
            budget, progress=lambda cost, bound: progress(cost * weight, bound * weight)
        )
    if not problem.has_room:
        return NATIVE, Outcome(bound=math.inf)
    method = run_rolling if options.rolling and problem.length > 1 else run_solver
    return method(problem, options.solver.lower(), options.formulation, budget)


def _in_windows(
    case: Case, problem: Problem, options: Options, budget: Budget
) -> tuple[str, Outcome, list[PeriodResult]]:
    """With each period as the window that settled it gave it, for its prices."""
    from edcli.workflows.rolling import roll

    def solve_window(part: Case, share: Budget) -> Result:
        # Half the gap for the schedule leaves the other half for the bound.
        own = Options(
            options.solver, options.formulation, share.remaining() or 1e-9, options.gap / 2
        )
        return run(part, own, stop=share.stop)

    rolled = roll(case, *options.horizon, solve_window, budget)
    name, periods = max(rolled.solvers, key=len), rolled.periods
    if (failure := rolled.failure) and failure.status != "infeasible":
        return name, Outcome(message=failure.message), []
    if failure:
        message = (
            f"Rolling ran into a dead end in the window that starts in period {len(periods) + 1}, "
            f"given the schedule before it. Raise --window, or solve without --rolling. Counting "
            f"from that period: {failure.message}"
        )
        is_proof = not (periods or case.has_budgets)
        return name, Outcome(bound=math.inf) if is_proof else Outcome(message=message), []
    reason = "There was no time for a bound; raise --time-limit." * (rolled.bound == -math.inf)
    remarks = " ".join(filter(None, [*rolled.remarks, reason])) or None
    bound = rolled.bound / cost_weight(case, problem)
    return name, replace(_as_outcome(case, problem, periods), bound=bound, message=remarks), periods


def _as_outcome(case: Case, problem: Problem, periods: list[PeriodResult]) -> Outcome:
    from edcli.problem.auxiliaries import auxiliary_outputs

    outputs = zip(periods, auxiliary_outputs(case, periods), strict=True)
    power = np.array([[row.power for row in p.units] + more for p, more in outputs])
    others, power = [True] * problem.auxiliaries, power / problem.scale.power
    on = np.array([[row.zone is not None for row in period.units] + others for period in periods])
    return Outcome(power, problem.cost(power, on), on=on)
