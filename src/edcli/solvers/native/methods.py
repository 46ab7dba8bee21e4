"""Which native method runs when, and the constraints that each can take."""

import math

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
# Slots that may be on or off. Between these, the general method follows the decomposition.
_FEW_SWITCHES, _MANY_SWITCHES = 1500, 10_000
# The decomposition's master has two dense rows for each period.
_MOST_PERIODS = 400


def solve_natively(problem: Problem, budget: Budget) -> Outcome:
    if problem.network:
        return _with_network(problem, budget)
    if problem.commitment:
        return _with_commitment(problem, budget)
    cap = problem.emission_cap if problem.length == 1 else None
    if problem.beyond((*SPECIALISED, type(cap)) if cap else SPECIALISED):
        from edcli.solvers.native.milp.search import solve_generally

        return solve_generally(problem, budget)
    return _one_period(problem, budget) if problem.length == 1 else _many_periods(problem, budget)


def any_dispatch(problem: Problem, budget: Budget) -> Outcome:
    """A schedule, or the proof that there is none. Costs play no part."""
    if not problem.has_room:
        return Outcome(bound=math.inf)
    return solve_natively(problem.costless(), budget.share(1))


def _with_network(problem: Problem, budget: Budget) -> Outcome:
    from edcli.solvers.native.network.periods import period_by_period

    if not problem.slots.complete:
        return Outcome(bound=math.inf)
    outcome, watched = period_by_period(problem, budget)
    if outcome.settled(budget.gap):
        return outcome
    from edcli.solvers.lazy_lines import LazyLines
    from edcli.solvers.native.milp.commitment import commit
    from edcli.solvers.native.milp.polish import mend
    from edcli.solvers.native.milp.search import solve_generally

    solve = commit if problem.commitment else solve_generally
    return LazyLines(problem, solve, mend).run(budget, outcome, watched)


def _with_commitment(problem: Problem, budget: Budget) -> Outcome:
    from edcli.solvers.native.milp.commitment import commit

    assert problem.limits
    switches = int(problem.limits.may_switch.sum())
    known = _by_counting(problem, budget.turn(0.7))
    if known.settled(budget.gap):
        return known
    if switches <= _FEW_SWITCHES or not decomposes(problem) or known.power is not None:
        return commit(problem, budget, known)
    from edcli.solvers.native.fleet.search import FleetSearch

    search = FleetSearch(problem)
    is_large = switches > _MANY_SWITCHES
    outcome = search.run(budget, 0.4, 2 if is_large else 15)
    if is_large and not outcome.settled(budget.gap):
        outcome = search.resume(budget)
    if outcome.settled(budget.gap) or budget.spent():
        return outcome
    return commit(problem, budget, outcome)


def _by_counting(problem: Problem, budget: Budget) -> Outcome:
    """Where many units are equal, and equal units that run are best run alike."""
    from edcli.problem.equal_units import EqualUnits

    assert problem.limits
    if not (decomposes(problem) and problem.functions.convex and problem.periods_part):
        return Outcome()
    units, switches = EqualUnits(problem), problem.limits.may_switch.sum(axis=0)
    if switches[units.first].sum() >= min(_FEW_SWITCHES, 0.8 * switches.sum()):
        return Outcome()
    from edcli.solvers.native.milp.counting import CountingSearch

    return CountingSearch(units).run(budget)


def decomposes(problem: Problem) -> bool:
    return problem.has_plain_sums and 1 < problem.length <= _MOST_PERIODS and problem.has_room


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
    from edcli.solvers.native.horizon.decomposition import temporal_decomposition_bound, uncoupled
    from edcli.solvers.native.horizon.rolling import roll_with_backtracking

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

    if not problem.slots.complete:
        return Outcome(bound=math.inf)
    general = OuterApproximation(problem)
    tiny = math.prod(problem.shape) <= _TINY_DAY
    outcome = general.run(budget.turn(0.5 if tiny else 1.0), outcome, opening=not tiny)
    is_searched = not (problem.slots.convex or problem.slots.exponential)
    if is_searched and not (outcome.settled(budget.gap) or budget.spent()):
        share = 1.0 if problem.functions.rippled and outcome.power is not None else 0.15
        outcome = DaySearch(general.rows, budget.turn(share), outcome).run(begun)
    return outcome if outcome.settled(budget.gap) else general.run(budget, outcome)
