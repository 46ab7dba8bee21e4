"""Read a table of scenarios. It needs `demand` or `outage`, and may add `reserve` and `name`."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import islice

from edcli.errors import InputError
from edcli.readers.source import Source
from edcli.readers.tables.grid import Grid
from edcli.readers.tables.headers import parse_header
from edcli.readers.tables.measures import measure_problem
from edcli.readers.tables.numbers import is_empty, is_faulty, is_number, unreadable
from edcli.readers.tables.sheets import read_grid
from edcli.readers.tables.time.columns import time_role
from edcli.text import listing, quote, suggestion

_NAME_WORDS = ("scenario", "name", "label", "case")
_OUTAGE_WORDS = ("outage", "outages", "out", "unitout", "unitsout", "offline", "unavailable")
_WORDS = dict.fromkeys(_NAME_WORDS, "name") | dict.fromkeys(_OUTAGE_WORDS, "outage")


@dataclass(frozen=True)
class Scenario:
    name: str
    place: str
    demand: float | None = None
    reserve: float | None = None
    outages: tuple[str, ...] = ()
    # Why the row cannot be read. Only this scenario fails, and the others still run.
    error: str | None = None


def _find(upright: Grid) -> tuple[Grid, int] | None:
    for grid, row in upright.possible_headers():
        is_header = not any(map(is_number, grid.rows[row])) and any(grid.filled(row + 1))
        if is_header and any(parse_header(cell).field == "demand" for cell in grid.rows[row]):
            return grid, row
    # Accept outages without a demand only if no other column could be a demand by another name.
    for row in islice(upright.filled(), 1):
        fields = {_WORDS.get(parse_header(cell).word) for cell in upright.rows[row] if cell}
        if "outage" in fields and None not in fields:
            return upright, row
    return None


class Scenarios:
    def __init__(self, source: Source, unit_names: Collection[str]) -> None:
        self.unit_names = unit_names
        upright = read_grid(source, "scenario", lambda grid: _find(grid) is not None)
        if not (found := _find(upright)):
            raise InputError(f"{upright.origin}: has no scenarios; head their column 'demand'")
        self.grid, self.header = found
        first = next(self.grid.filled(self.header + 1), self.header)
        under = self.grid.rows[first]
        is_mw_row = not any(map(is_number, under)) and "MW" in (c.strip("()[]") for c in under)
        self.start = (first if is_mw_row else self.header) + 1
        self.columns: dict[str, int] = {}
        ignored: list[str] = []
        ignored_numbers: list[str] = []
        for column, header in enumerate(map(parse_header, self.grid.rows[self.header])):
            place = self.grid.place(self.header, column)
            is_amount = header.field in ("demand", "reserve")
            if field := header.field if is_amount else _WORDS.get(header.word):
                if self.columns.setdefault(field, column) != column:
                    raise InputError(f"{place}: the {field} is given twice; keep one")
                if problem := measure_problem(field, header):
                    raise InputError(f"{place}: {problem}")
                continue
            sample = [self.grid.cell(r, column) for r in islice(self.grid.filled(self.start), 200)]
            if any(x.partition("@")[0] in unit_names and not is_number(x) for x in sample):
                cause = "this column names units; if they are out, head it 'outage'"
                raise InputError(f"{place}: {cause}")
            if hint := suggestion(header.word, ("reserve", "outage")):
                raise InputError(f"{place}: unknown column {quote(header.text)}{hint}")
            if header.text:
                is_label = time_role(header) or header.field == "name"
                has_numbers = not is_label and any(map(is_number, sample))
                (ignored_numbers if has_numbers else ignored).append(quote(header.text))
        if ignored:
            source.note(f"ignored columns: {listing(ignored, 30)}")
        if ignored_numbers:
            source.warn(
                f"ignored columns: {listing(ignored_numbers, 30)}, with numbers that are not in "
                "the dispatch. If none matters, remove them"
            )
        if not len(self):
            raise source.error("has headers, but no scenarios")

    def __len__(self) -> int:
        return sum(1 for _ in self.grid.filled(self.start))

    def __iter__(self) -> Iterator[Scenario]:
        for number, row in enumerate(self.grid.filled(self.start), 1):
            name, place = str(self._cell(row, "name") or number), self.grid.place(row)
            try:
                if misfit := self.grid.misfit(row, self.header):
                    raise InputError(misfit)
                has_reserve = not is_empty(self._cell(row, "reserve"))
                reserve = self._number(row, "reserve") if has_reserve else None
                demand = self._number(row, "demand") if "demand" in self.columns else None
                yield Scenario(name, place, demand, reserve, self._outages(row))
            except InputError as error:
                yield Scenario(name, place, error=str(error))

    def _cell(self, row: int, field: str) -> str:
        return self.grid.shown(row, self.columns[field]) if field in self.columns else ""

    def _number(self, row: int, field: str) -> float:
        return self.grid.number(self._cell(row, field), row, self.columns[field])

    def _outages(self, row: int) -> tuple[str, ...]:
        if is_faulty(cell := self._cell(row, "outage")):
            raise self.grid.error(unreadable(cell, "a unit"), row, self.columns["outage"])
        cell = str(cell)
        if cell in self.unit_names:
            return (cell,)
        if is_empty(cell) or cell == "0":
            return ()
        # A plus sign may also begin a stamp's UTC offset.
        parts = [part.strip() for part in re.split(r"[;,|]|\+(?!\d\d:\d\d)", cell)]
        return tuple(outage for part in parts for outage in self._words(part))

    def _words(self, part: str) -> list[str]:
        """Split at the spaces, but for those inside a unit's name or an outage's time stamps."""
        if part in self.unit_names:
            return [part]
        name, words = part.partition("@")[0], part.split()
        if name in self.unit_names:
            words = part.removeprefix(name).split()
            words[0] = name + words[0]
        outages: list[str] = []
        for word in words:
            if outages and "@" in outages[-1] and "@" not in word and word not in self.unit_names:
                outages[-1] += f" {word}"
            else:
                outages.append(word)
        return outages
