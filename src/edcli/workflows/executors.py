"""Where solves run side by side: this process, a pool of processes, or a Dask cluster."""

import gc
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, TypeVar

from edcli.errors import InputError, SolverError
from edcli.text import install_hint

# Seconds for a worker to end its own solver and remove its files before it is killed.
_PATIENCE = 0.5
# Seconds for a Dask worker to start or restart, however short the time limit.
_LEAST_WAIT = 10.0
_MOST_JOBS_ON_WINDOWS = 61
_SECONDS_BETWEEN_COLLECTIONS = 2.0

# Set in a worker process to make its solves end early.
STOP = threading.Event()
_collected = time.monotonic()

Found = TypeVar("Found")


def then_freed(solve: Callable[..., Found], *arguments: Any) -> Found:
    """Run one of many solves, and free its memory.

    A search leaves cycles of a few objects that hold large arrays. Python's collector counts only
    objects, and would let gigabytes of them pile up.
    """
    global _collected
    found = solve(*arguments)
    if time.monotonic() > _collected + _SECONDS_BETWEEN_COLLECTIONS:
        gc.collect()
        _collected = time.monotonic()
    return found


class Place(NamedTuple):
    executor: Executor
    # How many solves it can run at once.
    workers: int
    # Called while a result is awaited. It raises if none can come.
    check: Callable[[], None] = lambda: None
    # Ends the solves that still run, where the executor would wait for them.
    abandon: Callable[[], None] = lambda: None


@contextmanager
def open_place(
    jobs: int, scheduler: str | None, time_limit: float, warn: Callable[[str], None]
) -> Iterator[Place]:
    if scheduler:
        with _dask_client(scheduler) as client:
            watch = _WorkerWatch(client, scheduler, max(time_limit, _LEAST_WAIT), warn)
            watch()
            threads = sum(client.nthreads().values())
            yield Place(client.get_executor(pure=False), max(threads, 2), watch)
    elif jobs == 1:
        yield Place(_InProcess(), 1)
    else:
        jobs = min(jobs, _MOST_JOBS_ON_WINDOWS) if sys.platform == "win32" else jobs
        pool = ProcessPoolExecutor(jobs, initializer=_prepare_worker)
        abandon = partial(_stop_workers, multiprocessing.active_children())
        try:
            yield Place(pool, jobs, abandon=abandon)
        except BaseException:
            abandon()
            raise
        finally:
            pool.shutdown(cancel_futures=True)


@dataclass
class _WorkerWatch:
    """Gives up on a Dask scheduler that has no workers, since it would hold the tasks for ever."""

    client: Any
    address: str
    patience: float
    warn: Callable[[str], None]
    empty_since: float | None = None

    def __call__(self) -> None:
        if self.client.nthreads():
            self.empty_since = None
        elif self.empty_since is None:
            self.empty_since = time.monotonic()
            self.warn(
                f"the Dask scheduler has no workers; waiting up to {self.patience:g} s for one"
            )
        elif time.monotonic() > self.empty_since + self.patience:
            raise SolverError(
                "no worker joined the Dask scheduler; start one with 'dask worker "
                f"{self.address}', or wait longer with --time-limit"
            )


class _InProcess(Executor):
    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        future: Future[Any] = Future()
        future.set_result(function(*args, **kwargs))
        return future


def _prepare_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, lambda *_: STOP.set())
    threading.Thread(target=_leave_when_stopped, args=(os.getppid(),), daemon=True).start()


def _leave_when_stopped(parent: int) -> None:
    # On Windows an orphan keeps its parent's id, and only the handle shows that the parent ended.
    starter = multiprocessing.parent_process()
    while os.getppid() == parent and starter and starter.is_alive() and not STOP.is_set():
        time.sleep(0.05)
    STOP.set()
    time.sleep(_PATIENCE / 2)
    os._exit(1)


def _stop_workers(others: Collection[object]) -> None:
    """End the child processes, but for the `others` that a Python caller had already."""
    workers = [child for child in multiprocessing.active_children() if child not in others]
    for worker in workers:
        worker.terminate()
    deadline = time.monotonic() + _PATIENCE
    for worker in workers:
        worker.join(max(deadline - time.monotonic(), 0))
        worker.kill()


def _dask_client(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(f"--scheduler needs Dask. {install_hint('distributed', 'dask')}") from None
    try:
        return Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"--scheduler: no Dask scheduler answers at {address}: {error}") from None
