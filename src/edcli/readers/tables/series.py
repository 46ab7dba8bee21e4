"""Read time series: a value per period, from a column of a table or the sum of several."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

from edcli import limits
from edcli.case.series import Measure
from edcli.errors import InputError
from edcli.readers.source import Source
from edcli.readers.tables.days import unfolded
from edcli.readers.tables.grid import Grid
from edcli.readers.tables.headers import Header, is_footer, parse_header
from edcli.readers.tables.measures import (
    CURRENCIES,
    is_share,
    measure_problem,
    power_measure,
    without_remark,
)
from edcli.readers.tables.numbers import flag, is_empty, is_faulty, is_number, is_stamp
from edcli.readers.tables.series_layout import (
    Layout,
    Request,
    by_shape,
    find_layout,
    holds_series,
    is_value,
)
from edcli.readers.tables.sheets import read_grid, read_grids
from edcli.readers.tables.time.timeline import Timeline, Uneven, read_timeline
from edcli.text import listing, quote

# Headers that mean a share of the capacity, without saying so by a unit of measurement.
SHARE_WORDS = "pu .*capacityfactors? cf .*pmaxpu"
_PER_ENERGY = re.compile(r"(?:([^\W\d]*)[$€£]?)[ _]*(?:/|per)[ _]*([km])wh")


def read_series(
    source: Source, request: Request, minutes: float | None, given: Sequence[str]
) -> "SeriesTable":
    """Find the one series that an option asks for.

    `minutes` is the period length that the user gave, and `given` the fields that options set.
    """
    name, unit = request.name, request.unit
    title = unit or name

    def holds(grid: Grid) -> bool:
        return holds_series(grid, request) or bool(unfolded(grid, minutes, title))

    upright = read_grid(source, f"{name}|load", holds)
    if not request.wanted and (days := unfolded(upright, minutes, title)):
        source.note("read a row for each day, and a column for each period")
        return SeriesTable(source, Layout(days, 0, [1]), minutes)
    layout = find_layout(upright, request)
    source.tell(*layout.notices)
    table = SeriesTable(source, layout, minutes)
    table.is_single = name != "series"
    others = [c for c in layout.numeric() if c not in layout.columns]
    unread = [layout.label(c) for c in others if layout.header(c).field not in given]
    is_named = unit and layout.header(layout.columns[0]).word == parse_header(unit).word
    if unread and not (request.wanted or is_named):
        source.warn(
            f"ignored columns: {listing(unread, 12)}, which hold numbers. If that is right, say "
            f"so with {request.option(layout.reference(layout.columns[0]))}"
        )
    return table


def read_named_series(source: Source, wanted: str, minutes: float | None) -> "SeriesTable":
    """Find a table of several series. `wanted` may pick one of its columns, or its sheet."""
    sheet = next((grid for grid in read_grids(source) if grid.sheet == wanted), None)
    upright = sheet or read_grid(source, "series|hourly|profile", lambda _: True)
    if wanted and not sheet:
        layout = find_layout(upright, Request("series", source.origin, wanted))
        return SeriesTable(source, layout, minutes)
    return named_series(source, upright, minutes)


def named_series(source: Source, upright: Grid, minutes: float | None) -> "SeriesTable":
    """Read a table in which each column of values is headed by what it gives."""
    layout = by_shape(upright)
    if layout.top < 0:
        # Buses are often known by their numbers.
        layout = Layout(layout.grid, next(layout.grid.filled(), 0))
    rows = layout.rows()
    times = {column.index for column in layout.time_columns(rows[:50])}
    layout.columns = [
        column
        for column in range(len(layout.grid.rows[layout.top]))
        if column not in times
        if any(is_value(layout.grid.shown(row, column)) for row in rows)
    ]
    return SeriesTable(source, layout, minutes)


class SeriesTable:
    """A table's periods in time order. Cells are parsed only for the periods that are used."""

    def __init__(
        self, source: Source, layout: Layout, minutes: float | None, known: Timeline | None = None
    ) -> None:
        """A table that edcli wrote has a `known` timeline, and its figures are not doubted."""
        self.is_exact = known is not None
        # Whether it gives the one series that an option asks for, from a column that was guessed.
        self.is_single = False
        self.source, self.layout, self.grid, self._minutes = source, layout, layout.grid, minutes
        self._uneven: Uneven | None = None
        try:
            self.timeline = known or self._timeline(self._rows())
        except Uneven as error:
            self.timeline, self._uneven = error.timeline, error
        self.timeline = replace(self.timeline, place=self.timeline.place or layout.grid.origin)
        source.tell(*self.timeline.notices)

    def _rows(self) -> list[int]:
        grid, top, columns = self.grid, self.layout.top, self.layout.columns
        rows = self.layout.rows()
        # At the end, a line of words is a remark, and a row of totals is no period.
        while len(rows) > 1 and columns != [0]:
            if _is_total(grid.rows[rows[-1]], grid.rows[rows[0]]):
                self.source.note(f"ignored {grid.short_place(rows[-1])}, which sums up the periods")
            elif not _is_remark(grid.rows[rows[-1]]):
                break
            rows.pop()
        if not 0 < len(rows) <= limits.PERIODS:
            most = f"{limits.PERIODS:,}"
            raise InputError(f"{grid.origin}: needs from 1 period to the limit of {most}")
        for above, row in pairwise(rows):
            if row > above + 1 and sum(map(bool, grid.rows[row])) == 1:
                raise grid.error("is empty, between two periods; fill it or remove it", above + 1)
        for row in rows:
            if misfit := grid.misfit(row, top if top >= 0 else rows[0]):
                raise InputError(misfit)
            if is_footer(next(filter(None, grid.rows[row]), "")):
                raise grid.error("sums up the periods; remove it", row)
        return rows

    def _timeline(self, rows: Sequence[int]) -> Timeline:
        grid, columns = self.grid, self.layout.columns
        blank = {row for row in rows if all(is_empty(grid.shown(row, c)) for c in columns)}
        others = [x for x in self.layout.time_columns(rows) if x.index not in columns]
        return read_timeline(others, rows, blank, self._minutes)

    def rows(self, part: slice) -> Sequence[int]:
        """Return the rows of these periods. Only among them may the stamps have no gap."""
        rows, times = self.timeline.rows[part], self.timeline.part(part).times
        if self._uneven and len(rows) == len(self.timeline.rows):
            raise InputError(*self._uneven.args)
        steps = {right - left for left, right in pairwise(times or ())}
        if self._uneven and steps - {60 * (self.timeline.minutes or 0)}:
            own = self._timeline(sorted(rows))
            if own.minutes != self.timeline.minutes or len(own.rows) < len(rows):
                raise InputError(*self._uneven.args)
            return own.rows
        return rows

    def values(self, columns: Sequence[int], rows: Sequence[int], measure: Measure) -> list[Any]:
        """Return the sum of these columns, as the cells give it."""
        grid = self.grid
        if measure == "flag":
            return [grid.parsed(flag, row, columns[0]) for row in rows]
        for row in rows if grid.merged else ():
            if len({grid.merged.get((row, c), (row, c)) for c in columns}) < len(set(columns)):
                raise grid.error("one merged cell would be added twice; split it", row)
        parse = grid.notation.share if measure == "share" else grid.notation.number
        parts = [[grid.parsed(parse, row, column) for row in rows] for column in columns]
        return list(map(math.fsum, zip(*parts, strict=True))) if parts[1:] else parts[0]

    def require_plausible(self, columns: Sequence[int], rows: Sequence[int]) -> None:
        """Refuse MW that look like period numbers, or that may have a thousands point."""
        grid = self.grid
        for column in columns:
            values = self.values([column], rows, "power")
            if len(values) > 1 and values == list(range(1, len(values) + 1)):
                cause = (
                    "these look like period numbers, not MW; pick another column with FILE:COLUMN"
                )
                raise grid.error(cause, rows[0], column)
            if not grid.notation.marks and 0 < 100 * min(values) < max(values):
                small = rows[values.index(min(values))]
                if "." in grid.cell(small, column):
                    raise grid.error("write it without a thousands point", small, column)

    def power_measure(
        self, columns: Sequence[int], headers: Sequence[Header]
    ) -> tuple[float, bool]:
        """Return the MW in the columns' unit of measurement, and whether that is an energy."""
        found = set()
        for column, header in zip(columns, map(without_remark, headers), strict=True):
            if header.word == "pu":
                header = Header(header.text, "", header.word)
            own = power_measure(header)
            if not own and (problem := measure_problem("demand", header)):
                raise self.grid.error(problem, self.layout.top, column)
            found.add(own or (1.0, False))
        if len(found) > 1:
            cause = "these columns mix units such as MW, kW and MWh; convert them to one"
            raise self.grid.error(cause, self.layout.top)
        return found.pop()

    def price_factor(self, column: int, header: Header) -> float:
        """Return what turns the column's prices into money per MWh."""
        match = _PER_ENERGY.fullmatch(header.measure.removeprefix("in "))
        if match and match[1] in ("", *CURRENCIES):
            if match[2] == "k":
                self.source.note(f"multiplied {quote(header.text)} by 1,000 for a price per MWh")
            return 1000.0 if match[2] == "k" else 1.0
        if problem := measure_problem("linear", header):
            raise self.grid.error(problem, self.layout.top, column)
        return 1.0

    def share_factor(self, column: int, header: Header) -> float:
        """Return 0.01 for a column of percentages, and 1 for one per unit."""
        cells = [self.grid.shown(row, column) for row in self.timeline.rows]
        if any(cell.endswith("%") for cell in cells):
            return 1.0
        top = max((x for x in map(self.grid.notation.attempt, cells) if x is not None), default=0)
        says_percent = bool(re.search("%|percent|pct", f"{header.text.lower()} {header.measure}"))
        if top > 0 and (top <= 1.5) == says_percent:
            # Such headers are often wrong, so the values decide. A calm day's wind could mislead.
            read, other = ("per unit", "pu") if says_percent else ("percentages", "%")
            self.source.warn(
                f"{quote(header.text)} was read as {read}, since its largest value is "
                f"{top:g}; if that is right, write ({other}) in the header, and if not, give MW"
            )
        return 0.01 if top > 1.5 else 1.0


def holds_shares(header: Header) -> bool:
    return is_share(header) or (header.is_one_of(SHARE_WORDS) and not power_measure(header))


def _is_total(cells: list[str], first: list[str]) -> bool:
    """Whether a last row sums up the others. Among periods with names, "Peak" is one of them."""
    lead, usual = (next(filter(None, row), "") for row in (cells, first))
    return is_footer(lead) and (usual[:1].isdigit() or is_stamp(usual) or "total" in lead.lower())


def _is_remark(cells: list[str]) -> bool:
    text, *more = [cell for cell in cells if cell] or ["", ""]
    return not (more or is_number(text) or is_faulty(text) or is_stamp(text)) and text == cells[0]
