"""Decide which element, and which of its series, each column of a table gives."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from edcli.case.consistency import Raw
from edcli.case.series import NOUNS, SERIES, Element, elements
from edcli.errors import InputError
from edcli.readers.tables.headers import Header, parse_header
from edcli.readers.tables.keyed import unquoted
from edcli.readers.tables.series import SeriesTable
from edcli.text import listing, quote, suggestion

# A unit's profile that is given as shares of its capacity, and the key that it becomes.
SHARE_KEYS = {"p_max_share": "p_max_profile", "p_min_share": "p_min_profile"}
KEYS = sorted({*SHARE_KEYS, *(key for keys in SERIES.values() for key in keys)})
_ALIASES = {"p_max": "p_max_profile", "p_min": "p_min_profile", "price": "price_profile"}
_ALIASES |= {"load": "demand", "p_max_pu": "p_max_share", "p_min_pu": "p_min_share"}
# What a column gives if it has only an element's name.
_USUAL = {"units": "p_max_profile", "buses": "demand", "reserves": "requirement"}
# Words that say what a series is, beside an element's name or in a table's name.
WORDS = {
    "demand": "loads?|demands?",
    "p_max_share": "cf|capacityfactors?|pmaxpu|variability",
    "p_max_profile": "forecast|available|availability|output|pmax|max",
    "p_min_profile": "pmin|min",
    "price_profile": "prices?|tariffs?",
    "inflow": "inflows?",
}
_RESERVES = {
    "up": "(up|upward|raise)(spinning)?reserves? (spinning)?reserves?(up|upward|raise)",
    "down": "(down|downward|lower)(spinning)?reserves? "
    "(spinning)?reserves?(down|dn|downward|lower)",
}
_LOAD = "(total|system|net|actual)?(load|demand)(forecast|actual)?"
_MEASURE = re.compile(r"(?i)(.+?)\s*([(\[][^()\[\]]*[)\]]|[\s_](?:[kmg]wh?|pu|%))")


class Entry(NamedTuple):
    """One series for the case: columns of a table to add up, or else plain `values`."""

    element: Element
    key: str
    # Where it comes from, for messages.
    origin: str
    table: SeriesTable | None = None
    columns: tuple[int, ...] = ()
    headers: tuple[Header, ...] = ()
    values: Any = None


def known_key(text: str) -> str | None:
    key = text.strip().removeprefix("commitment.")
    return key if key in KEYS else _ALIASES.get(key)


def split_key(text: str) -> tuple[str, str] | None:
    """Split NAME.KEY, or a KEY alone. Return None if it ends in no key of a series."""
    name, _, last = text.rpartition(".")
    key = known_key(last)
    return None if key is None else (name.removesuffix(".commitment"), key)


def plain(text: str) -> str:
    return re.sub(r"[\W_]", "", text.casefold())


class Names:
    """The case's elements by name. Letter case and punctuation count only if they must."""

    def __init__(self, data: Raw, areas: dict[str, list[Element]]) -> None:
        self.data, (self.case, *self.all) = data, elements(data)
        self.areas = {plain(name): buses for name, buses in areas.items()}
        self._exact: dict[str, list[Element]] = defaultdict(list)
        self._loose: dict[str, list[Element]] = defaultdict(list)
        for element in self.all:
            self._exact[element.name].append(element)
            self._exact[f"{element.kind}.{element.name}"].append(element)
            self._loose[plain(element.name) or element.name].append(element)

    def find(self, name: str, key: str | None) -> list[Element]:
        """Return the elements of this name that have the series, or else have a usual one."""
        for found in self._exact.get(name, ()), self._loose.get(plain(name), ()):
            if own := [x for x in found if _has(x, key)]:
                return own
        return []

    def one(self, name: str, key: str, origin: str) -> Element:
        found = self.find(name, key) if name else [self.case] * (key in SERIES["case"])
        if len(found) > 1:
            choices = " or ".join(f"{x.kind}.{x.name}.{key}" for x in found)
            raise InputError(f"{origin}: {quote(name)} fits more than one; write {choices}")
        if not found:
            raise InputError(
                f"{origin}: no {nouns(key)} is named {quote(name)}{self.hint(name, key)}"
            )
        return found[0]

    def hint(self, name: str, key: str | None) -> str:
        return suggestion(name, [x.name for x in self.all[:5000] if _has(x, key)])

    def product(self, direction: str) -> Element:
        """Return the one product of this direction that lacks a requirement, or else a new one."""
        name, products = (
            f"{direction.capitalize()} reserve",
            self.data.setdefault("reserve_products", []),
        )
        lacking = [
            x
            for x in self.all
            if x.kind == "reserves" and "requirement" not in x.data
            if x.data.get("direction", "up") == direction
        ]
        if len(lacking) == 1:
            return lacking[0]
        products.append({"name": name, "direction": direction})
        return Element("reserves", name, ("reserve_products", len(products) - 1), products[-1])


def nouns(key: str | None) -> str:
    kinds = [kind for kind in NOUNS if _has(Element(kind, "", (), {}), key)]
    return " or ".join(NOUNS[kind] for kind in kinds) or "element"


