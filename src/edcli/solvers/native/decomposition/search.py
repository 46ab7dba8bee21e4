"""The decomposition's steps: a bound at the root, cuts, and then the search for schedules."""

import math
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from dataclasses import replace

import numpy as np

from edcli.problem.commitment import Commitment
from edcli.problem.profiles import Profiles
from edcli.problem.statement import Problem
from edcli.solvers.interface import Budget, Outcome, follow_until
from edcli.solvers.native.decomposition.coordination import Converged, Coordinator
from edcli.solvers.native.decomposition.cuts import Cuts
from edcli.solvers.native.decomposition.dual import Dual
from edcli.solvers.native.decomposition.first_prices import ascend
from edcli.solvers.native.decomposition.formulation import Formulation, Restriction
from edcli.solvers.native.decomposition.moves import Moves, Report
from edcli.solvers.native.decomposition.neighbourhoods import Searcher
from edcli.solvers.native.decomposition.rounding import tightenings
from edcli.solvers.native.decomposition.schedules import Incumbent
from edcli.solvers.native.decomposition.tree import Tree
from edcli.solvers.native.decomposition.warming import is_ready
from edcli.solvers.native.milp.search import bounded
from edcli.solvers.side_by_side import side_by_side

# Up to this many unit-periods, branching can close the gap.
_SMALL = 200
_ROOT_GAP = 1e-5
# The first cuts end with a round that raises the bound by less than this share, or than a
# tenth of the gap asked for.
_SLIGHT_RISE = 5e-5
# A move that closes less than this share of the gap has failed.
_SLIGHT_GAIN = 0.01
# Each thread has a master problem of its own, and more would only repeat each other's moves.
_MOST_THREADS = 6


class DecompositionSearch:
    def __init__(self, problem: Problem) -> None:
        self.commits, self.problem = bool(problem.commitment), _with_commitment(problem)
        self.best, self.bounds = Incumbent(Outcome(), math.inf, np.zeros(0)), [-math.inf]
        # The Lagrangian bound with the first cuts, before any branching.
        self.root_bound = -math.inf

    @property
    def outcome(self) -> Outcome:
        found = bounded(self.best.outcome, self.bounds)
        return found if self.commits else replace(found, on=None)

    def run(
        self,
        budget: Budget,
        share: float = 1.0,
        patience: float = math.inf,
        share_for_first: float = 1.0,
    ) -> Outcome:
        """Search until the gap is met or the time is up.

        Given a schedule, it also ends after a `share` of the time or `patience` failures in a row.
        Without one, it ends after `share_for_first`.
        """
        self._with_schedule, self._without = budget.share(share), budget.share(share_for_first)
        self._patience = patience
        with closing(self._steps(budget)) as steps:
            follow_until(steps, lambda: self.outcome, budget)
        return self.outcome

    def bound(self, budget: Budget) -> float:
        """Return the bound at the root, without looking for any schedule."""
        for _ in self._steps(budget, seeks_schedules=False):
            pass
        return self.root_bound

    def _steps(self, budget: Budget, seeks_schedules: bool = True) -> Generator[None, None, None]:
        if not is_ready(budget):
            return
        dual = Dual(model := Formulation(self.problem))
        first, typical = ascend(dual, cuts := Cuts(model), budget)
        # An infinite bound is left for the general method to confirm, with its tolerances.
        if first.bound == math.inf:
            return
        coordinator, is_small = Coordinator(dual, cuts, first, typical), model.rows.size <= _SMALL
        gap, own = max(0 if is_small else _ROOT_GAP, budget.gap / 20), budget.share(0.65)
        root = coordinator.converge(Restriction(dual.scheduler.free), first.prices, gap, own)
        self.best = self.best._replace(values=root.best.values)
        # If the prices grew without end, the huge bound only hints that there is no schedule.
        if root.solution or own.spent():
            self._raise_root(root)
            yield
        if seeks_schedules and (solution := root.solution or root.unfinished):
            root = root._replace(solution=solution)
            self.best = self.best.or_cheaper(Searcher(coordinator, root).round_up(budget))
            yield
        if root.solution and not root.unfinished:
            rise = max(_SLIGHT_RISE, budget.gap / 10)
            for root in tightenings(coordinator, root, rise, budget.share(0.3)):  # noqa: B020
                self._raise_root(root)
                yield
        if not seeks_schedules:
            return
        if is_small:
            yield from self._branch(Tree(Searcher(coordinator, root), self.best, budget))
        elif root.solution and len(model.switches):
            threads = min(budget.threads, _MOST_THREADS)
            yield from self._move(Moves(coordinator, root, threads), threads, budget)

    def _raise_root(self, root: Converged) -> None:
        self.root_bound = root.best.bound
        self.bounds.append(root.best.bound)

    def _branch(self, tree: Tree) -> Iterator[None]:
        for bound in tree.search():
            self.best, self.bounds = tree.best, [self.root_bound, bound]
            yield

    def _move(self, moves: Moves, threads: int, budget: Budget) -> Iterator[None]:
        failures = 0

        def plan(thread: int) -> Callable[[Budget], Report] | None:
            if self.best.outcome.power is None:
                # The master cannot see why a commitment fails on zones, losses or storage.
                is_done = self._without.spent() or (failures >= 3 and self.best.estimate < math.inf)
            else:
                # Once the master's own gap is closed, the rest is from the shapes of the costs.
                is_done = self.best.estimate - max(self.bounds) <= 1e-7 * abs(max(self.bounds))
                is_done |= self._with_schedule.spent() or failures >= self._patience
            return None if is_done else moves.task(thread, self.best)

        with closing(side_by_side(plan, threads, budget)) as reports:
            for move, found, bound in reports:
                before, gap = self.best, self.best.outcome.cost - max(self.bounds)
                self.best = before.or_cheaper(found)
                self.bounds.append(bound)
                has_gained = self.best.outcome.cost - max(self.bounds) < (1 - _SLIGHT_GAIN) * gap
                moves.record(move, has_gained, found if self.best is before else before)
                failures = 0 if has_gained else failures + 1
                yield


def _with_commitment(problem: Problem) -> Problem:
    """Give a problem without commitment one that changes nothing, and profiles likewise."""
    if problem.commitment:
        return problem
    profiles = [] if problem.profiles else [Profiles.none(problem.shape)]
    constraints = *problem.constraints, *profiles, Commitment.none(problem.shape)
    return replace(problem, constraints=constraints)
