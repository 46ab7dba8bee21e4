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

# How long past its budget HiGHS is waited for. Some of its steps never look at the clock.
_GRACE = 0.5
# A smaller linear programme ends sooner than it could be interrupted.
MANY_ROWS = 2000
AT_BOUND, BASIC = highspy.HighsBasisStatus.kLower, highspy.HighsBasisStatus.kBasic
DUAL_SIMPLEX, PRIMAL_SIMPLEX = 1, 4
_STATUS = highspy.HighsModelStatus
# No column of ours can lower the cost without end, so "or unbounded" is infeasible.
_INFEASIBLE = _STATUS.kInfeasible, _STATUS.kUnboundedOrInfeasible, _STATUS.kObjectiveBound
_STOPPED = _STATUS.kTimeLimit, _STATUS.kInterrupt, _STATUS.kSolutionLimit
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
    """A sparse block by rows or by columns: where each one starts, and its places and values."""

    starts: Indices
    places: Indices
    values: Floats

    @classmethod
    def of_dense(cls, places: Indices, values: Floats, least: float = 0.0) -> "Entries":
        """From arrays with a row for each. Values no larger than `least` are left out."""
        kept = np.abs(values) > least
        counts = kept.sum(axis=1)
        return cls(
            counts.cumsum() - counts, np.broadcast_to(places, values.shape)[kept], values[kept]
        )


class Matrix(NamedTuple):
    """A whole programme's entries, sorted by column."""

    row: Indices
    column: Indices
    value: Floats

    def part(self, rows: Indices, columns: Indices) -> "Matrix":
        """Keep these rows, in this order, and these rising columns."""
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
    # Infinite if there is no solution.
    bound: float = -math.inf
    duals: Floats | None = None


class Highs:
    """A HiGHS model that may change between solves, each of which starts from the last basis.

    Once HiGHS has refused a change, or had to be left running, every solve gives nothing.
    """

    def __init__(self, options: Options | None = None, cost_scale: float = 1.0) -> None:
        """HiGHS, whose tolerances are fixed, sees the costs times `cost_scale`."""
        self._highs, self._usable, self._cost_scale = highspy.Highs(), True, cost_scale
        self._options = _OPTIONS | (options or {})
        self.clear()

    def clear(self) -> None:
        """Back to an empty model, and to the first options."""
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
        """`columns` are the costs, both limits and the integer flags; `rows` are both limits."""
        self.width, self.height = columns.shape[1], rows.shape[1]
        self.is_mixed_integer = bool(columns[3].any())
        starts = whole.column.searchsorted(np.arange(self.width))
        count, *matrix = _packed(Entries(starts, whole.row, whole.value))
        sizes = self.width, self.height, count, int(highspy.MatrixFormat.kColwise)
        objective = int(highspy.ObjSense.kMinimize), offset
        self._call(
            "passModel", *sizes, *objective, *columns[:3], *rows, *matrix, _int32(columns[3])
        )

    def add_rows(self, lower: Floats, upper: Floats, entries: Entries | None = None) -> None:
        self._call("addRows", len(lower), lower, upper, *_packed(entries, len(lower)))
        self.height += len(lower)

    def add_columns(
        self, cost: Floats, lower: Numbers, upper: Numbers, entries: Entries | None = None
    ) -> None:
        limits = np.zeros(len(cost)) + lower, np.zeros(len(cost)) + upper
        if len(cost):
            self._call(
                "addCols", len(cost), cost * self._cost_scale, *limits, *_packed(entries, len(cost))
            )
        self.width += len(cost)

    def set_costs(self, first: int, cost: Floats) -> None:
        """Of the columns from `first` on."""
        columns = _int32(first + np.arange(len(cost)))
        self._call("changeColsCost", len(cost), columns, cost * self._cost_scale)

    def limit_columns(self, columns: Indices, upper: Numbers) -> None:
        lower = np.zeros(len(columns))
        self._call("changeColsBounds", len(columns), _int32(columns), lower, lower + upper)

    def limit_rows(self, rows: Indices, lower: Floats, upper: Floats) -> None:
        for limits in zip(rows.tolist(), lower.tolist(), upper.tolist(), strict=True):
            self._call("changeRowBounds", *limits)

    def start_from(self, columns: Indices, values: Floats) -> None:
        """Give the integer columns of a known solution."""
        if self._usable:
            self._highs.setSolution(len(columns), _int32(columns), values)

    def basis(self) -> tuple[Any, Any]:
        """Return the status of each column and of each row."""
        basis = self._highs.getBasis()
        return basis.col_status, basis.row_status

    def set_basis(self, columns: Any, rows: Any) -> None:
        basis = highspy.HighsBasis()
        basis.col_status, basis.row_status, basis.alien = list(columns), list(rows), False
        self._highs.setBasis(basis)

    def solve(self, budget: Budget, retry: Options = EASIER) -> Solution:
        """After numerical trouble, it tries once more from scratch with the options in `retry`.

        The bound is HiGHS's word alone. A linear programme that is stopped may still give duals.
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
        """After an infeasible solve: multipliers that may show the linear relaxation to be so."""
        if self._usable and (self.is_mixed_integer or not self._highs.getDualRayExist()[1]):
            self._highs.clearSolver()
            self.set({"solve_relaxation": True, "presolve": "off"})
            self.is_mixed_integer = False
            self._run(budget)
        has_ray = self._usable and self._highs.getDualRayExist()[1]
        return np.array(self._highs.getDualRay()[2]) if has_ray else None

    def _run(self, budget: Budget) -> Any:
        """HiGHS's status, or None. It runs in a thread of its own.

        This thread then hears signals and keeps the deadline. And since HiGHS has a scheduler per
        thread, whatever else in the process uses HiGHS can neither break ours nor be broken by it.
        """
        if budget.spent() or not self._usable:
            return None
        highs = self._highs
        halt = threading.Event()

        def watch(event: Any) -> None:
            # HiGHS keeps this flag from one solve to the next, so it must also be cleared.
            event.interrupt(halt.is_set())

        highs.clearCallbacks()
        if self.is_mixed_integer:
            highs.cbMipInterrupt.subscribe(watch)
        elif self.height > MANY_ROWS:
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
        self._usable = not solving.is_alive()
        return highs.getModelStatus() if self._usable else None


def _int32(numbers: Indices | Floats) -> Indices:
    return numbers.astype(np.int32)


def _packed(entries: Entries | None, count: int = 0) -> tuple[int, Indices, Indices, Floats]:
    starts, places, values = entries or (np.zeros(count), np.zeros(0), np.zeros(0))
    return len(values), _int32(starts), _int32(places), values
