"""A pool of good schedules, and the cheapest schedule that can be spliced from their periods."""

import math

import numpy as np

from edcli.problem.arrays import Floats
from edcli.problem.statement import Problem

_MOST_SCHEDULES = 40
# Splicing compares every two schedules in every period and unit.
_MOST_COMPARISONS = 20_000_000


class SolutionPool:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.schedules: list[Floats] = []
        self.costs: list[Floats] = []
        self.best: Floats | None = None
        self.cost = math.inf
        affordable = math.isqrt(_MOST_COMPARISONS // math.prod(problem.shape))
        self.capacity = max(min(affordable, _MOST_SCHEDULES), 2)

    def add(self, schedule: Floats) -> None:
        """Add a feasible schedule, unless one of the same cost is in the pool."""
        costs = self.problem.snap(schedule)[1].sum(axis=1)
        total = float(costs.sum())
        if total < self.cost:
            self.best, self.cost = schedule, total
        if all(abs(total - known.sum()) > 1e-9 * abs(total) for known in self.costs):
            self.schedules.append(schedule)
            self.costs.append(costs)
        # The oldest go first, so that the pool stays varied; `best` is kept apart.
        del self.schedules[: -self.capacity], self.costs[: -self.capacity]

    def crossover(self) -> Floats | None:
        """Splice the schedules by a shortest path. Return the result if it beats the best."""
        if self.best is None:
            return None
        options = np.array([self.best, *self.schedules]).swapaxes(0, 1)
        costs = np.array([self.problem.snap(self.best)[1].sum(axis=1), *self.costs]).T
        cheapest, parents = costs[0], []
        for index in range(1, len(costs)):
            change = options[index][:, None] - options[index - 1]
            excess = self.problem.ramps.excess(change).max(axis=2)
            ways = np.where(excess <= self.problem.tolerance, cheapest, np.inf)
            parents.append(ways.argmin(axis=1))
            cheapest = costs[index] + ways.min(axis=1)
        if cheapest.min() >= self.cost - 1e-9 * abs(self.cost):
            return None
        path = [cheapest.argmin()]
        for parent in reversed(parents):
            path.append(parent[path[-1]])
        spliced: Floats = options[np.arange(len(costs)), path[::-1]]
        return spliced
