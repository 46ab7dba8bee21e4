"""Read claims: dispatches from a paper or another solver, one per row or column of a table."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

from edcli import limits
from edcli.errors import InputError
from edcli.readers.source import Source
from edcli.readers.tables.grid import Grid
from edcli.readers.tables.headers import Header, is_footer, parse_header
from edcli.readers.tables.measures import is_measure, measure_problem
from edcli.readers.tables.numbers import Stored, is_empty, is_number
from edcli.readers.tables.sheets import read_grid
from edcli.text import listing, quote

_SPELLINGS = {
    "cost": "cost totalcost fuelcost totalfuelcost claimedcost generationcost totalgenerationcost "
    "bestcost mincost minimumcost tc",
    "loss": "loss losses pl ploss calcpl powerloss claimedloss totalloss transmissionloss "
    "transmissionlosses",
    "emission": "emission emissions totalemission totalemissions claimedemission",
    "unserved": "unserved unserveddemand unservedload loadshed shed",
    "violation": "violation viol mismatch",
    "seconds": "seconds time cputime cpuseconds runtime times sec",
    "ghz": "ghz cpughz cpuspeed speed cpu clock cpuspeedghz",
}
_MEANINGS = {word: key for key, words in _SPELLINGS.items() for word in words.split()}
_PERIOD = ("period", "hour", "hours", "hr", "h", "t", "time", "interval")
_METHOD = ("method", "methods", "algorithm", "approach", "name", "technique", "unit", "units")


@dataclass(frozen=True)
class Claim:
    method: str
    powers: list[Decimal]
    # The cost, loss and other figures that the table gives, with their digits as printed.
    figures: dict[str, Decimal]


@dataclass(frozen=True)
class Schedule:
    """A claim for each period, and the totals claimed for the whole horizon."""

    method: str
    periods: list[Claim]
    figures: dict[str, Decimal]


def read_schedules(source: Source, names: Sequence[str], length: int) -> list[Schedule]:
    """Read schedules of `length` periods. Each has a row per period, and may end in a 'Total'."""
    claims = _read_claims(source, names, length > 1)
    if length == 1:
        return [Schedule(claim.method, [claim], claim.figures) for claim in claims]
    schedules: list[Schedule] = []
    for claim in claims:
        if not claim.powers and schedules:
            schedules[-1].figures.update(claim.figures)
        elif claim.powers:
            if not schedules or len(schedules[-1].periods) == length or schedules[-1].figures:
                schedules.append(Schedule(claim.method or f"claim {len(schedules) + 1}", [], {}))
            schedules[-1].periods.append(claim)
    for schedule in schedules:
        periods = [row.figures["period"] for row in schedule.periods if "period" in row.figures]
        is_mixed = len({row.method for row in schedule.periods} - {""}) > 1
        if len(schedule.periods) != length or is_mixed or periods != sorted(set(periods)):
            raise source.error(
                f"{quote(schedule.method)} needs a row for each of the case's "
                f"{length:,} periods, in their order; for one period, give it with --demand"
            )
    return schedules


def _read_claims(source: Source, names: Sequence[str], is_series: bool) -> list[Claim]:
    def names_units(sheet: Grid) -> bool:
        rows = sheet.possible_headers()
        return any(len(_unit_columns(grid, row, names)) == len(names) for grid, row in rows)

    upright = read_grid(source, "claim|result|dispatch", names_units)
    fullest: dict[int, int] = {}
    for grid, header in upright.possible_headers():
        columns = _unit_columns(grid, header, names)
        if len(columns) == len(names):
            return _claims(source, grid, header, [columns[i] for i in range(len(names))], is_series)
        fullest = max(fullest, columns, key=len)
    missing = [name for index, name in enumerate(names) if index not in fullest]
    raise source.error(
        f"no header names the units {listing(missing)}; head each unit's output "
        "with its name in the case, or with P1, P2 and so on"
    )


def _unit_columns(grid: Grid, header: int, names: Sequence[str]) -> dict[int, int]:
    """Map each unit in this row to its column: by name if all are named, or else by number."""
    cells = grid.rows[header]
    exact = {name: index for index, name in enumerate(names)}
    loose = {parse_header(name).word: index for index, name in enumerate(names)}
    by_name, by_number = [], []
    for column, cell in enumerate(cells):
        word = parse_header(cell).word
        index = exact.get(cell, loose.get(word) if len(loose) == len(names) and word else None)
        if index is not None:
            by_name.append((index, column))
        match = re.fullmatch(r"(?:p|pg|g|u|unit|gen|generator)?([0-9]{1,7})", word)
        if match and (cell.isdigit() or not is_number(cell)):
            by_number.append((int(match[1]) - 1, column))
    numbered = {index for index, _ in by_number}.issuperset(range(len(names)))
    named = len(dict(by_name)) == len(names)
    if not (named or numbered):
        in_range = [(index, column) for index, column in by_number if index < len(names)]
        return dict(max(by_name, in_range, key=len)[: len(names) - 1])
    if not named and any(pair not in by_number for pair in by_name):
        raise grid.error("the headers mix the units' names and positions", header)
    pairs = by_name if named else by_number
    taken = {column for _, column in pairs}
    extra = [c for i, c in by_number if i >= len(names) and (not named or c not in taken)]
    if extra:
        raise grid.error(f"{quote(cells[extra[0]])} is not a unit of the case", header)
    if len(pairs) > len(names):
        raise grid.error("a unit is repeated", header)
    return dict(pairs)


def _other_cost(title: Header, titles: list[str]) -> str | None:
    """Take a header in money per hour, or with "cost" in it, as the cost if no other is."""
    named = any(_MEANINGS.get(parse_header(cell).word) == "cost" for cell in titles)
    return "cost" if not named and (title.cost_term == "constant" or "cost" in title.word) else None


def _require_plain(place: str, key: str | None, title: Header) -> None:
    if key == "emission":
        return
    if key in ("seconds", "ghz"):
        if title.measure not in ("", "s", "sec", "seconds", "ghz"):
            raise InputError(f"{place}: give seconds and GHz, not {quote(title.measure)}")
    elif problem := measure_problem("constant" if key == "cost" else "p_max", title):
        raise InputError(f"{place}: {problem}")


def _claims(
    source: Source, grid: Grid, header: int, units: list[int], is_series: bool
) -> list[Claim]:
    figures: dict[str, int] = {}
    label: int | None = None
    when: int | None = None
    ignored, taken = [], set(units)
    for column, cell in enumerate(grid.rows[header]):
        title = parse_header(cell)
        if column in taken:
            key = None
        elif is_series and title.word in _PERIOD:
            when = column
            continue
        elif (key := _MEANINGS.get(title.word) or _other_cost(title, grid.rows[header])) is None:
            is_beside = column == min(units) - 1 and not is_series
            if label is None and (title.word in _METHOD or is_beside):
                label = column
            elif cell:
                ignored.append(quote(cell))
            continue
        elif figures.setdefault(key, column) != column:
            raise grid.error(f"the {key} is given twice", header, column)
        _require_plain(grid.place(header, column), key, title)
    if ignored:
        source.note(f"ignored {'rows' if grid.turned else 'columns'}: {listing(ignored, 30)}")
    claims: list[Claim] = []
    problems = []

    def read(row: int, column: int) -> Decimal:
        try:
            value = grid.notation.decimal(grid.cell(row, column))
            if abs(value) > limits.MAGNITUDE:
                raise ValueError(f"{quote(value)} is too large")
        except ValueError as error:
            problems.append(f"{grid.place(row, column)}: {error}")
            return Decimal(0)
        # A workbook drops trailing zeros, so a whole number in it was not rounded to the MW.
        return value + Decimal("0.00") if isinstance(grid.cell(row, column), Stored) else value

    def stated(row: int) -> dict[str, Decimal]:
        return {k: read(row, c) for k, c in figures.items() if not is_empty(grid.cell(row, c))}

    for row in grid.filled(header + 1):
        cells = [grid.cell(row, column) for column in units]
        method = "" if label is None else str(grid.cell(row, label))
        if parse_header(method).field in ("p_min", "p_max"):
            continue
        if is_series and any(is_footer(str(cell)) for cell in grid.rows[row][: min(units)]):
            if any("total" in str(cell).lower() for cell in grid.rows[row][: min(units)]):
                claims.append(Claim(method, [], stated(row)))
            continue
        is_remark = sum(map(bool, grid.rows[row])) == 1 and not any(map(is_number, cells))
        if is_remark or all(is_measure(cell) and not is_number(cell) for cell in cells):
            title = parse_header("" if is_remark else f"P ({cells[0]})")
            _require_plain(grid.place(row), None, title)
            continue
        if misfit := grid.misfit(row, header):
            problems.append(misfit)
            continue
        given = stated(row)
        if when is not None and is_number(grid.cell(row, when)):
            given["period"] = read(row, when)
        method = method or ("" if is_series else f"claim {len(claims) + 1}")
        claims.append(Claim(method, [read(row, c) for c in units], given))
    if problems or not claims:
        raise InputError(*problems[:100] or [f"{grid.origin}: has headers, but no dispatches"])
    return claims
