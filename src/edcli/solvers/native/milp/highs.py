"""The one module that talks to HiGHS."""

import math
import threading
from typing import Any, NamedTuple

import highspy
import numpy as np

from edcli.problem.arrays import Floats, Indices, Mask
from edcli.solvers.interface import Budget

Numbers = Floats | float

# How long past its budget HiGHS is waited for. Some of its steps never look at the clock.
_GRACE = 0.5
# A smaller linear programme ends sooner than it could be interrupted.
_ROWS_WORTH_WATCHING = 2000
_DUAL_SIMPLEX, _PRIMAL_SIMPLEX = 1, 4
_STATUS = highspy.HighsModelStatus
# No column of ours can lower the cost without end, so "or unbounded" is infeasible.
_INFEASIBLE = _STATUS.kInfeasible, _STATUS.kUnboundedOrInfeasible
_OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "presolve": "off",
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    "mip_feasibility_tolerance": 1e-8,
    "mip_abs_gap": 0.0,
    # These take most of a small programme's time, and the polish finds its schedules anyway.
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_restart": False,
    "mip_find_analytic_centre": False,
    "small_matrix_value": 1e-12,
}
# Nearly parallel rows can defeat those tolerances. Bounds and schedules are checked either way.
_TROUBLE = _STATUS.kUnknown, _STATUS.kSolveError, _STATUS.kNotset, _STATUS.kUnbounded
_EASIER: dict[str, float | str] = {
    "presolve": "on",
    "primal_feasibility_tolerance": 1e-7,
    "dual_feasibility_tolerance": 1e-7,
}


class Solution(NamedTuple):
    values: Floats | None = None
    objective: float = math.inf
    # Infinite if there is no solution.
    bound: float = -math.inf
    duals: Floats | None = None


