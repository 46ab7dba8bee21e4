"""Column generation, stabilised by a box around the best prices so far."""

import math
from typing import NamedTuple

import numpy as np

from edcli.problem.arrays import Floats, Mask
from edcli.solvers.interface import Budget
from edcli.solvers.native.decomposition.master import Master, MasterSolution
from edcli.solvers.native.decomposition.pricing import Pricing, Response

_FIRST_STEPS, _MOST_ROUNDS = 12, 300
# The box's first half-width, and its least, as shares of a typical price.
_FIRST_BOX, _LEAST_BOX = 0.15, 0.02
# The MW that a mixture may miss the rows by, and still count as meeting them.
_MET = 1e-5


class Priced(NamedTuple):
    best: Response
    # None if no mixture was found that meets the balance and the reserve.
    solution: MasterSolution | None


class ColumnGeneration:
    def __init__(self, pricing: Pricing, budget: Budget) -> None:
        self.pricing, self.length = pricing, len(pricing.needs) // 2
        prices = pricing.merit_order_prices()
        self.typical = float(np.abs(prices[: self.length]).mean()) or 1.0
        self.first = self._ascend(prices, budget)
        self.master = Master(self.first, pricing.needs) if self.first.bound < math.inf else None

    def _ascend(self, prices: Floats, budget: Budget) -> Response:
        """Rough prices, by steps that grow while a row's shortfall keeps its sign."""
        best = response = self.pricing.respond(prices)
        steps = self.typical * np.repeat([0.1, 0.02], self.length)
        before = np.zeros(len(prices))
        for _ in range(_FIRST_STEPS):
            if budget.spent() or best.bound == math.inf:
                break
            signs = np.sign(self.pricing.needs - response.plans.sum(axis=0))
            steps *= np.where(signs * before > 0, 1.3, np.where(signs * before < 0, 0.5, 1.0))
            wanted = response.prices + steps * signs
            response = self.pricing.respond(self._allowed(wanted))
            before = signs * (response.prices == wanted)
            best = max(best, response, key=lambda each: each.bound)
        return best

    def _allowed(self, prices: Floats) -> Floats:
        """Reserve has no negative price, and none where none is required."""
        energy, reserve = np.split(prices, 2)
        return np.append(energy, np.maximum(reserve, 0) * (self.pricing.needs[self.length :] > 0))

    def converge(
        self, may: Mask, prices: Floats, gap: float, budget: Budget, cutoff: float = math.inf
    ) -> Priced:
        """The best mixture within `may`, to a relative gap. It gives up at a bound of `cutoff`."""
        master, best = self.master, self.pricing.respond(prices, may)
        if master is None or best.bound >= cutoff:
            return Priced(best, None)
        master.restrict(may)
        master.add(best)
        box, met = np.full(len(prices), _FIRST_BOX * self.typical), None
        for _ in range(_MOST_ROUNDS):
            least, most = (self._allowed(best.prices + side * box) for side in (-1, 1))
            if (solution := master.solve(least, most, budget)) is None:
                break
            missed = np.abs(solution.missed) > _MET
            met = met if missed.any() else solution
            promised = solution.cost - best.bound
            if not missed.any() and promised <= gap * abs(solution.cost):
                break
            response = self.pricing.respond(solution.prices, may)
            added, kept = master.add(response), (response.bound - best.bound) / max(promised, 1e-9)
            best = max(best, response, key=lambda each: each.bound)
            if best.bound >= cutoff or box.max() > 1e6 * self.typical:
                return Priced(best, None)
            if not (added or missed.any()):
                break
            if kept > 0.3 or not added:
                box *= np.where(missed, 2.5, 1.0)
            elif kept < -1:
                box = np.maximum(0.7 * box, _LEAST_BOX * self.typical)
        return Priced(best, met)
