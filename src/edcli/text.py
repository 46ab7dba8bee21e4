"""Small helpers for putting names and figures into messages."""

import os
import re
from collections.abc import Iterable, Sequence

# Control codes, line separators, direction overrides and lone surrogates.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    """Show as escapes the characters that a terminal would obey."""
    return _UNPRINTABLE.sub(lambda match: ascii(match[0])[1:-1], text)


def inert(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    text = printable(text)
    return f"'{text}" if text.lstrip().startswith(tuple("=+-@＝＋－＠")) else text


def shorten(text: str, width: int = 60) -> str:
    return text if len(text) <= width else text[: width - 3] + "..."


def quote(value: object) -> str:
    return f"'{shorten(str(value))}'"


def shell_word(text: str) -> str:
    """Quote the text for the user's shell, if needed. cmd.exe knows only double quotes."""
    import shlex

    quoted = shlex.quote(text)
    return f'"{text}"' if quoted != text and os.name == "nt" else quoted


def figure(value: float, decimals: int = 4) -> str:
    """Format a number without trailing zeros. A small value is never rounded to 0."""
    if 0 < abs(value) < 10 ** (1 - decimals) or abs(value) >= 1e15:
        return f"{value:.3g}"
    return f"{value + 0.0:.{decimals}f}".rstrip("0").rstrip(".")


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def duration(minutes: float) -> str:
    whole = ((size, noun) for size, noun in ((1440, "day"), (60, "hour")) if minutes % size == 0)
    size, noun = next(whole, (1, "minute"))
    return f"{figure(minutes / size)} {noun}" + ("" if minutes == size else "s")


def listing(items: Sequence[str], most: int = 6) -> str:
    rest = len(items) - most
    return ", ".join(map(shorten, items[:most])) + (f" and {rest:,} more" if rest > 0 else "")


def suggestion(word: str, choices: Iterable[str]) -> str:
    """Return a "did you mean" clause, or nothing when no choice is close."""
    from difflib import get_close_matches

    by_lower = {choice.lower(): choice for choice in choices}
    close = get_close_matches(word.lower()[:100], by_lower, n=1)
    return f"; did you mean {quote(by_lower[close[0]])}?" if close else ""


def install_hint(package: str, extra: str | None = None) -> str:
    """Say how to add a package to edcli's environment with pip, pipx or uv."""
    again = f'".[{extra}]"' if extra else f"--with {package} ."
    return (
        f"Add it with 'pip install {package}' or 'pipx inject edcli {package}', or run "
        f"'uv tool install {again}' in the clone."
    )
