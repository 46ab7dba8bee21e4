"""Read a result from the folder of tables that `-o FOLDER/` wrote."""

import csv
import itertools
import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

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

_ROWS_AT_ONCE = 20_000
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


class _Column(NamedTuple):
    """Its distinct cells, and which of them each row has. A year's cells would fill the memory."""

    cells: list[str]
    which: Array


class _Sheet:
    """A file with a row for each period and name, in any order."""

    def __init__(self, path: Path, length: int, names: Sequence[str]) -> None:
        self.path, self.shape = path, (length, len(names))
        lines = (match[0] for match in re.finditer(".+\n?|\n", _source(path).text().rstrip("\n")))
        try:
            self.columns = self._read(csv.reader(lines))
        except csv.Error as error:
            raise InputError(f"{path}: is not a table that edcli wrote: {error}") from None
        self._order = self._sorted(names)

    def _read(self, reader: Iterator[list[str]]) -> dict[str, _Column]:
        header, count = next(reader, []), 0
        codes = [defaultdict[str, int](itertools.count().__next__) for _ in header]
        parts = [[np.zeros(0, np.int32)] for _ in header]
        while rows := list(itertools.islice(reader, _ROWS_AT_ONCE)):
            for number, row in enumerate(rows, count + 2):
                if len(row) != len(header):
                    cause = f"has {len(row)} cells, but the header has {len(header)}"
                    raise InputError(f"{self.path}, row {number}: {cause}")
            for cells, own, found in zip(zip(*rows, strict=True), codes, parts, strict=True):
                found.append(np.fromiter(map(own.__getitem__, cells), np.int32, len(rows)))
            count += len(rows)
        columns = (_Column(list(x), np.concatenate(y)) for x, y in zip(codes, parts, strict=True))
        return dict(zip(header, columns, strict=True))

    def _sorted(self, names: Sequence[str]) -> Array:
        """Return the rows' indices by period and name."""

        def places(key: str, known: Iterable[str], what: str = "") -> Array:
            cells, which = self._column(key)
            indices = {text: index for index, text in enumerate(known)}
            for code, cell in enumerate(cells):
                if cell not in indices:
                    row = int((which == code).argmax()) + 2
                    raise InputError(f"{self.path}, row {row}: the case has no {what}{quote(cell)}")
            return np.array([indices[cell] for cell in cells], dtype=int)[which]

        own = places("name", map(inert, names)) if names != [""] else 0
        own = own + len(names) * places("period", map(str, range(1, self.shape[0] + 1)), "period ")
        order, rows = np.full(math.prod(self.shape), len(own)), np.arange(len(own))
        np.minimum.at(order, own, rows)
        for row in np.flatnonzero(order[own] != rows)[:1].tolist():
            raise InputError(f"{self.path}, row {row + 2}: repeats row {order[own[row]] + 2}")
        for period, index in np.argwhere(order.reshape(self.shape) == len(own))[:1].tolist():
            what = f" and {quote(names[index])}" if names[index] else ""
            raise InputError(f"{self.path}: has no row for period {period + 1}{what}")
        return order.reshape(self.shape)

    def _column(self, key: str) -> _Column:
        if key not in self.columns:
            raise InputError(f"{self.path}: has no column {quote(key)}")
        return self.columns[key]

    def texts(self, key: str, known: dict[str, str]) -> Array:
        cells, which = self.columns[key]
        return np.array([known.get(x, x) or None for x in cells], dtype=object)[which[self._order]]

    def figures(self, key: str, is_required: bool = False) -> Array:
        (cells, which), values = self._column(key), []
        for code, cell in enumerate(cells):
            try:
                value = float(_WORDS.get(cell.lower(), cell) if key in FLAGS or not cell else cell)
            except ValueError:
                value = math.inf
            is_odd = key in (*WHOLE, *FLAGS) and not (value.is_integer() and 0 <= value < 2**53)
            if (cell or is_required) and (is_odd or not abs(value) <= 1e100):
                place = f"{self.path}, row {(which == code).argmax() + 2}, {quote(key)}"
                raise InputError(f"{place}: {quote(cell)} is not a number that it can have")
            values.append(value)
        return np.array(values, dtype=float)[which[self._order]]
