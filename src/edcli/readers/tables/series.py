"""Read a time series: a value per period, from a column of a table or the sum of several."""

import math
import os
from itertools import pairwise
from typing import NamedTuple

from edcli import limits
from edcli.errors import InputError
from edcli.readers.source import Notice, Source, read_source
from edcli.readers.tables.grid import Grid
from edcli.readers.tables.headers import Header, is_footer
from edcli.readers.tables.measures import is_share, measure_problem, without_remark
from edcli.readers.tables.numbers import is_empty, is_faulty, is_number
from edcli.readers.tables.series_layout import Layout, Request, find_layout, holds_series
from edcli.readers.tables.sheets import read_grid
from edcli.readers.tables.time.stamps import is_stamp
from edcli.readers.tables.time.timeline import Timeline, read_timeline
from edcli.text import listing, quote


class Series(NamedTuple):
    values: list[float]
    timeline: Timeline
    # Whether the values are MWh per period, which the period length must turn into MW.
    is_energy: bool = False
    # For a profile given as shares of capacity: 0.01 if they are per cent, or 1 if per unit.
    share: float | None = None


def split_reference(text: str) -> tuple[str, str] | None:
    """Split `FILE` or `FILE:COLUMN` into file and column. Return None if there is no such file."""
    colons = [index for index, character in enumerate(text) if character == ":"]
    cuts = (cut for cut in (len(text), *reversed(colons)) if os.path.exists(text[:cut]))
    return next(((text[:cut], text[cut + 1 :]) for cut in cuts), None)


def read_series(
    name: str, text: str, unit: str, minutes: float | None, given: list[str], notices: list[Notice]
) -> Series:
    """Read the series that the option `--name` refers to. A profile also has a `unit`.

    `minutes` is the period length that the user gave, and `given` the fields that options set.
    """
    if not (reference := split_reference(text)):
        comma = "; write a number without commas" if "," in text else ""
        raise InputError(f"--{name}: {quote(text)} is neither a number nor a file{comma}")
    source = read_source(reference[0], notices)
    request = Request(name, *reference, unit)
    upright = read_grid(source, f"{name}|load", lambda grid: holds_series(grid, request))
    layout = find_layout(upright, request)
    source.tell(*layout.notices)
    series = _read(source, layout, minutes, may_be_shares=bool(unit))
    others = [c for c in layout.numeric() if c not in layout.columns]
    unread = [layout.label(c) for c in others if layout.header(c).field not in given]
    if unread and not (request.wanted or (unit and layout.header(layout.columns[0]).text == unit)):
        source.warn(
            f"ignored columns: {listing(unread, 12)}, which hold numbers. If that is right, say "
            f"so with {request.option(layout.reference(layout.columns[0]))}"
        )
    return series


def _read(source: Source, layout: Layout, minutes: float | None, may_be_shares: bool) -> Series:
    grid, top, columns = layout.grid, layout.top, layout.columns
    rows = layout.rows()
    header = layout.header_with_measure(columns[0])
    in_shares = may_be_shares and (is_share(header) or header.word == "pu")
    energies = {not in_shares and _is_energy(layout, column) for column in columns}
    if len(energies) > 1:
        raise grid.error("these columns mix MW and MWh; convert one kind", top)
    # A line of words at the end is a remark.
    while len(rows) > 1 and columns != [0] and _is_remark(grid.rows[rows[-1]]):
        rows.pop()
    if not 0 < len(rows) <= limits.PERIODS:
        raise InputError(f"{grid.origin}: needs from 1 period to the limit of {limits.PERIODS:,}")
    for above, row in pairwise(rows):
        if row > above + 1 and sum(map(bool, grid.rows[row])) == 1:
            raise grid.error("is empty, between two periods; fill it or remove it", above + 1)
    for row in rows:
        if misfit := grid.misfit(row, top if top >= 0 else rows[0]):
            raise InputError(misfit)
        if is_footer(next(filter(None, grid.rows[row]), "")):
            raise grid.error("sums up the periods; remove it", row)
        if len({grid.merged.get((row, c), (row, c)) for c in columns}) < len(set(columns)):
            raise grid.error("one merged cell would be added twice; split it", row)
    blank = {row for row in rows if all(is_empty(grid.shown(row, c)) for c in columns)}
    others = [column for column in layout.time_columns(rows) if column.index not in columns]
    timeline = read_timeline(others, rows, blank, minutes)
    source.tell(*timeline.notices)
    parts = [_values(grid, list(timeline.rows), column) for column in columns]
    values = list(map(math.fsum, zip(*parts, strict=True)))
    share = (0.01 if max(values) > 1.5 else 1.0) if in_shares else None
    says_percent = "%" in header.text or "percent" in header.text.lower()
    if in_shares and max(values) > 0 and (share == 1) == says_percent:
        # Such headers are often wrong, so the values decide. A calm day's wind could mislead.
        read, other = ("per unit", "pu") if share == 1 else ("percentages", "%")
        source.warn(
            f"{quote(header.text)} was read as {read}, since its largest value is "
            f"{max(values):g}; if that is right, write ({other}) in the header, and if not, give MW"
        )
    return Series(values, timeline, energies.pop(), share)


def _is_energy(layout: Layout, column: int) -> bool:
    header = without_remark(layout.header_with_measure(column))
    if header.word == "pu":
        header = Header(header.text, "", header.word)
    if header.measure != "mwh" and (problem := measure_problem("demand", header)):
        raise layout.grid.error(problem, layout.top, column)
    return header.measure == "mwh"


def _is_remark(cells: list[str]) -> bool:
    text, *more = [cell for cell in cells if cell] or ["", ""]
    return not (more or is_number(text) or is_faulty(text) or is_stamp(text)) and text == cells[0]


def _values(grid: Grid, rows: list[int], column: int) -> list[float]:
    values = [grid.number(grid.shown(row, column), row, column) for row in rows]
    if len(values) > 1 and values == list(range(1, len(values) + 1)):
        cause = "these look like period numbers, not MW; pick another column with FILE:COLUMN"
        raise grid.error(cause, rows[0], column)
    if not grid.notation.marks and 0 < 100 * min(values) < max(values):
        small = rows[values.index(min(values))]
        if "." in grid.cell(small, column):
            raise grid.error("write it without a thousands point", small, column)
    return values
