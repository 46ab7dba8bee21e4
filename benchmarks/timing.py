"""Timing a solver in a warm process, and the command as a whole process."""

import math
import multiprocessing
import os
import resource
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, NamedTuple

from edcli import Case, InputError, Result, SolverError, load_case
from edcli.options import DEFAULT_GAP, SolveOptions
from edcli.problem.build import build_problem
from edcli.problem.presolve import presolve
from edcli.problem.statement import Problem
from edcli.solvers.choice import run_solver
from edcli.solvers.interface import Budget, Outcome
from edcli.solvers.repair import repair
from edcli.workflows.solve import run

Rows = Iterator[Sequence[str]]

EDCLI = str(Path(sys.executable).with_name("edcli"))

# A solve is repeated this often, unless the repeats have already taken this many seconds.
_REPEATS, _ENOUGH_SECONDS = 7, 8.0
_GRACE_SECONDS = 5.0


class Timing(NamedTuple):
    seconds: float
    outcome: Outcome

    @property
    def proven(self) -> bool:
        return self.outcome.settled(DEFAULT_GAP)


class Usage(NamedTuple):
    seconds: float
    megabytes: float


def time_solver(case: Case, solver: str, formulation: str, limit: float) -> Timing | None:
    """The median from a validated case to a proof. None if the solver cannot run the case."""
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    child = context.Process(target=_repeat, args=(theirs, case, solver, formulation, limit))
    child.start()
    theirs.close()
    timings: list[Timing] = []
    try:
        ours.recv()
        while ours.poll(limit + _GRACE_SECONDS):
            timings.append(ours.recv())
        timings.append(Timing(limit, Outcome()))
    except EOFError:
        pass
    child.kill()
    child.join()
    if not timings:
        return None
    return Timing(min(statistics.median(t.seconds for t in timings), limit), timings[0].outcome)


def _repeat(pipe: Connection, case: Case, solver: str, formulation: str, limit: float) -> None:
    for descriptor in (1, 2):
        os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)
    try:
        # Imports and first calls are left out, for every solver alike.
        _solve(load_case("lee4"), solver, formulation, limit)
        pipe.send("warm")
        total = 0.0
        for _ in range(_REPEATS):
            timing = _solve(case, solver, formulation, limit)
            pipe.send(timing)
            if (total := total + timing.seconds) > _ENOUGH_SECONDS:
                break
    except (InputError, SolverError):
        pass


def _solve(case: Case, solver: str, formulation: str, limit: float) -> Timing:
    from edcli.solvers.pyomo import drivers

    started = time.monotonic()
    problem, budget = presolve(build_problem(case)).problem, Budget(DEFAULT_GAP, started + limit)
    if solver == "native":
        outcome = run_solver(problem, SolveOptions(solver=solver), budget)[1]
        return Timing(time.monotonic() - started, _unscaled(outcome, problem))
    power, bound, _, on = drivers.run(problem, solver, formulation, budget, None)
    seconds = time.monotonic() - started
    # A peer's dispatch is made exact for it, off the clock.
    exact = None if power is None else repair(problem, power, Budget(0, time.monotonic() + 2), on)
    outcome = Outcome(*exact, bound) if exact else Outcome(bound=bound)
    return Timing(seconds, _unscaled(outcome, problem))


def _unscaled(outcome: Outcome, problem: Problem) -> Outcome:
    money = problem.scale.money
    return replace(outcome, cost=outcome.cost * money, bound=outcome.bound * money)


def time_solve(case: Case, limit: float, gap: float = DEFAULT_GAP) -> tuple[float, float, Result]:
    """The seconds to the first dispatch and to the verified result, with the default solver."""
    started, found = time.monotonic(), []

    def progress(cost: float, bound: float) -> None:
        if cost < math.inf:
            found.append(time.monotonic() - started)

    result = run(case, SolveOptions(time_limit=limit, gap=gap), progress=progress)
    seconds = time.monotonic() - started
    return min([*found, seconds]), seconds, result


class Run(NamedTuple):
    # None if the time ran out.
    value: Any
    megabytes: float


def in_new_process(seconds: float, function: Callable[..., Any], *arguments: Any) -> Run:
    """What the function returns, and that process's peak memory."""
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    child = context.Process(target=_report, args=(theirs, function, *arguments))
    child.start()
    theirs.close()
    try:
        return ours.recv() if ours.poll(seconds) else Run(None, math.nan)
    finally:
        child.kill()
        child.join()


def _report(pipe: Connection, function: Callable[..., Any], *arguments: Any) -> None:
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    pipe.send(Run(function(*arguments), _megabytes(resource.getrusage(resource.RUSAGE_SELF))))


def _megabytes(usage: resource.struct_rusage) -> float:
    return usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6


def time_commands(commands: Sequence[Sequence[str]], repeats: int) -> list[Usage]:
    """Median seconds and peak memory of each command. They take turns, to share any drift."""
    runs = [list(map(_run, commands)) for _ in range(repeats)]
    return [
        Usage(*map(statistics.median, zip(*own, strict=True))) for own in zip(*runs, strict=True)
    ]


def _run(command: Sequence[str]) -> Usage:
    started = time.monotonic()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{' '.join(command)} failed")
    return Usage(time.monotonic() - started, _megabytes(usage))
