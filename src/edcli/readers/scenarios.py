"""A table of scenarios: `demand`, and optionally `name`, `reserve` and `outage`."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import islice

from edcli.errors import InputError
from edcli.readers.grid import Grid, read_grid
from edcli.readers.headers import parse_header
from edcli.readers.numbers import is_empty
from edcli.readers.source import Source
from edcli.text import listing, quote, suggestion

_WORDS = {"scenario": "name", "name": "name", "label": "name"}
_WORDS |= dict.fromkeys(("outage", "outages", "out", "unitsout"), "outage")


@dataclass(frozen=True)
class Scenario:
    name: str
    place: str
    demand: float | None = None
    reserve: float | None = None
    outages: tuple[str, ...] = ()
    # A row that cannot be read fails by itself, and the others go on.
    error: str | None = None


class Scenarios:
    def __init__(self, source: Source, unit_names: Collection[str]) -> None:
        self.grid: Grid = read_grid(source, "scenario")
        self.unit_names = unit_names
        for row in islice(self.grid.filled(), 50):
            self.header, headers = row, list(map(parse_header, self.grid.rows[row]))
            if any(header.field == "demand" for header in headers):
                break
        else:
            raise InputError(f"{source.origin}: no column is headed 'demand'")
        self.columns: dict[str, int] = {}
        ignored = []
        for column, header in enumerate(headers):
            field = (
                header.field if header.field in ("demand", "reserve") else _WORDS.get(header.word)
            )
            place = self.grid.place(self.header, column)
            if field and self.columns.setdefault(field, column) != column:
                raise InputError(f"{place}: the {field} is given twice")
            if field and header.foreign_measure:
                raise InputError(f"{place}: give the {field} in MW, not {quote(header.text)}")
            if not field and (hint := suggestion(header.word, ("reserve", "outage"))):
                raise InputError(f"{place}: unknown column {quote(header.text)}{hint}")
            if not field and header.text:
                ignored.append(quote(header.text))
        if ignored:
            source.note(f"ignored columns: {listing(ignored, 30)}")
        if not len(self):
            raise InputError(f"{source.origin}: has headers, but no scenarios")

    def __len__(self) -> int:
        return sum(1 for _ in self.grid.filled(self.header + 1))

    def __iter__(self) -> Iterator[Scenario]:
        for number, row in enumerate(self.grid.filled(self.header + 1), 1):
            name, place = str(self._cell(row, "name") or number), self.grid.place(row)
            try:
                if misfit := self.grid.misfit(row, self.header):
                    raise InputError(misfit)
                reserve = (
                    None if is_empty(self._cell(row, "reserve")) else self._number(row, "reserve")
                )
                yield Scenario(
                    name, place, self._number(row, "demand"), reserve, self._outages(row)
                )
            except InputError as error:
                yield Scenario(name, place, error=str(error))

    def _cell(self, row: int, field: str) -> str:
        return self.grid.cell(row, self.columns[field]) if field in self.columns else ""

    def _number(self, row: int, field: str) -> float:
        try:
            return self.grid.notation.number(self._cell(row, field))
        except ValueError as error:
            raise InputError(f"{self.grid.place(row, self.columns[field])}: {error}") from None

    def _outages(self, row: int) -> tuple[str, ...]:
        cell = str(self._cell(row, "outage"))
        if cell in self.unit_names:
            return (cell,)
        if is_empty(cell):
            return ()
        parts = [part.strip() for part in re.split(r"[;,|+]", cell)]
        # Spaces part names too, unless they are part of one.
        return tuple(
            name for part in parts for name in ([part] if part in self.unit_names else part.split())
        )
