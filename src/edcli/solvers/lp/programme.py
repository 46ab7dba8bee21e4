"""A programme that is built in blocks, and whose LP bounds are recomputed from the duals."""

import math
from functools import cached_property

import numpy as np

from edcli.problem.arrays import Floats, Indices, Mask
from edcli.solvers.interface import Budget
from edcli.solvers.lp.highs import Entries, Highs, Matrix, Numbers, Solution
from edcli.solvers.lp.long_horizon import Horizon, solve_long


def sum_by(index: Indices, values: Floats, size: int) -> Floats:
    """Sum the values that share an index, into an array of this size."""
    return np.bincount(index, values, size).astype(float)


class Programme:
    """A linear or mixed-integer programme, put together from blocks of rows and columns."""

    def __init__(self) -> None:
        self.offset = 0.0
        self.width = self.height = 0
        self._columns: list[Floats] = []
        self._rows: list[Floats] = [np.zeros((2, 0))]
        none = np.zeros(0, dtype=np.intp)
        self._entries: list[tuple[Indices, Indices, Floats]] = [(none, none, np.zeros(0))]
        # HiGHS reports a programme without columns as solved, even if its rows are violated.
        self.add_columns(np.zeros(1), 0.0, 0.0)

    def add_columns(
        self, cost: Floats, lower: Numbers, upper: Numbers, integer: Mask | bool = False
    ) -> Indices:
        self._columns.append(np.array(np.broadcast_arrays(cost, lower, upper, integer)))
        self.width += len(cost)
        return np.arange(self.width - len(cost), self.width)

    def add_rows(self, lower: Numbers, upper: Floats) -> Indices:
        self._rows.append(np.array(np.broadcast_arrays(lower, upper)))
        self.height += len(upper)
        return np.arange(self.height - len(upper), self.height)

    def add_entries(self, rows: Indices, columns: Indices, values: Numbers) -> None:
        """Add coefficients to the matrix. Those for the same row and column are summed."""
        kept = np.broadcast_to(values, rows.shape).nonzero()[0]
        self._entries.append((rows[kept], columns[kept], np.broadcast_to(values, rows.shape)[kept]))

    def add_slacks(self, rows: Indices, signs: Floats, cost: Numbers) -> Indices:
        """Add a slack column to each row, with its sign as coefficient. A sign of 0 gets none."""
        used = signs.nonzero()[0]
        slacks = self.add_columns(np.broadcast_to(cost, signs.shape)[used], 0.0, math.inf)
        self.add_entries(rows[used], slacks, signs[used])
        return slacks

    def blocks(self) -> tuple[Floats, Floats, tuple[Indices, Indices, Floats]]:
        """Return the columns and rows as `Highs.load` takes them, and the unsorted entries."""
        row, column, value = map(np.concatenate, zip(*self._entries, strict=True))
        return np.hstack(self._columns), np.hstack(self._rows), (row, column, value)

    @cached_property
    def _assembled(self) -> tuple[Floats, Floats, Matrix]:
        columns, rows, (self.row, self.column, self.value) = self.blocks()
        self.cost, self.lower, self.upper, self.integer = columns
        self.row_lower, self.row_upper = rows
        places, place = np.unique(self.column * max(self.height, 1) + self.row, return_inverse=True)
        self.value = sum_by(place, self.value, len(places))
        self.column, self.row = np.divmod(places, max(self.height, 1))
        return columns, rows, Matrix(self.row, self.column, self.value)

    @cached_property
    def _highs(self) -> Highs:
        highs = Highs()
        highs.load(self.offset, *self._assembled)
        return highs

    def limit_rows(self, rows: Indices, lower: Floats, upper: Floats) -> None:
        """Change these rows' limits after a solve. The next solve starts from its basis."""
        self._highs.limit_rows(rows, lower, upper)
        self.row_lower[rows], self.row_upper[rows] = lower, upper

    def cap_cost(self, most: float) -> None:
        """After a solve, cap the cost by a new row, so that `minimum` can set a new objective."""
        highs, columns = self._highs, self.cost.nonzero()[0]
        values, upper = self.cost[columns], np.array([most - self.offset])
        highs.add_rows(np.array([-math.inf]), upper, Entries(np.array([0]), columns, values))
        self.row = np.append(self.row, np.full(len(columns), self.height))
        self.column, self.value = np.append(self.column, columns), np.append(self.value, values)
        self.row_lower = np.append(self.row_lower, -math.inf)
        self.row_upper = np.append(self.row_upper, upper)
        self.height += 1

    def minimum(self, columns: Indices, factors: Floats, budget: Budget) -> float:
        """After a solve, make this weighted sum the objective, and return a lower bound on it."""
        self.cost, self.offset = sum_by(columns, factors, self.width), 0.0
        self._highs.set_costs(0, self.cost)
        return self.solve(budget).bound

    def solve(
        self,
        budget: Budget,
        start: tuple[Indices, Floats] | None = None,
        horizon: Horizon | None = None,
        **options: float | str,
    ) -> Solution:
        """Solve with HiGHS's own `options`. `start` gives the integer columns of a known solution.

        A linear programme with a `horizon` goes to `solve_long`.
        """
        if budget.spent():
            return Solution()
        if horizon and not self._assembled[0][3].any():
            found = solve_long(*self._assembled, horizon, budget)
            found = found._replace(objective=found.objective + self.offset)
        else:
            self._highs.set(options)
            if start is not None and self._highs.is_mixed_integer:
                self._highs.start_from(*start)
            found = self._highs.solve(budget)
        if found.duals is None:
            return found
        # The dual simplex method has multipliers that give a good bound long before it ends.
        bound = self._dual_bound(found.duals)
        return Solution(bound=bound) if found.values is None else found._replace(bound=bound)

    def has_farkas_proof(self, budget: Budget) -> bool:
        """After a solve, check by our own arithmetic that HiGHS's ray proves infeasibility."""
        ray = self._highs.farkas_ray(budget)
        # With no cost, any positive bound is a contradiction.
        return ray is not None and any(self._dual_bound(x, costless=True) > 0 for x in (ray, -ray))

    def _dual_bound(self, duals: Floats, costless: bool = False) -> float:
        """Return Neumaier and Shcherbina's bound, which holds however wrong the duals are."""
        cost, offset = (0.0, 0.0) if costless else (self.cost, self.offset)
        limits = np.where(duals > 0, self.row_lower, self.row_upper)
        duals = np.where(np.isfinite(limits), duals, 0)
        reduced = cost - np.bincount(self.column, self.value * duals[self.row], self.width)
        ends = np.where(reduced > 0, self.lower, np.where(reduced < 0, self.upper, 0))
        terms = np.concatenate([duals * np.where(duals == 0, 0, limits), reduced * ends])
        return offset + float(terms.sum() - 1e-14 * np.abs(terms).sum())
