"""Read a table with a row for each element, given the headers that its columns may have."""

import re
from collections.abc import Collection, Sequence
from itertools import islice
from typing import Any, Literal, NamedTuple

from edcli.case.consistency import Raw
from edcli.case.fields import Part
from edcli.errors import InputError
from edcli.readers.source import Notice, Source
from edcli.readers.tables.grid import Grid
from edcli.readers.tables.headers import Header, is_footer, parse_header
from edcli.readers.tables.keyed import keyed_value, put, steps, unquoted
from edcli.readers.tables.measures import is_share, measure_problem, power_measure
from edcli.readers.tables.numbers import Stored, flag, is_empty, is_faulty, is_number, unreadable
from edcli.readers.tables.units.layout import is_header_tier, join_tiers
from edcli.text import listing, quote, suggestion

Measure = Literal["text", "flag", "power", "energy", "share", "money", "minutes", "hours", "any"]

_MOST_PROBLEMS = 100
_UNLIMITED = "inf", "+inf", "infinity", "∞", "unlimited"
_MINUTES = {"s": 1 / 60, "sec": 1 / 60, "seconds": 1 / 60, "min": 1, "mins": 1, "minutes": 1}
_MINUTES |= dict.fromkeys(("h", "hr", "hrs", "hours"), 60)
# Columns that describe an element, and have no bearing on a dispatch.
_HARMLESS = (
    "(.*)(notes?|comments?|description|owner|lat(itude)?|lng|lon(gitude)?|year|capex|lifetime)"
)


class Field(NamedTuple):
    key: str
    measure: Measure
    # Regular expressions for the header's name, separated by spaces, as in `meanings.py`.
    spellings: str


class Spec(NamedTuple):
    """The columns of one kind of table."""

    model: type[Part]
    fields: Sequence[Field]
    # Headers of columns that do not matter, and parts of those that surely do.
    harmless: str = ""
    suspect: str = ""


