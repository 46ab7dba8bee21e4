"""Run searches on several threads, with results that do not depend on which is faster."""

import threading
import time
from collections import deque
from collections.abc import Callable, Generator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import replace
from typing import TypeVar

from edcli.solvers.interface import Budget

Found = TypeVar("Found")
# Given a thread's number, returns its next task, or None if it has no more.
Plan = Callable[[int], Callable[[Budget], Found] | None]

# For this share of the time, results are taken in the order in which their tasks began.
_ORDERED_SHARE = 1 / 3


def side_by_side(plan: Plan[Found], threads: int, budget: Budget) -> Generator[Found, None, None]:
    """Yield the tasks' results. A thread's next task is planned once its last result is taken.

    At first the order is fixed, so a run that ends early gives the same answer every time. Later
    no thread waits for another. Closing the iterator stops the tasks that still run.
    """
    own = replace(budget.share(1), stop=threading.Event(), threads=1)
    ordered_until = time.monotonic() + _ORDERED_SHARE * budget.remaining()
    running = deque[tuple[int, Future[Found]]]()

    def begin(thread: int) -> None:
        if not budget.spent() and (task := plan(thread)):
            running.append((thread, pool.submit(task, own)))

    with ThreadPoolExecutor(threads) as pool:
        try:
            for thread in range(threads):
                begin(thread)
            while running:
                eligible = [running[0]] if time.monotonic() < ordered_until else list(running)
                done = wait([future for _, future in eligible], 0.05, FIRST_COMPLETED).done
                if budget.stop.is_set():
                    own.stop.set()
                if taken := next((each for each in eligible if each[1] in done), None):
                    running.remove(taken)
                    yield taken[1].result()
                    begin(taken[0])
        finally:
            own.stop.set()
