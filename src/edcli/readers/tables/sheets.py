"""Read a file's tables, each as a `Grid` of cells, and choose among a workbook's sheets."""

import os
import re
from collections.abc import Callable
from typing import Any

from edcli.errors import InputError
from edcli.readers.source import Notice, Source, read_source
from edcli.readers.tables.formats.delimited import text_grid
from edcli.readers.tables.grid import Grid
from edcli.text import listing, quote


def open_table(option: str, given: Any, title: str, notices: list[Notice]) -> tuple[Source, str]:
    """Open a data frame, or the file of `FILE:PART`. Return it with the part, if any."""
    if hasattr(given, "iloc"):
        from edcli.readers.tables.formats.frames import frame_grid

        origin = f"the data frame for {title}"
        return Source(origin, b"", notices, [frame_grid(origin, given, title)]), ""
    text = os.fspath(given)
    # Both the file's name and the part may contain colons.
    for cut in len(text), *(i for i in reversed(range(len(text))) if text[i] == ":"):
        if os.path.exists(text[:cut]):
            return read_source(text[:cut], notices), text[cut + 1 :]
    comma = "; write a number without commas" if "," in text else ""
    is_amount = option not in ("series", "table")
    cause = f"is neither a number nor a file{comma}" if is_amount else "is no file"
    raise InputError(f"--{option}: {quote(text)} {cause}")


def read_grids(source: Source) -> list[Grid]:
    """Return the table in a text file, or every sheet of a workbook that is not blank."""
    if source.grids is None:
        source.grids = _read_grids(source)
    return source.grids


def _read_grids(source: Source) -> list[Grid]:
    if not source.is_workbook:
        return [text_grid(source.origin, source.text())]
    from edcli.readers.tables.formats.workbook import read_sheets

    grids = [grid for grid in read_sheets(source) if any(map(any, grid.rows))]
    if not grids:
        raise source.error("is empty")
    return grids


def read_grid(source: Source, hint: str, holds: Callable[[Grid], bool]) -> Grid:
    """Return the file's only table, or else choose a sheet. A tie is an error.

    In order of preference: a visible sheet whose name matches the regex `hint`, a visible one for
    which `holds` is true, a hidden one whose name matches, and any visible one.
    """
    grids = read_grids(source)
    if len(grids) == 1:
        return grids[0]
    visible = [grid for grid in grids if not grid.hidden]
    named = [grid for grid in grids if re.search(hint, grid.sheet or "", re.IGNORECASE)]
    found = [g for g in named if not g.hidden] or list(filter(holds, visible)) or named or visible
    if len(found) != 1:
        advice = "save the one meant by itself, or hide the others"
        raise source.error(f"has the sheets {sheet_names(found or grids)}; {advice}")
    tell_choice(source, found, grids)
    return found[0]


def tell_choice(source: Source, chosen: list[Grid], grids: list[Grid]) -> None:
    """Tell the user which sheets were skipped, and warn if a hidden one was read."""
    if hidden := [grid for grid in chosen if grid.hidden]:
        source.warn(f"read {sheet_names(hidden)}, which is hidden; unhide it if it is meant")
    if others := [grid for grid in grids if grid.sheet not in [own.sheet for own in chosen]]:
        source.note(f"read {sheet_names(chosen)}, and not {sheet_names(others)}")


def sheet_names(grids: list[Grid]) -> str:
    return listing([quote(grid.sheet) for grid in grids])