class Records:
    def __init__(
        self,
        source: Source,
        upright: Grid,
        spec: Spec,
        is_written: bool = False,
        is_quiet: bool = False,
    ) -> None:
        """If `edcli convert` has written the data set, its headers may be the format's keys."""
        self.source, self.spec = source, spec
        self._keys = [field.alias or key for key, field in spec.model.model_fields.items()]
        self.grid, self.top = self._find_header(upright)
        grid, rows = self.grid, list(self.grid.filled(self.top + 1))
        tiers = [grid.rows[self.top]]
        if rows and not is_written and _is_measure_row(grid.rows[rows[0]]):
            tiers.append(grid.rows[rows.pop(0)])
        width = max(map(len, [*tiers, *(grid.rows[row] for row in rows)]))
        self.headers = list(map(self._in_minutes, join_tiers(tiers, 0, width)))
        texts = {c: unquoted(x.text) for c, x in enumerate(self.headers) if x.text}
        keyed = {c: text for c, text in texts.items() if steps(text)[0] in self._keys}
        self.is_exact = is_written and 2 * len(keyed) > len(texts)
        self.rows = [row for row in rows if self.is_exact or self._is_element(row)]
        self.problems = list(filter(None, (grid.misfit(row, self.top) for row in self.rows)))
        self.finish()
        # Each field's columns. Only a name may have several, of which the first is used.
        self.columns: dict[str, list[int]] = {}
        # The columns in kW or GW, each with the MW in that unit.
        self.converted: dict[int, float] = {}
        self._parsed: dict[str, Field] = {}
        if not self.is_exact:
            self._match()
        taken = {column for columns in self.columns.values() for column in columns}
        self.keyed = {column: key for column, key in keyed.items() if column not in taken}
        if not is_quiet:
            self._report([c for c in range(width) if c not in taken and c not in self.keyed])

    def _find_header(self, upright: Grid) -> tuple[Grid, int]:
        def score(grid: Grid, row: int) -> int:
            headers = (
                parse_header(x) for x in islice(grid.rows[row], 500) if x and not is_number(x)
            )
            return len({self._key_of(header) for header in headers} - {None})

        found = max(upright.possible_headers(), key=lambda x: score(*x), default=None)
        if not (found and score(*found)):
            keys = listing([field.key for field in self.spec.fields], 8)
            raise InputError(f"{upright.origin}: has no headers such as {keys}; add them")
        return found

    def _in_minutes(self, header: Header) -> Header:
        """After the name of a time, "(min)" is its unit of measurement, and not a minimum."""
        own = header._replace(word=header.word.removesuffix("min"), measure="min")
        times = (x for x in self.spec.fields if x.measure in ("minutes", "hours"))
        is_time = own.word != header.word and any(own.is_one_of(x.spellings) for x in times)
        return own if is_time and not header.measure else header

    def _key_of(self, header: Header) -> str | None:
        own = (field.key for field in self.spec.fields if header.is_one_of(field.spellings))
        return next(own, header.text if steps(header.text)[0] in self._keys else None)

    def _is_element(self, row: int) -> bool:
        lead, *more = filter(None, self.grid.rows[row])
        is_remark = not more and sum(bool(x.text) for x in self.headers) > 1 and " " in lead
        is_total = is_footer(lead) and not lead.lower().startswith(("peak", "max", "min"))
        if is_remark or is_total:
            self.tell(f"ignored {self.grid.short_place(row)}, which starts {quote(lead)}")
        return not (is_remark or is_total)

    def _match(self) -> None:
        """Give each column the first free field that suits its name and its unit of measurement."""
        for column, header in sorted(enumerate(self.headers), key=lambda x: not x[1].measure):
            named = [field for field in self.spec.fields if header.is_one_of(field.spellings)]
            fitting = [field for field in named if _factor(field.measure, header) is not None]
            free = [x for x in fitting if x.key == "name" or x.key not in self.columns]
            if free:
                self.columns.setdefault(free[0].key, []).append(column)
                self._parsed[free[0].key] = free[0]
            elif fitting:
                other = self.headers[self.columns[fitting[0].key][0]]
                cause = f"{quote(other.text)} gives {fitting[0].key} too; remove or rename one"
                self.problems.append(f"{self.place(self.top, column)}: {cause}")
            elif named and not header.is_one_of(self.spec.harmless):
                cause = f"is in {quote(header.measure)}; convert it to {_WANTED[named[0].measure]}"
                self.problems.append(f"{self.place(self.top, column)}: {cause}, and say so there")
        self.finish()
        if "name" not in self.columns and not self.headers[0].text and all(self.cells(0)):
            self.columns["name"], self._parsed["name"] = [0], Field("name", "text", "")
        self.prefer_names(())

    def prefer_names(self, wanted: Collection[str]) -> None:
        """Among columns such as an ID and a name, take the one that other tables refer to."""

        def rank(column: int) -> tuple[int, bool, bool]:
            cells = self.cells(column)
            is_repeated = len(set(cells)) < len(cells)
            return -len(set(cells).intersection(wanted)), is_repeated, all(map(is_number, cells))

        self.columns.get("name", []).sort(key=rank)

    def _report(self, unread: list[int]) -> None:
        noted, warned = [], []
        for column in unread:
            header, cells = self.headers[column], self.cells(column)
            label = quote(header.text) if header.text else f"column {column + 1}"
            has_data = any(is_number(x) or is_faulty(x) or x.lower() == "true" for x in cells)
            is_harmless = header.is_one_of(f"{_HARMLESS} {self.spec.harmless}")
            if not any(cells):
                continue
            is_suspect = bool(self.spec.suspect) and header.has_one_of(self.spec.suspect)
            idle = (
                (0, 360, -360) if header.is_one_of("ang(min|max)") else (0,) * (not self.is_exact)
            )
            is_harmless |= all(self.grid.notation.attempt(cell) in idle for cell in cells)
            if is_harmless or not (has_data or is_suspect):
                noted.append(label)
            elif self.is_exact or is_suspect:
                keys = ", ".join(self._keys)
                hint = suggestion(header.text, self._keys) or f"; the keys are {keys}"
                cause = f"looks as if it matters, but is not known. Rename or remove it{hint}"
                self.problems.append(f"{self.place(self.top, column)}: {cause}")
            else:
                warned.append(label)
        self.finish()
        if noted:
            self.tell(f"ignored columns: {listing(noted, 30)}")
        if warned:
            self.tell(f"ignored columns: {listing(warned, 30)}, which hold numbers", True)

    def tell(self, text: str, is_warning: bool = False) -> None:
        Source(self.grid.origin, b"", self.source.notices).tell(Notice(text, is_warning))

    def finish(self) -> None:
        """Raise the problems found so far."""
        if self.problems:
            raise InputError(*self.problems[:_MOST_PROBLEMS])

    def __contains__(self, key: str) -> bool:
        return key in self.columns

    def header(self, key: str) -> Header:
        return self.headers[self.columns[key][0]]

    def cells(self, column: int) -> list[str]:
        return [self.grid.shown(row, column) for row in self.rows]

    def place(self, row: int, column: int | None) -> str:
        title = "" if column is None else self.headers[column].text
        return self.grid.place(row, column) + (f" ({quote(title)})" if title else "")

    def locate(self, index: int, key: str) -> str:
        """Name the cell that gave an element's key, or else its row."""
        keyed = (column for column, own in self.keyed.items() if steps(own)[-1] == key)
        return self.grid.place(self.rows[index], next(iter(self.columns.get(key, keyed)), None))

    def refuse(self, index: int, key: str, cause: str) -> None:
        column = self.columns[key][0] if key in self else None
        self.problems.append(f"{self.place(self.rows[index], column)}: {cause}")

    def read(self) -> list[Raw]:
        """Return each row's values by key, in MW, MWh and shares. Empty cells are left out."""
        found: list[Raw] = [{} for _ in self.rows]
        for key, field in self._parsed.items():
            column = self.columns[key][0]
            factor = self._scale(field, column)
            for data, row, cell in zip(found, self.rows, self.cells(column), strict=True):
                try:
                    if (value := self._value(field, cell, factor)) is not None:
                        data[key] = value
                except ValueError as error:
                    self.problems.append(f"{self.place(row, column)}: {error}")
        for column, key in self.keyed.items():
            for data, row, cell in zip(found, self.rows, self.cells(column), strict=True):
                try:
                    if cell:
                        put(data, key, keyed_value(self.grid, key, cell))
                except ValueError as error:
                    self.problems.append(f"{self.place(row, column)}: {error}")
        self.finish()
        return found

    def _value(self, field: Field, cell: str, factor: float) -> Any:
        if field.measure == "text":
            if is_faulty(cell):
                raise ValueError(unreadable(cell, "a name"))
            return unquoted(cell) or None
        if is_empty(cell) or (field.measure == "power" and cell.lower() in _UNLIMITED):
            return None
        if field.measure == "flag":
            return flag(cell)
        if field.measure == "share" and cell.endswith("%"):
            return self.grid.notation.share(cell)
        return float(f"{self.grid.notation.number(cell) * factor:.15g}")

    def _scale(self, field: Field, column: int) -> float:
        header = self.headers[column]
        factor = _factor(field.measure, header) or 1.0
        if field.measure in ("power", "energy") and factor != 1:
            self.converted[column] = factor
        if field.measure != "share":
            return factor
        says_percent = _says_percent(header)
        if self.largest(column) > 1.5:
            if not says_percent:
                self.tell(
                    f"read {quote(header.text)} as percentages; add (%) if that is right", True
                )
            return 0.01
        if not (says_percent and self.largest(column)) or "efficiency" in field.key:
            return 1.0
        # A sheet that shows 10% stores 0.1, and a table is likely to write all its shares alike.
        others = [c for c, own in enumerate(self.headers) if _says_percent(own) and self.largest(c)]
        is_stored = any(isinstance(cell, Stored) for cell in self.cells(column))
        if not is_stored or any(self.largest(other) > 1.5 for other in others):
            return 0.01
        is_small = field.key == "self_discharge" and others == [column]
        read = "percentages, so that 0.1 is 0.1%" if is_small else "fractions, so that 0.1 is 10%"
        self.tell(f"read {quote(header.text)} as {read}; text such as '10 %' leaves no doubt", True)
        return 0.01 if is_small else 1.0

    def largest(self, column: int) -> float:
        return max((abs(self.grid.notation.attempt(x) or 0) for x in self.cells(column)), default=0)


