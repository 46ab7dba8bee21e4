"""Which native method runs when, and the constraints that each can take."""

import math
from dataclasses import replace

from edcli.problem.balance import Balance
from edcli.problem.ramps import Ramps
from edcli.problem.reserve import Reserve
from edcli.problem.statement import Problem
from edcli.solvers.interface import Budget, Outcome
from edcli.solvers.native.period.search import Search

# The specialised searches price these by hand and never see another. The general method, like
# the Pyomo model, works from each constraint's own statement and takes them all.
SPECIALISED = (Balance, Ramps, Reserve)

# Sub-functions times periods: beyond these, a programme is too slow for a first schedule, and
# then too large for about a gigabyte.
_LARGE, _HUGE = 150_000, 1_500_000
# Building a programme cannot be interrupted, and takes about a second for so many of them.
_BUILT_PER_SECOND = 50_000
# Periods times units up to which the general method is likely to prove a day with valve points.
_TINY_DAY = 60
_FIRST_NODES = 60
_LONG_HORIZON = 100


def solve_natively(problem: Problem, budget: Budget) -> Outcome:
    if problem.commitment:
        from edcli.solvers.native.commitment import with_commitment

        return with_commitment(problem, budget)
    cap = problem.emission_cap if problem.length == 1 else None
    if problem.beyond((*SPECIALISED, type(cap)) if cap else SPECIALISED):
        first = _first_dispatch(problem, budget)
        if first.settled(budget.gap) or (first.power is not None and budget.spent()):
            return first
        if not problem.network:
            return _generally(problem, budget, first)
        from edcli.solvers.native.dcopf.periods import with_network

        return with_network(problem, budget, _generally, first)
    return _one_period(problem, budget) if problem.length == 1 else _many_periods(problem, budget)


def any_dispatch(problem: Problem, budget: Budget) -> Outcome:
    """A schedule, or the proof that there is none. Costs play no part."""
    if not problem.has_room:
        return Outcome(bound=math.inf)
    return solve_natively(problem.costless(), budget.share(1))


def _first_dispatch(problem: Problem, budget: Budget) -> Outcome:
    """On a long horizon, where the general method's first answer may come too late."""
    is_slow = problem.network or not _affordable(problem, budget.share(0.2))
    if not (problem.length > _LONG_HORIZON and is_slow and problem.unit_periods.complete):
        return Outcome()
    from edcli.solvers.native.start.merit_order import merit_order_bound
    from edcli.solvers.native.start.search import first_dispatch

    first = first_dispatch(problem, budget.with_overtime().share(0.6))
    first = replace(first, bound=merit_order_bound(problem))
    budget.progress(first.cost, first.bound)
    return first


def _generally(problem: Problem, budget: Budget, known: Outcome) -> Outcome:
    from edcli.solvers.native.milp.search import solve_generally

    return solve_generally(problem, budget, known)


def _size(problem: Problem) -> int:
    return problem.length * len(problem.functions)


def _affordable(problem: Problem, budget: Budget) -> bool:
    return not budget.spent() and _size(problem) <= _BUILT_PER_SECOND * (1 + budget.remaining() / 2)


def _one_period(problem: Problem, budget: Budget) -> Outcome:
    period = problem.period(0)
    if not period.functions.complete:
        return Outcome(bound=math.inf)
    search = Search(period, budget.turn(0.6))
    outcome = search.run()
    if outcome.settled(budget.gap):
        return outcome
    # Loading HiGHS is not worth it for a moment's work.
    if budget.remaining() > 0.2 and _size(problem) <= _LARGE and _affordable(problem, budget):
        from edcli.solvers.native.milp.search import solve_generally

        outcome = solve_generally(problem, budget.turn(0.6), outcome)
    return outcome if outcome.settled(budget.gap) else search.resume(budget, outcome)


def _many_periods(problem: Problem, budget: Budget) -> Outcome:
    from edcli.solvers.native.horizon.rolling import roll_with_backtracking
    from edcli.solvers.native.horizon.uncoupled import temporal_decomposition_bound, uncoupled

    begun, outcome = uncoupled(problem, budget.share(0.5), _FIRST_NODES)
    if outcome.power is not None and not outcome.settled(budget.gap):
        budget.progress(outcome.cost, outcome.bound)
        outcome = outcome.merged(uncoupled(problem, budget.share(0.7), earlier=begun)[1])
    if outcome.power is None and not outcome.infeasible and _size(problem) > _LARGE:
        outcome = roll_with_backtracking(problem, budget.share(0.8), begun)
    if outcome.settled(budget.gap):
        return outcome
    if _size(problem) <= _HUGE and _affordable(problem, budget):
        return _coupled(problem, budget, outcome, begun)
    return outcome.merged(Outcome(bound=temporal_decomposition_bound(problem, None, budget, 1)))


def _coupled(problem: Problem, budget: Budget, outcome: Outcome, begun: list[Outcome]) -> Outcome:
    """The general method opens and closes; the search in between is quicker on ripples."""
    from edcli.solvers.native.horizon.search import DaySearch
    from edcli.solvers.native.milp.search import OuterApproximation

    if not problem.unit_periods.complete:
        return Outcome(bound=math.inf)
    general = OuterApproximation(problem)
    tiny = math.prod(problem.shape) <= _TINY_DAY
    outcome = general.run(budget.turn(0.5 if tiny else 1.0), outcome, opening=not tiny)
    is_searched = not (problem.unit_periods.convex or problem.unit_periods.exponential)
    if is_searched and not (outcome.settled(budget.gap) or budget.spent()):
        share = 1.0 if problem.functions.rippled and outcome.power is not None else 0.15
        outcome = DaySearch(general.rows, budget.turn(share), outcome).run(begun)
    return outcome if outcome.settled(budget.gap) else general.run(budget, outcome)
