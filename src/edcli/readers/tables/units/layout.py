"""Join the rows ("tiers") of a unit table's header, and read the values around the table."""

import re
from collections.abc import Sequence

from edcli.errors import InputError
from edcli.readers.source import Source
from edcli.readers.tables.grid import Grid
from edcli.readers.tables.headers import Header, parse_header
from edcli.readers.tables.meanings import SYSTEM_FIELDS
from edcli.readers.tables.measures import is_measure, measure_problem
from edcli.readers.tables.numbers import is_empty, is_faulty, is_number

_SIDES = ("up", "down", "ur", "dr", "lower", "upper", "low", "high", "min", "max", "from", "to")
_SPLIT_FIELDS = ("ramp", "prohibited_zones")


def is_header_tier(cells: Sequence[str]) -> bool:
    """Whether a row next to the header is part of it: only words, and more than a title."""
    is_value = any(is_number(cell) or is_faulty(cell) for cell in cells)
    return not is_value and not all(map(is_empty, cells[1:]))


def join_tiers(tiers: Sequence[Sequence[str]], main: int, width: int) -> list[Header]:
    """Join the tiers into one header per column. A title spans the blank cells to its right."""
    rows = [[*tier, *[""] * (width - len(tier))] for tier in tiers]
    blanks = [parse_header("")] * len(rows)
    spanning, headers = blanks.copy(), []
    for cells in zip(*rows, strict=True):
        for level, cell in enumerate(cells):
            if cell:
                spanning[level:] = [parse_header(cell), *blanks[level + 1 :]]
        header = parse_header(cells[main])
        for level, cell in enumerate(cells):
            if level < main and cells[main]:
                header = _under(spanning[level], header)
            elif level < main and cell:
                header = parse_header(cell)
            elif level > main and not is_empty(cell):
                header = _over(header if header.text else spanning[main], cell)
        headers.append(header)
    return headers


def _under(group: Header, header: Header) -> Header:
    """Combine a header with the cell above: a title like "Ramp (MW/min)", or a unit like "MW"."""
    if group.field and is_measure(header.text) and not header.field and header.word not in _SIDES:
        return _over(group, header.text)
    if header.word in ("cost", "time") and group.word and not is_measure(group.text):
        # "Startup" above "Cost ($)" is one name.
        joined = parse_header(f"{group.text} {header.text}")
        header = joined if joined.field or joined.hint is None else header
    if group.field in _SPLIT_FIELDS and header.word in _SIDES:
        header = _side(group, header)
    bare = is_measure(group.text) and not group.field and len(group.word) <= 5
    measure = parse_header(f"x ({group.text})").measure if bare else group.measure
    relevant = bare or group.field != "ramp" or (header.field or "").startswith("ramp")
    return header._replace(measure=header.measure or (measure if relevant else ""))


def _over(header: Header, cell: str) -> Header:
    """Combine a header with the cell below: a unit like "MW", or a side like "up (MW/h)"."""
    below = parse_header(cell)
    if header.field in _SPLIT_FIELDS and below.word in _SIDES:
        return _side(header, below)
    if below.word in _SIDES:
        return header._replace(measure=header.measure or below.measure)
    measure = parse_header(f"x ({cell})").measure
    return header._replace(measure=" ".join(dict.fromkeys(filter(None, (header.measure, measure)))))


def _side(group: Header, side: Header) -> Header:
    """Build the header for one side of a ramp or a zone, such as "up" under "Ramp"."""
    stem = "" if side.word in ("ur", "dr") else "ramp"
    stem = "zone" if group.field == "prohibited_zones" else stem
    return Header(f"{group.text} {side.text}", stem + side.word, side.measure or group.measure)


def labelled_values(
    source: Source, grid: Grid, header: int
) -> tuple[dict[str, list[float]], dict[int, set[int]]]:
    """Return values like "Demand | 850" from around the units, and the columns used in each row."""
    values: dict[str, list[float]] = {}
    used: dict[int, set[int]] = {}
    upright = grid.transposed() if grid.turned else grid
    for row in upright.filled():
        cells = [(c, cell) for c, cell in enumerate(upright.rows[row]) if cell not in ("", "=")]
        label, *rest = re.split(r"\s*[:=]\s*", cells[0][1], maxsplit=1) if cells else [""]
        title = parse_header(label)
        given = [cell for cell in rest + [cell for _, cell in cells[1:]] if cell not in ("", "MW")]
        may_be_series = grid.turned and bool(cells) and cells[0][0] == header
        is_value = given and all(is_number(cell) or is_faulty(cell) for cell in given)
        is_value = is_value and (len(given) == 1 or may_be_series)
        if title.field not in SYSTEM_FIELDS or not is_value:
            line = " ".join(cell for _, cell in cells) if len(cells) < 8 else ""
            if re.search(r"(?i)\breserve\b[^\d,;]{0,20}\d", line) and title.field != "reserve_max":
                place = f"row {upright.line(row)}"
                source.warn(f"{place} speaks of a reserve, which was not read; see --reserve")
            continue
        try:
            if title.field in values:
                raise ValueError(f"gives the {title.field} a second time; keep one")
            if problem := measure_problem(title.field, title):
                raise ValueError(problem)
            values[title.field] = list(map(upright.notation.number, given))
        except ValueError as error:
            raise InputError(f"{upright.place(row)}: {error}") from None
        for column, _ in cells:
            first, second = (column, row) if grid.turned else (row, column)
            used.setdefault(first, set()).add(second)
    return values, used
