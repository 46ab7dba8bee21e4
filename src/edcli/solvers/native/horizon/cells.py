"""Each unit's range cut into cells of one width, and the exact bound over paths through them."""

import math
from dataclasses import dataclass

import numpy as np

from edcli.problem.arrays import Floats, Indices, spread
from edcli.problem.losses import Loss
from edcli.problem.statement import Problem
from edcli.solvers.native.period.relaxation import Lagrangian
from edcli.solvers.native.pieces import Pieces, cut_at_valve_points


@dataclass
class Multipliers:
    energy: Floats
    reserve: Floats
    # The schedule around which the loss is expanded.
    anchor: Floats
    # In Lagrangian decomposition, the balance and the units' paths each choose their own cells.
    # These are the multipliers on the two choices being equal, by period, unit and cell.
    copy_prices: Floats | None = None


@dataclass(frozen=True)
class BalanceKnapsack:
    """One period's balance: the chosen cells' levels must add up to between `low` and `high`."""

    # By unit and cell: the net output above the unit's least, in whole cell widths.
    levels: list[Indices]
    low: int
    high: int
    # The sum that a balanced dispatch is expected to have.
    centre: float


class Cells:
    """Cell j of a unit holds the outputs from `floor + j width` up to the next cell."""

    def __init__(self, problem: Problem, width: float) -> None:
        self.problem, self.width = problem, width
        functions = problem.functions
        self.floor = functions.floor
        self.sizes = ((functions.ceiling - self.floor + 1e-7) // width + 1).astype(np.intp)
        self.shape = functions.size, int(self.sizes.max())
        self.lower = self.floor[:, None] + width * np.arange(self.shape[1])
        self.upper = np.minimum(self.lower + width, functions.ceiling[:, None])
        self.middle = np.minimum((self.lower + self.upper) / 2, self.upper)
        ramps = np.array([problem.ramps.up, problem.ramps.down])
        self.rises, self.falls = np.ceil(np.minimum(ramps / width, self.sizes - 1)).astype(np.intp)
        self.pieces, self.cell = self._cut(problem)
        self.first_of_cell = np.flatnonzero(np.diff(self.cell, prepend=-1))

    def _cut(self, problem: Problem) -> tuple[Pieces, Indices]:
        whole = cut_at_valve_points(problem.functions)
        whole = whole.split(problem.reserve.knee[whole.unit])
        # An end within rounding of a cell's edge counts for both cells.
        ends = np.array([whole.lower - 1e-7, whole.upper + 1e-7]) - self.floor[whole.unit]
        first, last = np.clip(ends // self.width, 0, self.sizes[whole.unit] - 1).astype(np.intp)
        columns, position = spread(last - first + 1)
        cell = whole.unit[columns] * self.shape[1] + first[columns] + position
        order = cell.argsort(kind="stable")
        columns, cell = columns[order], cell[order]
        edges = (edge.ravel()[cell] for edge in (self.lower, self.upper))
        lower, upper = (np.clip(e, whole.lower[columns], whole.upper[columns]) for e in edges)
        return whole.reshape(columns, lower, upper), cell

    def costs(self, index: int, multipliers: Multipliers) -> tuple[Floats, float]:
        """Return the least Lagrangian cost in each cell of a period, and the constant term."""
        period, pieces = self.problem.periods[index], self.pieces
        energy, reserve = multipliers.energy[index], multipliers.reserve[index]
        lagrangian = Lagrangian(period, pieces, float(reserve), multipliers.anchor[index])
        value, slope, curvature = lagrangian.priced(float(energy))
        start = np.maximum(period.functions.floor[pieces.unit] - pieces.lower, 0)
        end = np.minimum(period.functions.ceiling[pieces.unit] - pieces.lower, pieces.width)
        vertex = np.minimum(np.maximum(slope / np.minimum(-2 * curvature, -1e-200), start), end)
        candidates = [t * (slope + curvature * t) for t in (start, end, vertex)]
        least = value + np.minimum.reduce(candidates)
        least[start > end + 1e-9] = np.inf
        costs, firsts = np.full(self.shape, np.inf), self.first_of_cell
        costs.ravel()[self.cell[firsts]] = np.minimum.reduceat(least, firsts)
        return costs, float(energy) * lagrangian.target + lagrangian.constant

    def knapsack(self, index: int, anchor: Floats) -> BalanceKnapsack:
        """Return the balance, loosened just enough to hold for any outputs within the cells."""
        period = self.problem.periods[index]
        ends = np.array([self.lower, self.upper])
        target, error = period.demand, 1e-7
        if period.loss:
            reach = np.maximum(period.functions.ceiling - anchor, anchor - period.functions.floor)
            imbalance = period.shortfall(anchor)
            bend, remainder = _separable_part(period.loss, anchor, reach, imbalance)
            away = ends - anchor[:, None]
            ends = (period.loss.delivery(anchor)[:, None] - bend[:, None] * away) * away
            target = imbalance
            error += remainder + float(np.abs(bend).sum()) * self.width**2 / 4
        levels, low, high, centre = [], target - error, target + error, target
        for unit, size in enumerate(self.sizes):
            least, most = ends[:, unit, :size].min(axis=0), ends[:, unit, :size].max(axis=0)
            levels.append(np.rint((least - least.min()) / self.width).astype(np.intp))
            counted = levels[-1] * self.width
            low, high = low - (most - counted).max(), high - (least - counted).min()
            centre -= ((least + most) / 2 - counted).mean()
        low, high, centre = low / self.width, high / self.width, centre / self.width
        return BalanceKnapsack(levels, math.ceil(low), math.floor(high), centre)

    def path_bound(self, costs: Floats) -> float:
        """Return the cost of each unit's cheapest ramp-limited path through its cells, summed."""
        total = 0.0
        for unit, size in enumerate(self.sizes):
            rise, fall = int(self.rises[unit]), int(self.falls[unit])
            padded = np.full(rise + size + fall, np.inf)
            cheapest = costs[0, unit, :size]
            for own in costs[1:, unit, :size]:
                padded[rise : rise + size] = cheapest
                cheapest = own + _sliding_least(padded, rise + fall + 1)
            total += float(cheapest.min())
        return total

    def knapsack_bound(self, knapsack: BalanceKnapsack, costs: Floats) -> float:
        """Return the cost of the cheapest choice of one cell per unit that the knapsack allows."""
        cheapest = np.zeros(1)
        for levels, own in zip(knapsack.levels, costs, strict=True):
            joined = np.full(len(cheapest) + int(levels.max()), np.inf)
            for level, cost in zip(levels.tolist(), own.tolist(), strict=False):
                part = joined[level : level + len(cheapest)]
                np.minimum(part, cheapest + cost, out=part)
            cheapest = joined[: max(knapsack.high + 1, 1)]
        return float(cheapest[max(knapsack.low, 0) : max(knapsack.high + 1, 0)].min(initial=np.inf))


def _sliding_least(values: Floats, window: int) -> Floats:
    covered = 1
    while covered < window:
        shift = min(covered, window - covered)
        values, covered = np.minimum(values[:-shift], values[shift:]), covered + shift
    return values


def _separable_part(
    loss: Loss, anchor: Floats, reach: Floats, imbalance: float
) -> tuple[Floats, float]:
    """Return `bend`, and a bound on |d'Bd - sum(bend d^2)| for balanced steps d within `reach`.

    Off the diagonal B is fitted by u_i + u_j, whose share 2 (u'd)(1'd) is small, since a balanced
    step can change the total output only by the change in the loss.
    """
    matrix, size = loss.matrix, len(anchor)
    rows = matrix.sum(axis=1) - matrix.diagonal()
    fitted = (rows - rows.sum() / (2 * size - 2)) / (size - 2) if size > 2 else rows / 2
    residual = matrix - fitted - fitted[:, None]
    bend = residual.diagonal().copy()
    np.fill_diagonal(residual, 0)
    total_change = abs(imbalance) + np.abs(1 - loss.delivery(anchor)) @ reach
    total_change += reach @ np.abs(matrix) @ reach
    bound = reach @ np.abs(residual) @ reach + 2 * (np.abs(fitted) @ reach) * total_change
    return bend, float(bound)
