"""Fix and optimise on a long horizon: solve a window of periods again, with the others fixed."""

import time
from collections.abc import Callable
from dataclasses import replace

from edcli.problem.constraint import Window
from edcli.problem.statement import Problem
from edcli.problem.window import spans, windowed
from edcli.solvers.interface import Budget, Outcome
from edcli.solvers.native.milp.commitment import commit
from edcli.solvers.native.milp.polish import redispatch
from edcli.solvers.native.milp.rows import schedule_cost
from edcli.solvers.native.start.repair import violated_periods

# Takes a window's problem and its present schedule, and returns one that is no worse.
Improve = Callable[[Problem, Budget, Outcome], Outcome]

_LEAST_SECONDS = 0.5


def improve_by_windows(
    problem: Problem, best: Outcome, improve: Improve, size: int, turn: int, budget: Budget
) -> Outcome:
    """Make one pass over the horizon, in windows of `size` periods. Each `turn` shifts them."""
    assert best.power is not None and best.on is not None
    schedule, on = best.power.copy(), best.on.copy()
    windows = list(spans(problem.length, size, turn))
    for count, periods in enumerate(windows):
        if budget.spent():
            break
        part = windowed(problem, Window(periods, schedule, on))
        power, status = schedule[periods], on[periods]
        known = Outcome(power, schedule_cost(part, power, status), on=status)
        share = budget.fair_share(len(windows) - count)
        # It is better to improve a few windows than to begin on all of them.
        least = min(time.monotonic() + _LEAST_SECONDS, budget.deadline)
        found = improve(part, replace(share, deadline=max(share.deadline, least)), known)
        if found.cost < known.cost and found.power is not None and found.on is not None:
            schedule[periods], on[periods] = found.power, found.on
    # A window does not see what its last stops do to the cost of later starts.
    cost = schedule_cost(problem, schedule, on)
    if cost < best.cost and not violated_periods(problem, schedule, on).any():
        best = replace(best, power=schedule, cost=cost, on=on)
        budget.progress(best.cost, best.bound)
    return best


def redispatch_window(problem: Problem, budget: Budget, known: Outcome) -> Outcome:
    """Find the cheapest outputs near the known ones, with the commitment fixed."""
    if not problem.network:
        return redispatch(problem, known, budget)
    from edcli.solvers.lazy_lines import LazyLines

    lines = LazyLines(problem, commit, redispatch)
    found = redispatch(problem.monitoring(lines.monitored), known, budget.share(0.4))
    return lines.within_limits(found, budget)