def _has(element: Element, key: str | None) -> bool:
    return (
        element.kind in _USUAL if key is None else SHARE_KEYS.get(key, key) in SERIES[element.kind]
    )


def entries(
    table: SeriesTable, names: Names, key: str | None, hint: str | None, is_spare: bool
) -> list[Entry]:
    """Match a table's columns. The user chose their `key`, or the table's name gives a `hint`.

    A table that gives nothing is an error, unless it has no numbers or `is_spare`.
    """
    layout, found, unmatched = table.layout, list[Entry](), []
    for column in range(len(layout.grid.rows[layout.top])):
        own = list(_match(table, column, names, key, hint))
        found += own
        unmatched += [column] * (not own and column in layout.columns)
    # A lone column gives what the table is named after: the load, or one unit's output.
    title = layout.grid.sheet or Path(table.source.origin).stem
    owners = (
        [names.case]
        if (key or hint) in SERIES["case"]
        else names.find(title, key or hint or "p_max_profile")
    )
    if len(unmatched) == len(owners) == 1 and not found:
        column, header = unmatched.pop(), layout.header_with_measure(layout.columns[0])
        said = key or hint or "p_max_profile"
        table.source.note(f"read {layout.label(column)} as the {said}")
        origin = layout.grid.place(layout.top, column)
        found.append(Entry(owners[0], said, origin, table, (column,), (header,)))
    problems = [
        f"{layout.grid.place(layout.top, column)}: {layout.label(column)} is the name of no "
        f"{nouns(key)}, so it was not read{names.hint(layout.header(column).text, key)}"
        for column in unmatched[:20]
    ]
    if not found and (key or (unmatched and not is_spare)):
        advice = (
            "head each column with an element's name, or with NAME.KEY such as Grid.price_profile"
        )
        raise InputError(*problems, f"{layout.grid.origin}: gives no series; {advice}")
    more = [f"{layout.grid.origin}: nor were {len(unmatched) - 20:,} more"] * (len(unmatched) > 20)
    more += [f"{layout.grid.origin}: gives no series, so it was not read"] * (not found)
    table.source.warn_at(*problems, *more)
    return _with_one_kind_of_reserve(found, names)


def _with_one_kind_of_reserve(found: list[Entry], names: Names) -> list[Entry]:
    """Beside reserve products, the plain reserve becomes one of them."""
    if not names.data.get("reserve_products"):
        return found
    return [
        x._replace(element=names.product("up"), key="requirement") if x.key == "reserve" else x
        for x in found
    ]


def _match(
    table: SeriesTable, column: int, names: Names, key: str | None, hint: str | None
) -> Iterator[Entry]:
    layout = table.layout
    text, origin = unquoted(layout.header(column).text), layout.grid.place(layout.top, column)
    is_time = column not in layout.columns
    if not text or (is_time and text not in [x.name for x in names.find(text, key)]):
        return
    split = _MEASURE.fullmatch(unicodedata.normalize("NFKC", text))
    # "Wind (%)" would pass for the name Wind, so only an exact name comes before the split.
    is_name = any(element.name == text for element in names.find(text, key))
    for name, measure in [*([split.groups()] if split and not is_name else []), (text, "")]:
        # The name is known, so only the rest of the header may be a unit of measurement.
        stated = layout.header_with_measure(
            column, parse_header(f"x {measure}")._replace(text=text)
        )
        for own, said in _readings(name, key, hint):
            fits = names.find(own, said)
            if len(fits) > 1:
                choices = listing([f"{x.kind}.{x.name}.{said or _USUAL[x.kind]}" for x in fits])
                raise InputError(f"{origin}: {quote(text)} fits several; head it one of {choices}")
            if fits:
                is_price = key is None and fits[0].kind == "units" and stated.cost_term == "linear"
                said = "price_profile" if is_price else said or _USUAL[fits[0].kind]
                yield Entry(fits[0], said, origin, table, (column,), (stated,))
                return
            area = names.areas.get(plain(own)) or names.areas.get(plain(own).removeprefix("area"))
            if area and said in (None, "demand"):
                yield from (Entry(bus, "area", origin, table, (column,), (stated,)) for bus in area)
                return
    header = layout.header_with_measure(column)
    direction = next((x for x, words in _RESERVES.items() if header.is_one_of(words)), None)
    whole = "demand" if header.is_one_of(_LOAD) else header.field
    if direction and key in (None, "requirement"):
        yield Entry(names.product(direction), "requirement", origin, table, (column,), (header,))
    elif whole and whole in SERIES["case"] and key in (None, whole):
        yield Entry(names.case, whole, origin, table, (column,), (header,))


def _readings(name: str, key: str | None, hint: str | None) -> Iterator[tuple[str, str | None]]:
    """Yield the ways to read a header as an element's name and a key, the likeliest first."""
    if key is None and (split := split_key(name)) and split[0]:
        yield split
    yield from [(name, key)] if key else [(name, hint), (name, None)]
    for said, words in WORDS.items():
        match = re.fullmatch(rf"(?:{words})(?:at)?(.+)|(.+?)(?:{words})", plain(name))
        if match and key in (None, said):
            yield match[1] or match[2], said
    if match := re.fullmatch(r"(?:bus|node)(\d+)", plain(name)):
        yield match[1], key or "demand"
