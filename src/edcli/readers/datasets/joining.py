"""Join further columns to a table of units: from another table of them, or from one of fuels."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import islice

from edcli.errors import InputError
from edcli.readers.tables.grid import Grid
from edcli.readers.tables.headers import Header, is_footer, parse_header
from edcli.readers.tables.meanings import NO_FUEL
from edcli.readers.tables.numbers import Stored, is_empty, is_number
from edcli.readers.tables.units.layout import is_header_tier, join_tiers
from edcli.text import plural, quote, suggestion


class Side:
    """A table with its header row, and the rows below that hold numbers."""

    def __init__(self, grid: Grid, top: int | None = None) -> None:
        if top is None:
            rows = list(islice(grid.filled(), 50))
            words = [row for row in rows if not any(map(is_number, grid.rows[row]))]
            top = max(words[:3], key=lambda row: sum(map(bool, grid.rows[row])), default=-1)
        if top < 0:
            raise InputError(f"{grid.origin}: has no headers, so it cannot be joined; add them")
        self.grid, self.top, rows = grid, top, list(grid.filled(top + 1))
        tiers = [grid.rows[top]]
        has_numbers = any(is_number(cell) for row in rows for cell in grid.rows[row])
        if rows and has_numbers and is_header_tier(grid.rows[rows[0]]):
            tiers.append(grid.rows[rows.pop(0)])
        self.headers = join_tiers(tiers, 0, max(map(len, grid.rows)))
        self.rows = [row for row in rows if not _is_total(grid.rows[row])]
        for misfit in filter(None, (grid.misfit(row, top) for row in self.rows)):
            raise InputError(misfit)

    def where(self, test: Callable[[Header], bool]) -> list[int]:
        return [column for column, header in enumerate(self.headers) if test(header)]

    @property
    def name_columns(self) -> list[int]:
        named = self.where(lambda header: "name" in (header.field, header.fallback))
        return named or [0] * (not self.headers[0].text)

    def cells(self, column: int) -> list[str]:
        return [self.grid.shown(row, column) for row in self.rows]


def _is_total(cells: list[str]) -> bool:
    lead = next(filter(None, cells))
    return is_footer(lead) and not lead.lower().startswith(("peak", "max", "min"))


def shares_units(left: Side, right: Side) -> bool:
    """Whether two tables describe the same units, and not further ones."""
    return not (left.name_columns and right.name_columns) or _name_pair(left, right)[0] > 0


def _name_pair(left: Side, right: Side) -> tuple[int, int, int]:
    """Return the most names that two columns share, and those columns."""
    pairs = ((own, other) for own in left.name_columns for other in right.name_columns)
    return max((len(set(left.cells(a)) & set(right.cells(b))), a, b) for a, b in pairs)


def with_units(left: Side, right: Side) -> Grid:
    """Join by name. Tables without names are joined row by row."""
    if not (left.name_columns and right.name_columns):
        if len(left.rows) != len(right.rows):
            counts = f"has {plural(len(right.rows), 'row')} for {plural(len(left.rows), 'unit')}"
            raise InputError(f"{right.grid.origin}: {counts}; give both tables a column of names")
        return _joined(
            left, right, dict(zip(left.rows, right.rows, strict=True)), -1, right.headers
        )
    _, own, key = _name_pair(left, right)
    rows, names = _by_name(right, key), left.cells(own)
    for name in rows.keys() - {name.casefold() for name in names}:
        name = right.grid.shown(row := rows[name], key)
        cause = f"no unit of {left.grid.origin} is named {quote(name)}{suggestion(name, names)}"
        raise right.grid.error(cause, row, key)
    pairs = {
        row: rows[x.casefold()]
        for row, x in zip(left.rows, names, strict=True)
        if x.casefold() in rows
    }
    return _joined(left, right, pairs, key, right.headers)


def with_fuels(left: Side, right: Side) -> Grid:
    """Give each unit its fuel's price and emission factor."""
    own = left.where(lambda header: header.fallback == "fuel")
    key = right.where(lambda header: header.fallback == "fuel" or header.field == "name") or [0]
    if not own:
        raise InputError(f"{left.grid.origin}: names no fuels to look up; add a column 'Fuel'")
    rows, pairs = _by_name(right, key[0]), {}
    for row, fuel in zip(left.rows, left.cells(own[0]), strict=True):
        if fuel.casefold() in rows:
            pairs[row] = rows[fuel.casefold()]
        elif not (is_empty(fuel) or fuel.casefold() in NO_FUEL):
            hint = suggestion(fuel, right.cells(key[0])) or "; add it, or write None"
            cause = f"{right.grid.origin} has no fuel {quote(fuel)}{hint}"
            raise left.grid.error(cause, row, own[0])
    headers = [
        x._replace(text="Fuel price") if x.is_one_of("(fuel)?(price|cost)") else x
        for x in right.headers
    ]
    return _joined(left, right, pairs, key[0], headers, "0")


def _by_name(side: Side, column: int) -> dict[str, int]:
    rows: dict[str, int] = {}
    for row, name in zip(side.rows, side.cells(column), strict=True):
        if rows.setdefault(name.casefold(), row) != row:
            raise side.grid.error(f"{quote(name)} has a second row; keep one", row, column)
    return rows


def _joined(
    left: Side,
    right: Side,
    pairs: dict[int, int],
    key: int,
    headers: Sequence[Header],
    blank: str = "",
) -> Grid:
    """Append the right table's columns, by these pairs of rows. Other rows get `blank` cells."""
    width, rows, known = len(left.headers), [], left.grid.rows[left.top]
    columns = [c for c, header in enumerate(headers) if c != key and header.text]

    def is_repeated(column: int) -> bool:
        own = known.index(headers[column].text)
        cells = (
            (_portable(left.grid, a, own), _portable(right.grid, b, column))
            for a, b in pairs.items()
        )
        return all(first == second for first, second in cells)

    # A column that both tables have counts once. If they differ, the reader of units sees both.
    columns = [c for c in columns if not (headers[c].text in known and is_repeated(c))]
    units = set(left.rows)
    for row, cells in enumerate(left.grid.rows):
        added = [blank * (row in units)] * len(columns)
        if row == left.top:
            added = [_title(headers[column]) for column in columns]
        elif row in pairs:
            added = [_portable(right.grid, pairs[row], column) for column in columns]
        rows.append([*cells, *[""] * (width - len(cells)), *added])

    def source(row: int, column: int | None) -> tuple[Grid, int, int | None]:
        if column is None or column < width or (row not in pairs and row != left.top):
            return left.grid, row, column if column is None or column < width else None
        return right.grid, pairs.get(row, right.top), columns[column - width]

    return replace(left.grid, rows=rows, separator=None, source=source)


def _title(header: Header) -> str:
    has_measure = parse_header(header.text).measure == header.measure
    return header.text if has_measure else f"{header.text} ({header.measure})"


def _portable(grid: Grid, row: int, column: int) -> str:
    """Return a cell that means the same beside another table's decimal marks."""
    number = grid.notation.attempt(cell := grid.shown(row, column))
    is_kept = number is None or cell.isdigit()
    return cell if is_kept else Stored(repr(number).removesuffix(".0"))
