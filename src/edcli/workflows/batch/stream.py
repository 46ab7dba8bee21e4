"""Results in input order, with only a few chunks of work in flight at a time."""

import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, wait
from dataclasses import replace
from itertools import islice
from typing import TypeVar

from edcli.errors import SolverError
from edcli.options import SolveOptions
from edcli.result.format import Result
from edcli.workflows.batch.tasks import Task, solve_task
from edcli.workflows.executors import STOP, Place, then_freed

Line = TypeVar("Line")

# A chunk should take just long enough to outweigh the cost of sending it to a worker.
_CHUNK_SECONDS = 0.1
_LARGEST_CHUNK = 200


def stream(
    tasks: Iterable[Task],
    options: SolveOptions,
    render: Callable[[str, Result], Line],
    place: Place,
) -> Iterator[Line]:
    """Yield each rendered result. `render` runs in the worker, so only its output is sent back."""
    if place.workers > 1:
        options = replace(options, threads=options.threads or 1)
    waiting = iter(tasks)
    pending: deque[Future[tuple[float, list[Line]]]] = deque()
    size = 1
    while True:
        while len(pending) < 4 * place.workers - 3 and (chunk := list(islice(waiting, size))):
            pending.append(place.executor.submit(_run_chunk, chunk, options, render))
        if not pending:
            return
        while not pending[0].done() and not wait([pending[0]], timeout=1).done:
            place.check()
        try:
            seconds, lines = pending.popleft().result()
        except Exception as error:  # Each executor has its own errors for workers that died.
            raise SolverError(f"the batch lost its workers: {error!r}") from error
        size = max(1, min(int(_CHUNK_SECONDS * len(lines) / seconds), 2 * size, _LARGEST_CHUNK))
        yield from lines


def _run_chunk(
    chunk: Sequence[Task], options: SolveOptions, render: Callable[[str, Result], Line]
) -> tuple[float, list[Line]]:
    started = time.monotonic()
    results = [then_freed(solve_task, task, options) for task in chunk if not STOP.is_set()]
    if len(results) < len(chunk):
        raise SolverError("a worker was stopped")
    lines = list(map(render, (task.scenario.name for task in chunk), results))
    return max(time.monotonic() - started, 1e-6), lines
