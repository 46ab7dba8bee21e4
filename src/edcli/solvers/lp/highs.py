"""The one module that talks to HiGHS."""

import math
import threading
from typing import Any, NamedTuple

import highspy
import numpy as np

from edcli.problem.arrays import Floats, Indices
from edcli.solvers.interface import Budget

Numbers = Floats | float
Options = dict[str, float | str]

# The seconds to wait for HiGHS past its budget. Some of its steps never look at the clock.
_GRACE = 0.5
# A linear programme with fewer rows ends before it could be interrupted.
MANY_ROWS = 2000
AT_BOUND, BASIC = highspy.HighsBasisStatus.kLower, highspy.HighsBasisStatus.kBasic
DUAL_SIMPLEX, PRIMAL_SIMPLEX = 1, 4
_STATUS = highspy.HighsModelStatus
# Our programmes are never unbounded, so "unbounded or infeasible" means infeasible.
_INFEASIBLE = _STATUS.kInfeasible, _STATUS.kUnboundedOrInfeasible, _STATUS.kObjectiveBound
_STOPPED = _STATUS.kTimeLimit, _STATUS.kInterrupt, _STATUS.kSolutionLimit, _STATUS.kObjectiveTarget
_OPTIONS: Options = {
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
EASIER: Options = {
    "presolve": "on",
    "primal_feasibility_tolerance": 1e-7,
    "dual_feasibility_tolerance": 1e-7,
}


class Entries(NamedTuple):
    """A compressed sparse block, by rows or by columns: the starts, indices and values."""

    starts: Indices
    places: Indices
    values: Floats

    @classmethod
    def of_dense(cls, places: Indices, values: Floats, least: float = 0.0) -> "Entries":
        """Compress each row of `values`, without the entries whose size is at most `least`."""
        kept = np.abs(values) > least
        counts, places = kept.sum(axis=1), np.broadcast_to(places, values.shape)
        return cls(counts.cumsum() - counts, places[kept], values[kept])


class Matrix(NamedTuple):
    """A whole programme's entries, sorted by column."""

    row: Indices
    column: Indices
    value: Floats

    def part(self, rows: Indices, columns: Indices) -> "Matrix":
        """Return the submatrix of these rows, in their given order, and these sorted columns."""
        row, column = (
            np.full(max(x.max(initial=0), own.max(initial=0)) + 1, -1)
            for x, own in ((self.row, rows), (self.column, columns))
        )
        row[rows], column[columns] = np.arange(len(rows)), np.arange(len(columns))
        kept = (row[self.row] >= 0) & (column[self.column] >= 0)
        return Matrix(row[self.row[kept]], column[self.column[kept]], self.value[kept])


class Solution(NamedTuple):
    values: Floats | None = None
    objective: float = math.inf
    # Plus infinity if the programme is infeasible.
    bound: float = -math.inf
    duals: Floats | None = None


class Highs:
    """A HiGHS model that may change between solves, each of which starts from the last basis.

    Once HiGHS has refused a change, or had to be left running, every solve returns no solution.
    """

    def __init__(
        self, options: Options | None = None, cost_scale: float = 1.0, is_brief: bool = False
    ) -> None:
        """HiGHS sees the costs times `cost_scale`, so that they suit its absolute tolerances.

        If each solve `is_brief`, it does not look for a request to stop, which takes time.
        """
        self._is_brief = is_brief
        self._highs, self._usable, self._cost_scale = highspy.Highs(), True, cost_scale
        self._options = _OPTIONS | (options or {})
        self.clear()

    def clear(self) -> None:
        """Empty the model, and restore the options that it was created with."""
        self.height, self.width, self.is_mixed_integer = 0, 0, False
        self._call("clearModel")
        self.set(self._options)

    def _call(self, method: str, *arguments: Any) -> None:
        if self._usable:
            self._usable = getattr(self._highs, method)(*arguments) != highspy.HighsStatus.kError

    def set(self, options: Options) -> None:
        # An older HiGHS may not know one of the switches for its heuristics, which does no harm.
        for option, setting in options.items() if self._usable else ():
            self._highs.setOptionValue(option, setting)

    def load(self, offset: float, columns: Floats, rows: Floats, whole: Matrix) -> None:
        """Load a model. `columns` has costs, both limits and integer flags; `rows` both limits."""
        self.width, self.height = columns.shape[1], rows.shape[1]
        self.is_mixed_integer = bool(columns[3].any())
        starts = whole.column.searchsorted(np.arange(self.width))
        count, *matrix = _packed(Entries(starts, whole.row, whole.value))
        sizes = self.width, self.height, count, int(highspy.MatrixFormat.kColwise)
        objective, integer = (int(highspy.ObjSense.kMinimize), offset), _int32(columns[3])
        self._call("passModel", *sizes, *objective, *columns[:3], *rows, *matrix, integer)

    def add_rows(self, lower: Floats, upper: Floats, entries: Entries | None = None) -> None:
        self._call("addRows", len(lower), lower, upper, *_packed(entries, len(lower)))
        self.height += len(lower)

    def add_columns(
        self, cost: Floats, lower: Numbers, upper: Numbers, entries: Entries | None = None
    ) -> None:
        if count := len(cost):
            limits = np.zeros(count) + lower, np.zeros(count) + upper
            self._call("addCols", count, cost * self._cost_scale, *limits, *_packed(entries, count))
            self.width += count

    def set_costs(self, columns: int | Indices, cost: Floats) -> None:
        """Set the costs of these columns. A single number is the first of consecutive ones."""
        own = columns + np.arange(len(cost)) if isinstance(columns, int) else columns
        self._call("changeColsCost", len(cost), _int32(own), cost * self._cost_scale)

    def limit_columns(self, columns: Indices, upper: Numbers, lower: Numbers = 0.0) -> None:
        zeros = np.zeros(len(columns))
        self._call("changeColsBounds", len(columns), _int32(columns), zeros + lower, zeros + upper)

    def limit_rows(self, rows: Indices, lower: Floats, upper: Floats) -> None:
        for limits in zip(rows.tolist(), lower.tolist(), upper.tolist(), strict=True):
            self._call("changeRowBounds", *limits)

    def start_from(self, columns: Indices, values: Floats) -> None:
        """Give HiGHS a known solution to start from, by the values of its integer columns."""
        if self._usable:
            self._highs.setSolution(len(columns), _int32(columns), values)

    def make_integer(self, columns: Indices) -> None:
        kinds = np.full(len(columns), highspy.HighsVarType.kInteger.value, dtype=np.uint8)
        self._call("changeColsIntegrality", len(columns), _int32(columns), kinds)
        self.is_mixed_integer |= bool(len(columns))

    def set_offset(self, offset: float) -> None:
        self._call("changeObjectiveOffset", offset * self._cost_scale)

    def basis(self) -> tuple[Any, Any]:
        """Return the status of each column and of each row."""
        basis = self._highs.getBasis()
        return basis.col_status, basis.row_status

    def set_basis(self, columns: Any, rows: Any) -> None:
        basis = highspy.HighsBasis()
        basis.col_status, basis.row_status, basis.alien = list(columns), list(rows), False
        self._highs.setBasis(basis)

    def solve(self, budget: Budget, retry: Options = EASIER) -> Solution:
        """Solve. After numerical trouble, try once more from scratch with the `retry` options.

        The bound is HiGHS's own, unchecked. An interrupted linear programme may still give duals.
        """
        status = self._run(budget)
        if status in _TROUBLE:
            self._highs.clearSolver()
            self.set(retry)
            status = self._run(budget)
        if status in _INFEASIBLE:
            return Solution(bound=math.inf)
        if status not in (_STATUS.kOptimal, *_STOPPED):
            return Solution()
        found, info = self._highs.getSolution(), self._highs.getInfo()
        values, cost = np.array(found.col_value), info.objective_function_value / self._cost_scale
        if self.is_mixed_integer:
            bound = info.mip_dual_bound if math.isfinite(info.mip_dual_bound) else -math.inf
            is_found = found.value_valid and math.isfinite(cost)
            return Solution(values, cost, bound) if is_found else Solution(bound=bound)
        duals = np.array(found.row_dual) / self._cost_scale
        if status == _STATUS.kOptimal:
            return Solution(values, cost, duals=duals)
        return Solution(duals=duals if found.dual_valid and np.isfinite(duals).all() else None)

    def farkas_ray(self, budget: Budget) -> Floats | None:
        """After an infeasible solve, return multipliers that may prove the LP infeasible."""
        if self._usable and (self.is_mixed_integer or not self._highs.getDualRayExist()[1]):
            self._highs.clearSolver()
            self.set({"solve_relaxation": True, "presolve": "off"})
            self.is_mixed_integer = False
            self._run(budget)
        has_ray = self._usable and self._highs.getDualRayExist()[1]
        return np.array(self._highs.getDualRay()[2]) if has_ray else None

    def _run(self, budget: Budget) -> Any:
        """Run HiGHS in a thread of its own. Return its status, or None if it has none.

        The calling thread can then handle signals and keep the deadline. HiGHS has one scheduler
        per thread, so other uses of HiGHS in the process neither break ours nor are broken by it.
        """
        if budget.spent() or not self._usable:
            return None
        highs = self._highs
        halt, bound = threading.Event(), -math.inf

        def watch(event: Any) -> None:
            # HiGHS keeps this flag from one solve to the next, so it must also be cleared.
            event.interrupt(halt.is_set())

        def watch_bound(event: Any) -> None:
            nonlocal bound
            bound = event.data_out.mip_dual_bound
            watch(event)

        highs.clearCallbacks()
        if self.is_mixed_integer:
            highs.cbMipInterrupt.subscribe(watch_bound)
        elif self.height > MANY_ROWS and not self._is_brief:
            highs.cbSimplexInterrupt.subscribe(watch)
        highs.setOptionValue("time_limit", highs.getRunTime() + budget.remaining())
        solving = threading.Thread(target=highs.run, name="HiGHS")
        solving.start()
        try:
            while solving.is_alive() and not budget.spent():
                solving.join(min(0.05, budget.remaining()))
                if math.isfinite(bound) and solving.is_alive():
                    budget.on_bound(bound)
        finally:
            halt.set()
        solving.join(_GRACE)
        self._usable = not solving.is_alive()
        return highs.getModelStatus() if self._usable else None


def _int32(numbers: Indices | Floats) -> Indices:
    return numbers.astype(np.int32)


def _packed(entries: Entries | None, count: int = 0) -> tuple[int, Indices, Indices, Floats]:
    starts, places, values = entries or (np.zeros(count), np.zeros(0), np.zeros(0))
    return len(values), _int32(starts), _int32(places), values
