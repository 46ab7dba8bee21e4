"""Checks between the parts of a case. They tolerate raw data that has other errors."""

from collections.abc import Iterator, Sequence
from typing import Any

from pydantic import BaseModel, ValidationError
from pydantic_core import InitErrorDetails, PydanticCustomError

from edcli import limits
from edcli.text import plural, quote

Place = tuple[str | int, ...]
Problem = tuple[Place, str]
# The keys and values of one part, before validation.
Raw = dict[str, Any]

_PROFILES = {"p_max_profile", "p_min_profile", "price_profile", "limit_profile"}


def expanded_names(stem: str, count: int) -> list[str]:
    return [stem] if count == 1 else [f"{stem}#{copy}" for copy in range(1, count + 1)]


def refuse(problems: list[Problem], earlier: ValidationError | None = None) -> ValidationError:
    """Return one error that holds both pydantic's `earlier` errors and these problems."""
    details = [
        InitErrorDetails(
            type=PydanticCustomError(error["type"], error["msg"], error.get("ctx")),
            loc=error["loc"],
            input=error["input"],
        )
        for error in (earlier.errors(include_url=False) if earlier else ())
    ]
    details += [
        InitErrorDetails(type="value_error", loc=place, input=None, ctx={"error": message})
        for place, message in problems
    ]
    return ValidationError.from_exception_data("Case", details)


def inconsistencies(data: Raw) -> Iterator[Problem]:
    units = [_fields(unit) for unit in _items(data.get("units")) or ()]
    counts = [_count(unit) for unit in units]
    size, stores = sum(counts), [_fields(store) for store in _items(data.get("storage")) or ()]
    yield from _periods(data, units, stores, size + len(stores))
    if len(stores) > limits.STORES:
        yield ("storage",), f"{len(stores):,} storage units pass the limit of {limits.STORES:,}"
    for key in ("emission_price", "emission_cap"):
        if data.get(key) is not None and all(unit.get("emission") is None for unit in units):
            yield (key,), "no unit has an emission; give each that emits one, or leave this out"
    if data.get("network") is None and data.get("demand") is None:
        yield ("demand",), "is missing; give it in the file or with --demand"
    if data.get("network") is not None and data.get("losses") is not None:
        yield ("losses",), "cannot be combined with a network; give each bus its own losses"
    if _items(data.get("units")) is None:
        return
    if not units:
        yield ("units",), "is empty; a case needs at least one unit"
    elif size > limits.UNITS:
        yield ("units",), f"{size:,} units pass the limit of {limits.UNITS:,}"
    else:
        yield from _units(units, counts, stores)
        yield from loss_shape(_fields(data.get("losses")), size, "the case")


def _units(units: list[Raw], counts: list[int], stores: list[Raw]) -> Iterator[Problem]:
    owners: dict[str, int] = {}
    for index, (unit, count) in enumerate(zip(units, counts, strict=True)):
        if unit and unit.get("cost") is None and unit.get("fuels") is None:
            yield ("units", index, "cost"), "is missing; give a cost or fuels"
        given = unit.get("name")
        stem = f"G{index + 1}" if given is None else str(given)
        for name in dict.fromkeys([stem, *expanded_names(stem, count)]):
            if (owner := owners.setdefault(name, index)) != index:
                cause = f"{quote(name)} is already the name of unit number {owner + 1}"
                yield ("units", index, "name"), cause
                break
    for index, store in enumerate(stores):
        name = f"S{index + 1}" if store.get("name") is None else str(store["name"])
        if name in owners or not name.strip():
            yield ("storage", index, "name"), f"{quote(name)} is blank or taken; give another"
        owners[name] = index


