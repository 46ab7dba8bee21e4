"""A table from any file format as rows of text, which knows where each cell is in the file."""

import unicodedata
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice, zip_longest
from typing import TypeVar

from edcli import limits
from edcli.errors import InputError
from edcli.readers.tables.numbers import Notation

Value = TypeVar("Value")

SPACES = " "
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\ufeff\u200e\u200f\u2060"))


@dataclass(frozen=True)
class Grid:
    origin: str
    rows: list[list[str]]
    notation: Notation
    # None for a workbook, whose cells cannot slip into the wrong column.
    separator: str | None = None
    # The name of a workbook's sheet, a GAMS table or a MATLAB matrix.
    sheet: str | None = None
    hidden: bool = False
    turned: bool = False
    # Maps each cell of a merged range to the cell that holds the range's value.
    merged: dict[tuple[int, int], tuple[int, int]] = field(default_factory=dict)
    # Each row's line in the file, counted from 0, if rows and lines differ.
    lines: Sequence[int] | None = None
    # Why the grid cannot be read. It is reported only if this grid is the one chosen.
    flaw: str | None = None
    # For a grid that was put together from others: the grid, row and column that a cell came from.
    source: "Callable[[int, int | None], tuple[Grid, int, int | None]] | None" = None

    def line(self, row: int) -> int:
        """Return a row's line in the file, counted from 1, for a grid that is not transposed."""
        return (self.lines[row] if self.lines else row) + 1

    def place(self, row: int, column: int | None = None) -> str:
        """Name the file, row and column for a message, as the user sees them, counted from 1."""
        origin = self.source(row, column)[0].origin if self.source else self.origin
        return f"{origin}, {self.short_place(row, column)}"

    def short_place(self, row: int, column: int | None = None) -> str:
        if self.source:
            grid, *cell = self.source(row, column)
            return grid.short_place(cell[0] or 0, cell[1])
        down, across = (column, row) if self.turned else (row, column)
        parts = [] if down is None else [f"row {self.line(down)}"]
        return ", ".join(parts if across is None else [*parts, f"column {across + 1}"])

    def error(self, message: str, row: int, column: int | None = None) -> InputError:
        return InputError(f"{self.place(row, column)}: {message}")

    def number(self, text: str, row: int, column: int) -> float:
        try:
            return self.notation.number(text)
        except ValueError as error:
            raise self.error(str(error), row, column) from None

    def parsed(self, parse: Callable[[str], Value], row: int, column: int) -> Value:
        try:
            return parse(self.shown(row, column))
        except ValueError as error:
            raise self.error(str(error), row, column) from None

    def cell(self, row: int, column: int) -> str:
        cells = self.rows[row]
        return cells[column] if column < len(cells) else ""

    def shown(self, row: int, column: int) -> str:
        """Return a cell's text, or the text of the merged range that covers it."""
        return self.cell(*self.merged.get((row, column), (row, column)))

    def only(self, kept: Collection[int]) -> "Grid":
        return replace(self, rows=[r if i in kept else [] for i, r in enumerate(self.rows)])

    def filled(self, start: int = 0) -> Iterator[int]:
        """Yield the indices of the rows that are not blank."""
        return (index for index in range(start, len(self.rows)) if any(self.rows[index]))

    def transposed(self) -> "Grid":
        if len(self.rows) * max(map(len, self.rows), default=0) > limits.TABLE_CELLS:
            return replace(self, rows=[], turned=True)
        rows = list(map(list, zip_longest(*self.rows, fillvalue="")))
        merged = {(c, r): (left, top) for (r, c), (top, left) in self.merged.items()}
        return replace(self, rows=rows, turned=not self.turned, merged=merged, source=None)

    def both_ways(self) -> Iterator["Grid"]:
        yield self
        yield self.transposed()

    def possible_headers(self) -> Iterator[tuple["Grid", int]]:
        """Yield the first 50 filled rows of this grid and of its transpose, each with its grid."""
        return ((grid, row) for grid in self.both_ways() for row in islice(grid.filled(), 50))

    def misfit(self, row: int, header: int) -> str | None:
        """Return a message if a row's cells may not line up with their headers."""
        cells, titles = self.rows[row], self.rows[header]
        if self.separator is None or self.turned or len(cells) == len(titles):
            return None
        if self.separator != SPACES and not any(cells[len(titles) :] + titles[len(cells) :]):
            return None
        advice = "give it one under each header"
        if self.separator == SPACES:
            advice = "write - for an empty cell, and put quotes round a cell with spaces in it"
        elif self.separator == "," and len(cells) > len(titles):
            advice = "put quotes round a cell with a comma in it"
        counts = f"has {len(cells)} cells, but the header has {len(titles)}"
        return f"{self.place(row)}: {counts}; {advice}"


def notation_of(rows: list[list[str]], points_by_default: bool = True) -> Notation:
    return Notation((cell for row in rows for cell in row), points_by_default)


def tidy(cell: str) -> str:
    if cell.isascii():
        stripped = cell.strip()
        return cell if len(stripped) == len(cell) else stripped
    return unicodedata.normalize("NFC", cell.translate(_INVISIBLE)).strip()
