"""A solve's progress: live on a terminal, or a log under --verbose."""

import contextlib
import math
import time
from collections.abc import Iterator
from typing import TYPE_CHECKING

from edcli.cli import console
from edcli.text import figure

if TYPE_CHECKING:
    from edcli.result.format import Result
    from edcli.workflows.rolling.driver import Tally

# A shorter run gets no advice on its gap.
_LONG_SECONDS = 5.0
# It is next to nothing to close this share of the last gap, or a gap of this size...
_SLIGHT_SHARE, _SLIGHT_GAP = 0.25, 1e-4
# ...if the cost falls by no more than this share.
_SLIGHT_SAVING = 1e-3


class Progress:
    def __init__(self, started: float, limit: float, can_stop: bool = False) -> None:
        """If it `can_stop`, a signal ends the solve with its best schedule."""
        self.started, self.limit, self.can_stop = started, limit, can_stop
        self._logged, self._method = started, ""
        # The seconds, the best cost and the bound, each time that one of those two changes.
        self._history = [(0.0, math.inf, -math.inf)]
        # The latest tally of a rolling solve, and the first with its time.
        self._tally: Tally | None = None
        self._first: tuple[float, Tally] | None = None
        self._seconds_left: tuple[float, float] | None = None

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self.started

    def announce(self, method: str) -> None:
        self._method = method
        console.detail(f"{self.elapsed:5.1f} s  method {method}")

    def update(self, cost: float, bound: float) -> None:
        _, best, least = self._history[-1]
        if cost < best or bound > least:
            self._history.append((self.elapsed, min(cost, best), max(bound, least)))
        if time.monotonic() > self._logged + 1:
            self._logged = time.monotonic()
            console.detail(f"{self.elapsed:5.1f} s  {self._standing()}")

    def count(self, tally: "Tally") -> None:
        """Follow a rolling solve. The time left comes from the pace of this run's own windows."""
        self._first = self._first or (self.elapsed, tally)
        began, first = self._first
        if self._tally and (tally.windows, tally.blocks) != self._tally[:2]:
            # A block's bound takes about half as long as a window.
            done = tally.windows[0] - first.windows[0] + (tally.blocks[0] - first.blocks[0]) / 2
            left = tally.windows[1] - tally.windows[0] + (tally.blocks[1] - tally.blocks[0]) / 2
            if done > 0:
                self._seconds_left = self.elapsed, (self.elapsed - began) * left / done
        self._tally = tally
        if window := tally.latest:
            gap = "" if window.gap is None else f", gap {window.gap:.1e}"
            console.detail(
                f"{self.elapsed:5.1f} s  {'seam' if window.seam else 'window'} from period "
                f"{window.period}: {window.status}{gap}, {window.seconds:.1f} s; {self._standing()}"
            )

    @contextlib.contextmanager
    def shown(self) -> Iterator["Progress"]:
        if (screen := console.live_console()) is None:
            yield self
            return
        from rich.live import Live
        from rich.text import Text

        def late_lines() -> Text:
            return Text(self.lines() if self.elapsed > 0.4 else "")

        with Live(get_renderable=late_lines, console=screen, transient=True, redirect_stdout=False):
            yield self

    def lines(self) -> str:
        limit = f" of {_span(self.limit)}" if self.limit < math.inf else ""
        kept = "the windows that are done" if self._tally else "the best schedule"
        hints = [f"Method: {self._method}."] if self._method else []
        hints += [f"Ctrl-C stops, and keeps {kept}."] if self.can_stop else []
        return f"{_span(self.elapsed)}{limit}  {self._standing()}\n{' '.join(hints)}"

    def _standing(self) -> str:
        if tally := self._tally:
            text = "{:,} of {:,} windows done".format(*tally.windows)
            text += ", bound {:,} of {:,}".format(*tally.blocks) if tally.blocks[0] else ""
            if not self._seconds_left:
                return text
            at, left = self._seconds_left
            left = min(at + left, self.limit) - self.elapsed
            return f"{text}, about {_span(max(left, 1))} left"
        _, cost, bound = self._history[-1]
        best, least = (f"{value:.4f}" if math.isfinite(value) else "-" for value in (cost, bound))
        gap = f"{_gap(cost, bound):.1e}" if _gap(cost, bound) < math.inf else "-"
        return f"best {best}  bound {least}  gap {gap}"

    def advice(self, result: "Result") -> str | None:
        """If most of the run gained next to nothing, name the gap that would have ended it."""
        cost, gap, total = result.cost, result.gap, result.solver and result.solver.seconds
        if result.status != "feasible" or not (cost and gap and total and total > _LONG_SECONDS):
            return None
        enough = gap + max(_SLIGHT_SHARE * gap, _SLIGHT_GAP)
        for seconds, own, bound in self._history:
            reached, saving = _gap(own, bound), max(own - cost, 0.0) / abs(cost)
            if 0 < reached <= enough and saving <= _SLIGHT_SAVING and seconds < self.elapsed / 2:
                unit = 10.0 ** (math.floor(math.log10(reached)) - 1)
                wanted = (math.floor(reached * 1.002 / unit) + 1) * unit
                gained = f"by only {figure(100 * saving, 3)}%" if saving > 1e-9 else "no further"
                return (
                    f"after its first {_span(max(seconds, 1))}, the cost fell {gained}; "
                    f"--gap {wanted:.2g} would have ended it then"
                )
        return None


def _gap(cost: float, bound: float) -> float:
    return (cost - bound) / abs(cost) if math.isfinite(cost - bound) and cost else math.inf


def _span(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.0f} s" if seconds >= 1 else f"{seconds:.1f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"
