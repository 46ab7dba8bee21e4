"""Turn a fractional solution into a commitment, by fixing a few units at a time."""

import itertools
import math

import numpy as np

from edcli.problem.arrays import Floats, Indices, Mask
from edcli.solvers.interface import Budget
from edcli.solvers.native.decomposition.coordination import Converged, Coordinator
from edcli.solvers.native.decomposition.formulation import INTEGRAL, Restriction

# The share of the fractional units that a step tries to fix together, and their threshold.
_BATCH, BATCH_THRESHOLD = 0.3, 0.3
# After this many steps the integral units are fixed too, or each step would unsettle another.
_STEPS_TO_SETTLE = 8


class Dive:
    def __init__(self, coordinator: Coordinator, gap: float, cutoff: float, budget: Budget) -> None:
        """Each step is solved to `gap`. The dive is given up once it would cost `cutoff`."""
        self.coordinator, self.model = coordinator, coordinator.model
        self.gap, self.cutoff, self.budget = gap, cutoff, budget
        self.fixing = coordinator.dual.scheduler.fixing

    def solve(self, may: Mask, prices: Floats, cutoff: float = math.inf) -> Converged:
        limits = self.gap, self.budget, min(cutoff, self.cutoff)
        return self.coordinator.converge(Restriction(may), prices, *limits, screens=False)

    def run(self, may: Mask, node: Converged, random: np.random.Generator | None) -> Converged:
        """Dive from `node`, the solution within `may`. Without `random`, large units go first."""
        sizes = self.model.limits.ceiling.max(axis=0)[self.model.scheduled].clip(0) + 1
        for step in itertools.count():
            if node.solution is None:
                break
            shares = self.model.shares(node.solution.values)
            mixed = np.minimum(shares, 1 - shares)
            weights = (mixed * (mixed > INTEGRAL)).sum(axis=1) * sizes
            if not (count := np.count_nonzero(weights)):
                break
            if step >= _STEPS_TO_SETTLE:
                settled, may = np.flatnonzero(weights == 0)[step % 3 :: 3], may.copy()
                may[settled] = self.fixing(shares > 0.5)[settled]
            weights *= 1.0 if random is None else random.random(len(weights))
            units = np.argsort(-weights, kind="stable")[: math.ceil(_BATCH * count)]
            by_response = random is not None and random.random() < 0.5
            may, node = self._step(may, node, units, by_response)
        return node

    def _step(
        self, may: Mask, node: Converged, units: Indices, by_response: bool
    ) -> tuple[Mask, Converged]:
        """Fix all the units if that costs little, or else the first to its cheapest rounding."""
        assert node.solution
        before, prices = node.solution.cost, node.best.prices
        shares, slight = self.model.shares(node.solution.values), self.gap * abs(before) / 2
        if len(units) > 1:
            fix = self._responding if by_response else self.rounded
            fixed = fix(may, prices, shares, units, BATCH_THRESHOLD)
            if (trial := self.solve(fixed, prices, before + (1 + len(units)) * slight)).solution:
                return fixed, trial
        best, cost, tried = (may, Converged(node.best)), math.inf, set()
        # The roundings that keep the unit on are the safest, and come first.
        roundings = (
            *((self.rounded, INTEGRAL), (self.rounded, 0.5)),
            *((self._responding, 0.0), (self._responding, 1.0), (self.rounded, 1 - INTEGRAL)),
        )
        for fix, threshold in roundings:
            fixed = fix(may, prices, shares, units[:1], threshold)
            if (pattern := fixed[units[0]].tobytes()) not in tried:
                tried.add(pattern)
                trial = self.solve(fixed, prices, cost)
                if trial.solution and trial.solution.cost < cost:
                    best, cost = (fixed, trial), trial.solution.cost
            if cost <= before + slight:
                break
        return best

    def _responding(
        self, may: Mask, prices: Floats, shares: Floats, units: Indices, threshold: float
    ) -> Mask:
        """Fix each unit to its best schedule at the prices, with its most mixed status rounded."""
        allowed, own = may.copy(), shares[units]
        allowed[units] &= np.stack([own > INTEGRAL, own < 1 - INTEGRAL], axis=2)
        period = np.minimum(own, 1 - own).argmax(axis=1)
        allowed[units, period, 1 * (shares[units, period] > threshold)] = False
        stuck = ~self.coordinator.dual.possible(allowed)
        allowed[stuck] = may[stuck]
        chosen = self.coordinator.respond(prices, Restriction(allowed)).values
        fixed = may.copy()
        fixed[units] = self.fixing(self.model.shares(chosen) > 0.5)[units]
        return fixed

    def rounded(
        self, may: Mask, prices: Floats, shares: Floats, units: Indices, threshold: float
    ) -> Mask:
        """Fix the units on where their statuses pass the threshold, and longer if rules ask it."""
        fixed, on, dual = may.copy(), shares > threshold, self.coordinator.dual
        fixed[units] = self.fixing(on)[units]
        if (broken := ~dual.possible(fixed)).any():
            fixed[broken] = may[broken]
            fixed[broken, :, 1] &= ~on[broken]
            stuck = ~dual.possible(fixed)
            fixed[stuck] = may[stuck]
            chosen = self.coordinator.respond(prices, Restriction(fixed)).values
            fixed[broken] = self.fixing(self.model.shares(chosen) > 0.5)[broken]
        return fixed
