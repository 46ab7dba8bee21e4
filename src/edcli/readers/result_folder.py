"""Read a result from the folder of tables that `-o FOLDER/` wrote."""

import csv
import io
import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from edcli import limits
from edcli.case.messages import named, validate_case
from edcli.case.schema import Case
from edcli.errors import InputError
from edcli.readers.json_document import parse_json
from edcli.readers.source import Source, open_binary, read_rest
from edcli.result.columns import AWARDS, CASE, FLAGS, PERIODS, WHOLE
from edcli.result.format import TOTALS, Result, with_schedule
from edcli.result.rows import ROWS, Array, Table, award_column
from edcli.text import inert, quote

_TEXTS = "name", "time", "fuel", "outage"
_WORDS = {"": "nan", "true": "1", "false": "0"}


def with_tables(summary: Result, folder: Path) -> Result:
    """Add the folder's case and tables to the result that its summary gives."""
    source = _source(folder / CASE)
    case = validate_case(parse_json(source, source.text()), named(source.origin))
    names, length = _names(case), len(case.demands)
    fuels = (unit.fuel_name(n) or "" for unit in case.units for n in range(len(unit.fuels or ())))
    # A file has each name as a spreadsheet will not run it.
    texts = {inert(x): x for own in (*names.values(), fuels) for x in own}
    periods = _Sheet(folder / f"{PERIODS}.csv", length, [""])
    totals = {
        key: [None if math.isnan(x) else x for x in periods.figures(key).ravel().tolist()]
        for key in TOTALS
        if key in periods.columns
    }
    tables = {}
    for kind, own in names.items():
        sheet = _Sheet(folder / f"{kind}.csv", length, own)
        first, *keys = list(ROWS[kind].__dataclass_fields__)[1:]
        columns = {first: sheet.figures(first, is_required=True)}
        for key in (key for key in keys if key in sheet.columns):
            columns[key] = sheet.texts(key, texts) if key in _TEXTS else sheet.figures(key)
        if "reserves" in keys and (products := names.get("reserves")):
            awards = [np.nan_to_num(sheet.figures(inert(AWARDS + x))) for x in products]
            columns["reserves"] = award_column(products, np.stack(awards, axis=2))
        tables[kind] = Table(kind, own, columns)
    return with_schedule(replace(summary, case=case), totals or {"cost": [None] * length}, tables)


def _source(path: Path) -> Source:
    with open_binary(str(path)) as stream:
        return Source(str(path), read_rest(stream, str(path), limits.RESULT_BYTES))


def _names(case: Case) -> dict[str, list[str]]:
    names = {"units": [name for name, _ in case.fleet()]}
    if case.storage:
        names["storage"] = [name for name, _ in case.stores()]
    if network := case.network:
        names |= {"buses": [bus.name for bus in network.buses], "lines": network.line_names}
    if case.reserve_products:
        names["reserves"] = [product.name for product in case.reserve_products]
    return names


class _Sheet:
    """A file with a row for each period and name, in any order."""

    def __init__(self, path: Path, length: int, names: Sequence[str]) -> None:
        self.path, self.shape = path, (length, len(names))
        try:
            header, *rows = csv.reader(io.StringIO(_source(path).text().rstrip("\n")))
        except csv.Error as error:
            raise InputError(f"{path}: is not a table that edcli wrote: {error}") from None
        for number, row in enumerate(rows, 2):
            if len(row) != len(header):
                cause = f"has {len(row)} cells, but the header has {len(header)}"
                raise InputError(f"{path}, row {number}: {cause}")
        cells = zip(*rows, strict=True) if rows else [()] * len(header)
        self.columns: dict[str, Sequence[str]] = dict(zip(header, cells, strict=True))
        self._order = self._sorted(len(rows), names)

    def _sorted(self, count: int, names: Sequence[str]) -> Array:
        """Return the rows' indices by period and name."""
        places = {inert(name): index for index, name in enumerate(names)}
        periods = {str(number + 1): number for number in range(self.shape[0])}
        order = np.full(self.shape, -1)
        own = self._column("name") if names != [""] else [""] * count
        for row, (period, name) in enumerate(zip(self._column("period"), own, strict=True)):
            if period not in periods or name not in places:
                what = f"period {quote(period)}" if name in places else quote(name)
                raise InputError(f"{self.path}, row {row + 2}: the case has no {what}")
            if order[place := (periods[period], places[name])] >= 0:
                raise InputError(f"{self.path}, row {row + 2}: repeats row {order[place] + 2}")
            order[place] = row
        for period, index in np.argwhere(order < 0)[:1].tolist():
            what = f" and {quote(names[index])}" if names[index] else ""
            raise InputError(f"{self.path}: has no row for period {period + 1}{what}")
        return order

    def _column(self, key: str) -> Sequence[str]:
        if key not in self.columns:
            raise InputError(f"{self.path}: has no column {quote(key)}")
        return self.columns[key]

    def texts(self, key: str, known: dict[str, str]) -> Array:
        cells = [known.get(cell, cell) or None for cell in self.columns[key]]
        return np.array(cells, dtype=object)[self._order]

    def figures(self, key: str, is_required: bool = False) -> Array:
        cells, values = self._column(key), {}
        for cell in dict.fromkeys(cells):
            try:
                value = float(_WORDS.get(cell.lower(), cell) if key in FLAGS or not cell else cell)
            except ValueError:
                value = math.inf
            is_odd = key in (*WHOLE, *FLAGS) and not (value.is_integer() and 0 <= value < 2**53)
            if (cell or is_required) and (is_odd or not abs(value) <= 1e100):
                place = f"{self.path}, row {cells.index(cell) + 2}, {quote(key)}"
                raise InputError(f"{place}: {quote(cell)} is not a number that it can have")
            values[cell] = value
        return np.array(list(map(values.__getitem__, cells)), dtype=float)[self._order]
