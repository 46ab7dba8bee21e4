"""Run a rolling horizon: hand its windows to the workers, and join what comes back."""

import math
import time
import warnings
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, Protocol

from edcli.case.schema import Case
from edcli.errors import InputError, SolverError
from edcli.options import DEFAULT_SECONDS, SolveOptions, available_cores
from edcli.result.format import PeriodResult, Result, WindowRun
from edcli.solvers.interface import Budget, ignore
from edcli.workflows.executors import STOP, Place, open_place, then_freed
from edcli.workflows.optimise import time_to_print
from edcli.workflows.rolling.bound import block, block_bound
from edcli.workflows.rolling.ending import concluded
from edcli.workflows.rolling.horizon import Horizon
from edcli.workflows.rolling.joining import Joiner
from edcli.workflows.rolling.journal import Journal
from edcli.workflows.rolling.stretches import Stretches, Task
from edcli.workflows.rolling.windows import Failure, solve_window

# The seconds between looks at the workers and at signals.
_PAUSE = 0.1


class Store(Protocol):
    """Takes the schedule piece by piece, so that it is never in memory as a whole."""

    @property
    def journal(self) -> Journal: ...

    def append(self, start: int, piece: Result) -> None: ...

    def report(self, window: WindowRun) -> None: ...


class Tally(NamedTuple):
    """The windows, and the blocks of the bound, that are done and that there are in all."""

    windows: tuple[int, int]
    blocks: tuple[int, int]
    # The window that has just ended, if any.
    latest: WindowRun | None = None


@dataclass(frozen=True)
class Hooks:
    store: Store | None = None
    tally: Callable[[Tally], None] = ignore
    warn: Callable[[str], None] = warnings.warn


def roll_windows(
    case: Case, options: SolveOptions, budget: Budget, hooks: Hooks | None = None
) -> Result:
    """Return the verified schedule. With a store, the result has the totals but no periods."""
    hooks, horizon = hooks or Hooks(), Horizon(case, *options.horizon)
    jobs = min(available_cores() if options.jobs == 0 else options.jobs or 1, horizon.count)
    patience = options.time_limit or DEFAULT_SECONDS
    with open_place(jobs, options.scheduler, patience, hooks.warn) as place:
        return _Run(horizon, options, budget, hooks, place).finish()


