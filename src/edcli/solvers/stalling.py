"""End a search that has stopped gaining."""

import math
import threading
import time
from collections.abc import Callable
from dataclasses import replace

from edcli.solvers.interface import Budget, Outcome

# A gain is worth having if it closes this share of the gap, or is this share of the cost.
_SHARE_OF_GAP, _SHARE_OF_COST = 0.05, 5e-4
_PAUSE = 0.02


def until_stalled(
    search: Callable[[Budget], tuple[str, Outcome]], seconds: float, budget: Budget
) -> tuple[str, Outcome]:
    """Run the search until it has had a schedule for `seconds` without a gain worth having."""
    stop, ended, stalled = threading.Event(), threading.Event(), threading.Event()
    # The cost and bound at the last gain, and when the search will have stalled.
    mark, due = (math.inf, -math.inf), math.inf

    def progress(cost: float, bound: float) -> None:
        nonlocal mark, due
        budget.progress(cost, bound)
        cost, bound = min(cost, mark[0]), max(bound, mark[1])
        gain = mark[0] - cost + (bound - mark[1] if bound > mark[1] else 0.0)
        if cost < math.inf and gain > min(
            _SHARE_OF_GAP * (cost - bound), _SHARE_OF_COST * abs(cost)
        ):
            mark, due = (cost, bound), time.monotonic() + seconds

    def watch() -> None:
        while not (budget.stop.is_set() or ended.wait(_PAUSE)):
            if time.monotonic() > due:
                stalled.set()
                break
        stop.set()

    (watcher := threading.Thread(target=watch, daemon=True)).start()
    try:
        name, outcome = search(replace(budget, stop=stop, progress=progress))
    finally:
        ended.set()
        watcher.join()
    if stalled.is_set():
        outcome = replace(outcome, message=f"The search gained next to nothing in {seconds:g} s.")
    return name, outcome
