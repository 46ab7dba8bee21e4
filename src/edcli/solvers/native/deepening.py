"""Run the knapsack with more and more room, in turns with the branching."""

import math

from edcli.solvers.interface import Budget
from edcli.solvers.native.envelope import TooManyStatesError
from edcli.solvers.native.incumbent import Incumbent
from edcli.solvers.native.knapsack import Knapsack
from edcli.solvers.native.local import polish
from edcli.solvers.native.relaxation import Relaxed

_MOST_PASSES = 40


class Deepening:
    """A pass with little room is cheap, and either finds the optimum or lifts the bound by it."""

    def __init__(self, root: Relaxed, incumbent: Incumbent) -> None:
        self.root, self.incumbent = root, incumbent
        self.bound = root.bound
        self.room = max((incumbent.cost - root.bound) / 81, 2 * incumbent.tolerance)
        self.fineness = 1 / 64
        self.passes = 0

    def resume(self, work: float, budget: Budget) -> float:
        """A bound on every dispatch, after passes of at most `work` states each."""
        root, incumbent = self.root, self.incumbent
        while self.passes < _MOST_PASSES and self.bound < incumbent.cutoff:
            room = min(self.room, incumbent.cost - root.bound - incumbent.tolerance / 2)
            error = max(room * self.fineness, incumbent.tolerance / 8)
            try:
                least, power = Knapsack(root, room, error, budget).solve(work)
            except TooManyStatesError:
                break
            self.passes += 1
            self.bound = max(self.bound, root.bound + least)
            budget.progress(incumbent.shown_cost, self.bound)
            if power is None:
                if incumbent.power is None and self.bound >= incumbent.scale:
                    return math.inf
                self.room = 3 * room
                continue
            incumbent.offer(power)
            incumbent.accept(polish(incumbent.period, incumbent.pieces, power, budget))
            self.fineness /= 16
            if error <= incumbent.tolerance / 8:
                # What is left is the reserve, which a fixed price cannot enforce.
                self.passes = _MOST_PASSES
        return self.bound