class Programme:
    """A linear or mixed-integer programme, put together from blocks of rows and columns."""

    def __init__(self) -> None:
        self.offset = 0.0
        self.width = self.height = 0
        self._columns: list[Floats] = []
        self._rows: list[Floats] = [np.zeros((2, 0))]
        none = np.zeros(0, dtype=np.intp)
        self._entries: list[tuple[Indices, Indices, Floats]] = [(none, none, np.zeros(0))]
        self._highs: Any = None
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

    def _load(self) -> None:
        self.cost, self.lower, self.upper, self.integer = np.concatenate(self._columns, axis=1)
        self.row_lower, self.row_upper = np.concatenate(self._rows, axis=1)
        self.row, self.column, self.value = map(np.concatenate, zip(*self._entries, strict=True))
        self.is_mixed_integer = bool(self.integer.any())
        places, place = np.unique(self.column * max(self.height, 1) + self.row, return_inverse=True)
        self.value = np.bincount(place, self.value, len(places)).astype(float)
        self.column, self.row = np.divmod(places, max(self.height, 1))
        starts = self.column.searchsorted(np.arange(self.width))
        self._highs = highs = highspy.Highs()
        for option, setting in _OPTIONS.items():
            highs.setOptionValue(option, setting)
        status = highs.passModel(
            *(self.width, self.height, len(places), int(highspy.MatrixFormat.kColwise)),
            *(int(highspy.ObjSense.kMinimize), self.offset, self.cost, self.lower, self.upper),
            *(self.row_lower, self.row_upper, starts.astype(np.int32)),
            *(self.row.astype(np.int32), self.value, self.integer.astype(np.int32)),
        )
        self._usable = status != highspy.HighsStatus.kError

    def limit_rows(self, rows: Indices, lower: Floats, upper: Floats) -> None:
        """After a solve, so that the next one starts from its basis."""
        if self._usable:
            self.row_lower[rows], self.row_upper[rows] = lower, upper
            for limits in zip(rows.tolist(), lower.tolist(), upper.tolist(), strict=True):
                self._highs.changeRowBounds(*limits)

    def cap_cost(self, most: float) -> None:
        """After a solve: the cost becomes a row, so that `minimum` can take its place."""
        columns = self.cost.nonzero()[0]
        if self._usable:
            values, most = self.cost[columns], most - self.offset
            row = -math.inf, most, len(columns), columns.astype(np.int32), values
            self._usable = self._highs.addRow(*row) != highspy.HighsStatus.kError
            self.row = np.append(self.row, np.full(len(columns), self.height))
            self.column, self.value = np.append(self.column, columns), np.append(self.value, values)
            self.row_lower = np.append(self.row_lower, -math.inf)
            self.row_upper, self.height = np.append(self.row_upper, most), self.height + 1

    def minimum(self, columns: Indices, factors: Floats, budget: Budget) -> float:
        """After a solve: a lower bound on this sum, which replaces the cost."""
        self.cost, self.offset = np.bincount(columns, factors, self.width).astype(float), 0.0
        if self._usable:
            self._highs.changeColsCost(self.width, np.arange(self.width, dtype=np.int32), self.cost)
        return self.solve(budget).bound

    def solve(
        self, budget: Budget, start: tuple[Indices, Floats] | None = None, **options: float | str
    ) -> Solution:
        """`start` gives the integer columns of a known solution; `options` are HiGHS's own."""
        if budget.spent():
            return Solution()
        if self._highs is None:
            self._load()
        if not self._usable:
            return Solution()
        highs = self._highs
        for option, setting in options.items():
            highs.setOptionValue(option, setting)
        if start is not None and self.is_mixed_integer:
            highs.setSolution(len(start[0]), start[0].astype(np.int32), start[1])
        if not _run(highs, budget, self.is_mixed_integer, self.height):
            self._usable = False
            return Solution()
        status, info = highs.getModelStatus(), highs.getInfo()
        if status in _TROUBLE and not options.items() >= _EASIER.items():
            highs.clearSolver()
            return self.solve(budget, start, **(options | _EASIER))
        if status in _INFEASIBLE:
            return Solution(bound=math.inf)
        found = highs.getSolution()
        if not self.is_mixed_integer:
            duals = np.array(found.row_dual)
            if status != _STATUS.kOptimal:
                # The dual simplex method has good multipliers long before it ends.
                usable = found.dual_valid and np.isfinite(duals).all()
                return Solution(bound=self._dual_bound(duals) if usable else -math.inf)
            objective = info.objective_function_value
            bound = self._dual_bound(duals)
            return Solution(np.array(found.col_value), objective, bound, duals)
        stopped = _STATUS.kTimeLimit, _STATUS.kInterrupt, _STATUS.kSolutionLimit
        if status not in (_STATUS.kOptimal, *stopped):
            return Solution()
        bound = info.mip_dual_bound if math.isfinite(info.mip_dual_bound) else -math.inf
        if not (found.value_valid and math.isfinite(info.objective_function_value)):
            return Solution(bound=bound)
        return Solution(np.array(found.col_value), info.objective_function_value, bound)

    def has_farkas_proof(self, budget: Budget) -> bool:
        """After a solve: whether multipliers show, by our own arithmetic, that no point fits."""
        highs = self._highs
        if self.is_mixed_integer or not highs.getDualRayExist()[1]:
            highs.clearSolver()
            highs.setOptionValue("solve_relaxation", True)
            highs.setOptionValue("presolve", "off")
            self._usable = _run(highs, budget, False, self.height)
        if not (self._usable and highs.getDualRayExist()[1]):
            return False
        # With no cost, any positive bound is a contradiction.
        ray = np.array(highs.getDualRay()[2])
        return max(self._dual_bound(sign * ray, costless=True) for sign in (1, -1)) > 0

    def _dual_bound(self, duals: Floats, costless: bool = False) -> float:
        """Neumaier and Shcherbina's bound, which holds however wrong the duals are."""
        cost, offset = (0.0, 0.0) if costless else (self.cost, self.offset)
        limits = np.where(duals > 0, self.row_lower, self.row_upper)
        duals = np.where(np.isfinite(limits), duals, 0)
        reduced = cost - np.bincount(self.column, self.value * duals[self.row], self.width)
        ends = np.where(reduced > 0, self.lower, np.where(reduced < 0, self.upper, 0))
        terms = np.concatenate([duals * np.where(duals == 0, 0, limits), reduced * ends])
        return offset + float(terms.sum() - 1e-14 * np.abs(terms).sum())


