"""Read a row of a unit table into a unit of a case."""

import math
import re
from functools import partial
from typing import Any

from edcli.readers.source import Source
from edcli.readers.tables.meanings import EMISSION_FIELDS
from edcli.readers.tables.measures import ramp_minutes
from edcli.readers.tables.numbers import flag, is_empty, is_faulty, unreadable
from edcli.readers.tables.units.cells import Cells, tidy_product
from edcli.readers.tables.units.columns import RAMP_FIELDS
from edcli.readers.tables.units.commitment import Rules
from edcli.readers.tables.units.costs import Costs
from edcli.readers.tables.units.emissions import Emissions
from edcli.readers.tables.units.zones import read_zones
from edcli.text import duration, figure, quote


class Units:
    def __init__(self, source: Source, cells: Cells, costs: Costs, minutes: float) -> None:
        self.cells, self.costs = cells, costs
        self.emissions = Emissions(cells, costs) if cells.columns.of(*EMISSION_FIELDS) else None
        self.rules = Rules(cells, costs, minutes / 60) if cells.columns.commit else None
        headers = cells.columns.headers
        # PyPSA charges its `stand_by_cost` only to units that it may switch off.
        is_pypsa = any(headers[c].text == "stand_by_cost" for c in cells.columns.of("constant"))
        self._stands_by = is_pypsa and cells.columns.is_pypsa
        self._committable = [c for c, header in enumerate(headers) if header.field == "committable"]
        self.ramp_factors = {}
        for field in RAMP_FIELDS:
            for column in cells.by_field.get(field, ()):
                per = ramp_minutes(cells.columns.headers[column])
                self.ramp_factors[field] = factor = minutes / (per or minutes)
                if factor != 1:
                    source.note(
                        f"multiplied {cells.columns.label(column)} by {figure(factor)} for a "
                        f"period of {duration(minutes)}"
                    )

    def read(self, row: int) -> dict[str, Any]:
        cells = self.cells
        unit: dict[str, Any] = {"name": cells.read(row, "name", _name)}
        unit["available"] = cells.read(row, "available", flag)
        if cells.read(row, "unavailable", lambda cell: not is_empty(cell) and flag(cell)):
            unit["available"] = False
        unit["count"] = cells.number(row, "count", required=True)
        if unit["count"] == 0:
            unit |= {"count": None, "available": False}
        capacity = cells.required(row, "p_max")
        if (size := cells.number(row, "unit_size")) and 0 < size < capacity:
            # A cluster's units start and stop one by one. If they are no whole number, they shrink.
            count = math.ceil(capacity / size - 1e-6)
            unit["count"], capacity = count, tidy_product(capacity / count)
        outputs = self.costs.outputs(row, capacity)
        if "p_max" not in cells:
            capacity = max(outputs, default=0.0)
        p_min = cells.power(row, "p_min", capacity, required=True)
        if p_min is None:
            curve_gives_p_min = "p_min" not in cells and self.costs.point_field and len(outputs) > 1
            p_min = outputs[0] if curve_gives_p_min else 0.0
        usable = cells.number(row, "p_max_share")
        if usable is not None and not 0 <= usable <= 1.5:
            cells.refuse(row, "p_max_share", "is no share; write it with %, or name it as p_max")
        unit["p_min"] = p_min
        unit["p_max"] = capacity if usable is None else tidy_product(capacity * usable)
        unit["cost"] = self.costs.of(row, outputs, p_min, capacity)
        if self._stands_by and not self._is_committable(row):
            unit["cost"].pop("constant", None)
        unit["emission"] = self.emissions and self.emissions.of(row, outputs, p_min, capacity)
        if (valve := self._pair(row, "valve_e", "valve_f")) and all(valve):
            unit["valve_point"] = dict(zip("ef", valve, strict=True))
        rows = row, *cells.body.more_zones.get(row, ())
        unit["prohibited_zones"] = [zone for own in rows for zone in self._zones(own)] or None
        for field in ("p_previous", "reserve_max"):
            unit[field] = cells.power(row, field, capacity)
        for field in ("ramp_up", "ramp_down"):
            given = field if field in cells else "ramp"
            if (rate := cells.power(row, given, capacity)) is not None:
                unit[field] = tidy_product(rate * self.ramp_factors[given])
        unit["commitment"] = self.rules and self.rules.of(row, capacity)
        return {key: value for key, value in unit.items() if value is not None}

    def _is_committable(self, row: int) -> bool:
        cells = [self.cells.body.shown(row, column) for column in self._committable]
        return cells[0].lower() in ("true", "1", "1.0") if cells else self.cells.columns.commit

    def _pair(self, row: int, first: str, second: str, index: int = 0) -> list[float] | None:
        """Read two cells that must be given together. Return None if both are empty or 0."""
        if first not in self.cells:
            return None
        cells = [self.cells.text(row, field, index) for field in (first, second)]
        if all(is_empty(cell) or cell == "0" for cell in cells):
            return None
        return [self.cells.required(row, field, index) for field in (first, second)]

    def _zones(self, row: int) -> list[list[float]]:
        cells, parse = self.cells, partial(read_zones, notation=self.cells.notation)
        zones: list[list[float]] = []
        for index in cells.indices("prohibited_zones"):
            zones += cells.read(row, "prohibited_zones", parse, index) or ()
        for index in cells.indices("zone_min"):
            zones.append(self._pair(row, "zone_min", "zone_max", index) or [0.0, 0.0])
        # Zones of no width only pad the table, and a merged cell gives the same zone again.
        return [z for i, z in enumerate(zones) if z[0] != z[1] and z not in zones[:i]]


def _name(cell: str) -> str:
    if not cell:
        raise ValueError("is empty; every unit needs a name of its own")
    if is_faulty(cell):
        raise ValueError(unreadable(cell, "a name"))
    span = re.fullmatch(r"([0-9]{1,6}) ?[-–] ?([0-9]{1,6})", cell)
    if span and int(span[1]) < int(span[2]):
        raise ValueError(f"{quote(cell)} may be several units; rename it, and use a count column")
    return str(cell)
