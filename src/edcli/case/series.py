"""Where a case's plain data hold series. The data may not have been validated yet."""

from collections.abc import Iterator
from typing import Any, Literal, NamedTuple

from pydantic import BaseModel

from edcli.case.consistency import Place, Raw

Measure = Literal["power", "price", "share", "flag"]

# The series of each kind of element, with what each measures. The kind "case" is the top level.
SERIES: dict[str, dict[str, Measure]] = {
    "case": {"demand": "power", "reserve": "power"},
    "units": {
        "p_max_profile": "power",
        "p_min_profile": "power",
        "price_profile": "price",
        "available": "flag",
        "must_run": "flag",
    },
    "storage": {"inflow": "power"},
    "buses": {"demand": "power"},
    "lines": {"available": "flag", "limit_profile": "share"},
    "reserves": {"requirement": "power"},
}
# Where the list of each kind stands.
PATHS: dict[str, tuple[str, ...]] = {
    "units": ("units",),
    "storage": ("storage",),
    "buses": ("network", "buses"),
    "lines": ("network", "lines"),
    "reserves": ("reserve_products",),
}
NOUNS = {"units": "unit", "storage": "storage unit", "buses": "bus", "lines": "line"}
NOUNS |= {"reserves": "reserve product"}
_DEFAULT_NAMES = {"units": "G", "storage": "S", "lines": "L"}


class Element(NamedTuple):
    """A unit, storage unit, bus, line or reserve product, or the case itself."""

    kind: str
    name: str
    place: Place
    data: Raw

    def holder(self, key: str) -> Raw:
        """Return the mapping that holds this key. It is empty if the element has none."""
        found = self.data.get("commitment") if key == "must_run" else self.data
        return found if isinstance(found, dict) else {}


def elements(data: Raw) -> Iterator[Element]:
    yield Element("case", "", (), data)
    for kind, path in PATHS.items():
        items: Any = data
        for key in path:
            items = items.get(key) if isinstance(items, dict) else None
        for index, item in enumerate(items if isinstance(items, list | tuple) else ()):
            if isinstance(item, dict):
                name = item.get("name")
                default = f"{_DEFAULT_NAMES.get(kind, '')}{index + 1}"
                yield Element(kind, default if name is None else str(name), (*path, index), item)


def series_in(data: Raw) -> Iterator[tuple[Element, str]]:
    """Yield each element with each of its keys that holds a value per period."""
    for element in elements(data):
        for key in SERIES[element.kind]:
            if isinstance(element.holder(key).get(key), list | tuple):
                yield element, key


def editable(data: Any, depth: int = 4) -> Any:
    """Copy the data down to its elements' keys, so that changes never reach the caller's."""
    if isinstance(data, BaseModel):
        return data.model_dump(by_alias=True)
    if depth and isinstance(data, dict):
        return {key: editable(value, depth - 1) for key, value in data.items()}
    is_nested = isinstance(data, list | tuple) and data and isinstance(data[0], dict | BaseModel)
    return [editable(item, depth) for item in data] if is_nested else data
