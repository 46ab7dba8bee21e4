"""The best dispatch so far, and the thresholds that follow from it."""

import math

import numpy as np

from edcli.problem.arrays import Floats
from edcli.problem.period import Period
from edcli.problem.units import AMPLITUDE, CONSTANT, LINEAR, QUADRATIC
from edcli.solvers.native.period.newton import Dispatch, close_balance
from edcli.solvers.native.pieces import Pieces


class Incumbent:
    def __init__(self, period: Period, pieces: Pieces, gap: float) -> None:
        self.period, self.pieces, self.gap = period, pieces, gap
        self.power: Floats | None = None
        reach = np.maximum(np.abs(pieces.lower), np.abs(pieces.upper))
        terms = pieces.table[[QUADRATIC, LINEAR, CONSTANT, AMPLITUDE]]
        quadratic, linear, constant, amplitude = np.abs(terms)
        highest_cost = (quadratic * reach + linear) * reach + constant + amplitude
        if pieces.exponential:
            highest_cost += np.abs(pieces.growth(pieces.lower) + pieces.growth(pieces.upper))
        self.scale = float(np.maximum.reduceat(highest_cost, pieces.starts).sum())
        # No dispatch costs this much, so a bound above it proves that a node holds none.
        self.cost = 2 * self.scale + 1

    @property
    def rounding(self) -> float:
        """A difference in cost too small for double precision to decide."""
        # Where every cost is zero, any dispatch is optimal whatever the rounding.
        return 1e-12 * min(self.scale, 1e3 * abs(self.cost) + 1e3) or 1e-6

    @property
    def tolerance(self) -> float:
        if self.power is None:
            return max(min(self.gap, 1e-7) * self.scale / 8, self.rounding)
        # Stop short of the full gap, since the verifier adds the costs up in its own order.
        return max(0.9 * self.gap * abs(self.cost), self.rounding)

    @property
    def cutoff(self) -> float:
        """The bound at which a node is pruned: it cannot improve the cost by the tolerance."""
        return self.cost if self.power is None else self.cost - self.tolerance

    @property
    def shown_cost(self) -> float:
        return math.inf if self.power is None else self.cost

    def accept(self, found: Dispatch | None) -> None:
        if found and found[1] < self.cost:
            self.power, self.cost = found

    def repair_and_accept(self, power: Floats) -> None:
        """Move `power` to allowed outputs, balance it, and keep it if it is the best so far."""
        _, power, costs = self.pieces.locate(power)
        self.accept(close_balance(self.period, self.pieces, power, costs))
