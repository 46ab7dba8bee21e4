"""Iterative deepening: solve the knapsack under a rising threshold, in turns with branching."""

import math

from edcli.solvers.interface import Budget
from edcli.solvers.native.period.envelope import TooManyStatesError
from edcli.solvers.native.period.incumbent import Incumbent
from edcli.solvers.native.period.knapsack import Knapsack
from edcli.solvers.native.period.newton import polish
from edcli.solvers.native.period.relaxation import Relaxed

_MOST_PASSES = 40


class IterativeDeepening:
    """Each pass finds the optimum or raises the bound. Low thresholds go first, being quick."""

    def __init__(self, root: Relaxed, incumbent: Incumbent) -> None:
        self.root, self.incumbent = root, incumbent
        self.bound = root.bound
        self.threshold = max((incumbent.cost - root.bound) / 81, 2 * incumbent.tolerance)
        self.fineness = 1 / 64
        self.passes = 0

    def resume(self, work: float, budget: Budget) -> float:
        """Run further passes of at most `work` states each, and return a bound for the period."""
        root, incumbent = self.root, self.incumbent
        while self.passes < _MOST_PASSES and self.bound < incumbent.cutoff:
            threshold = min(self.threshold, incumbent.cost - root.bound - incumbent.tolerance / 2)
            error = max(threshold * self.fineness, incumbent.tolerance / 8)
            try:
                least, power = Knapsack(root, threshold, error, budget).solve(work)
            except TooManyStatesError:
                break
            self.passes += 1
            self.bound = max(self.bound, root.bound + least)
            budget.progress(incumbent.shown_cost, self.bound)
            if power is None:
                if incumbent.power is None and self.bound >= incumbent.scale:
                    return math.inf
                self.threshold = 3 * threshold
                continue
            incumbent.repair_and_accept(power)
            incumbent.accept(polish(incumbent.period, incumbent.pieces, power, budget))
            self.fineness /= 16
            if error <= incumbent.tolerance / 8:
                # The remaining gap is due to the reserve, which a fixed price cannot enforce.
                self.passes = _MOST_PASSES
        return self.bound
