"""Standard error: notes, warnings, errors and progress."""

import contextlib
import math
import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING

from edcli.text import printable

if TYPE_CHECKING:
    from rich.console import Console

    from edcli.readers.source import Notice

QUIET, NORMAL, VERBOSE = range(3)
verbosity = NORMAL


def error(message: str) -> None:
    _say(f"error: {message}")


def warn(message: str) -> None:
    """Print even under --quiet, since the answer may be wrong or a file was not written."""
    _say(f"warning: {message}")


def note(message: str) -> None:
    if verbosity >= NORMAL:
        _say(f"note: {message}")


def tell(notices: Iterable["Notice"]) -> None:
    for notice in notices:
        say = warn if notice.is_warning else note
        say(notice.text)


def detail(message: str) -> None:
    if verbosity >= VERBOSE:
        _say(message)


def _say(line: str) -> None:
    with contextlib.suppress(OSError, AttributeError):
        sys.stderr.write(printable(line) + "\n")
        sys.stderr.flush()


def _live_console() -> "Console | None":
    # Under --verbose the log takes the place of the live line.
    if verbosity != NORMAL or not (sys.stderr and sys.stderr.isatty()):
        return None
    from rich.console import Console

    return Console(stderr=True, color_system=None if os.environ.get("NO_COLOR") else "auto")


@contextlib.contextmanager
def solve_progress(
    started: float,
) -> Iterator[tuple[Callable[[float, float], None], Callable[[str], None]]]:
    """Yield two callbacks: for the best cost and bound, and for each method as it starts.

    Progress is live on a terminal, and a line a second under --verbose.
    """
    logged, state = started, [math.inf, -math.inf]

    def announce(method: str) -> None:
        detail(f"{time.monotonic() - started:5.1f} s  method {method}")

    def line() -> str:
        cost, bound = state
        best, least = (f"{value:.4f}" if math.isfinite(value) else "-" for value in state)
        gap = f"{(cost - bound) / abs(cost):.1e}" if math.isfinite(cost - bound) and cost else "-"
        return f"{time.monotonic() - started:5.1f} s  best {best}  bound {least}  gap {gap}"

    def update(cost: float, bound: float) -> None:
        nonlocal logged
        state[:] = cost, bound
        if console is None and time.monotonic() > logged + 1:
            logged = time.monotonic()
            detail(line())

    console = _live_console()
    if console is None:
        yield update, announce
        return
    from rich.live import Live

    def late_line() -> str:
        return line() if time.monotonic() > started + 0.4 else ""

    with Live(get_renderable=late_line, console=console, transient=True, redirect_stdout=False):
        yield update, announce


@contextlib.contextmanager
def batch_progress(total: int, shares_screen: bool = False) -> Iterator[Callable[[], None]]:
    console = _live_console()
    if console is None:
        yield lambda: None
        return
    from rich.progress import MofNCompleteColumn, Progress

    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    # When results go to the same screen, they pass through the bar so as to scroll above it.
    with Progress(*columns, console=console, transient=True, redirect_stdout=shares_screen) as bar:
        task = bar.add_task("Solving", total=total)
        yield lambda: bar.advance(task)
