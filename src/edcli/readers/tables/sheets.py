"""Read the grids in a file, and choose among the sheets of a workbook."""

import re
from collections.abc import Callable

from edcli.readers.source import Source
from edcli.readers.tables.formats.delimited import text_grid
from edcli.readers.tables.grid import Grid
from edcli.text import listing, quote


def read_grids(source: Source) -> list[Grid]:
    """Return the table in a text file, or every sheet of a workbook that is not blank."""
    if not source.is_workbook:
        return [text_grid(source.origin, source.text())]
    from edcli.readers.tables.formats.workbook import read_sheets

    grids = [grid for grid in read_sheets(source) if any(map(any, grid.rows))]
    if not grids:
        raise source.error("is empty")
    return grids


def read_grid(source: Source, hint: str, holds: Callable[[Grid], bool]) -> Grid:
    """Return the only table, or else the one sheet that matches `hint` or satisfies `holds`."""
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
    if hidden := [grid for grid in chosen if grid.hidden]:
        source.warn(f"read {sheet_names(hidden)}, which is hidden; unhide it if it is meant")
    if others := [grid for grid in grids if grid.sheet not in [own.sheet for own in chosen]]:
        source.note(f"read {sheet_names(chosen)}, and not {sheet_names(others)}")


def sheet_names(grids: list[Grid]) -> str:
    return listing([quote(grid.sheet) for grid in grids])
