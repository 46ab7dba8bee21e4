"""Turn a pandas data frame or series into a grid, so that it is read as a file would be."""

from datetime import datetime
from typing import Any

from edcli.readers.tables.grid import Grid, notation_of, tidy
from edcli.readers.tables.numbers import Stored


def frame_grid(origin: str, given: Any, title: str = "") -> Grid:
    """Return the grid. The index comes first, unless it only counts the rows.

    A series without a name gets the header `title`.
    """
    frame = given.to_frame(given.name or title) if given.ndim == 1 else given
    index = frame.index
    is_counter = index.name is None and index.nlevels == 1 and index.dtype.kind in "iu"
    levels = [] if is_counter else [index.get_level_values(n) for n in range(index.nlevels)]
    columns = [*levels, *(frame.iloc[:, n] for n in range(frame.shape[1]))]
    titles = [*(level.name for level in levels), *frame.columns]
    rows = [["" if title is None else tidy(str(title)) for title in titles]]
    rows += map(list, zip(*map(_cells, columns), strict=True))
    return Grid(origin, rows, notation_of(rows))


def _cells(column: Any) -> list[str]:
    values = zip(column.tolist(), column.isna().tolist(), strict=True)
    return ["" if is_absent else _cell(value) for value, is_absent in values]


def _cell(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return Stored(str(value).removesuffix(".0"))
    if isinstance(value, datetime):
        return value.isoformat(" ", "seconds" if value.second else "minutes")
    return tidy(str(value))
