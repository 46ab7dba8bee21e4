"""Block coordinate ascent on the smoothed Lagrangian dual, and schedules drawn from it.

Minima are smoothed at a temperature T, which turns them into sums of weights exp(-cost / T) and
keeps coordinate ascent from stalling. Only `bound` needs to be exact.
"""

import math

import numpy as np

from edcli.problem.arrays import Floats
from edcli.solvers.interface import Budget
from edcli.solvers.native.horizon.cells import BalanceKnapsack, Cells, Multipliers

# Weights stay between these, so that a product neither overflows nor turns subnormal and slow.
_FLOOR, _TOP = 1e-150, 1e148
_OVER_RELAXATION = 1.5


class DualAscent:
    def __init__(self, cells: Cells, multipliers: Multipliers) -> None:
        self.cells, self.multipliers = cells, multipliers
        self.length = cells.problem.length
        self.windows = [np.ones(size) for size in cells.rises + cells.falls + 1]
        self.costs = np.array([cells.costs(t, multipliers)[0] for t in range(self.length)])
        self.knapsacks: dict[int, BalanceKnapsack] = {}
        # What the periods on either side add to each cell's cost.
        self.before, self.after = np.zeros((2, *self.costs.shape))
        self.temperature = math.nan
        self.forward = True

    def refined(self, cells: Cells) -> "DualAscent":
        """Return an ascent with the same multipliers on `cells`, which are half as wide."""
        if (copy_prices := self.multipliers.copy_prices) is not None:
            self.multipliers.copy_prices = copy_prices[..., np.arange(cells.shape[1]) // 2]
        return DualAscent(cells, self.multipliers)

    def _knapsack(self, index: int) -> BalanceKnapsack:
        if index not in self.knapsacks:
            self.knapsacks[index] = self.cells.knapsack(index, self.multipliers.anchor[index])
        return self.knapsacks[index]

    def _cell_costs(self, index: int) -> Floats:
        costs: Floats = self.costs[index]
        copy_prices = self.multipliers.copy_prices
        return costs if copy_prices is None else costs + copy_prices[index]

    def _weights(self, costs: Floats) -> Floats:
        scaled = (costs.min(axis=-1, keepdims=True) - costs) / self.temperature
        weights: Floats = np.exp(np.maximum(scaled + math.log(_TOP), math.log(_FLOOR)))
        return weights

    def _pass_on(self, index: int, forward: bool) -> None:
        """Pass the smoothed cost of the paths through this period on to the next or previous."""
        cells, side = self.cells, self.before if forward else self.after
        weights = self._weights(self._cell_costs(index) + side[index])
        reached = np.full(cells.shape, _TOP)
        skips = cells.falls if forward else cells.rises
        for unit, (size, skip) in enumerate(zip(cells.sizes, skips, strict=True)):
            sums = np.convolve(weights[unit, :size], self.windows[unit])
            reached[unit, :size] = sums[skip : skip + size]
        side[index + (1 if forward else -1)] = -self.temperature * np.log(reached / _TOP)

    def sweep(self, temperature: float, budget: Budget) -> None:
        """Improve each period's multipliers in turn, in the other direction from last time."""
        copy_prices = self.multipliers.copy_prices
        order = range(self.length) if self.forward else range(self.length - 1, -1, -1)
        if temperature != self.temperature:
            self.temperature = temperature
            for index in reversed(order[1:]):
                self._pass_on(index, not self.forward)
        for index in order:
            if budget.spent():
                return
            if copy_prices is None or self.cells.problem.reserve.required[index] > 0:
                self._reprice(index)
            if copy_prices is not None:
                self._update_copy_prices(index, copy_prices[index])
            if index != order[-1]:
                self._pass_on(index, self.forward)
        self.forward = not self.forward

    def _reprice(self, index: int) -> None:
        """Take Newton steps on the prices, so the expected dispatch meets demand and reserve."""
        cells, multipliers, temperature = self.cells, self.multipliers, self.temperature
        period, middle = cells.problem.periods[index], cells.middle
        path_costs = self._cell_costs(index) + self.before[index] + self.after[index]
        awards = period.awards(middle.T).T
        limit = 32 * temperature / (cells.width * cells.shape[1])
        for _ in range(2):
            weights = self._weights(path_costs)
            weights /= weights.sum(axis=1, keepdims=True)
            if multipliers.copy_prices is None:
                mean, variance = _moments(weights, middle)
                step = np.clip(temperature * period.shortfall(mean) / variance, -limit, limit)
                multipliers.energy[index] += step
                multipliers.anchor[index] += (mean - multipliers.anchor[index]) / 4
                self.knapsacks.pop(index, None)
                path_costs = path_costs - step * middle
            if period.reserve > 0:
                mean, variance = _moments(weights, awards)
                shortfall = period.reserve - mean.sum()
                step = np.clip(temperature * shortfall / variance, -limit, limit)
                step = max(step / 2, -multipliers.reserve[index])
                multipliers.reserve[index] += step
                path_costs = path_costs - step * awards
        self.costs[index] = cells.costs(index, multipliers)[0]

    def _update_copy_prices(self, index: int, copy_prices: Floats) -> None:
        """Make each unit's path and the period's knapsack agree on the cells' probabilities."""
        knapsack, temperature = self._knapsack(index), self.temperature
        allowed = np.isfinite(self.costs[index])
        path = np.where(allowed, self.costs[index] + self.before[index] + self.after[index], 0)
        weights = self._weights(np.where(allowed, -copy_prices, np.inf))
        goal = np.zeros(sum(int(levels.max()) for levels in knapsack.levels) + 1)
        goal[max(knapsack.low, 0) : max(knapsack.high + 1, 0)] = _TOP
        rests, earlier = _completions(goal, knapsack, weights), np.full(1, _TOP)
        for unit, levels in enumerate(knapsack.levels):
            size = len(levels)
            odds = np.maximum(np.correlate(rests[unit], earlier, "valid")[levels], 1e-300)
            agreed = (-temperature * np.log(odds) - path[unit, :size]) / 2
            own = copy_prices[unit, :size]
            step = agreed - own
            joint = weights[unit, :size] * _normalised(odds)
            step -= step @ (joint / max(float(joint.sum()), 1e-300))
            own += np.where(np.abs(step) < temperature, _OVER_RELAXATION, 1) * step
            updated = self._weights(np.where(allowed[unit, :size], -own, np.inf))
            earlier = _normalised(np.convolve(earlier, np.bincount(levels, updated)))

    def bound(self, budget: Budget) -> float:
        cells, multipliers = self.cells, self.multipliers
        copy_prices, total = multipliers.copy_prices, 0.0
        for index in range(self.length):
            if budget.spent():
                return -math.inf
            self.costs[index], constant = cells.costs(index, multipliers)
            total += constant
            if copy_prices is not None:
                passed = np.where(np.isfinite(self.costs[index]), -copy_prices[index], np.inf)
                total += cells.knapsack_bound(self._knapsack(index), passed)
        total += cells.path_bound(self.costs if copy_prices is None else self.costs + copy_prices)
        return total - 1e-11 * abs(total) if math.isfinite(total) else -math.inf

    def draw(self, random: np.random.Generator, sharpness: float, budget: Budget) -> Floats | None:
        """Draw a nearly feasible schedule at random, allowing for the cost of periods to come."""
        cells = self.cells
        # The last sweep updated only the costs on the side that it came from, so look that way.
        ahead, direction = (self.after, 1) if self.forward else (self.before, -1)
        schedule = np.zeros(cells.problem.shape)
        reachable = np.ones(cells.shape, dtype=bool)
        for index in range(self.length)[::direction]:
            if budget.spent():
                return None
            knapsack = self._knapsack(index)
            costs = np.minimum(self.costs[index] + ahead[index], 1e200) * sharpness
            weights = self._weights(np.where(reachable, costs, np.inf))
            totals = np.arange(sum(int(levels.max()) for levels in knapsack.levels) + 1)
            goal = self._weights(self.temperature * (totals - knapsack.centre) ** 2)
            total, chosen = 0, []
            rests = _completions(goal, knapsack, weights)
            for levels, own, rest in zip(knapsack.levels, weights, rests, strict=True):
                odds = (own[: len(levels)] * rest[total + levels]).cumsum()
                chosen.append(int(odds.searchsorted(random.random() * odds[-1])))
                total += levels[chosen[-1]]
            schedule[index] = cells.middle[np.arange(len(chosen)), chosen]
            change = direction * (np.arange(cells.shape[1]) - np.array(chosen)[:, None])
            reachable = (change <= cells.rises[:, None]) & (-change <= cells.falls[:, None])
        return schedule


def _completions(goal: Floats, knapsack: BalanceKnapsack, weights: Floats) -> list[Floats]:
    """Return the weight of the later units' choices, by unit and by the sum of levels so far."""
    rests = [goal]
    for levels, own in zip(knapsack.levels[:0:-1], weights[:0:-1], strict=True):
        by_level = np.bincount(levels, own[: len(levels)])
        rests.append(_normalised(np.correlate(rests[-1], by_level, "valid")))
    return rests[::-1]


def _normalised(weights: Floats) -> Floats:
    scaled: Floats = np.maximum(weights / max(float(weights.max()) / _TOP, 1e-300), _FLOOR)
    return scaled


def _moments(weights: Floats, values: Floats) -> tuple[Floats, float]:
    """Return each unit's mean value, and the variance of their sum."""
    mean = (weights * values).sum(axis=1)
    return mean, float((weights * (values - mean[:, None]) ** 2).sum()) + 1e-12
