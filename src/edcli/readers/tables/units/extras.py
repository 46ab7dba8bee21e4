"""Read the columns of a unit table that say where a unit is, and how much energy it has."""

import re
from typing import Any

from edcli.readers.tables.headers import Header
from edcli.readers.tables.meanings import BUS, PLANT_CAPACITY
from edcli.readers.tables.measures import power_measure
from edcli.readers.tables.numbers import as_typed, is_empty, is_faulty, unreadable
from edcli.readers.tables.units.cells import Cells
from edcli.readers.tables.units.columns import Columns
from edcli.text import listing

_LIMITS = {
    "energy_max": "energy(max|limit|budget) max(imum)?energy esummax emax",
    "energy_min": "energymin min(imum)?energy esummin emin",
}
# Only for a storage unit is such a column a limit. For others it may be last year's output.
_STORED = "energy(capacity)? (storage|reservoir)?(capacity)? enom (max|storage)hours"
_OF_STORAGE = ".*(soc|stateofcharge|roundtrip|selfdischarge).* (dis)?charg(e|ing).* "
_OF_STORAGE += "(initial|final)energy energy(initial|final)"
_STORAGE_TYPE = re.compile(r"(?i)batter|storage|bess|pumped")
STORAGE = "storage"


class Extras:
    def __init__(self, columns: Columns, has_buses: bool) -> None:
        self.columns = columns
        if has_buses:
            self._claim("bus", BUS)
        self._claim("group", "group")
        for field, spellings in _LIMITS.items():
            self._claim(field, spellings, "mwh")
        if columns.commit and any(x.is_one_of(PLANT_CAPACITY) for x in self._headers("p_max")):
            self._claim("unit_size", "(cap|unit)size", "mw")
        self._types = [
            c for c in columns.unread() if self._is(c, "(unit)?type tech(nology)? kind category")
        ]
        self._energy = [c for c in columns.unread() if self._is_stored(columns.headers[c])]
        typed = any(_STORAGE_TYPE.search(cell) for c in self._types for cell in columns.cells(c))
        absorbs = any(value < 0 for c in columns.of("p_min") for value in columns.numbers(c))
        self._energy += columns.of("energy_max") if typed else []
        if (typed or absorbs) and any(any(columns.numbers(column)) for column in self._energy):
            own = [c for c in columns.unread() if c in self._energy or self._is(c, _OF_STORAGE)]
            columns.fields.update(dict.fromkeys(own, STORAGE))
        else:
            self._energy = []

    def _headers(self, field: str) -> list[Header]:
        return [self.columns.headers[column] for column in self.columns.of(field)]

    def _is(self, column: int, spellings: str) -> bool:
        return self.columns.headers[column].is_one_of(spellings)

    def _is_stored(self, header: Header) -> bool:
        is_energy = (power_measure(header) or (0, False))[1]
        return header.is_one_of(_STORED) and (is_energy or header.is_one_of("enom .*hours"))

    def _claim(self, field: str, spellings: str, measure: str = "") -> None:
        headers = self.columns.headers
        found = (c for c in self.columns.unread() if self._is(c, spellings))
        column = next((c for c in found if headers[c].measure in ("", measure)), None)
        if column is not None and not self.columns.of(field):
            self.columns.fields[column] = field

    def storage_rows(self, cells: Cells) -> list[int]:
        """Return the rows of storage units: they have an energy, and charge or have that type."""
        body, found, endless = cells.body, [], []
        for row in body.units:
            is_typed = any(_STORAGE_TYPE.search(body.shown(row, c)) for c in self._types)
            energies = [c for c in self._energy if cells.notation.attempt(body.shown(row, c))]
            absorbs = (cells.notation.attempt(cells.text(row, "p_min")) or 0) < 0
            is_stored = [c for c in energies if self.columns.fields[c] == STORAGE]
            if (is_typed and energies) or (absorbs and is_stored):
                found.append(row)
            elif is_stored:
                cause = "gives an energy for a unit that is no storage; if it is a limit, head it"
                cells.problems.append(
                    f"{body.grid.place(row, is_stored[0])}: {cause} 'Max energy (MWh)'"
                )
            elif is_typed:
                endless.append(cells.text(row, "name") or body.grid.short_place(row))
        if endless:
            body.source.warn(
                f"{listing(endless)}: storage without an energy is read as a plant that never runs "
                "empty; add a column 'Energy (MWh)'"
            )
        return found

    def of(self, cells: Cells, row: int) -> dict[str, Any]:
        found = {field: cells.read(row, field, _text) for field in ("bus", "group")}
        limits = {
            field: None
            if cells.text(row, field).lower().lstrip("-") == "inf"
            else cells.number(row, field)
            for field in _LIMITS
        }
        return {key: value for key, value in (found | limits).items() if value is not None}


def _text(cell: str) -> str | None:
    if is_faulty(cell):
        raise ValueError(unreadable(cell, "a name"))
    return None if is_empty(cell) and not cell.isalpha() else as_typed(cell)
