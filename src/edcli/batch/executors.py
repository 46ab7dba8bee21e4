"""Where the solves run. Each place is a `concurrent.futures.Executor`."""

import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from contextlib import contextmanager
from typing import Any

from edcli.batch import tasks
from edcli.errors import InputError

# Seconds for a worker to end its own solver and remove its files before it is killed.
_PATIENCE = 0.5


@contextmanager
def open_executor(jobs: int, scheduler: str | None) -> Iterator[tuple[Executor, int]]:
    """An executor, and how many solves it can run at once."""
    if scheduler:
        with _dask_client(scheduler) as client:
            yield client.get_executor(pure=False), max(sum(client.nthreads().values()), 2)
    elif jobs == 1:
        yield _Here(), 1
    else:
        pool = ProcessPoolExecutor(jobs, initializer=_prepare_worker)
        try:
            yield pool, jobs
        except BaseException:
            _stop_workers()
            raise
        finally:
            pool.shutdown(cancel_futures=True)


class _Here(Executor):
    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        future: Future[Any] = Future()
        future.set_result(function(*args, **kwargs))
        return future


def _prepare_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, lambda *_: tasks.STOP.set())
    threading.Thread(target=_leave_when_stopped, args=(os.getppid(),), daemon=True).start()


def _leave_when_stopped(parent: int) -> None:
    while os.getppid() == parent and not tasks.STOP.is_set():
        time.sleep(0.05)
    tasks.STOP.set()
    time.sleep(_PATIENCE / 2)
    os._exit(1)


def _stop_workers() -> None:
    workers = multiprocessing.active_children()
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
        raise InputError(
            "--scheduler needs Dask: install edcli with its 'dask' extra, or run "
            "pip install 'dask[distributed]' in edcli's environment"
        ) from None
    try:
        return Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"--scheduler: no Dask scheduler answers at {address}: {error}") from None
