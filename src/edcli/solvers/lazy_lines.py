"""Constraint generation: solve with a few line limits, add the violated ones, and repeat.

Each problem along the way is a relaxation, so its bound holds. A dispatch counts only once it
has been checked against every limit.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from edcli.problem.arrays import Indices
from edcli.problem.network.topology import LINE, NO_LIMITS
from edcli.problem.scaling import Scale
from edcli.problem.statement import Problem
from edcli.solvers.interface import Budget, Outcome

# Solves a relaxation, given the best outcome so far.
Solve = Callable[[Problem, Budget, Outcome], Outcome]
# Moves a relaxation's dispatch to one that meets a tighter problem, with the commitment fixed.
Redispatch = Callable[[Problem, Outcome, Budget], Outcome]

_ROUGH_GAP = 3e-3
_LIMITS_PER_PERIOD = 100
# The time kept back for redispatching the last solution.
_LAST_SECONDS = 1.5


def allowed_overload(scale: Scale) -> float:
    """Return the line overload that a solver may leave: under half of what the verifier allows."""
    return min(1e-7, 4e-7 / scale.power)


def unmonitored(limits: Indices, monitored: Indices) -> Indices:
    known = set(map(tuple, monitored.tolist()))
    return limits[[tuple(limit) not in known for limit in limits.tolist()]]


class LazyLines:
    def __init__(self, problem: Problem, solve: Solve, redispatch: Redispatch) -> None:
        assert problem.network
        self.problem, self.network, self.monitored = problem, problem.network, NO_LIMITS
        self.solve, self.redispatch = solve, redispatch

    def run(self, budget: Budget, best: Outcome, monitored: Indices | None = None) -> Outcome:
        self.monitored = NO_LIMITS if monitored is None else monitored
        is_rough = budget.gap < _ROUGH_GAP
        while not (best.settled(budget.gap) or budget.spent()):
            # The limits that matter are found at a loose gap, before the time goes into a proof.
            own = replace(budget.turn(0.4), gap=_ROUGH_GAP)
            if not is_rough:
                own = budget.turn(max(0.9, 1 - _LAST_SECONDS / (budget.remaining() or 1.0)))
            # The schedules of a relaxation may overload lines, so only its bound is progress.
            own = replace(own, progress=lambda _, bound: budget.progress(math.inf, bound))
            count = len(self.monitored)
            found = self.solve(self.problem.monitoring(self.monitored), own, best)
            best = best.merged(Outcome(bound=found.bound))
            best = replace(best.merged(self.within_limits(found, budget)), message=found.message)
            budget.progress(best.cost, best.bound)
            if len(self.monitored) == count:
                if not is_rough:
                    break
                is_rough = False
        return best

    def within_limits(self, found: Outcome, budget: Budget) -> Outcome:
        """Redispatch until no line limit is violated but soft ones whose overload is paid.

        Each violated limit is monitored from then on.
        """
        tolerance, best = allowed_overload(self.problem.scale), Outcome()
        while found.power is not None:
            violated = self.network.overloads(found.power, tolerance)[0]
            if not len(violated):
                return min(found, best, key=lambda outcome: outcome.cost)
            if self.network.is_soft[violated[:, LINE]].all():
                # The relaxation's cost has only the overloads of the limits that it monitors.
                known = replace(self.network, monitored=self.monitored)
                unpaid = self.network.cost(found.power) - known.cost(found.power)
                paid = replace(found, cost=found.cost + unpaid)
                best = min(best, paid, key=lambda outcome: outcome.cost)
            new = unmonitored(violated, self.monitored)[: _LIMITS_PER_PERIOD * self.problem.length]
            if not len(new):
                break
            self.monitored = np.vstack([self.monitored, new])
            tighter = self.problem.monitoring(self.monitored)
            found = self.redispatch(tighter, found, budget.share(0.5))
        return best
