"""Cells under the case format's own keys, such as `cost.linear`, as `edcli convert` writes them."""

import contextlib
import json
from typing import Any

from edcli.case.consistency import Raw
from edcli.readers.tables.grid import Grid
from edcli.readers.tables.numbers import Faulty, as_typed, flag

_TEXTS = {"name", "source", "bus", "group", "from", "to", "direction", "emission_unit"}
_FLAGS = {"available", "commitment", "must_run", "cyclic", "within_zone", "secure"}
_FLAGS |= {"reserve_within_ramp"}


def unquoted(cell: str) -> str:
    """Return a cell's text. Text that a table could not hold as it is stands in JSON's quotes."""
    if isinstance(cell, Faulty):
        raise ValueError(cell)
    if cell.startswith('"') and cell.endswith('"'):
        with contextlib.suppress(ValueError):
            return str(json.loads(cell))
    return as_typed(cell)


def steps(key: str) -> list[str]:
    """Split a dotted key. The name of a reserve product may have dots of its own."""
    first, _, rest = key.partition(".")
    if first != "reserve_offers" or not rest:
        return key.split(".")
    name, _, last = rest.rpartition(".")
    return [first, name, last] if name and last in ("max", "price") else [first, rest]


def keyed_value(grid: Grid, key: str, cell: str) -> Any:
    """Parse a cell that is not empty. Lists and mappings are written as JSON."""
    last = "" if key.startswith("reserve_offers") else key.rpartition(".")[2]
    if last in _TEXTS:
        return unquoted(cell)
    if cell.startswith(("[", "{", '"')):
        try:
            return json.loads(cell)
        except (ValueError, RecursionError):
            raise ValueError("is not a list like [[210, 240], [350, 380]]; correct it") from None
    if last == "commitment":
        return {} if flag(cell) else None
    if last in _FLAGS:
        return flag(cell)
    if grid.separator == ",":
        with contextlib.suppress(ValueError):
            return float(cell)
    return grid.notation.number(cell)


def put(data: Raw, key: str, value: Any) -> None:
    """Set a dotted key. One that ends in a number gives the next item of a list."""
    *path, last = steps(key)
    is_item = last.isdigit() and bool(path) and path[0] != "reserve_offers"
    for step in path[: len(path) - is_item]:
        data = data.setdefault(step, {})
        if not isinstance(data, dict):
            raise ValueError(f"is part of {step}, which is off or has a value of its own")
    if is_item:
        items = data.setdefault(path[-1], [])
        if not isinstance(items, list) or int(last) != len(items) + 1:
            raise ValueError("is out of order; number the items 1, 2, 3 and so on")
        items.append(value)
    elif value != {} or last not in data:
        if last in data:
            raise ValueError(f"gives {key} a second time; keep one")
        data[last] = value
