"""The rows of a schedule, by period and unit, storage unit, bus, line or product, as arrays.

A solve keeps them in a `Table`, which the verifier and the JSON writer read directly. The row
objects are built only when a caller asks for them. From then on they replace the table's rows.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain, groupby
from operator import attrgetter
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from edcli.case.fields import Figure, Ordinal
from edcli.jsontext import one_line

# A NumPy array.
Array = Any


@dataclass(frozen=True)
class UnitResult:
    name: str
    power: Figure
    zone: Ordinal | None = None
    cost: Figure | None = None
    fuel: str | None = None
    # Only in a case with commitment.
    on: bool | None = None
    # Only in a case with emissions.
    emission: Figure | None = None
    # Only with hull prices.
    uplift: Figure | None = None
    # Only with reserve products: the awards above 0 MW, by product name.
    reserves: dict[str, Figure] | None = field(default=None, hash=False)


@dataclass(frozen=True)
class StoreResult:
    name: str
    # Positive when discharging.
    power: Figure
    # The state of charge at the period's end, in MWh.
    energy: Figure | None = None
    reserves: dict[str, Figure] | None = field(default=None, hash=False)


@dataclass(frozen=True)
class BusResult:
    name: str
    # The LMP.
    price: Figure | None = None
    unserved: Figure = 0.0
    hull_price: Figure | None = None
    surplus: Figure | None = None


@dataclass(frozen=True)
class LineResult:
    name: str
    flow: Figure
    # Only at a limit: what one more MW of it saves, and the contingency under which it binds.
    shadow_price: Figure | None = None
    outage: str | None = None
    # The most MW past a soft limit, before or after a contingency.
    overload: Figure | None = None


@dataclass(frozen=True)
class ReserveResult:
    name: str
    provided: Figure
    shortfall: Figure = 0.0
    # The cost of one more MW of the requirement, per hour.
    price: Figure | None = None
    hull_price: Figure | None = None


ROWS: dict[str, Any] = {
    "units": UnitResult,
    "storage": StoreResult,
    "buses": BusResult,
    "lines": LineResult,
    "reserves": ReserveResult,
}
# The JSON leaves these keys out where they have no value.
OPTIONAL = {
    "units": ("on", "emission", "uplift", "reserves"),
    "storage": ("reserves",),
    "reserves": ("hull_price",),
    "buses": ("surplus",),
    "lines": ("shadow_price", "outage", "overload"),
}
# The columns that hold Python objects, and those that hold whole numbers.
OBJECTS, _WHOLE = ("fuel", "outage", "reserves"), {"zone": int, "on": bool}


class Table:
    """The rows of one kind. Each column is by period and name, with NaN or None for no value."""

    def __init__(self, kind: str, names: Sequence[str], columns: Mapping[str, Array]) -> None:
        self.kind, self.names, self.columns = kind, list(names), columns
        self.shape: tuple[int, int] = next(iter(columns.values())).shape
        self.keys: list[str] = list(ROWS[kind].__dataclass_fields__)[1:]

    def __getitem__(self, key: str) -> Array:
        if key in self.columns:
            return self.columns[key]
        return np.full(self.shape, None if key in OBJECTS else np.nan)

    def with_columns(self, **columns: Array) -> "Table":
        return Table(self.kind, self.names, {**self.columns, **columns})

    @cached_property
    def _values(self) -> list[list[list[Any]]]:
        return [_plain(key, self[key]).tolist() for key in self.keys]

    def dicts(self, period: int) -> list[dict[str, Any]]:
        keys, rows = ["name", *self.keys], (column[period] for column in self._values)
        return [dict(zip(keys, row, strict=True)) for row in zip(self.names, *rows, strict=True)]

    def rows(self, period: int) -> list[Any]:
        # A frozen dataclass sets each field by a call of its own, which is three times as slow.
        rows = [object.__new__(ROWS[self.kind]) for _ in self.names]
        for row, fields in zip(rows, self.dicts(period), strict=True):
            row.__dict__.update(fields)
        return rows

    @cached_property
    def json(self) -> list[list[str]]:
        """Each row's JSON, by period. Each distinct figure of a column is formatted once."""
        parts = [[f'{{"name": {one_line(name)}' for name in self.names] * self.shape[0]]
        for key in self.keys:
            is_optional = key in OPTIONAL.get(self.kind, ())
            if key not in self.columns and (is_optional or key == "hull_price"):
                continue
            column = self[key].ravel()
            if key == "reserves":
                which = column.astype(bool).cumsum() * column.astype(bool)
                distinct = ["{}", *map(one_line, column[which > 0])]
            elif key in OBJECTS:
                places = {text: place for place, text in enumerate(dict.fromkeys(column))}
                distinct = list(map(one_line, places))
                which = np.array([places[x] for x in column], int)
            else:
                figures, which = np.unique(column, return_inverse=True)
                distinct = one_line(_plain(key, figures).tolist())[1:-1].split(", ")
            texts = ["" if is_optional and x == "null" else f', "{key}": {x}' for x in distinct]
            parts.append(np.array(texts, dtype=object)[which].tolist())
        rows = list(map("".join, zip(*parts, "}" * len(parts[0]), strict=True)))
        size = self.shape[1]
        return [rows[period * size : (period + 1) * size] for period in range(self.shape[0])]