class GrowingProgramme:
    """A linear programme that gains columns between solves, each from the basis before."""

    def __init__(self, lower: Floats, upper: Floats) -> None:
        self.height, self._usable = len(lower), True
        self._highs = highs = highspy.Highs()
        for option, setting in (_OPTIONS | _EASIER | {"presolve": "off"}).items():
            highs.setOptionValue(option, setting)
        highs.addRows(len(lower), lower, upper, 0, np.zeros(len(lower), np.int32), [], [])

    def add_columns(self, cost: Floats, values: Floats, unit_rows: Indices | None = None) -> None:
        """`values` fill each column's first rows. It may also have a 1 in one of `unit_rows`."""
        rows = np.broadcast_to(np.arange(values.shape[1]), values.shape)
        if unit_rows is not None:
            rows, values = (
                np.column_stack([rows, unit_rows]),
                np.column_stack([values, np.ones(len(cost))]),
            )
        kept = np.abs(values) > 1e-9
        starts = (kept.sum(axis=1).cumsum() - kept.sum(axis=1)).astype(np.int32)
        if self._usable:
            self._highs.addCols(
                *(len(cost), cost, np.zeros(len(cost)), np.full(len(cost), math.inf)),
                *(int(kept.sum()), starts, rows[kept].astype(np.int32), values[kept]),
            )

    def price_columns(self, cost: Floats) -> None:
        """The first so many."""
        if self._usable:
            self._highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)

    def limit_columns(self, first: int, upper: Floats) -> None:
        columns = np.arange(first, first + len(upper), dtype=np.int32)
        if self._usable:
            self._highs.changeColsBounds(len(upper), columns, np.zeros(len(upper)), upper)

    def limit_rows(self, first: int, lower: Floats, upper: Floats) -> None:
        for row, limits in enumerate(zip(lower.tolist(), upper.tolist(), strict=True), first):
            if self._usable:
                self._highs.changeRowBounds(row, *limits)

    def solve(self, budget: Budget) -> Solution:
        highs = self._highs
        for strategy in (_PRIMAL_SIMPLEX, _DUAL_SIMPLEX):
            if budget.spent() or not self._usable:
                break
            highs.setOptionValue("simplex_strategy", strategy)
            self._usable = _run(highs, budget, False, 0)
            if self._usable and highs.getModelStatus() == _STATUS.kOptimal:
                found, cost = highs.getSolution(), highs.getInfo().objective_function_value
                return Solution(np.array(found.col_value), cost, duals=np.array(found.row_dual))
        return Solution()


class ColumnProgramme:
    """One linear programme after another, each of which gains sparse columns between solves."""

    def __init__(self, zoom: float = 1.0) -> None:
        """HiGHS sees the costs times `zoom`."""
        self.height, self.width, self._zoom, self._usable = 0, 0, zoom, True
        self._highs = highspy.Highs()

    def begin(self, lower: Floats, upper: Floats) -> None:
        self.height, self.width = len(lower), 0
        if self._usable:
            self._set(
                _OPTIONS | {"presolve": "on" if self.height > _ROWS_WORTH_WATCHING else "off"}
            )
            self._highs.clearModel()
            self._highs.addRows(len(lower), lower, upper, 0, np.zeros(len(lower), np.int32), [], [])

    def _set(self, options: dict[str, Any]) -> None:
        for option, setting in options.items():
            self._highs.setOptionValue(option, setting)

    def add_columns(
        self,
        cost: Floats,
        limits: tuple[Floats, Floats],
        starts: Indices,
        rows: Indices,
        values: Floats,
    ) -> None:
        self.width += len(cost)
        if self._usable and len(cost):
            entries = len(rows), starts.astype(np.int32), rows.astype(np.int32), values
            status = self._highs.addCols(len(cost), cost * self._zoom, *limits, *entries)
            self._usable = status != highspy.HighsStatus.kError

    def add_rows(self, lower: Floats, starts: Indices, columns: Indices, values: Floats) -> None:
        self.height += len(lower)
        if self._usable:
            entries = len(columns), starts.astype(np.int32), columns.astype(np.int32), values
            status = self._highs.addRows(len(lower), lower, lower + math.inf, *entries)
            self._usable = status != highspy.HighsStatus.kError

    def limit_columns(self, columns: Indices, upper: float) -> None:
        if self._usable:
            lower = np.zeros(len(columns))
            self._highs.changeColsBounds(
                len(columns), columns.astype(np.int32), lower, lower + upper
            )

    def price_columns(self, which: slice, cost: Numbers) -> None:
        columns = np.arange(which.start, which.stop, dtype=np.int32)
        if self._usable:
            self._highs.changeColsCost(len(columns), columns, 0.0 * columns + cost * self._zoom)

    def solve(self, budget: Budget) -> Solution:
        highs = self._highs
        for options in ({}, _EASIER):
            if budget.spent() or not self._usable:
                break
            if options:
                self._set(options)
                highs.clearSolver()
            self._usable = _run(highs, budget, False, self.height)
            if self._usable and highs.getModelStatus() == _STATUS.kOptimal:
                found, cost = highs.getSolution(), highs.getObjectiveValue() / self._zoom
                duals = np.array(found.row_dual) / self._zoom
                return Solution(np.array(found.col_value), cost, duals=duals)
        return Solution()


