"""Block coordinate ascent on the smoothed Lagrangian dual, and schedules drawn from it.

Minima are smoothed at a temperature, which turns them into sums of weights exp(-cost / T) and
keeps coordinate ascent from stalling. Nothing here needs to be exact: `bound` is.
"""

import math

import numpy as np

from edcli.problem.arrays import Floats
from edcli.solvers.interface import Budget
from edcli.solvers.native.horizon.cells import BalanceKnapsack, Cells, Multipliers

# Weights stay between these, so that a product neither overflows nor turns slow and subnormal.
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
        """The same multipliers on cells of half the width."""
        if self.multipliers.copy_prices is not None:
            self.multipliers.copy_prices = self.multipliers.copy_prices[
                ..., np.arange(cells.shape[1]) // 2
            ]
        return DualAscent(cells, self.multipliers)

    def _knapsack(self, index: int) -> BalanceKnapsack:
        if index not in self.knapsacks:
            self.knapsacks[index] = self.cells.knapsack(index, self.multipliers.anchor[index])
        return self.knapsacks[index]

    def _own(self, index: int) -> Floats:
        copy_prices = self.multipliers.copy_prices
        own: Floats = (
            self.costs[index] if copy_prices is None else self.costs[index] + copy_prices[index]
        )
        return own

    def _weights(self, costs: Floats) -> Floats:
        scaled = (costs.min(axis=-1, keepdims=True) - costs) / self.temperature
        weights: Floats = np.exp(np.maximum(scaled + math.log(_TOP), math.log(_FLOOR)))
        return weights

    def _pass_on(self, index: int, forward: bool) -> None:
        cells, side = self.cells, self.before if forward else self.after
        weights = self._weights(self._own(index) + side[index])
        reached = np.full(cells.shape, _TOP)
        for unit, (size, skip) in enumerate(
            zip(cells.sizes, cells.falls if forward else cells.rises, strict=True)
        ):
            reached[unit, :size] = np.convolve(weights[unit, :size], self.windows[unit])[skip:][
                :size
            ]
        side[index + (1 if forward else -1)] = -self.temperature * np.log(reached / _TOP)

    def _refresh(self, forward: bool) -> None:
        for index in range(self.length - 1) if forward else range(self.length - 1, 0, -1):
            self._pass_on(index, forward)

    def sweep(self, temperature: float, budget: Budget) -> None:
        """Improve each period's multipliers in turn, in the other direction from last time."""
        if temperature != self.temperature:
            self.temperature = temperature
            self._refresh(not self.forward)
        order = range(self.length) if self.forward else range(self.length - 1, -1, -1)
        for index in order:
            if budget.spent():
                return
            if (
                self.multipliers.copy_prices is None
                or self.cells.problem.reserve.required[index] > 0
            ):
                self._reprice(index)
            if self.multipliers.copy_prices is not None:
                self._update_copy_prices(index, self.multipliers.copy_prices[index])
            if index != order[-1]:
                self._pass_on(index, self.forward)
        self.forward = not self.forward

    def _reprice(self, index: int) -> None:
        """Newton steps on the prices, toward an expected dispatch that meets demand and reserve."""
        cells, multipliers, temperature = self.cells, self.multipliers, self.temperature
        period, middle = cells.problem.periods[index], cells.middle
        belief = self._own(index) + self.before[index] + self.after[index]
        awards = period.awards(middle.T).T
        limit = 32 * temperature / (cells.width * cells.shape[1])
        for _ in range(2):
            weights = self._weights(belief)
            weights /= weights.sum(axis=1, keepdims=True)
            if multipliers.copy_prices is None:
                mean, variance = _moments(weights, middle)
                step = np.clip(temperature * period.shortfall(mean) / variance, -limit, limit)
                multipliers.energy[index] += step
                multipliers.anchor[index] += (mean - multipliers.anchor[index]) / 4
                self.knapsacks.pop(index, None)
                belief = belief - step * middle
            if period.reserve > 0:
                mean, variance = _moments(weights, awards)
                step = np.clip(
                    temperature * (period.reserve - mean.sum()) / variance, -limit, limit
                )
                step = max(step / 2, -multipliers.reserve[index])
                multipliers.reserve[index] += step
                belief = belief - step * awards
        self.costs[index] = cells.costs(index, multipliers)[0]

    def _update_copy_prices(self, index: int, copy_prices: Floats) -> None:
        """Make each unit's path and the period's balance agree on the odds of its cells."""
        knapsack, temperature = self._knapsack(index), self.temperature
        allowed = np.isfinite(self.costs[index])
        path = np.where(allowed, self.costs[index] + self.before[index] + self.after[index], 0)
        weights = self._weights(np.where(allowed, -copy_prices, np.inf))
        goal = np.zeros(sum(int(marks.max()) for marks in knapsack.marks) + 1)
        goal[max(knapsack.low, 0) : max(knapsack.high + 1, 0)] = _TOP
        rests, earlier = _completions(goal, knapsack, weights), np.full(1, _TOP)
        for unit, marks in enumerate(knapsack.marks):
            size = len(marks)
            odds = np.maximum(np.correlate(rests[unit], earlier, "valid")[marks], 1e-300)
            agreed = (-temperature * np.log(odds) - path[unit, :size]) / 2
            own = copy_prices[unit, :size]
            step = agreed - own
            step -= step @ _shares(weights[unit, :size] * _normalised(odds))
            own += np.where(np.abs(step) < temperature, _OVER_RELAXATION, 1) * step
            updated = self._weights(np.where(allowed[unit, :size], -own, np.inf))
            earlier = _normalised(np.convolve(earlier, np.bincount(marks, updated)))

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
        """A nearly feasible schedule, each period drawn with an eye to the ones to come."""
        cells = self.cells
        # The last sweep left the side that it came from up to date; a draw looks that way.
        forward = self.forward
        ahead = self.after if forward else self.before
        schedule = np.zeros(cells.problem.shape)
        reachable = np.ones(cells.shape, dtype=bool)
        for index in range(self.length) if forward else range(self.length - 1, -1, -1):
            if budget.spent():
                return None
            knapsack = self._knapsack(index)
            costs = np.minimum(self.costs[index] + ahead[index], 1e200) * sharpness
            weights = self._weights(np.where(reachable, costs, np.inf))
            totals = np.arange(sum(int(marks.max()) for marks in knapsack.marks) + 1)
            goal = self._weights(self.temperature * (totals - knapsack.centre) ** 2)
            total, chosen = 0, []
            for marks, own, rest in zip(
                knapsack.marks, weights, _completions(goal, knapsack, weights), strict=True
            ):
                odds = (own[: len(marks)] * rest[total + marks]).cumsum()
                chosen.append(int(odds.searchsorted(random.random() * odds[-1])))
                total += marks[chosen[-1]]
            schedule[index] = cells.middle[np.arange(len(chosen)), chosen]
            change = (np.arange(cells.shape[1]) - np.array(chosen)[:, None]) * (
                1 if forward else -1
            )
            reachable = (change <= cells.rises[:, None]) & (-change <= cells.falls[:, None])
        return schedule


def _completions(goal: Floats, knapsack: BalanceKnapsack, weights: Floats) -> list[Floats]:
    """Per unit, and per total of the marks up to it: the weight of the later units' choices."""
    rests = [goal]
    for marks, own in zip(knapsack.marks[:0:-1], weights[:0:-1], strict=True):
        rests.append(
            _normalised(np.correlate(rests[-1], np.bincount(marks, own[: len(marks)]), "valid"))
        )
    return rests[::-1]


def _normalised(weights: Floats) -> Floats:
    scaled: Floats = np.maximum(weights / max(float(weights.max()) / _TOP, 1e-300), _FLOOR)
    return scaled


def _shares(weights: Floats) -> Floats:
    shares: Floats = weights / max(float(weights.sum()), 1e-300)
    return shares


def _moments(weights: Floats, values: Floats) -> tuple[Floats, float]:
    """Each unit's mean, and the variance of their sum."""
    mean = (weights * values).sum(axis=1)
    return mean, float((weights * (values - mean[:, None]) ** 2).sum()) + 1e-12
