"""Write data and tables to standard output, and check that pictures can be drawn."""

import sys
from typing import TYPE_CHECKING

from edcli.errors import InputError
from edcli.text import install_hint

if TYPE_CHECKING:
    from edcli.report.sheet import Block


def require_pictures(what: str) -> None:
    import logging
    from importlib.util import find_spec

    if find_spec("matplotlib") is None:
        raise InputError(f"{what} needs matplotlib. {install_hint('matplotlib', 'plot')}")
    # Without a home directory matplotlib logs that it uses a temporary one, which is harmless.
    logging.getLogger("matplotlib").setLevel(logging.ERROR)


def emit(content: str | bytes) -> None:
    """Write to standard output. Text goes as UTF-8 whatever the locale, except to a terminal."""
    if isinstance(content, str) and sys.stdout.isatty():
        sys.stdout.write(content)
    else:
        sys.stdout.flush()
        data = memoryview(encoded(content))
        # Under PYTHONUNBUFFERED the buffer is a raw file, whose `write` may be partial.
        while data:
            data = data[sys.stdout.buffer.write(data) :]
    sys.stdout.flush()


def show(*blocks: "Block") -> None:
    """Print tables and text for a reader, in the encoding of standard output even if piped."""
    from edcli.report import terminal

    text = terminal.render_for(sys.stdout, blocks)
    emit(text if sys.stdout.isatty() else text.encode(sys.stdout.encoding, "backslashreplace"))


def encoded(content: str | bytes) -> bytes:
    return content.encode(errors="backslashreplace") if isinstance(content, str) else content
