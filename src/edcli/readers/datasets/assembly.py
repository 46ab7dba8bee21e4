"""Put a data set's tables together into the data of one case."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from edcli.case.consistency import Place, Raw, as_number
from edcli.case.series import PATHS, editable, elements
from edcli.errors import InputError
from edcli.readers.datasets import settings
from edcli.readers.datasets.fleet import read_fleet
from edcli.readers.datasets.parts import Part
from edcli.readers.draft import Draft, Request, TableRead
from edcli.readers.periods import Given
from edcli.readers.tables.days import unfolded
from edcli.readers.tables.elements import network, reserves, storage
from edcli.readers.tables.elements.records import Records, Spec
from edcli.readers.tables.keyed import unquoted
from edcli.readers.tables.series import SeriesTable, named_series
from edcli.readers.tables.series_layout import Layout
from edcli.readers.tables.series_values import fleet_capacity, is_case_in, same_measure
from edcli.readers.tables.time.alignment import of_labels
from edcli.readers.tables.time.timeline import Timeline
from edcli.text import quote, suggestion

# Names the place of one of an element's keys.
Finder = Callable[[str], str]


class Assembly:
    def __init__(self, origin: str, parts: Sequence[Part], request: Request) -> None:
        self.origin, self.parts, self.request = origin, parts, request
        self.is_written = any(map(settings.is_written, self._of("settings")))
        self.data: Raw = {}
        self._finders: dict[str, list[Finder]] = {}
        self._read: list[TableRead] = []
        self._settings: dict[str, str] = {}
        self._areas: list[str] = []
        self._has_shares = False

    def _of(self, kind: str) -> list[Part]:
        return [part for part in self.parts if part.kind == kind]

    def draft(self, base: Callable[[], Draft] | None = None) -> Draft:
        """Return the case's data. `base` reads a case of another format, to be changed."""
        keys = self._read_settings()
        periods = self.request.periods
        periods.stated = as_number(keys.get("period_minutes")) or periods.stated
        periods.series[:0] = map(self._series, self._of("series"))
        self._first = first = self._fleet(base() if base else None)
        if not isinstance(first.data, dict):
            return first
        own = keys.pop("network", None)
        self.data |= keys
        for part in self._of("storage"):
            self._add(
                "storage", records := self._records(part, storage.SPEC), storage.read(records)
            )
        for part in self._of("reserves"):
            self._add(
                "reserves", records := self._records(part, reserves.SPEC), reserves.read(records)
            )
        self._network(own or {})
        return first._replace(
            data=self.data,
            locate=lambda places: list(map(self._locate, places)),
            tables=tuple(self._read),
            areas=self._areas,
            needs_demand=self._has_shares,
        )

    def _read_settings(self) -> Raw:
        keys: Raw = {}
        for part in self._of("settings"):
            own, places = settings.read(part)
            keys, self._settings = keys | own, self._settings | places
            self._read.append(TableRead("settings", part.grid.origin, len(places), list(places)))
        return keys

    def _series(self, part: Part) -> Given:
        grid, source, periods = part.grid, part.source, self.request.periods
        minutes, titles = periods.given or periods.stated, grid.rows[0]
        if self.is_written and titles[:1] == ["period"] and "time" not in map(str.lower, titles):
            table = _written_series(part, minutes)
        elif part.hint == "demand" and (days := unfolded(grid, minutes, "Load")):
            table = SeriesTable(source, Layout(days, 0, [1]), minutes)
        else:
            table = named_series(source, grid, minutes)
        return Given(grid.origin, None, None, table, hint=part.hint)

    def _fleet(self, base: Draft | None) -> Draft:
        """Take the units, and any storage among them, into the data. Return the first draft."""
        units, fuels = self._of("units"), self._of("fuels")
        if base and (units or fuels):
            raise InputError(
                f"{self.origin}: is not a table, so no table of units or fuels can be joined to "
                "it; first write it as a data set with 'edcli convert CASE -o FOLDER/'"
            )
        if not (base or units):
            raise InputError(
                f"{self.origin}: has no table of units, such as units.csv in a directory; add "
                "one, or give it with --table units=FILE"
            )
        has_buses = bool(self._of("lines"))
        drafts = (
            [base]
            if base
            else list(read_fleet(units, fuels, self.request, self.is_written, has_buses))
        )
        for draft in drafts:
            if not isinstance(draft.data, dict):
                return draft
            own = editable(draft.data)
            for kind in "units", "storage":
                items = own.pop(kind, None)
                if isinstance(items, list) and not (base and self._of(kind)):
                    self.data.setdefault(kind, []).extend(items)
                    finders = (partial(_in_draft, draft, (kind, n)) for n in range(len(items)))
                    self._finders.setdefault(kind, []).extend(finders)
            self.data |= own
            self._read += draft.tables
        if len({x.data.get("emission_unit") for x in drafts} - {None}) > 1:
            raise InputError(
                f"{self.origin}: its tables give emissions in different units; use one"
            )
        if base and self._of("reserves"):
            self.data.pop("reserve_products", None)
        return drafts[0]._replace(
            ramps_are_per_period=any(x.ramps_are_per_period and x.has_ramps for x in drafts),
            free_units=[name for draft in drafts for name in draft.free_units],
            terms_are_named=all(draft.terms_are_named for draft in drafts),
        )

    def _records(self, part: Part, spec: Spec) -> Records:
        return Records(part.source, part.grid, spec, self.is_written)

    def _add(self, kind: str, records: Records, items: list[Raw]) -> None:
        capacity = fleet_capacity([x.data for x in elements(self.data) if x.kind == "units"])
        largest = max(map(records.largest, records.converted), default=0.0)
        for column, size in records.converted.items():
            label, name = quote(records.headers[column].text), "kW" if size < 1 else "GW"
            if is_case_in(size, largest, capacity):
                raise records.grid.error(same_measure(label, name), records.top, column)
            records.tell(f"turned {name} into MW")
        holder = self.data
        for key in PATHS[kind][:-1]:
            holder = holder[key]
        holder.setdefault(PATHS[kind][-1], []).extend(items)
        finders = (partial(records.locate, index) for index in range(len(items)))
        self._finders.setdefault(kind, []).extend(finders)
        used = sorted([*(own[0] for own in records.columns.values()), *records.keyed])
        titles = [records.headers[column].text for column in used]
        self._read.append(TableRead(kind, records.grid.origin, len(items), titles))

    def _network(self, keys: Raw) -> None:
        tables = {kind: self._of(kind) for kind in ("buses", "loads", "lines")}
        if not (keys or any(tables.values())):
            return
        earlier = self.data.get("network")
        own = self.data["network"] = (earlier if isinstance(earlier, dict) else {}) | keys
        for kind in "buses", "lines":
            if tables[kind]:
                own.pop(kind, None)
        lines = [self._records(part, network.LINES) for part in tables["lines"]]
        ends = (x.cells(x.columns[end][0]) for x in lines for end in ("from", "to") if end in x)
        used = dict.fromkeys(name for names in ends for name in names if name)
        at_units = {str(x.data["bus"]): None for x in elements(self.data) if "bus" in x.data}
        for part in tables["buses"]:
            records = self._records(part, network.BUSES)
            self._add("buses", records, network.read_buses(records, {*used, *at_units}))
            self._has_shares |= "share" in records and "demand" not in records
        if "buses" not in own:
            own["buses"] = [{"name": str(name)} for name in used or at_units]
        buses = [bus for bus in own["buses"] if isinstance(bus, dict)]
        self._areas = [bus.pop("area", "") for bus in buses]
        voltages = {str(bus.get("name")): bus.pop("kv", 0.0) for bus in buses}
        for part in tables["loads"]:
            self._add_loads(self._records(part, network.BUSES), buses, bool(lines or earlier))
        for records in lines:
            base_mva = as_number(own.get("base_mva", 100))
            self._add("lines", records, network.read_lines(records, voltages, base_mva))
        if not (lines or earlier):
            self._at_one_bus(buses)

    def _add_loads(self, records: Records, buses: list[Raw], has_lines: bool) -> None:
        by_name = {bus["name"]: bus for bus in buses}
        loads = network.read_buses(records, set(by_name))
        if "demand" not in records or records.converted:
            raise InputError(f"{records.grid.origin}: needs the loads in a column 'Load (MW)'")
        for index, load in enumerate(loads):
            if (name := load["name"]) not in by_name and has_lines:
                records.refuse(
                    index, "name", f"no bus is named {quote(name)}{suggestion(name, by_name)}"
                )
            elif name not in by_name:
                buses.append(by_name.setdefault(name, {"name": name}))
        records.finish()
        if any(bus.get("demand") for bus in buses):
            records.tell("replaces the loads that the buses had; give them in one place", True)
        for bus in buses:
            bus["demand"] = 0.0
        for load in loads:
            by_name[load["name"]]["demand"] += load.get("demand", 0.0)
        self._read.append(
            TableRead("loads", records.grid.origin, len(loads), [records.header("demand").text])
        )

    def _at_one_bus(self, buses: list[Raw]) -> None:
        """Without a table of lines, every unit and load stands at one bus."""
        del self.data["network"]
        self._areas, total = [], sum(as_number(bus.get("demand")) for bus in buses)
        if total and not self._has_shares:
            self.data.setdefault("demand", total)
        if len(buses) > 1:
            self.parts[0].source.warn_at(
                f"{self.origin}: has {len(buses):,} buses but no table of lines, so all stand at "
                "one bus; give the lines with --table lines=FILE"
            )

    def _locate(self, place: Place) -> str:
        for kind, path in PATHS.items():
            if place[: len(path)] == path and len(place) > len(path):
                finders, index = self._finders.get(kind, []), place[len(path)]
                if isinstance(index, int) and index < len(finders):
                    return finders[index](next((x for x in place[::-1] if isinstance(x, str)), ""))
        keys = (".".join(map(str, place[:size])) for size in (2, 1))
        own = next((self._settings[key] for key in keys if key in self._settings), None)
        return own or (self.origin if self._of("units") else self._first.locate([place])[0])


def _in_draft(draft: Draft, place: Place, key: str) -> str:
    return draft.locate([(*place, key)])[0]


def _written_series(part: Part, minutes: float | None) -> SeriesTable:
    """Read the series as `edcli convert` writes them: in the rows' order, with any labels."""
    grid, rows = part.grid, list(part.grid.filled(1))
    for misfit in filter(None, (grid.misfit(row, 0) for row in rows)):
        raise InputError(misfit)
    if not rows:
        raise InputError(f"{grid.origin}: has no periods; add a row for each")
    titles, timeline = grid.rows[0], Timeline(rows)
    if "period_labels" in titles:
        labels = [grid.parsed(unquoted, row, titles.index("period_labels")) for row in rows]
        found = of_labels(labels, grid.origin, minutes)
        if found.minutes and found.minutes != (minutes or 60):
            part.source.warn(
                f"its period_labels are {found.minutes:g} minutes apart, but the periods last "
                f"{minutes or 60:g}; if that is wrong, correct period_minutes in the settings"
            )
        timeline = replace(found, rows=rows, minutes=None)
    columns = [c for c, title in enumerate(titles) if title not in ("", "period", "period_labels")]
    return SeriesTable(part.source, Layout(grid, 0, columns), minutes, timeline)
