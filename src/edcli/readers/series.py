"""A demand or reserve per period, from a column of a table."""

import os
from itertools import islice

from edcli import limits
from edcli.errors import InputError
from edcli.readers.grid import Grid, read_grid
from edcli.readers.headers import parse_header
from edcli.readers.numbers import is_number
from edcli.readers.source import read_source
from edcli.text import listing, quote


def read_series(name: str, text: str, notes: list[str]) -> list[float]:
    """`text` is `FILE`, or `FILE:HEADER` to pick the column."""
    path, _, wanted = (text, "", "") if os.path.exists(text) else text.rpartition(":")
    if not os.path.exists(path):
        raise InputError(f"--{name}: {quote(text)} is neither a number nor a file")
    source = read_source(path)
    source.notes = notes
    upright = read_grid(source, f"{name}|load")
    for grid in upright.both_ways():
        for top in islice(grid.filled(), 50):
            headers = list(map(parse_header, grid.rows[top][:1000]))
            columns = [
                column
                for column, header in enumerate(headers)
                if (header.text.casefold() == wanted.casefold() if wanted else header.field == name)
            ]
            rows = list(grid.filled(top + 1)) if columns else []
            if len(columns) > 1:
                found = listing([quote(headers[column].text) for column in columns])
                raise InputError(f"{path}: {found} could each be the {name}; give {path}:HEADER")
            while rows and not grid.cell(rows[-1], columns[0]):
                rows.pop()
            if rows and any(is_number(grid.cell(row, columns[0])) for row in rows[:3]):
                if headers[columns[0]].foreign_measure:
                    raise InputError(f"{grid.place(top, columns[0])}: give the {name} in MW")
                return _values(grid, [(row, columns[0]) for row in rows], top)
    cells = [(r, c) for r in upright.filled() for c, cell in enumerate(upright.rows[r]) if cell]
    if cells and not is_number(upright.cell(*cells[0])) and len({c for _, c in cells}) == 1:
        source.note(f"read {quote(upright.cell(*cells.pop(0)))} as the {name}")
    if wanted or not cells or min(len({r for r, _ in cells}), len({c for _, c in cells})) > 1:
        raise InputError(
            f"{path}: no column is headed {quote(wanted or name)}; pick one with "
            f"--{name} {path}:HEADER"
        )
    return _values(upright, cells, None)


def _values(grid: Grid, cells: list[tuple[int, int]], header: int | None) -> list[float]:
    if len(cells) > limits.PERIODS:
        raise InputError(f"{grid.origin}: passes the limit of {limits.PERIODS:,} periods")
    if grid.cell(*cells[0]).strip("()[]").upper() == "MW":
        cells = cells[1:]
    values = []
    for row, column in cells:
        if header is not None and (misfit := grid.misfit(row, header)):
            raise InputError(misfit)
        try:
            if parse_header(next(filter(None, grid.rows[row]))).word in ("total", "sum"):
                raise ValueError("is a total, not a period; remove it")
            values.append(grid.notation.number(grid.cell(row, column)))
        except ValueError as error:
            raise InputError(f"{grid.place(row, column)}: {error}") from None
    return values
