"""Solve one window. This may run in another process or on another machine."""

import time
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

from edcli.case.overrides import during
from edcli.case.schema import Case
from edcli.errors import SolverError
from edcli.options import SolveOptions
from edcli.problem.arrays import Mask
from edcli.problem.statement import Problem
from edcli.problem.window import Sequel, ending_in
from edcli.result.format import Result, SolverRun, WindowRun
from edcli.solvers.interface import Budget
from edcli.workflows.optimise import optimise, verified
from edcli.workflows.rolling.pieces import Handover, Piece, Rows, by_itself

_PENALTIES = "unserved", "surplus", "overload", "shortfall"


@dataclass(frozen=True)
class Window:
    # The index of its first period in the whole case, and the periods of each piece that is kept.
    start: int
    kept: list[slice]
    # Its periods of the case as they are, and with its initial state and ever larger budgets.
    part: Case
    attempts: list[Case]
    before: Handover
    ends_the_case: bool
    # The commitment that the window before found for its first periods.
    guess: Mask | None = None
    # At a seam, the schedule that it must lead into.
    sequel: Sequel | None = None


class Failure(NamedTuple):
    window: WindowRun
    solver: SolverRun | None
    error: SolverError | None = None


def solve_window(
    window: Window, options: SolveOptions, overtime: float, budget: Budget
) -> list[Piece] | Failure:
    """Return the kept pieces. A search that ends without a schedule gets the `overtime`."""
    began, attempt, error = time.monotonic(), 0, None
    try:
        result, attempt = _first_feasible(window, options, budget)
        if result.status == "no_solution" and overtime and not budget.stop.is_set():
            longer = replace(budget, deadline=time.monotonic() + overtime)
            result, attempt = _first_feasible(window, options, longer)
    except SolverError as failed:
        result, error = Result(status="no_solution", message=str(failed)), failed
    report = WindowRun(
        period=window.start + 1,
        periods=window.kept[-1].stop,
        status=result.status,
        gap=result.gap,
        seconds=time.monotonic() - began,
        seam=window.sequel is not None,
        message=None if result.schedule else result.message,
    )
    if not result.schedule:
        return Failure(report, result.solver, error)
    return _pieces(window, result, report, is_overdrawn=attempt > 0)


def _first_feasible(window: Window, options: SolveOptions, budget: Budget) -> tuple[Result, int]:
    for attempt, case in enumerate(window.attempts):  # noqa: B007
        result = optimise(case, options, budget, budget.remaining(), None, partial(_adapt, window))
        if result.status != "infeasible":
            break
    # A seam's reserve allows for stops that its own case does not have. It is verified as it joins.
    return result if window.sequel else verified(result), attempt


def _adapt(window: Window, problem: Problem) -> Problem:
    problem = replace(problem, guess=window.guess)
    return ending_in(problem, window.sequel) if window.sequel else problem


def _pieces(window: Window, result: Result, report: WindowRun, is_overdrawn: bool) -> list[Piece]:
    assert result.solver
    pieces, before, status = list[Piece](), window.before, Rows.of(result, slice(None)).status()
    for periods in window.kept:
        is_last = window.ends_the_case and periods.stop == len(status)
        part = before.starting(during(window.part, periods.start, periods.stop))
        kept = (rows := Rows.of(result, periods)).as_result(by_itself(part, is_last), result.solver)
        before, costs = before.after(kept), kept.costs or {}
        count = periods.stop - periods.start
        own = replace(report, period=report.period + periods.start, periods=count)
        pieces.append(
            Piece(
                rows=rows,
                window=replace(own, seconds=0.0) if pieces else own,
                solver=result.solver,
                after=before,
                overlap=status[periods.stop :],
                cost=kept.cost or 0.0,
                penalties=sum(costs.get(kind, 0.0) for kind in _PENALTIES),
                bound=result.lower_bound,
                is_overdrawn=is_overdrawn,
            )
        )
    return pieces
