"""The restricted master problem: the cheapest convex combination of the known unit schedules."""

import math
from typing import NamedTuple

import numpy as np

from edcli.problem.arrays import Floats, Mask
from edcli.solvers.interface import Budget
from edcli.solvers.lp.highs import DUAL_SIMPLEX, EASIER, PRIMAL_SIMPLEX, Entries, Highs
from edcli.solvers.native.decomposition.pricing import Response

# The MW by which a solution may miss a row, and still count as meeting it.
_MET = 1e-5


class MasterSolution(NamedTuple):
    cost: float
    weights: Floats
    prices: Floats
    # By row, whether it is met only with slack, bought or sold at a limit of the price box.
    missed: Mask


class Master:
    """The master LP. For sparsity, a column is a schedule's difference from its unit's first."""

    def __init__(self, first: Response, needs: Floats) -> None:
        size, self.length = first.on.shape
        self.unit, self.on, self.plans = np.arange(size), first.on, first.plans
        self.costs = first.values + first.plans @ first.prices
        self.allowed: Mask = np.ones(size, dtype=bool)
        self.size, self.rows = size, len(needs)
        self.lacking = needs - first.plans.sum(axis=0)
        most = np.append(self.lacking[: self.length], np.full(self.length, np.inf))
        lower, upper = np.append(self.lacking, np.zeros(size)), np.append(most, np.ones(size))
        self.programme = Highs(EASIER | {"presolve": "off"})
        self.programme.add_rows(lower, upper)
        every = np.arange(self.rows)
        for sign in (1.0, -1.0):
            slacks = Entries(every, every, np.full(self.rows, sign))
            self.programme.add_columns(np.zeros(self.rows), 0.0, math.inf, slacks)

    def add(self, response: Response) -> int:
        """Add the schedules that beat their unit's known ones at these prices. Return how many."""
        values = np.where(self.allowed, self.costs - self.plans @ response.prices, np.inf)
        known = np.full(self.size, np.inf)
        np.minimum.at(known, self.unit, values)
        units = (response.values < known - 1e-7 - 1e-10 * np.abs(response.values)).nonzero()[0]
        plans = response.plans[units]
        costs = response.values[units] + plans @ response.prices
        rows = np.column_stack([np.tile(np.arange(self.rows), (len(units), 1)), self.rows + units])
        changes = np.column_stack([plans - self.plans[units], np.ones(len(units))])
        entries = Entries.of_dense(rows, changes, 1e-9)
        self.programme.add_columns(costs - self.costs[units], 0.0, math.inf, entries)
        self.unit, self.costs = np.append(self.unit, units), np.append(self.costs, costs)
        self.on, self.plans = (
            np.vstack([self.on, response.on[units]]),
            np.vstack([self.plans, plans]),
        )
        self.allowed = np.append(self.allowed, np.ones(len(units), dtype=bool))
        return len(units)

    def restrict(self, may: Mask) -> None:
        """Allow only the schedules that are on and off in the periods where `may` permits it."""
        kept = np.where(self.on, may[self.unit, :, 0], may[self.unit, :, 1])
        self.allowed = np.logical_and.reduce(kept, axis=1)
        later = self.allowed[self.size :]
        self.programme.limit_columns(
            2 * self.rows + np.arange(len(later)), np.where(later, math.inf, 0.0)
        )
        self.programme.limit_rows(
            self.rows + np.arange(self.size), 1.0 * ~self.allowed[: self.size], np.ones(self.size)
        )

    def solve(self, least: Floats, most: Floats, budget: Budget) -> MasterSolution | None:
        """Solve with the prices in a box: the boxstep method of Marsten, Hogan and Blankenship."""
        self.programme.set_costs(0, np.append(most, -least))
        # New columns and costs leave the last basis feasible.
        self.programme.set({"simplex_strategy": PRIMAL_SIMPLEX})
        solution = self.programme.solve(budget, retry={"simplex_strategy": DUAL_SIMPLEX})
        if solution.values is None or solution.duals is None:
            return None
        bought, sold, later = np.split(solution.values, [self.rows, 2 * self.rows])
        sold = np.where(np.arange(self.rows) < self.length, sold, sold * (least > 0))
        first = 1 - np.bincount(self.unit[self.size :], later, self.size)
        cost = solution.objective + float(self.costs[: self.size].sum())
        prices = np.clip(solution.duals[: self.rows], least, most)
        return MasterSolution(cost, np.append(first, later), prices, np.abs(bought - sold) > _MET)

    def blend(self, weights: Floats) -> tuple[Floats, Floats]:
        """Return the weighted mean status and output, by unit and period."""
        used = (weights > 1e-9).nonzero()[0]
        on, power = np.zeros((2, self.size, self.length))
        np.add.at(on, self.unit[used], weights[used, None] * self.on[used])
        np.add.at(power, self.unit[used], weights[used, None] * self.plans[used, : self.length])
        return on, power

    def patterns(self, unit: int, weights: Floats) -> Mask:
        """Return the on/off patterns that a unit's schedules have, in order of falling weight."""
        own = ((self.unit[: len(weights)] == unit) & (weights > 1e-9)).nonzero()[0]
        patterns, which = np.unique(self.on[own], axis=0, return_inverse=True)
        ordered: Mask = patterns[np.argsort(-np.bincount(which.ravel(), weights[own]))]
        return ordered
