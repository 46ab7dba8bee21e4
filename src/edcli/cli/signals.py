"""SIGINT and SIGTERM: end at once, or, during a solve, with the best dispatch so far."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_received: list[int] = []
_stop_events: list[threading.Event] = []


class Interrupted(BaseException):
    """Not an `Exception`, so that nothing on the way up mistakes it for a failure."""


def install() -> None:
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, _handle)


def exit_code() -> int | None:
    return 128 + _received[0] if _received else None


@contextmanager
def graceful() -> Iterator[threading.Event]:
    """Yield an event that a signal sets, instead of raising `Interrupted`."""
    _stop_events.append(threading.Event())
    try:
        yield _stop_events[-1]
    finally:
        _stop_events.pop()


def _handle(number: int, frame: object) -> None:
    _received.append(number)
    if _stop_events:
        _stop_events[-1].set()
    # `timeout` sends its signal twice, and the second must not cut the cleaning up short.
    if len(_received) > 2 or (len(_received) == 1 and not _stop_events):
        raise Interrupted
