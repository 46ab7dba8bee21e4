"""Run a Pyomo solver where it can be stopped. A solver's own time limit is not a deadline."""

import contextlib
import os
import pickle
import queue
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Generator
from dataclasses import replace
from pathlib import Path
from typing import Any

from edcli.errors import SolverError
from edcli.problem.statement import Problem
from edcli.solvers.interface import Budget, Outcome
from edcli.solvers.pyomo.children import end_tree
from edcli.solvers.repair import repair
from edcli.text import shorten

# Seconds past the deadline: for the solver to return its answer, and then for repairing it.
_GRACE = 0.5
_REPAIR = 0.3


def solve_with_pyomo(problem: Problem, name: str, formulation: str, budget: Budget) -> Outcome:
    best = Outcome()
    unrepaired = False
    request = problem, name, formulation, budget.gap, budget.deadline
    with contextlib.closing(_converse(name, request, budget)) as messages:
        for kind, content in messages:
            if kind == "error":
                raise content
            power, bound, message, on = content
            best = replace(best, bound=max(best.bound, bound), message=message)
            if power is not None:
                deadline = time.monotonic() + max(budget.remaining() / 4, _REPAIR)
                repaired = repair(problem, power, Budget(budget.gap, deadline, budget.stop), on)
                if repaired and repaired[1] < best.cost:
                    best = replace(best, power=repaired[0], cost=repaired[1], on=on)
                unrepaired = best.power is None
            budget.progress(best.cost, best.bound)
    if unrepaired:
        message = f"{name} gave a point that could not be made to meet the constraints exactly."
        return replace(best, message=message)
    return best


def remedies() -> dict[str, str | None]:
    """Return what each known solver lacks, or None. A child process asks, as some print banners."""
    answers = dict(_converse("Pyomo", None, Budget(0.0, time.monotonic() + 60)))
    return dict(answers.get("done", {}))


def _converse(name: str, request: object, budget: Budget) -> Generator[tuple[str, Any], None, None]:
    """Yield a worker's messages until it is done or out of time. Then remove it and its files."""
    messages: queue.Queue[tuple[str, Any]] = queue.Queue()
    with tempfile.TemporaryDirectory(prefix="edcli-", ignore_cleanup_errors=True) as folder:
        log = Path(folder, "solver.log")
        with log.open("wb") as output:
            # -P keeps a stray numpy.py in the working directory off the module path.
            child = subprocess.Popen(
                [sys.executable, "-P", "-m", "edcli.solvers.pyomo.worker", str(os.getpid())],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=output,
                env=_environment(folder),
                # These keep Ctrl+C from the child, on POSIX and on Windows.
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )
        relay = threading.Thread(target=_relay, args=(child, request, messages), daemon=True)
        try:
            relay.start()
            while not budget.stop.is_set() and time.monotonic() < budget.deadline + _GRACE:
                try:
                    kind, content = messages.get(timeout=0.05)
                except queue.Empty:
                    continue
                if kind == "ended":
                    raise SolverError(_crash(name, child.wait(), log))
                yield kind, content
                if kind == "done":
                    break
        finally:
            end_tree(child.pid)
            child.kill()
            child.wait()


def _environment(folder: str) -> dict[str, str]:
    """Return the child's environment: temporary files in `folder`, and our module path."""
    paths = os.pathsep.join(path for path in sys.path[1:] if path)
    return {**os.environ, "TMPDIR": folder, "PYTHONPATH": paths}


def _relay(child: subprocess.Popen[bytes], request: object, messages: queue.Queue[Any]) -> None:
    assert child.stdin and child.stdout
    with contextlib.suppress(EOFError, OSError, pickle.UnpicklingError), child.stdout:
        with child.stdin:
            pickle.dump(request, child.stdin)
        while True:
            messages.put(pickle.load(child.stdout))
    messages.put(("ended", None))


def _crash(name: str, code: int, log: Path) -> str:
    how = f"signal {-code}" if code < 0 else f"exit code {code}"
    lines = log.read_bytes()[-2000:].decode(errors="replace").strip().splitlines()
    words = f": {shorten(lines[-1], 200)}" if lines else ""
    return f"{name} crashed with {how}{words}. Try --solver native."