class _Run:
    def __init__(
        self, horizon: Horizon, options: SolveOptions, budget: Budget, hooks: Hooks, place: Place
    ) -> None:
        self.horizon, self.options, self.hooks, self.place = horizon, options, hooks, place
        self.began, store = time.monotonic(), hooks.store
        spared = 0.0 if store else min(time_to_print(horizon.case), budget.remaining() / 2)
        self.budget = replace(budget, deadline=budget.deadline - spared)
        self.periods: list[PeriodResult] = []
        self.joiner = Joiner(horizon, store.append if store else self._keep)
        self.journal = store.journal if store else Journal()
        # Unless the gap is each window's own, half of it is left for the separate bound.
        gap = options.gap if options.window_time_limit else options.gap / 2
        self.stretches = Stretches(horizon, self.joiner, self.journal, gap, goes_on=bool(store))
        # If a later run can go on, the time limit only ends this one, and shortens no window.
        self._can_resume = bool(store and options.window_time_limit)
        self._cut_short, self._has_run_out = set[Future[Any]](), False
        self.is_local = place.workers == 1
        self.each = SolveOptions(
            **{key: getattr(options, key) for key in ("solver", "method", "formulation", "stall")},
            gap=gap,
            threads=budget.threads if self.is_local else options.threads or 1,
        )
        self.running: dict[Future[Any], Task] = {}
        self._reported, self._announced, self._seeks_bound = 0, set[str](), True

    def finish(self) -> Result:
        try:
            self._work()
        finally:
            if self.running:
                for future in self.running:
                    future.cancel()
                self.place.abandon()
        self.joiner.flush()
        self._report()
        is_stopped, seconds = self.budget.stop.is_set(), time.monotonic() - self.began
        return concluded(self.stretches, self.periods, self.options, seconds, is_stopped)

    def _keep(self, start: int, piece: Result) -> None:
        self.periods += piece.schedule

    def _work(self) -> None:
        checked = time.monotonic()
        self._report()
        while not (self.budget.stop.is_set() or self.stretches.has_ended or self._has_run_out):
            pause = time.monotonic() + _PAUSE
            while (is_joining := self.stretches.join_one()) and time.monotonic() < pause:
                pass
            self._report()
            if not (is_joining and self.is_local):
                self._submit()
            if not (self.running or is_joining):
                return
            done = wait(self.running, 0 if is_joining else _PAUSE, FIRST_COMPLETED).done
            for future in sorted(done, key=lambda each: self.running[each].index):
                self._take(self.running.pop(future), future)
            if time.monotonic() > checked + 1:
                self.place.check()
                checked = time.monotonic()

    def _submit(self) -> None:
        while (free := self.place.workers - len(self.running)) > 0:
            # The first window always gets its try, since it may prove the case infeasible.
            if self.budget.spent() and (self.joiner.index or self.running):
                return
            if not (task := self.stretches.next_task(free, self._has_time_for_bound())):
                return
            work: Callable[[Budget], object]
            if task.window:
                seconds = self._seconds(self.stretches.windows_left)
                longest = min(
                    self.budget.remaining() / 2, self.options.window_time_limit or math.inf
                )
                overtime = longest if longest > seconds and task.kind == "next" else 0.0
                work = partial(solve_window, task.window, self.each, overtime)
            else:
                size, seconds = self.horizon.size, self._seconds(self.stretches.blocks_left)
                part = block(self.horizon.case, task.index * size, (task.index + 1) * size)
                work = partial(block_bound, part, self.each)
            self.running[future := self._started(work, seconds)] = task
            if (
                self._can_resume
                and self.options.time_limit
                and seconds != self.options.window_time_limit
            ):
                self._cut_short.add(future)

    def _started(self, work: Callable[[Budget], object], seconds: float) -> Future[Any]:
        if self.is_local:
            own = replace(self.budget, gap=self.each.gap, deadline=time.monotonic() + seconds)
            own = replace(own, progress=ignore, announce=self._announce)
            return self.place.executor.submit(then_freed, work, own)
        return self.place.executor.submit(_on_worker, work, self.each, seconds)

    def _seconds(self, tasks_left: int) -> float:
        """Return a task's time: up to 3 times its even share, and at most a window's limit."""
        if self._can_resume:
            return min(self.budget.remaining(), self.options.window_time_limit or math.inf)
        share = self.budget.fair_share(math.ceil(tasks_left / self.place.workers)).remaining()
        return min(share, self.options.window_time_limit or math.inf)

    def _has_time_for_bound(self) -> bool:
        """The bound may take as long as the schedule did, and a part of it is of no use."""
        if not self.joiner.is_done:
            return self._seeks_bound and self.options.seconds == math.inf
        if self.stretches.blocks_left == len(self.stretches.blocks) and not self.running:
            self._seeks_bound &= self.budget.remaining() > (time.monotonic() - self.began) / 2
        return self._seeks_bound

    def _announce(self, method: str) -> None:
        if method not in self._announced:
            self._announced.add(method)
            self.budget.announce(method)

    def _take(self, task: Task, future: Future[Any]) -> None:
        try:
            found = future.result()
        except (InputError, SolverError):
            raise
        except Exception as error:  # Each executor has its own errors for workers that died.
            raise SolverError(f"the rolling solve lost its workers: {error!r}") from error
        is_stopped = self.budget.stop.is_set()
        if future in self._cut_short and not self._is_good_enough(found):
            self._has_run_out = True
            return None
        if task.kind == "block":
            if found is not None and not is_stopped:
                self.journal.add_bound(task.index, float(found))
            self._seeks_bound &= found is not None
            return self._report()
        if isinstance(found, Failure):
            if found.error and not self.hooks.store:
                raise found.error
            if is_stopped:
                return None
        self.stretches.take(task, found, is_lasting=not is_stopped)
        return self._report(found.window if isinstance(found, Failure) else found[0].window)

    def _is_good_enough(self, found: Any) -> bool:
        """Say whether a task that had less than its own limit did all that it would have done."""
        if isinstance(found, Failure):
            return found.window.status == "infeasible"
        if isinstance(found, list):
            return bool(found[0].window.status == "optimal")
        return found is not None and not self.budget.spent()

    def _report(self, latest: WindowRun | None = None) -> None:
        stretches, store = self.stretches, self.hooks.store
        for window in self.joiner.windows[self._reported :] if store else ():
            assert store
            store.report(window)
        self._reported = len(self.joiner.windows)
        count, blocks = self.horizon.count, len(stretches.blocks)
        done = (count - stretches.windows_left, count), (blocks - stretches.blocks_left, blocks)
        self.hooks.tally(Tally(*done, latest))


def _on_worker(work: Callable[[Budget], object], options: SolveOptions, seconds: float) -> object:
    budget = Budget(options.gap, time.monotonic() + seconds, STOP, threads=options.threads or 1)
    found = then_freed(work, budget)
    if STOP.is_set():
        raise SolverError("a worker was stopped")
    return found