class CutProgramme:
    """A linear programme that gains rows between solves, each from the basis before."""

    def __init__(self, cost: Floats, upper: Floats, dearest: float) -> None:
        """No solution costs more than `dearest`, which ends the search for one much sooner."""
        self.height, self._usable = 0, True
        self._highs = highs = highspy.Highs()
        for option, setting in (_OPTIONS | {"objective_bound": dearest}).items():
            highs.setOptionValue(option, setting)
        self.add_columns(cost, upper)

    def add_columns(self, cost: Floats, upper: Floats) -> None:
        starts = np.zeros(len(cost), dtype=np.int32)
        if self._usable:
            self._highs.addCols(len(cost), cost, np.zeros(len(cost)), upper, 0, starts, [], [])

    def add_rows(self, lower: Floats, upper: Floats, columns: Indices, values: Floats) -> None:
        """`columns` and `values` have a row for each."""
        kept = values != 0
        starts = (kept.sum(axis=1).cumsum() - kept.sum(axis=1)).astype(np.int32)
        places = np.broadcast_to(columns, values.shape)[kept].astype(np.int32)
        if self._usable:
            self._highs.addRows(len(lower), lower, upper, len(places), starts, places, values[kept])
        self.height += len(lower)

    def limit_rows(self, rows: Indices, lower: Floats, upper: Floats) -> None:
        for limits in zip(rows.tolist(), lower.tolist(), upper.tolist(), strict=True):
            if self._usable:
                self._highs.changeRowBounds(*limits)

    def solve(self, budget: Budget) -> Solution:
        """An infinite bound is HiGHS's word alone."""
        highs = self._highs
        for options in ({}, _EASIER | {"presolve": "off"}):
            if budget.spent() or not self._usable:
                break
            for option, setting in options.items():
                highs.setOptionValue(option, setting)
                highs.clearSolver()
            self._usable = _run(highs, budget, False, self.height)
            status = highs.getModelStatus() if self._usable else None
            if status == _STATUS.kOptimal:
                found, cost = highs.getSolution(), highs.getInfo().objective_function_value
                return Solution(np.array(found.col_value), cost, duals=np.array(found.row_dual))
            if status in (*_INFEASIBLE, _STATUS.kObjectiveBound):
                return Solution(bound=math.inf)
        return Solution()


def _run(highs: Any, budget: Budget, is_mixed_integer: bool, height: int) -> bool:
    """In a thread of its own. False if HiGHS had to be left running.

    This thread then hears signals and keeps the deadline. And since HiGHS has a scheduler per
    thread, whatever else in the process uses HiGHS can neither break ours nor be broken by it.
    """
    halt = threading.Event()

    def watch(event: Any) -> None:
        # HiGHS keeps this flag from one solve to the next, so it must be cleared as well as set.
        event.interrupt(halt.is_set())

    highs.clearCallbacks()
    if is_mixed_integer:
        highs.cbMipInterrupt.subscribe(watch)
    elif height > _ROWS_WORTH_WATCHING:
        highs.cbSimplexInterrupt.subscribe(watch)
    highs.setOptionValue("time_limit", highs.getRunTime() + budget.remaining())
    solving = threading.Thread(target=highs.run, name="HiGHS")
    solving.start()
    try:
        while solving.is_alive() and not budget.spent():
            solving.join(min(0.05, budget.remaining()))
    finally:
        halt.set()
    solving.join(_GRACE)
    return not solving.is_alive()
