"""Column generation over the units' schedules, from rough first prices."""

import math

import numpy as np

from edcli.problem.arrays import Floats, Mask
from edcli.solvers.interface import Budget
from edcli.solvers.lp.boxstep import ColumnGeneration, Converged
from edcli.solvers.native.decomposition.master import Master, MasterSolution
from edcli.solvers.native.decomposition.pricing import Pricing, Response

_FIRST_STEPS = 12
# The box's first half-width, as a share of a typical price.
_FIRST_BOX = 0.15

Priced = Converged[Response, MasterSolution]


class ScheduleGeneration(ColumnGeneration[Response, MasterSolution]):
    def __init__(self, pricing: Pricing, budget: Budget) -> None:
        self.pricing, self.length = pricing, len(pricing.needs) // 2
        prices = pricing.merit_order_prices()
        self.typical = float(np.abs(prices[: self.length]).mean()) or 1.0
        self.first = self._ascend(prices, budget)
        self.master = Master(self.first, pricing.needs) if self.first.bound < math.inf else None

    def _ascend(self, prices: Floats, budget: Budget) -> Response:
        """Find rough prices, by steps that grow while a row's shortfall keeps its sign."""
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
        """Clip the reserve prices: never negative, and zero where no reserve is required."""
        energy, reserve = np.split(prices, 2)
        return np.append(energy, np.maximum(reserve, 0) * (self.pricing.needs[self.length :] > 0))

    def converge(
        self, may: Mask, prices: Floats, gap: float, budget: Budget, cutoff: float = math.inf
    ) -> Priced:
        """Solve the master problem within `may` to a relative gap, or until a bound of `cutoff`."""
        master, best = self.master, self.pricing.respond(prices, may)
        if master is None or best.bound >= cutoff:
            return Converged(best, None)
        master.restrict(may)
        master.add(best)
        self._may = may
        return self.boxstep(best, _FIRST_BOX * self.typical, gap, budget, cutoff)

    def solve_master(self, centre: Floats, box: Floats, budget: Budget) -> MasterSolution | None:
        assert self.master
        return self.master.solve(self._allowed(centre - box), self._allowed(centre + box), budget)

    def price(
        self, solution: MasterSolution, best: Response, budget: Budget
    ) -> tuple[Response, bool]:
        assert self.master
        response = self.pricing.respond(solution.prices, self._may)
        return response, self.master.add(response) > 0