def _plain(key: str, column: Array) -> Array:
    """Convert a column to Python's own values."""
    if key == "reserves":
        # Rows without awards share one mapping, which a caller might change.
        return np.frompyfunc(lambda x: None if x is None else dict(x), 1, 1)(column)
    if key in OBJECTS:
        return column
    absent = np.isnan(column)
    # Adding zero turns -0.0 into 0.0.
    values = (np.where(absent, 0, column) + 0.0).astype(_WHOLE.get(key, float)).astype(object)
    values[absent] = None
    return values


class _Fields:
    __slots__ = ("__dict__", "__weakref__", "_source")


# These get and set an object's real `__dict__`, without building any rows.
_stored, _store = vars(_Fields)["__dict__"].__get__, vars(_Fields)["__dict__"].__set__


class LazyRows(_Fields):
    """A period that builds its lists of rows from their tables on first use."""

    if not TYPE_CHECKING:

        def __getattr__(self, key):
            if key not in ROWS or not (found := unbuilt(self, key)):
                raise AttributeError(f"{type(self).__name__!r} object has no attribute {key!r}")
            return _stored(self).setdefault(key, found[0].rows(found[1]))

        def __getstate__(self):
            for key in ROWS:
                getattr(self, key, None)
            return _stored(self)

        __dict__ = property(__getstate__, _store)


Period = TypeVar("Period", bound=LazyRows)


def lazily(
    kind: type[Period], fields: dict[str, Any], tables: Mapping[str, Table], index: int
) -> Period:
    """Make a period with these fields, whose rows are those at this index of the tables."""
    period = object.__new__(kind)
    _store(period, fields)
    object.__setattr__(period, "_source", (tables, index))
    return period


def unbuilt(period: LazyRows, kind: str) -> tuple[Table, int] | None:
    """Return the table that still holds the period's rows of this kind, and their index there."""
    if kind in _stored(period) or not (source := getattr(period, "_source", None)):
        return None
    return source[0][kind], source[1]


def names_in(period: LazyRows, kind: str) -> list[str] | None:
    if found := unbuilt(period, kind):
        return found[0].names
    rows = getattr(period, kind)
    return None if rows is None else list(map(attrgetter("name"), rows))


def table_of(periods: Sequence[LazyRows], kind: str, names: Sequence[str] | None = None) -> Table:
    """Gather the periods' rows, in the order of `names`. A period without any gets no values."""
    names = list(names_in(periods[0], kind) or () if names is None else names)
    parts, sources = [], [unbuilt(period, kind) or (None, 0) for period in periods]
    for table, group in groupby(zip(sources, periods, strict=True), lambda pair: pair[0][0]):
        places, own = zip(*group, strict=True)
        if table is None or table.names != names:
            parts.append(_gathered([getattr(period, kind) for period in own], kind, names))
        else:
            indices = [index for _, index in places]
            parts.append(Table(kind, names, {key: x[indices] for key, x in table.columns.items()}))
    if len(parts) == 1:
        return parts[0]
    keys = dict.fromkeys(key for part in parts for key in part.columns)
    return Table(kind, names, {key: np.concatenate([x[key] for x in parts]) for key in keys})


def _gathered(periods: list[list[Any] | None], kind: str, names: list[str]) -> Table:
    def in_order(rows: list[Any] | None) -> list[Any]:
        if not rows:
            return [ROWS[kind](name, None) for name in names]
        if list(map(attrgetter("name"), rows)) == names:
            return rows
        return list(map({row.name: row for row in rows}.get, names))

    rows, shape = list(chain.from_iterable(map(in_order, periods))), (len(periods), len(names))
    keys = list(ROWS[kind].__dataclass_fields__)[1:]
    used = (key for key in keys if key == keys[0] or any(getattr(x, key) is not None for x in rows))
    return Table(kind, names, {key: column_of(rows, key).reshape(shape) for key in used})


def award_column(products: Sequence[str], awards: Array) -> Array:
    """Turn MW by period, provider and product into a column of awards by product name."""
    column, places = np.full(awards.shape[:2], {}, dtype=object), awards.any(axis=2)
    column[places] = [
        {name: mw for name, mw in zip(products, own, strict=True) if mw}
        for own in awards[places].tolist()
    ]
    return column


def awards_in(table: Table, products: Sequence[str]) -> Array:
    """Undo `award_column`. Awards in other products are left out."""
    column, awards = table["reserves"], np.zeros((*table.shape, len(products)))
    if (places := column.astype(bool)).any():
        awards[places] = [[own.get(name, 0.0) for name in products] for own in column[places]]
    return awards


def column_of(rows: Sequence[object], key: str) -> Array:
    """Return an attribute of each row or period. None becomes NaN, and a stated NaN infinite."""
    values = list(map(attrgetter(key), rows))
    column = np.array(values, dtype=object if key in OBJECTS else float)
    if key not in OBJECTS and np.count_nonzero(column != column) > values.count(None):
        column[[value != value for value in values]] = np.inf
    return column
