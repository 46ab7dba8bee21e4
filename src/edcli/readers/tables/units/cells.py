"""Read the cells of a unit table by field, and collect what is wrong with them."""

from collections.abc import Callable
from typing import TypeVar

from edcli.readers.tables.numbers import is_empty
from edcli.readers.tables.units.body import Body
from edcli.readers.tables.units.reading import Reading
from edcli.text import quote

Value = TypeVar("Value")

_UNLIMITED = ("inf", "+inf", "infinity", "∞", "unlimited")


class Cells:
    def __init__(self, body: Body, reading: Reading) -> None:
        self.body, self.notation, self.reading = body, body.grid.notation, reading
        self.columns, self.scales = reading.columns, reading.shares.scales
        self.by_field = {name: self.columns.of(name) for name in set(self.columns.fields.values())}
        self.problems: list[str] = []
        self.faulty_rows: list[int] = []

    def __contains__(self, field: str) -> bool:
        return field in self.by_field

    def indices(self, field: str) -> range:
        return range(len(self.by_field.get(field, ())))

    def text(self, row: int, field: str, index: int = 0) -> str:
        return self.body.shown(row, self.by_field[field][index]) if field in self.by_field else ""

    def refuse(self, row: int, field: str, cause: str, index: int = 0) -> None:
        column = self.by_field[field][index]
        title = self.columns.headers[column].text
        label = f" ({quote(title)})" if title else ""
        self.problems.append(f"{self.body.grid.place(row, column)}{label}: {cause}")
        self.faulty_rows.append(row)

    def read(
        self, row: int, field: str, parse: Callable[[str], Value], index: int = 0
    ) -> Value | None:
        if field not in self.by_field:
            return None
        try:
            return parse(self.text(row, field, index))
        except ValueError as error:
            self.refuse(row, field, str(error), index)
            return None

    def number(self, row: int, field: str, index: int = 0, required: bool = False) -> float | None:
        """Return a cell's number, as a fraction if it is a share, or None if it has none."""
        if field not in self.by_field:
            return None
        cell, scale = self.text(row, field, index), self.scales.get(self.by_field[field][index])
        unlimited = field.startswith(("ramp", "reserve_max")) and cell.lower() in _UNLIMITED
        if unlimited or (is_empty(cell) and not required):
            return None
        parse = self.notation.number
        if cell.endswith("%") and scale:
            return self.read(row, field, lambda text: parse(text[:-1].strip()) / 100, index)
        value = self.read(row, field, parse, index)
        return value if value is None or scale is None else value * scale

    def required(self, row: int, field: str, index: int = 0) -> float:
        """Return a cell's number, and refuse an empty cell. A refused or absent cell gives 0."""
        return self.number(row, field, index, required=True) or 0.0

    def power(
        self, row: int, field: str, capacity: float, index: int = 0, required: bool = False
    ) -> float | None:
        """Return a cell's value in MW. An empty share means no limit, as in planning models."""
        if field not in self.by_field or self.by_field[field][index] not in self.scales:
            return self.number(row, field, index, required)
        share = self.number(row, field, index)
        if share is not None and abs(share) > (10 if field.startswith("ramp") else 1.5):
            self.refuse(row, field, "is too large for a share; write it with % or in MW", index)
        return None if share is None else tidy_product(share * capacity)


def tidy_product(value: float) -> float:
    """Round to 14 digits, to remove the noise that multiplying decimal figures leaves."""
    return float(f"{value:.14g}")
