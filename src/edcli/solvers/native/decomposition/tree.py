"""Branch and price for a small case: decide one unit's status in one period at a time.

On a large case a branch hardly raises the bound, and the rounding cuts do that instead.
"""

import heapq
import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from edcli.problem.arrays import Floats
from edcli.solvers.interface import Budget, Outcome
from edcli.solvers.lazy_lines import LazyLines
from edcli.solvers.native.decomposition.coordination import Converged
from edcli.solvers.native.decomposition.formulation import INTEGRAL, Restriction
from edcli.solvers.native.decomposition.neighbourhoods import Searcher
from edcli.solvers.native.decomposition.schedules import Incumbent
from edcli.solvers.native.milp.commitment import commit
from edcli.solvers.native.milp.polish import redispatch

# Each is a scheduled unit, a period, and whether the unit is on then.
Decisions = tuple[tuple[int, int, bool], ...]


@dataclass(order=True)
class Node:
    bound: float
    decisions: Decisions
    prices: Floats = field(compare=False)
    # The unit and period to branch on.
    choice: tuple[int, int] = field(compare=False)


class Tree:
    def __init__(self, searcher: Searcher, best: Incumbent, budget: Budget) -> None:
        self.searcher, self.model, self.best, self.budget = searcher, searcher.model, best, budget
        self._open: list[Node] = []
        # The least bound of the nodes that were closed.
        self._closed = math.inf

    def search(self) -> Iterator[float]:
        """Branch on the node with the lowest bound until none is left, and yield the bounds."""
        if self.best.outcome.power is None:
            # Without a schedule nothing is pruned, and the lowest nodes may all lack one.
            self._by_milp((), replace(self.budget.share(0.3), gap=1.0))
        self._place((), self.searcher.root, -math.inf)
        while True:
            yield min(self._open[0].bound if self._open else math.inf, self._closed)
            if not self._open or self._open[0].bound >= self._cutoff:
                return
            parent = heapq.heappop(self._open)
            for is_on in False, True:
                self._solve((*parent.decisions, (*parent.choice, is_on)), parent)

    @property
    def _cutoff(self) -> float:
        cost = self.best.outcome.cost
        return cost - 0.9 * self.budget.gap * abs(cost) if cost < math.inf else cost

    def _solve(self, decisions: Decisions, parent: Node) -> None:
        may = self.searcher.free.copy()
        for unit, period, is_on in decisions:
            may[unit, period, int(is_on)] = False
        limits = self.searcher.gap(self.best) / 5, self.budget, self._cutoff
        node = self.searcher.coordinator.converge(Restriction(may), parent.prices, *limits)
        self._place(decisions, node, parent.bound)

    def _place(self, decisions: Decisions, node: Converged, inherited: float) -> None:
        """Keep a solved node for branching, or close it."""
        bound = max(node.best.bound, inherited)
        if node.solution and bound < self._cutoff:
            shares = self.model.shares(node.solution.values)
            mixed = np.minimum(shares, 1 - shares)
            if (mixed > INTEGRAL).any():
                sizes = np.abs(self.model.limits.ceiling[:, self.model.scheduled].T) + 1
                unit, period = divmod(
                    int((mixed * (mixed > INTEGRAL) * sizes).argmax()), shares.shape[1]
                )
                heapq.heappush(self._open, Node(bound, decisions, node.best.prices, (unit, period)))
                return
            found = self.searcher.dispatch(
                shares > 0.5, node.best.prices, self._cutoff, self.budget
            )
            self.best = self.best.or_cheaper(found)
        if bound < self._cutoff:
            # Without a solution, the bound may be a huge figure that only hints at infeasibility.
            bound = max(
                bound if node.solution else inherited,
                self._by_milp(decisions, self.budget.share(0.7)),
            )
        self._closed = min(self._closed, bound)

    def _by_milp(self, decisions: Decisions, share: Budget) -> float:
        """Solve a node whose gap is from zones, valve points, storage or losses. Give its bound."""
        fixed = np.zeros((2, *self.model.problem.shape), dtype=bool)
        for unit, period, is_on in decisions:
            fixed[int(not is_on), period, self.model.scheduled[unit]] = True
        problem = self.model.problem.with_statuses(*fixed)
        if problem.network:
            found = LazyLines(problem, commit, redispatch).run(share, Outcome())
        else:
            found = commit(problem, share)
        if found.cost < self.best.outcome.cost:
            self.best = self.best._replace(outcome=found)
        return found.bound
