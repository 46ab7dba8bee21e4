"""Unit commitment: a first schedule, and then the methods that suit the problem's size."""

import math
from dataclasses import replace
from itertools import count

from edcli.problem.statement import Problem
from edcli.solvers.interface import Budget, Outcome
from edcli.solvers.native.milp.commitment import commit, is_affordable
from edcli.solvers.native.milp.polish import mend
from edcli.solvers.native.milp.stretches import improve_by_windows
from edcli.solvers.native.start.merit_order import is_out_of_reach, merit_order_bound
from edcli.solvers.native.start.search import first_schedule

# These count the unit-periods that may be on or off.
# Up to this many, the MILP has its own first schedule in milliseconds.
_TINY = 100
# Between these, the MILP follows the decomposition. Below them it runs alone.
_FEW_SWITCHES, _MANY_SWITCHES = 1500, 10_000
# The decomposition's master has two dense rows for each period, so it needs a short horizon
# and many units.
_MOST_PERIODS, _MOST_PERIODS_PER_UNIT = 400, 4
# Unit-periods in a window whose outputs are polished, and in one whose commitment is free.
_POLISHED_SLOTS, _WINDOW_UNIT_PERIODS, _LEAST_PERIODS = 2000, 1000, 12
# With more unit-periods, the whole MILP would not solve even its first linear programme.
_MOST_SLOTS = 60_000
# With this much time, the decomposition will beat the first schedule, polished or not.
_AMPLE_SECONDS = 20.0
# A window is solved to this gap at best, and a pass that gains less than this is the last.
_WINDOW_GAP = 1e-3


def with_commitment(problem: Problem, budget: Budget) -> Outcome:
    if not problem.has_room or is_out_of_reach(problem):
        return Outcome(bound=math.inf)
    if _switches(problem) <= _TINY:
        return _search(problem, budget, Outcome())
    best = first_schedule(problem, budget.with_overtime().turn(0.9))
    budget.progress(best.cost, best.bound)
    best = best.merged(Outcome(bound=merit_order_bound(problem)))
    is_soon_replaced = _suits_decomposition(problem) and budget.remaining() > _AMPLE_SECONDS
    if best.power is not None and not (best.settled(budget.gap) or is_soon_replaced):
        size = max(_POLISHED_SLOTS // problem.shape[1], _LEAST_PERIODS)
        # On a long horizon nothing else gains as much for its time.
        share = 0.6 if _is_long(problem) else 0.1
        best = improve_by_windows(problem, best, _polish, size, 0, budget.turn(share))
    if best.power is not None and _is_long(problem):
        is_last = math.prod(problem.shape) > _MOST_SLOTS or not is_affordable(
            problem, budget.share(0.5)
        )
        best = _in_windows(problem, budget.turn(1.0 if is_last else 0.4), best)
    if best.settled(budget.gap) or budget.spent():
        return best
    # HiGHS finds good schedules sooner if it is not given a rough one to start from.
    return best.merged(_search(problem, budget.after(best), Outcome()))


def decomposes(problem: Problem) -> bool:
    return problem.has_plain_sums and 1 < problem.length <= _MOST_PERIODS and problem.has_room


def _switches(problem: Problem) -> int:
    assert problem.limits
    return int(problem.limits.may_switch.sum())


def _suits_decomposition(problem: Problem) -> bool:
    is_large = _switches(problem) > _FEW_SWITCHES
    return (
        is_large
        and decomposes(problem)
        and problem.length <= _MOST_PERIODS_PER_UNIT * problem.shape[1]
    )


def _window_size(problem: Problem) -> int:
    """Long enough for most units to start and stop again."""
    rules = problem.commitment
    assert rules
    cycles = sorted((rules.min_up + rules.min_down)[rules.committed].tolist() or [0])
    return int(
        max(_WINDOW_UNIT_PERIODS // problem.shape[1], _LEAST_PERIODS, cycles[len(cycles) // 2])
    )


def _is_long(problem: Problem) -> bool:
    return not _suits_decomposition(problem) and problem.length > 2 * _window_size(problem)


def _in_windows(problem: Problem, budget: Budget, best: Outcome) -> Outcome:
    def improve(part: Problem, share: Budget, known: Outcome) -> Outcome:
        return _search(part, replace(share, gap=max(share.gap / 2, _WINDOW_GAP)), known)

    for turn in count(1):
        if best.settled(budget.gap) or budget.spent():
            break
        before = best.cost
        best = improve_by_windows(problem, best, improve, _window_size(problem), turn, budget)
        if before - best.cost <= _WINDOW_GAP * abs(before):
            break
    return best


def _polish(problem: Problem, budget: Budget, known: Outcome) -> Outcome:
    """The cheapest outputs near the known ones, with the commitment fixed."""
    if not problem.network:
        return mend(problem, known, budget)
    from edcli.solvers.lazy_lines import LazyLines

    lines = LazyLines(problem, commit, mend)
    return lines.mended(mend(problem.monitoring(lines.monitored), known, budget.share(0.4)), budget)


def _search(problem: Problem, budget: Budget, known: Outcome) -> Outcome:
    """Count equal units, or decompose by unit, where that applies; then the MILP."""
    outcome = _by_counting(problem, budget.turn(0.7))
    if outcome.power is None and not outcome.infeasible and _suits_decomposition(problem):
        from edcli.solvers.native.decomposition.search import DecompositionSearch

        search, is_large = DecompositionSearch(problem), _switches(problem) > _MANY_SWITCHES
        outcome = search.run(budget, 0.4, 2 if is_large else 15)
        if is_large and not outcome.settled(budget.gap):
            outcome = search.resume(budget)
    outcome = outcome.merged(known)
    if outcome.settled(budget.gap) or budget.spent():
        return outcome
    return _by_milp(problem, budget, outcome)


def _by_milp(problem: Problem, budget: Budget, known: Outcome) -> Outcome:
    if not is_affordable(problem, budget):
        return known
    if not problem.network:
        return commit(problem, budget, known)
    from edcli.solvers.native.dcopf.periods import with_network

    return with_network(problem, budget, commit, known)


def _by_counting(problem: Problem, budget: Budget) -> Outcome:
    """Where many units are equal, and equal units that run are best run alike."""
    from edcli.problem.clusters import Clusters

    assert problem.limits
    if not (decomposes(problem) and problem.functions.convex and problem.periods_part):
        return Outcome()
    units, switches = Clusters(problem), problem.limits.may_switch.sum(axis=0)
    if switches[units.first].sum() >= min(_FEW_SWITCHES, 0.8 * switches.sum()):
        return Outcome()
    from edcli.solvers.native.milp.clustering import ClusteredSearch

    return ClusteredSearch(units).run(budget)
