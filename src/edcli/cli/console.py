"""Standard error: notes, warnings, errors and progress."""

import contextlib
import os
import sys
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


def live_console() -> "Console | None":
    # Under --verbose the log takes the place of the live line.
    if verbosity != NORMAL or not (sys.stderr and sys.stderr.isatty()):
        return None
    from rich.console import Console

    return Console(stderr=True, color_system=None if os.environ.get("NO_COLOR") else "auto")


@contextlib.contextmanager
def batch_progress(total: int, shares_screen: bool = False) -> Iterator[Callable[[], None]]:
    console = live_console()
    if console is None:
        yield lambda: None
        return
    from rich.progress import MofNCompleteColumn, Progress

    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    # When results go to the same screen, they pass through the bar so as to scroll above it.
    with Progress(*columns, console=console, transient=True, redirect_stdout=shares_screen) as bar:
        task = bar.add_task("Solving", total=total)
        yield lambda: bar.advance(task)
