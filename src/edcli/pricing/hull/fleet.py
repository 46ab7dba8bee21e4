"""Dantzig-Wolfe decomposition of a fleet that only the balance and the reserve couple.

The master problem combines whole schedules, so its prices are exactly the convex hull's.
"""

import math
from typing import NamedTuple

import numpy as np

from edcli.problem.arrays import Floats, Mask
from edcli.problem.statement import Problem
from edcli.solvers.interface import Budget
from edcli.solvers.lp.boxstep import ColumnGeneration, Converged
from edcli.solvers.lp.highs import DUAL_SIMPLEX, EASIER, PRIMAL_SIMPLEX, Entries, Highs
from edcli.solvers.native.decomposition.cuts import Cuts
from edcli.solvers.native.decomposition.dual import Dual
from edcli.solvers.native.decomposition.first_prices import ascend
from edcli.solvers.native.decomposition.formulation import Formulation
from edcli.solvers.native.decomposition.units import Schedules

# The MW by which a solution may miss a row, and still count as meeting it.
_MET = 1e-5
# The box's first half-width, as a share of a typical price.
_FIRST_BOX = 0.15


class Response(NamedTuple):
    # The prices of energy in all periods, and then those of reserve.
    prices: Floats
    bound: float
    schedules: Schedules

    @property
    def plans(self) -> Floats:
        """By unit, the outputs and then the reserve awards, in the order of `prices`."""
        return np.hstack([self.schedules.power, self.schedules.awards])


class MasterSolution(NamedTuple):
    cost: float
    prices: Floats
    # By row, whether it is met only with slack, bought or sold at a limit of the price box.
    missed: Mask


class FleetMarket(ColumnGeneration[Response, MasterSolution]):
    """For sparsity, a column of the master is a schedule's difference from its unit's first."""

    def __init__(self, problem: Problem) -> None:
        self.dual, self.length = Dual(Formulation(problem, schedules_all=True)), problem.length
        self.needs = np.concatenate([problem.balance.demands, problem.reserve.required])

    def respond(self, prices: Floats) -> Response:
        own = self.dual.schedule(prices[: self.length], prices[self.length :])
        terms = np.append(own.values, prices * self.needs)
        # Rounding must not work in the bound's favour.
        return Response(prices, float(terms.sum() - 1e-11 * np.abs(terms).sum()), own)

    def converge(self, gap: float, budget: Budget) -> Converged[Response, MasterSolution]:
        dual, model = self.dual, self.dual.formulation
        rough, typical = ascend(dual, Cuts(model), budget)
        rows = np.append(model.rows.numbers["balance"], dual.reserve_rows)
        first = self.respond(np.append(rough.prices, 0.0)[dual.rank[rows]])
        self.unit, self.plans = np.arange(len(first.plans)), first.plans
        self.costs = first.schedules.values + self.plans @ first.prices
        size, count = self.plans.shape
        lacking, every = self.needs - self.plans.sum(axis=0), np.arange(count)
        most = np.append(lacking[: self.length], np.full(self.length, np.inf))
        self.programme = Highs(EASIER | {"presolve": "off"})
        self.programme.add_rows(np.append(lacking, np.zeros(size)), np.append(most, np.ones(size)))
        for sign in 1.0, -1.0:
            slacks = Entries(every, every, np.full(count, sign))
            self.programme.add_columns(np.zeros(count), 0.0, math.inf, slacks)
        self._offset = float(self.costs.sum())
        return self.boxstep(first, _FIRST_BOX * typical, gap, budget)

    def _allowed(self, prices: Floats) -> Floats:
        """Clip the reserve prices: never negative, and zero where no reserve is required."""
        energy, reserve = np.split(prices, 2)
        return np.append(energy, np.maximum(reserve, 0) * (self.needs[self.length :] > 0))

    def solve_master(self, centre: Floats, box: Floats, budget: Budget) -> MasterSolution | None:
        least, most, count = self._allowed(centre - box), self._allowed(centre + box), len(centre)
        self.programme.set_costs(0, np.append(most, -least))
        # New columns and costs leave the last basis feasible.
        self.programme.set({"simplex_strategy": PRIMAL_SIMPLEX})
        found = self.programme.solve(budget, retry={"simplex_strategy": DUAL_SIMPLEX})
        if found.values is None or found.duals is None:
            return None
        bought, sold = found.values[:count], found.values[count : 2 * count]
        sold = np.where(np.arange(count) < self.length, sold, sold * (least > 0))
        prices = np.clip(found.duals[:count], least, most)
        return MasterSolution(found.objective + self._offset, prices, np.abs(bought - sold) > _MET)

    def price(
        self, solution: MasterSolution, best: Response, budget: Budget
    ) -> tuple[Response, bool]:
        """Add the schedules that beat their unit's known ones at these prices."""
        response, count = self.respond(solution.prices), len(self.needs)
        values = response.schedules.values
        known = np.full(len(values), np.inf)
        np.minimum.at(known, self.unit, self.costs - self.plans @ response.prices)
        units = np.flatnonzero(values < known - 1e-7 - 1e-10 * np.abs(values))
        plans = response.plans[units]
        costs = values[units] + plans @ response.prices
        rows = np.column_stack([np.tile(np.arange(count), (len(units), 1)), count + units])
        changes = np.column_stack([plans - self.plans[units], np.ones(len(units))])
        entries = Entries.of_dense(rows, changes, 1e-9)
        self.programme.add_columns(costs - self.costs[units], 0.0, math.inf, entries)
        self.unit, self.costs = np.append(self.unit, units), np.append(self.costs, costs)
        self.plans = np.vstack([self.plans, plans])
        return response, bool(len(units))
