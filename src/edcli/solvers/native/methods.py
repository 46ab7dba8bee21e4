"""The native methods, each as a function that the routing table can call.

Those that need HiGHS or Numba import their code when they run, so a one-period solve loads neither.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import count
from typing import TYPE_CHECKING

from edcli.problem.arrays import Indices
from edcli.problem.statement import Problem
from edcli.solvers.interface import Budget, Outcome
from edcli.solvers.native.horizon.uncoupled import temporal_decomposition_bound, uncoupled
from edcli.solvers.native.period.search import Search

if TYPE_CHECKING:
    from edcli.problem.clusters import Clusters
    from edcli.solvers.native.milp.search import OuterApproximation

# The branch-and-bound nodes that each period gets until it is known whether a ramp binds.
_FIRST_NODES = 60
# The memory of the decomposition's dynamic programme grows with the square of the periods.
_MOST_DECOMPOSED_PERIODS = 400
# The unit-periods in a window that is redispatched, and in one whose commitment is free.
_REDISPATCHED, _RECOMMITTED, _LEAST_PERIODS = 2000, 1000, 12
# The tightest gap for a window. A pass that saves less than this share of the cost is the last.
_WINDOW_GAP = 1e-3


@dataclass
class State:
    """What the methods have found so far, and the searches that a later step may resume."""

    problem: Problem
    # The budget of the whole solve, not of one step.
    budget: Budget
    best: Outcome
    is_forced: bool = False
    # The methods that have run, and those of them that found a cheaper schedule.
    ran: set[str] = field(default_factory=set)
    improved_by: set[str] = field(default_factory=set)
    tree: Search | None = None
    # The optima of the first periods, each solved alone, up to the first that breaks a ramp limit.
    uncoupled: list[Outcome] = field(default_factory=list)
    # The line limits that have been binding.
    monitored: Indices | None = None

    def record(self, method: str, found: Outcome) -> None:
        self.ran.add(method)
        if found.cost < self.best.cost:
            self.improved_by.add(method)
        self.best = found.merged(self.best)

    @property
    def has_schedule(self) -> bool:
        return self.best.power is not None

    @property
    def has_only_first_schedule(self) -> bool:
        return self.improved_by - {"fix-and-optimise"} == {"first-schedule"}

    @cached_property
    def outer_approximation(self) -> "OuterApproximation":
        from edcli.solvers.native.milp.search import OuterApproximation

        return OuterApproximation(self.problem)

    @cached_property
    def clusters(self) -> "Clusters":
        from edcli.problem.clusters import Clusters

        return Clusters(self.problem)


def is_plainly_infeasible(problem: Problem) -> bool:
    if not (problem.has_room and problem.commitment):
        return not problem.has_room
    from edcli.solvers.native.start.merit_order import is_out_of_reach

    return is_out_of_reach(problem)


def branch_and_bound(state: State, budget: Budget) -> Outcome:
    if state.tree:
        return state.tree.resume(budget, state.best)
    state.tree = Search(state.problem.period(0), budget)
    return state.tree.run()


def solve_uncoupled(state: State, budget: Budget) -> Outcome:
    state.uncoupled, outcome = uncoupled(state.problem, budget, _FIRST_NODES)
    return outcome


def prove_uncoupled(state: State, budget: Budget) -> Outcome:
    return uncoupled(state.problem, budget, earlier=state.uncoupled)[1]


def bound_uncoupled(state: State, budget: Budget) -> Outcome:
    return Outcome(bound=temporal_decomposition_bound(state.problem, None, budget, 1))


def roll_forward(state: State, budget: Budget) -> Outcome:
    from edcli.solvers.native.horizon.rolling import roll_with_backtracking

    return roll_with_backtracking(state.problem, budget, state.uncoupled)


def dynamic_programming(state: State, budget: Budget) -> Outcome:
    from edcli.solvers.native.horizon.search import DaySearch

    return DaySearch(state.outer_approximation.rows, budget, state.best).run(state.uncoupled)


def first_schedule(state: State, budget: Budget, is_quick: bool = False) -> Outcome:
    from edcli.solvers.native.start import search
    from edcli.solvers.native.start.merit_order import merit_order_bound

    problem = state.problem
    if problem.commitment:
        found = search.first_schedule(problem, budget, is_quick)
    else:
        found = search.first_dispatch(problem, budget)
    budget.progress(found.cost, found.bound)
    return found.merged(Outcome(bound=merit_order_bound(problem)))


def redispatch_in_windows(state: State, budget: Budget) -> Outcome:
    from edcli.solvers.native.fix_and_optimise import improve_by_windows, redispatch_window

    best = state.best if state.has_schedule else first_schedule(state, state.budget.turn(0.9))
    size = max(_REDISPATCHED // state.problem.shape[1], _LEAST_PERIODS)
    if best.power is None:
        return best
    return improve_by_windows(state.problem, best, redispatch_window, size, 0, budget)


def commitment_window(problem: Problem) -> int:
    """Return the periods in a window: enough for most units to start and stop again."""
    rules = problem.commitment
    assert rules
    cycles = sorted((rules.min_up + rules.min_down)[rules.committed].tolist() or [0])
    return int(max(_RECOMMITTED // problem.shape[1], _LEAST_PERIODS, cycles[len(cycles) // 2]))


def recommit_in_windows(
    state: State, budget: Budget, solve: Callable[[Problem, Budget, Outcome], Outcome]
) -> Outcome:
    from edcli.solvers.native.fix_and_optimise import improve_by_windows

    def improve(window: Problem, share: Budget, known: Outcome) -> Outcome:
        return solve(window, replace(share, gap=max(share.gap / 2, _WINDOW_GAP)), known)

    best, size = state.best, commitment_window(state.problem)
    for turn in count(1):
        before = best.cost
        best = improve_by_windows(state.problem, best, improve, size, turn, budget)
        if before - best.cost <= _WINDOW_GAP * abs(before) or best.settled(budget.gap):
            break
    return best


def decomposes(problem: Problem) -> bool:
    """Say whether the decomposition knows all the constraints, and can hold the periods."""
    known = "profiles", "commitment", "storage", "energy", "emissions", "products"
    return problem.has_only(*known) and problem.length <= _MOST_DECOMPOSED_PERIODS


def is_plain_commitment(problem: Problem) -> bool:
    """Say whether only the balance and the reserve couple the units of a day with commitment."""
    is_short = 1 < problem.length <= _MOST_DECOMPOSED_PERIODS
    return bool(problem.commitment) and problem.has_plain_sums and is_short


def can_cluster(state: State) -> bool:
    """Say whether identical units are best run alike, so that only the number online matters."""
    problem = state.problem
    return is_plain_commitment(problem) and problem.functions.convex and problem.periods_part


def clustering(state: State, budget: Budget) -> Outcome:
    from edcli.solvers.native.milp.clustering import ClusteredSearch

    return ClusteredSearch(state.clusters).run(budget)


def decomposition(state: State, budget: Budget, is_last: bool) -> Outcome:
    from edcli.solvers.native.decomposition.search import DecompositionSearch

    search = DecompositionSearch(state.problem)
    if is_last:
        # Without any schedule, time is kept for the methods that look for one at any cost.
        return search.run(
            budget, share_for_first=1 if state.has_schedule or state.is_forced else 0.5
        )
    return search.run(budget, 0.4, 8, 0.4)


def dcopf(state: State, budget: Budget) -> Outcome:
    from edcli.solvers.native.dcopf.periods import solve_periods

    outcome, state.monitored = solve_periods(state.problem, budget)
    return outcome


def milp(state: State, budget: Budget) -> Outcome:
    from edcli.solvers.native.milp.commitment import commit
    from edcli.solvers.native.milp.polish import redispatch
    from edcli.solvers.native.milp.search import solve_generally

    problem, known = state.problem, state.best
    if problem.commitment and state.has_only_first_schedule:
        # HiGHS finds good schedules sooner if it is not given a rough one to start from.
        known = Outcome(bound=known.bound)
    if problem.network:
        from edcli.solvers.lazy_lines import LazyLines

        solve = commit if problem.commitment else solve_generally
        # With linear costs, a redispatch only finds the next limits, and a later round improves it.
        once = not problem.commitment and problem.unit_periods.is_linear
        return LazyLines(problem, solve, partial(redispatch, once=once)).run(
            budget, known, state.monitored
        )
    if problem.commitment:
        return commit(problem, budget, known)
    return state.outer_approximation.run(budget, known)