_WANTED = {"power": "MW", "energy": "MWh", "share": "%", "money": "money per MWh"}
_WANTED |= {"minutes": "minutes", "hours": "hours"}


def _factor(measure: Measure, header: Header) -> float | None:
    """Return what converts the column to this measure, or None if its header rules that out."""
    stated = header.measure.replace("_", " ").removeprefix("in ")
    if not stated or measure in ("text", "flag", "any"):
        return 1.0
    if measure in ("power", "energy"):
        size, is_energy = power_measure(header) or (None, False)
        return size if is_energy == (measure == "energy") else None
    if measure == "share":
        return (
            1.0
            if is_share(header) or re.fullmatch(r"(1 ?)?(/|per ) ?(h|hr|hour|day)", stated)
            else None
        )
    if measure == "money":
        return None if measure_problem("linear", header) else 1.0
    return _MINUTES[stated] / (60 if measure == "hours" else 1) if stated in _MINUTES else None


def _says_percent(header: Header) -> bool:
    return bool(re.search("%|pct|percent", header.measure))


def _is_measure_row(cells: list[str]) -> bool:
    measure = r"(?i)[(\[]?([kmg](wh?|va)|p\.?u\.?|%|kv|ohms?|h|min|[$€£]/mwh?|-)[)\]]?"
    return is_header_tier(cells) and all(re.fullmatch(measure, cell) for cell in cells if cell)
