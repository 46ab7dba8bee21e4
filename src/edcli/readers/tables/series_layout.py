"""Find a time series in its table: the header row, and the columns that hold the values."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice, pairwise
from typing import NamedTuple

from edcli.errors import InputError
from edcli.readers.source import Notice
from edcli.readers.tables.grid import Grid
from edcli.readers.tables.headers import Header, parse_header
from edcli.readers.tables.numbers import is_empty, is_faulty, is_number, is_stamp
from edcli.readers.tables.time.columns import Column, time_role
from edcli.text import listing, quote, shell_word

_SEARCHED_ROWS, _SEARCHED_COLUMNS = 50, 1000
_MEASURE_CELL = re.compile(r"[(\[]?[kMG]Wh?[)\]]?")


class Request(NamedTuple):
    """The option `--name path:wanted`. `wanted` names the column, and may be empty."""

    name: str
    path: str
    wanted: str
    # For a profile, the name of its unit, which may also be the header of its column.
    unit: str = ""
    # What stands before the path in the option, such as "Wind=".
    prefix: str = ""

    def option(self, column: str) -> str:
        return f"--{self.name} {shell_word(f'{self.prefix}{self.path}:{column}')}"


@dataclass
class Layout:
    grid: Grid
    # The header row, or -1 if there is none.
    top: int
    columns: list[int] = field(default_factory=list)
    notices: list[Notice] = field(default_factory=list)

    def header(self, column: int) -> Header:
        return parse_header(self.grid.cell(self.top, column) if self.top >= 0 else "")

    def header_with_measure(self, column: int, header: Header | None = None) -> Header:
        """Return a header with its unit of measurement, from nearby cells or its own text."""
        grid, header, row = self.grid, header or self.header(column), self._measure_row
        first = next(grid.filled(self.top + 1), None) if row is None else None
        around = [grid.cell(r, column) for r in (row, self.top - 1) if r is not None and r >= 0]
        stated = filter(_MEASURE_CELL.fullmatch, [*around, *(grid.rows[first] if first else ())])
        glued = re.search(r"^(?:[kg]wh?|mwh)|(?:[kg]wh?|mwh)$", header.word)
        measure = next(stated, "").strip("()[]").lower() or header.measure or (glued and glued[0])
        if row is not None and (below := grid.cell(row, column).strip("()[]")) in ("%", "pu"):
            measure = below
        return header._replace(measure=measure or "")

    def label(self, column: int) -> str:
        return quote(text) if (text := self.header(column).text) else f"column {column + 1}"

    def reference(self, column: int) -> str:
        """Return the COLUMN of `FILE:COLUMN` that selects this column: its header or its number."""
        text = self.header(column).text
        plain = re.fullmatch(r"[^\W\d][\w .-]{0,24}", text)
        return text if plain and self.grid.rows[self.top].count(text) == 1 else str(column + 1)

    def rows(self) -> list[int]:
        """Return the data rows, including those whose only value comes from a merged cell."""
        grid = self.grid
        start = self.top + 1 if (measures := self._measure_row) is None else measures + 1
        covered = {r for (r, c), at in grid.merged.items() if c in self.columns and at[0] >= start}
        covered = {r for r in covered if r < len(grid.rows) and grid.shown(r, self.columns[0])}
        return sorted({*grid.filled(start), *covered})

    def time_columns(self, rows: Sequence[int]) -> list[Column]:
        width = min(max((len(self.grid.rows[r]) for r in rows[:3]), default=0), _SEARCHED_COLUMNS)
        found = (Column(self.grid, rows, index, self.header(index)) for index in range(width))
        return [column for column in found if column.is_time]

    def numeric(self) -> list[int]:
        """Return the columns that hold numbers, other than time columns."""
        rows = list(islice(self.grid.filled(self.top + 1), _SEARCHED_ROWS))
        measures = self._measure_row
        times = {c.index for c in self.time_columns([row for row in rows if row != measures])}
        cells = (pair for r in rows for pair in enumerate(self.grid.rows[r][:_SEARCHED_COLUMNS]))
        return sorted({c for c, cell in cells if is_value(cell)} - times)

    @cached_property
    def _measure_row(self) -> int | None:
        row = next(self.grid.filled(self.top + 1), None)
        if self.top < 0 or row is None or any(map(is_number, self.grid.rows[row])):
            return None
        return row if _are_measures(self.grid.rows[row]) else None


def _are_measures(cells: list[str]) -> bool:
    """Whether a row gives units of measurement, or dashes where there are none."""
    if any(map(_MEASURE_CELL.fullmatch, cells)):
        return True
    filled = [cell for cell in cells if cell]
    return len(cells) > 1 and all(cell.strip("()[]") in ("-", "–", "%", "pu") for cell in filled)


def holds_series(upright: Grid, request: Request) -> bool:
    try:
        find_layout(upright, request)
    except InputError:
        return False
    return True


def find_layout(upright: Grid, request: Request) -> Layout:
    if layout := _by_header(upright, request._replace(wanted=request.wanted or request.unit)):
        return layout
    is_named = request.wanted and not re.search(r"(^|\+)\s*\d+\s*($|\+)", request.wanted)
    if is_named and (layout := _by_header(upright, request, is_loose=True)):
        return layout
    layout = by_shape(upright)
    numeric = layout.numeric()
    if request.wanted:
        found = [_numbered(layout, part.strip(), numeric) for part in request.wanted.split("+")]
        layout.columns = [] if None in found else [column or 0 for column in found]
    else:
        own = re.escape(parse_header(request.unit).word or request.name)
        words = "load|demand" if request.name == "demand" else own
        named = [c for c in numeric if re.search(words, layout.header(c).word)]
        allowed = (None, "p_max") if request.unit else (None,)
        is_only = len(numeric) == 1 and (
            request.name == "series" or layout.header(numeric[0]).field in allowed
        )
        layout.columns = named if len(named) == 1 else numeric if is_only else []
        if layout.columns and layout.top >= 0:
            told = f"read {layout.label(layout.columns[0])} as the {request.name}"
            layout.notices.append(Notice(told))
    if not layout.columns:
        cause = f"no column is headed {quote(request.wanted or request.name)}"
        raise _refusal(layout, request, cause, numeric)
    return layout


def _by_header(upright: Grid, request: Request, is_loose: bool = False) -> Layout | None:
    def columns(cells: list[str]) -> list[list[int]]:
        if not request.wanted:
            return [[c for c, cell in enumerate(cells) if parse_header(cell).field == request.name]]
        titles = [cell.casefold() if not is_number(cell) else "" for cell in cells]
        wanted = request.wanted.casefold()
        parts = [wanted] if wanted in titles else [p.strip() or "?" for p in wanted.split("+")]
        if not is_loose:
            return [[c for c, title in enumerate(titles) if title == part] for part in parts]
        # "Load" also names the column "Load (kW)".
        words = [parse_header(title).word for title in titles]
        asked = [re.sub(r"[\W_]", "", part) or "?" for part in parts if not part.isdigit()]
        return [[c for c, word in enumerate(words) if word == part] for part in asked or ["?"]]

    # Try rows without numbers first: numbers beside a header mostly mean periods along the row.
    for strict in (True, False):
        for grid, top in upright.possible_headers():
            found = columns(grid.rows[top][:_SEARCHED_COLUMNS])
            if not all(found) or (strict and any(map(is_number, grid.rows[top]))):
                continue
            below = [grid.cell(row, found[0][0]) for row in islice(grid.filled(top + 1), 30)]
            # A lone cell above a row of words is a title, and that row is the real header.
            is_title = sum(map(bool, grid.rows[top])) == 1 and any(
                len(grid.rows[row]) > 1 and all(map(_is_word, grid.rows[row]))
                for row in islice(grid.filled(top + 1), 3)
            )
            if is_title or not any(map(is_value, below)):
                continue
            layout = Layout(grid, top, [own[0] for own in found])
            if rivals := next((own for own in found if len(own) > 1), None):
                cause = f"the {request.name} is in more than one place"
                raise _refusal(layout, request, cause, rivals)
            return layout
    return None


def by_shape(upright: Grid) -> Layout:
    """Find the header row from the table's shape alone, skipping any titles above it."""
    rows = list(islice(upright.filled(), _SEARCHED_ROWS))
    first = upright.rows[rows[0]] if rows else []
    along = len(rows) == 2 and len(first) > 3 and time_role(parse_header(first[0]))
    if len(rows) == 1 or (along and _is_word(upright.cell(rows[1], 0))):
        upright = upright.transposed()
        rows = list(islice(upright.filled(), _SEARCHED_ROWS))
    widths = [max(c for c, cell in enumerate(upright.rows[row]) if cell) for row in rows]
    usual = max(Counter(widths).items(), key=lambda item: item[::-1], default=(0, 0))[0]
    top = -1
    for row, width, below in zip(rows, widths, rows[1:], strict=False):
        cells = upright.rows[row]
        is_title = width < usual and _is_word(cells[0]) and not is_faulty(cells[0])
        if not (is_title or _is_header(cells, upright.rows[below])):
            break
        has_measures = _are_measures(cells)
        if top < 0 or not has_measures or widths[rows.index(top)] < usual:
            top = row
        if not is_title and any(map(is_number, cells)):
            break
    return Layout(upright, top)


