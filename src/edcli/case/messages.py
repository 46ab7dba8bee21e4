"""Pydantic's errors, put in the user's words with the file, line, unit and field."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from edcli.case import (
    commitment,
    emissions,
    fields,
    losses,
    network,
    reserves,
    schema,
    storage,
    units,
)
from edcli.case.consistency import Place
from edcli.errors import InputError
from edcli.text import figure, quote, shorten, suggestion

# Returns "file:line" or the like for each place. It takes them all, as it may re-read the file.
Locator = Callable[[Sequence[Place]], list[str]]

_MOST_SHOWN = 200
_PART_BY_KEY: dict[str, type[fields.Part]] = {
    "": schema.Case,
    "case": schema.Case,
    "units": units.Unit,
    "fuels": units.Fuel,
    "cost": units.Cost,
    "valve_point": units.ValvePoint,
    "losses": losses.Losses,
    "commitment": commitment.Commitment,
    "network": network.Network,
    "buses": network.Bus,
    "lines": network.Line,
    "storage": storage.Store,
    "emission": emissions.Emission,
    "reserve_products": reserves.ReserveProduct,
    "reserve_offers": reserves.ReserveOffer,
    "exponential": emissions.Exponential,
}
_EXPECTED = {
    "float": "a number",
    "finite": "a finite number",
    "int": "a whole number",
    "string": "text",
    "bool": "true or false",
    "tuple": "a list",
    "list": "a list",
    "dict": "a set of 'key: value' pairs",
    "model": "a set of 'key: value' pairs",
    "dataclass": "a set of 'key: value' pairs",
}
_HOW_TO_GIVE = {
    "base_mva": "; give 1 when the coefficients are per MW",
}
_ONE_OR_LIST = {"demand", "reserve", "limit", "emergency_limit", "start_cost", "inflow"}
_ONE_OR_LIST |= {"must_run", "available", "requirement"}
# What a message calls an item of these lists, and the start of its default name.
_NAMED = {"units": ("unit", "G"), "buses": ("bus", "number "), "lines": ("line", "L")}
_NAMED |= {"storage": ("storage unit", "S"), "reserve_products": ("reserve product", "number ")}
_BY_PERIOD = "demand", "reserve", "periods", "requirement", "available", "limit_profile"
_ITEMS = {"fuels": "fuel", "prohibited_zones": "zone", "points": "point", "B": "row"}
_ITEMS |= {"tree": "node", "counts": "count"}


def named(origin: str) -> Locator:
    return lambda places: [origin] * len(places)


def require_known_version(data: Any, latest: int, origin: str) -> None:
    """Refuse a later format outright: its other errors would only mislead."""
    try:
        version = float(data["version"])
    except (KeyError, TypeError, ValueError, OverflowError):
        return
    if version > latest:
        raise InputError(
            f"{origin}: version {figure(version)} is later than this edcli reads, which is "
            f"version {latest}; upgrade edcli"
        )


def validate_case(data: Any, locate: Locator) -> schema.Case:
    require_known_version(data, schema.VERSION, locate([()])[0])
    try:
        return schema.Case.model_validate(data)
    except ValidationError as error:
        raise explain(error, data, locate) from None


def explain(error: ValidationError, data: Any, locate: Locator) -> InputError:
    problems = list(dict.fromkeys(_problems(error.errors(include_url=False))))
    problems.sort(key=lambda problem: [step for step in problem[0][:2] if isinstance(step, int)])
    shown = problems[:_MOST_SHOWN]
    lines = [
        ": ".join(filter(None, (where, _describe(place, data), message)))
        for where, (place, message) in zip(locate([p for p, _ in shown]), shown, strict=True)
    ]
    if len(problems) > len(shown):
        lines.append(f"and {len(problems) - len(shown):,} more errors")
    return InputError(*lines)


def _problems(errors: list[ErrorDetails]) -> Iterator[tuple[Place, str]]:
    for error in errors:
        place, kind = error["loc"], error["type"]
        tags = [index for index, step in enumerate(place) if _is_union_tag(place, index)]
        if tags:
            # Of "a number or a list", report only the branch that the user meant.
            is_list = isinstance(error["input"], list | tuple) or len(place) > tags[0] + 1
            if is_list != ("tuple" in str(place[tags[0]]) or "list" in str(place[tags[0]])):
                continue
            place = place[: tags[0]] + place[tags[0] + 1 :]
        if kind == "too_long" or (kind == "missing" and isinstance(place[-1], int)):
            form = "[period, unit, MW]" if "counts" in place else "a pair, like [210, 240]"
            yield place[:-1] if kind == "missing" else place, f"must be {form}"
        else:
            yield place, _message(error, place)


def _is_union_tag(place: Place, index: int) -> bool:
    # A reserve product may itself be named like one of those keys.
    is_key = index > 0 and place[max(index - 2, 0)] != "reserve_offers"
    return is_key and place[index - 1] in _ONE_OR_LIST and isinstance(place[index], str)


def _message(error: ErrorDetails, place: Place) -> str:
    kind, context, value = error["type"], error.get("ctx") or {}, error["input"]
    if kind == "value_error":
        return str(context["error"])
    if kind == "missing":
        return "is missing" + _HOW_TO_GIVE.get(str(place[-1]), "")
    if kind == "extra_forbidden":
        owner = next((step for step in reversed(place[:-1]) if isinstance(step, str)), "")
        owner = "reserve_offers" if place[-3:-2] == ("reserve_offers",) else owner
        known = _PART_BY_KEY[owner].model_fields if owner in _PART_BY_KEY else {}
        keys = [field.alias or key for key, field in known.items()]
        return "unknown key" + (suggestion(str(place[-1]), keys) or f"; use {', '.join(keys)}")
    if kind == "unexpected_keyword_argument":
        return "unknown key"
    if kind == "greater_than_equal":
        if 0 < context["ge"] < 1:
            return f"must be above 0, not {_found(value)}"
        return f"must be at least {figure(context['ge'])}, not {_found(value)}"
    if kind == "less_than_equal":
        return f"{_found(value)} passes the limit of {context['le']:,.10g}"
    if kind == "literal_error":
        return f"must be {context['expected']}, not {_found(value)}"
    expected = _EXPECTED.get(kind.partition("_")[0])
    if expected is None:
        return error["msg"]
    if expected == "a list" and len(place) > 1 and place[-2] in ("prohibited_zones", "points"):
        expected = "a pair inside the list, like [[210, 240]]"
    comma = "; write decimals with a point" if isinstance(value, str) and "," in value else ""
    return f"must be {expected}, not {_found(value)}{comma}"


def _found(value: Any) -> str:
    if value is None:
        return "empty"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, list | tuple | dict):
        return "'key: value' pairs" if isinstance(value, dict) else "a list"
    return figure(value) if isinstance(value, float) else quote(value)


def _describe(place: Place, data: Any) -> str:
    """Put a place into words: ("units", 1, "cost", "linear") becomes "unit G2, cost.linear"."""
    parts: list[str] = []
    previous: str | int = 0
    for step in place:
        data = _child(data, step)
        if isinstance(step, str):
            joined = isinstance(previous, str)
            parts.append(f"{parts.pop()}.{shorten(step)}" if joined else shorten(step))
        elif previous in _NAMED:
            (noun, stem), name = _NAMED[str(previous)], _child(data, "name")
            label = shorten(name) if isinstance(name, str) and name.strip() else f"{stem}{step + 1}"
            parts[-1] = f"{noun} {label}"
        else:
            noun = "period" if previous in _BY_PERIOD else "value"
            parts.append(f"{_ITEMS.get(str(previous), noun)} {step + 1}")
        previous = step
    return ", ".join(parts)


def _child(data: Any, step: str | int) -> Any:
    try:
        return data[step]
    except (LookupError, TypeError):
        return getattr(data, str(step), None) if isinstance(data, fields.Part) else None
