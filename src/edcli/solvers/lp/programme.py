"""A programme that is put together in blocks, and whose linear bounds are recomputed."""

import math
from functools import cached_property

import numpy as np

from edcli.problem.arrays import Floats, Indices, Mask
from edcli.solvers.interface import Budget
from edcli.solvers.lp.highs import Entries, Highs, Matrix, Numbers, Solution
from edcli.solvers.lp.long_horizon import Horizon, solve_long


class Programme:
    """A linear or mixed-integer programme, put together from blocks of rows and columns."""

    def __init__(self) -> None:
        self.offset = 0.0
        self.width = self.height = 0
        self._columns: list[Floats] = []
        self._rows: list[Floats] = [np.zeros((2, 0))]
        none = np.zeros(0, dtype=np.intp)
        self._entries: list[tuple[Indices, Indices, Floats]] = [(none, none, np.zeros(0))]
        # HiGHS takes a programme without columns for solved, whatever its rows say.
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
        """Values for the same place add up."""
        kept = np.broadcast_to(values, rows.shape).nonzero()[0]
        self._entries.append((rows[kept], columns[kept], np.broadcast_to(values, rows.shape)[kept]))

    def add_slacks(self, rows: Indices, signs: Floats, cost: Numbers) -> Indices:
        """Columns that add to these rows or take from them, as their signs say; none for 0."""
        used = signs.nonzero()[0]
        slacks = self.add_columns(np.broadcast_to(cost, signs.shape)[used], 0.0, math.inf)
        self.add_entries(rows[used], slacks, signs[used])
        return slacks

    @cached_property
    def _assembled(self) -> tuple[Floats, Floats, Matrix]:
        columns, rows = np.concatenate(self._columns, axis=1), np.concatenate(self._rows, axis=1)
        self.cost, self.lower, self.upper, self.integer = columns
        self.row_lower, self.row_upper = rows
        self.row, self.column, self.value = map(np.concatenate, zip(*self._entries, strict=True))
        places, place = np.unique(self.column * max(self.height, 1) + self.row, return_inverse=True)
        self.value = np.bincount(place, self.value, len(places)).astype(float)
        self.column, self.row = np.divmod(places, max(self.height, 1))
        return columns, rows, Matrix(self.row, self.column, self.value)

    @cached_property
    def _highs(self) -> Highs:
        highs = Highs()
        highs.load(self.offset, *self._assembled)
        return highs

    def limit_rows(self, rows: Indices, lower: Floats, upper: Floats) -> None:
        """After a solve, so that the next one starts from its basis."""
        self._highs.limit_rows(rows, lower, upper)
        self.row_lower[rows], self.row_upper[rows] = lower, upper

    def cap_cost(self, most: float) -> None:
        """After a solve: the cost becomes a row, so that `minimum` can take its place."""
        highs, columns = self._highs, self.cost.nonzero()[0]
        values, lower, upper = (
            self.cost[columns],
            np.array([-math.inf]),
            np.array([most - self.offset]),
        )
        highs.add_rows(lower, upper, Entries(np.zeros(1, dtype=np.intp), columns, values))
        self.row = np.append(self.row, np.full(len(columns), self.height))
        self.column, self.value = np.append(self.column, columns), np.append(self.value, values)
        self.row_lower, self.row_upper = (
            np.append(self.row_lower, lower),
            np.append(self.row_upper, upper),
        )
        self.height += 1

    def minimum(self, columns: Indices, factors: Floats, budget: Budget) -> float:
        """After a solve: a lower bound on this sum, which replaces the cost."""
        self.cost, self.offset = np.bincount(columns, factors, self.width).astype(float), 0.0
        self._highs.set_costs(0, self.cost)
        return self.solve(budget).bound

    def solve(
        self,
        budget: Budget,
        start: tuple[Indices, Floats] | None = None,
        horizon: Horizon | None = None,
        **options: float | str,
    ) -> Solution:
        """`start` gives the integer columns of a known solution; `options` are HiGHS's own.

        A linear programme with a `horizon` is solved as a long one.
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
        """After a solve: whether multipliers show, by our own arithmetic, that no point fits."""
        ray = self._highs.farkas_ray(budget)
        # With no cost, any positive bound is a contradiction.
        return ray is not None and any(self._dual_bound(x, costless=True) > 0 for x in (ray, -ray))

    def _dual_bound(self, duals: Floats, costless: bool = False) -> float:
        """Neumaier and Shcherbina's bound, which holds however wrong the duals are."""
        cost, offset = (0.0, 0.0) if costless else (self.cost, self.offset)
        limits = np.where(duals > 0, self.row_lower, self.row_upper)
        duals = np.where(np.isfinite(limits), duals, 0)
        reduced = cost - np.bincount(self.column, self.value * duals[self.row], self.width)
        ends = np.where(reduced > 0, self.lower, np.where(reduced < 0, self.upper, 0))
        terms = np.concatenate([duals * np.where(duals == 0, 0, limits), reduced * ends])
        return offset + float(terms.sum() - 1e-14 * np.abs(terms).sum())
