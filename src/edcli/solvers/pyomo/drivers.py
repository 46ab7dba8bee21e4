"""Solve the Pyomo model through one of Pyomo's drivers, new or old."""

import contextlib
import math
import re
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.solver.common.base import SolverBase
from pyomo.contrib.solver.common.results import TerminationCondition

from edcli.errors import SolverError
from edcli.problem.arrays import Floats, Mask
from edcli.problem.statement import Problem
from edcli.problem.units import AMPLITUDE
from edcli.solvers.interface import Budget
from edcli.solvers.pyomo.catalogue import Solver, describe
from edcli.solvers.pyomo.discovery import require
from edcli.solvers.pyomo.model import build_model
from edcli.solvers.pyomo.watching import Watcher, watched
from edcli.text import shorten

_COMPLAINT = re.compile(r"(?i)licen[cs]e|error|cannot|can't|not supported|unable")
_TOLERANCE, _EASIER = "numerics/feastol", 1e-7
_FAILURES = ("unknown", "error", "licensingProblems", "solverFailure", "internalSolverError")
# Every variable is bounded, so "infeasible or unbounded" is infeasible.
_INFEASIBLE = TerminationCondition.provenInfeasible, TerminationCondition.infeasibleOrUnbounded


class Answer(NamedTuple):
    """A solver's dispatch, good only to its tolerances, and its bound."""

    power: Floats | None
    bound: float
    message: str | None = None
    on: Mask | None = None


class _Ending(NamedTuple):
    found: bool
    bound: float
    reason: str
    log: str = ""


def runs_a_program(driver: Any) -> bool:
    return not isinstance(driver, SolverBase) or hasattr(driver.config, "executable")


def run(
    problem: Problem,
    name: str,
    formulation: str,
    budget: Budget,
    tell: Callable[[Answer], None] | None,
    driver: Any = None,
    solver: Solver | None = None,
) -> Answer:
    """Solve the model. If the solver allows it, call `tell` with each better dispatch and bound."""
    solver = solver or describe(name)
    if not solver.takes_sines and problem.functions.table[AMPLITUDE].any():
        raise SolverError(
            f"{name} takes no sine, so no valve points. Try --solver scip or --solver native."
        )
    driver = driver or require(name)
    model = build_model(problem, formulation)

    def values(expressions: Any) -> Floats:
        return np.array([pyo.value(x) for x in expressions.values()]).reshape(problem.shape)

    def incumbent() -> Answer:
        on = values(model.on) > 0.5 if problem.commitment else None
        return Answer(values(model.power), -math.inf, on=on)

    def failure(cause: str) -> SolverError:
        may_help = formulation == "logic" and "licen" not in cause.lower()
        other = "--formulation linked, " if may_help else ""
        return SolverError(
            f"{name} could not solve this model: {shorten(cause, 300).rstrip('.')}. "
            f"Try {other}--solver scip or --solver native."
        )

    if tell:
        callbacks = lambda: tell(incumbent()), lambda bound: tell(Answer(None, _usable(bound)))
        driver = watched(driver, Watcher(budget, *callbacks))
    try:
        solve = _solve_modern if isinstance(driver, SolverBase) else _solve_legacy
        found, bound, reason, log = solve(driver, solver, model, budget)
        answer = incumbent() if found else Answer(None, -math.inf)
    except Exception as error:
        if "error in LP solver" in str(error) and solver.options.get(_TOLERANCE) != _EASIER:
            # SCIP's simplex method now and then fails at the tight tolerance.
            easier = replace(solver, options=solver.options | {_TOLERANCE: _EASIER})
            return run(problem, name, formulation, budget, tell, None, easier)
        lines = str(error).strip().splitlines() or [type(error).__name__]
        log = getattr(driver, "_log", None) or ""
        last = "".join(f"; it said: {line}" for line in log.strip().splitlines()[-1:])
        raise failure(_complaint(log) or lines[0] + last) from error
    if not found and reason in _FAILURES:
        raise failure(_complaint(log) or f"it ended with the status '{reason}' and no dispatch")
    if solver.proves:
        message = None if found else f"{name} stopped with: {reason}."
        return answer._replace(bound=bound, message=message)
    if found:
        return answer._replace(message=f"{name} ({reason}) proves no bound on this kind of model.")
    return answer._replace(message=f"{name} found no dispatch ({reason}), which proves nothing.")


def _solve_modern(driver: Any, solver: Solver, model: Any, budget: Budget) -> _Ending:
    settings = {"rel_gap": budget.gap / 2, "abs_gap": 0.0} if "rel_gap" in driver.config else {}
    results = driver.solve(
        model,
        time_limit=max(budget.remaining(), 0.01),
        solver_options=solver.options,
        load_solutions=False,
        raise_exception_on_nonoptimal_result=False,
        **settings,
    )
    condition = results.termination_condition
    if condition in _INFEASIBLE:
        return _Ending(False, math.inf, "infeasible")
    found = results.solution_status.name in ("optimal", "feasible")
    if found:
        results.solution_loader.load_vars()
    log = results.solver_log or ""
    return _Ending(found, _usable(results.objective_bound), condition.name, log)


def _solve_legacy(driver: Any, solver: Solver, model: Any, budget: Budget) -> _Ending:
    options = dict(solver.options)
    if solver.time_option:
        options[solver.time_option] = max(budget.remaining(), 0.01)
    if solver.gap_option:
        options[solver.gap_option] = budget.gap / 2
    with _options_given(driver, solver.options_file, options):
        results = driver.solve(model, load_solutions=False)
    condition = results.solver.termination_condition
    if condition == pyo.TerminationCondition.infeasible:
        return _Ending(False, math.inf, "infeasible")
    found = len(results.solution) > 0 and bool(results.solution(0).variable)
    if found:
        results.solver.status = pyo.SolverStatus.ok
        model.solutions.load_from(results)
    log = f"{getattr(driver, '_log', '')}\n{results.solver.get('Message', '')}"
    return _Ending(found, _usable(results.problem.lower_bound), str(condition), log)


@contextlib.contextmanager
def _options_given(driver: Any, file: str | None, options: dict[str, float]) -> Iterator[None]:
    if file is None:
        driver.options.update(options)
        yield
        return
    # The user's own file of that name still counts, and is left as it is.
    own = Path(file).read_text() if Path(file).is_file() else ""
    driver._user_executable = str(Path(driver.executable()).absolute())
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        Path(file).write_text("".join(f"{key} {value}\n" for key, value in options.items()) + own)
        yield


def _complaint(log: str | None) -> str:
    """Return the lines of a solver's log that say what went wrong."""
    lines = (line.strip(" #*") for line in (log or "").splitlines())
    said = [line for line in lines if _COMPLAINT.search(line) and "under MIT" not in line]
    return " ".join(list(dict.fromkeys(said))[:3])


def _usable(bound: Any) -> float:
    return float(bound) if isinstance(bound, float | int) and abs(bound) < 1e19 else -math.inf