def _is_header(cells: list[str], below: list[str]) -> bool:
    """Return whether a row is a header. If it has numbers, such as years, its first cell tells."""
    if all(_is_word(cell) for cell in cells if cell):
        return True
    corner, under = cells[0], below[0]
    if not corner:
        return bool(under)
    if _is_word(corner):
        return not _is_word(under) or time_role(parse_header(corner)) is not None
    wholes = [int(cell) for cell in cells if re.fullmatch(r"[0-9]{1,4}", cell)]
    return len(wholes) == len(cells) > 1 and all(b == a + 1 for a, b in pairwise(wholes))


def is_value(cell: str) -> bool:
    is_flag = cell.lower() in ("true", "false", "yes", "no")
    return is_flag or is_number(cell.removesuffix("%").strip()) or is_faulty(cell)


def _is_word(cell: str) -> bool:
    # "No" may head a column of numbers.
    is_figure = cell[:1].isdigit() or is_empty(cell) or (is_value(cell) and cell.lower() != "no")
    return not (is_figure or is_stamp(cell))


def _numbered(layout: Layout, wanted: str, numeric: list[int]) -> int | None:
    """Return the column that the number `wanted` selects, as a position or else as a header."""
    if not re.fullmatch(r"[0-9]{1,9}", wanted):
        return None
    grid, position = layout.grid, int(wanted) - 1
    first = layout.top if layout.top >= 0 else next(grid.filled(), 0)
    titles = grid.rows[first] if grid.rows else []
    if wanted not in titles or titles.index(wanted) == position:
        return position if 0 <= position < len(titles) else None
    if position in numeric or (layout.top < 0 and 0 <= position < len(titles)):
        if layout.top >= 0:
            message = (
                f"read column {wanted}, which is headed {layout.label(position)}; the one headed "
                f"{quote(wanted)} is column {titles.index(wanted) + 1}"
            )
            layout.notices.append(Notice(message, is_warning=True))
        return position
    layout.top = first
    vars(layout).pop("_measure_row", None)
    layout.notices.append(Notice(f"read the column headed {quote(wanted)}"))
    return titles.index(wanted)


def _refusal(layout: Layout, request: Request, cause: str, columns: list[int]) -> InputError:
    where = layout.grid.place(layout.top) if layout.top >= 0 else layout.grid.origin
    if not columns:
        return InputError(f"{where}: {cause}, and none holds numbers; give it a column of MW")
    words = {column: layout.header(column).word for column in columns}
    whole = [c for c, word in words.items() if re.search("total|system|actual|forecast", word)]
    advice = f"pick one, as in {request.option(layout.reference((whole[-1:] or columns)[0]))}"
    if 1 < len(columns) <= 12 and not whole:
        total = "+".join(str(column + 1) for column in columns)
        advice += f", or, if they are parts of it, add them up with {request.option(total)}"
    elif len(columns) > 12:
        advice = f"put all the periods in one column, or {advice}"
    labels = listing(list(map(layout.label, columns)), 12)
    return InputError(f"{where}: {cause}. There are numbers under {labels}; {advice}")
