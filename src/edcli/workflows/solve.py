"""Solve a case, whole or in rolling windows, and add any hull prices and certificate."""

import threading
import time
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

from edcli.case.schema import Case
from edcli.options import SolveOptions, available_cores
from edcli.result.format import Result
from edcli.solvers.interface import Budget, ignore
from edcli.solvers.routing import require_method
from edcli.workflows.optimise import optimise, verified

if TYPE_CHECKING:
    from edcli.workflows.rolling.driver import Hooks


def run(
    case: Case,
    options: SolveOptions,
    started: float | None = None,
    stop: threading.Event | None = None,
    progress: Callable[[float, float], None] = ignore,
    announce: Callable[[str], None] = ignore,
    fallback: Result | None = None,
    hooks: "Hooks | None" = None,
) -> Result:
    """Solve the case, with the time limit counted from `started`. Setting `stop` ends it early.

    `progress` is called with the best cost and bound, and `announce` as each method starts.
    `fallback` holds a feasible schedule, which is used if the solver finds none as cheap.
    `hooks` follow the windows of a rolling solve.
    """
    if options.method:
        require_method(options.method)
    started, seconds = started or time.monotonic(), min(options.seconds, 1e9)
    budget = Budget(options.gap, started + seconds, stop or threading.Event(), progress, announce)
    budget = replace(budget, threads=options.threads or available_cores())

    def search(seconds: float) -> Result:
        own = replace(budget, deadline=started + seconds)
        if options.rolling and len(case.demands) > 1:
            from edcli.workflows.rolling.periods import suits_periods

            if (hooks and hooks.store) or not suits_periods(case, options):
                from edcli.workflows.rolling.driver import roll_windows

                return roll_windows(case, options, own, hooks)
        return verified(optimise(case, options, own, seconds, fallback))

    if options.window_time_limit and len(case.demands) == 1:
        seconds = min(seconds, options.window_time_limit)
    if not (options.prices or options.certify):
        return search(seconds)
    from edcli.workflows.postsolve import SOLVER_SHARE, with_postsolve

    result = search(SOLVER_SHARE * seconds)
    if options.time_limit is None and options.window_time_limit:
        # Prices and certificates use all the time that they get, so they need some limit.
        elapsed = time.monotonic() - started
        budget = replace(budget, deadline=time.monotonic() + elapsed + options.window_time_limit)
    return with_postsolve(result, options.prices, options.certify, budget.share(1))