def _periods(data: Raw, units: list[Raw], stores: list[Raw], size: int) -> Iterator[Problem]:
    buses = enumerate(map(_fields, _items(_fields(data.get("network")).get("buses")) or ()))
    bus_series = {i: own for i, bus in buses if (own := _items(bus.get("demand"))) is not None}
    demands = totals = _items(data.get("demand"))
    if data.get("demand") is None:
        demands = next(iter(bus_series.values()), None)
    periods = 1 if demands is None else len(demands)
    if periods == 0:
        yield ("demand",), "is an empty list; give one value per period"
    elif periods > limits.PERIODS:
        yield ("demand",), f"{periods:,} periods pass the limit of {limits.PERIODS:,}"
    elif periods > 1 and periods * size > limits.UNIT_PERIODS:
        yield ("demand",), f"periods times units pass the limit of {limits.UNIT_PERIODS:,}"
    elif any(as_number(value) < 0 for value in totals or [data.get("demand")]) and not (
        stores or any(as_number(unit.get("p_min")) < 0 for unit in units)
    ):
        yield ("demand",), "is negative, and no unit can absorb power"
    series: dict[Place, Any] = {(key,): data.get(key) for key in ("reserve", "period_labels")}
    series |= {("network", "buses", i, "demand"): own for i, own in bus_series.items()}
    series |= {("storage", i, "inflow"): store.get("inflow") for i, store in enumerate(stores)}
    for index, product in enumerate(map(_fields, _items(data.get("reserve_products")) or ())):
        series["reserve_products", index, "requirement"] = product.get("requirement")
    lines = list(map(_fields, _items(_fields(data.get("network")).get("lines")) or ()))
    # Unlike a series, a profile is always a list, even for a single period.
    profiles: dict[Place, Any] = {}
    for owner, parts in (("units",), units), (("network", "lines"), lines):
        for index, part in enumerate(parts):
            if rules := part.get("commitment"):
                series[*owner, index, "commitment", "must_run"] = _fields(rules).get("must_run")
            if "available" in part:
                series[*owner, index, "available"] = part["available"]
            if not _PROFILES.isdisjoint(part):
                profiles |= {(*owner, index, key): part[key] for key in part if key in _PROFILES}
    for place, given in (series | profiles).items():
        if (values := _items(given)) is not None and demands is None and place in series:
            yield place, "is a list, but demand is a single number"
        elif values is not None and len(values) != periods:
            yield place, f"has {plural(len(values), 'value')}, but demand has {periods:,}"


def loss_shape(losses: Raw, size: int, owner: str) -> Iterator[Problem]:
    needed = f"{owner} has {plural(size, 'unit')}"
    rows, linear = _items(losses.get("B")), _items(losses.get("B0"))
    if rows is not None and len(rows) != size:
        yield ("losses", "B"), f"has {plural(len(rows), 'row')}, but {needed}"
    else:
        for index, row in enumerate(map(_items, rows or ())):
            if row is not None and len(row) != size:
                yield ("losses", "B", index), f"has {plural(len(row), 'value')}, but {needed}"
    if linear is not None and len(linear) != size:
        yield ("losses", "B0"), f"has {plural(len(linear), 'value')}, but {needed}"


def repeats(place: Place, noun: str, names: Sequence[str]) -> Iterator[Problem]:
    """Yield a problem for each name in the list at `place` that is blank or taken."""
    first: dict[str, int] = {}
    for index, name in enumerate(names):
        if (owner := first.setdefault(name, index)) != index:
            cause = f"{quote(name)} is already the name of {noun} number {owner + 1}"
            yield (*place, index, "name"), cause
        elif not name.strip():
            yield (*place, index, "name"), "is blank; give a name"


def _fields(value: Any) -> Raw:
    if isinstance(value, dict):
        return value
    return vars(value) if isinstance(value, BaseModel) else {}


def _items(value: Any) -> Sequence[Any] | None:
    return value if isinstance(value, list | tuple) else None


def as_number(value: Any) -> float:
    """Return a figure of data that are not yet validated, or 0. The schema refuses a bad one."""
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        return 0.0


def _count(unit: Raw) -> int:
    count = as_number(unit.get("count", 1))
    return int(count) if 1 <= count <= limits.UNITS else 1
