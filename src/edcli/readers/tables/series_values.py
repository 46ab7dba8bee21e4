"""Put a series into a case's data, in the case's own units of measurement."""

import re
from collections.abc import Sequence
from typing import Any

from edcli.case.consistency import as_number
from edcli.case.series import SERIES, Element, Measure
from edcli.errors import InputError
from edcli.readers.source import Notice
from edcli.readers.tables.series import holds_shares
from edcli.readers.tables.series_columns import SHARE_KEYS, Entry, Names
from edcli.text import duration, figure, listing, quote, shell_word

_UNLIMITED = re.compile(r"9{4,}|10{6,}")


class Filler:
    def __init__(self, names: Names, minutes: float, commit: bool, notices: list[Notice]) -> None:
        self.minutes, self.commit, self.notices = minutes, commit, notices
        self.capacity = fleet_capacity([x.data for x in names.all if x.kind == "units"])
        # The units of power, such as 0.001 for kW, that the demand has shown to be meant.
        self._trusted = {1.0}
        # The units whose profiles look like shares, by file.
        self._like_shares: dict[str, list[str]] = {}

    def fill(self, entry: Entry, part: slice) -> None:
        element, key = entry.element, entry.key
        if key == "p_max_profile" and entry.table and _is_in_shares(entry):
            key = "p_max_share"
        target = "demand" if key == "area" else SHARE_KEYS.get(key, key)
        measure = "share" if key in SHARE_KEYS else SERIES[element.kind][target]
        values = self._read(entry, part, measure) if entry.table else _cut(entry.values, part)
        if key in SHARE_KEYS:
            values = [as_number(value) * as_number(element.data.get("p_max")) for value in values]
        elif key == "area":
            values = [value * element.data["demand"] for value in values]
        elif key == "p_max_profile" and entry.table and not entry.table.is_exact:
            self._check_profile(entry, values)
        if key == "must_run" and self.commit:
            element.data["commitment"] = element.data.get("commitment") or {}
        element.holder(target)[target] = values

    def finish(self) -> None:
        for origin, names in self._like_shares.items():
            option = f"--series {shell_word(f'p_max_share={origin}')}"
            self._warn(
                f"{origin}: the profile of {listing(names)} was read as MW, but looks like shares "
                f"of its capacity; if so, add (pu) to its header, or give it with {option}"
            )

    def _warn(self, text: str) -> None:
        self.notices.append(Notice(text, is_warning=True))

    def _read(self, entry: Entry, part: slice, measure: Measure) -> list[Any]:
        assert entry.table
        table, column, header = entry.table, entry.columns[0], entry.headers[0]
        values = table.values(entry.columns, rows := table.rows(part), measure)
        if measure == "flag" or (table.is_exact and not header.measure):
            return values
        if measure == "price":
            factor = table.price_factor(column, header)
        elif entry.key == "limit_profile":
            factor = table.share_factor(column, header) if "%" in header.measure else 1.0
        elif measure == "share":
            factor = table.share_factor(column, header)
        else:
            if table.is_single:
                table.require_plausible(entry.columns, rows)
            factor = self._in_megawatts(entry, values)
        return values if factor == 1 else [float(f"{x * factor:.15g}") for x in values]

    def _in_megawatts(self, entry: Entry, values: list[float]) -> float:
        """Return the factor that turns the values into MW."""
        assert entry.table
        table, label = entry.table, quote(entry.headers[0].text)
        size, is_energy = table.power_measure(entry.columns, entry.headers)
        hours = self.minutes / 60 if is_energy else 1.0
        name = {1e-3: "kW", 1.0: "MW", 1e3: "GW"}[size]
        if size not in self._trusted:
            is_own = entry.element.kind == "units"
            capacity = as_number(entry.element.data.get("p_max")) if is_own else self.capacity
            if is_case_in(size, max(map(abs, values)) / hours, capacity):
                raise table.grid.error(
                    same_measure(label, name), table.layout.top, entry.columns[0]
                )
            self._trusted |= {size} if entry.key == "demand" else set()
        if hours != 1:
            table.source.note(f"turned {name}h per {duration(self.minutes)} into MW")
        elif size != 1:
            table.source.note(f"turned {name} into MW")
        return size / hours

    def _check_profile(self, entry: Entry, values: list[float]) -> None:
        assert entry.table
        element, top = entry.element, max(values)
        capacity = as_number(element.data.get("p_max"))
        if 0 < top <= 1 and capacity >= 10:
            self._like_shares.setdefault(entry.table.source.origin, []).append(quote(element.name))
        elif top > 2 * capacity > 0:
            self._warn(
                f"{entry.origin}: the profile of {quote(element.name)} reaches {figure(top)} MW, "
                f"far above its capacity of {figure(capacity)} MW. If it is a price, give it as "
                f"--series {shell_word(f'{element.name}.price_profile=FILE:COLUMN')}"
            )


def fleet_capacity(units: Sequence[dict[str, Any]]) -> float:
    """Return the MW of all the units, without those whose size only stands for "unlimited"."""
    sizes = ((as_number(unit.get("p_max")), as_number(unit.get("count", 1))) for unit in units)
    return sum(mw * count for mw, count in sizes if not _UNLIMITED.fullmatch(f"{mw:.0f}"))


def is_case_in(size: float, largest: float, capacity: float) -> bool:
    """Whether a figure in kW or GW fits the capacity as it stands, and so not once converted."""
    if not (largest and capacity > 0) or size == 1:
        return False
    return largest <= 3 * capacity if size < 1 else largest * size > 30 * capacity


def same_measure(label: str, name: str) -> str:
    return (
        f"{label} is in {name}, and by their sizes so are the units, which edcli takes to be in "
        f"MW; convert it all to MW, or remove {name} from this header to work in {name} throughout"
    )


def share_out(areas: dict[str, list[Element]], used: Sequence[Entry]) -> None:
    """Turn the buses' loads into shares of their area's, where a series gives that area's load."""
    named = {id(entry.element.data) for entry in used if entry.key == "area"}
    for name, buses in areas.items():
        if id(buses[0].data) in named:
            if not (total := sum(as_number(bus.data.get("demand")) for bus in buses)):
                cause = "has a series of load, but its buses have no load to share it by"
                raise InputError(
                    f"area {quote(name)}: {cause}; give each bus its load or its share"
                )
            for bus in buses:
                bus.data["demand"] = as_number(bus.data.get("demand")) / total


def _is_in_shares(entry: Entry) -> bool:
    assert entry.table
    first = entry.table.grid.shown(entry.table.timeline.rows[0], entry.columns[0])
    return holds_shares(entry.headers[0]) or first.endswith("%")


def _cut(values: Any, part: slice) -> Any:
    return values[part] if isinstance(values, list | tuple) else values
