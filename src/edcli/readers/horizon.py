"""Choose the case's periods, and put that part of every series into its data."""

from collections.abc import Iterator
from functools import cached_property

from edcli.case.consistency import Place, Raw, as_number
from edcli.case.series import Element, elements, series_in
from edcli.errors import InputError
from edcli.readers.calendar import Calendar
from edcli.readers.draft import Draft, Request, TableRead
from edcli.readers.source import Notice
from edcli.readers.tables.series import SeriesTable
from edcli.readers.tables.series_columns import SHARE_KEYS, Entry, Names, entries
from edcli.readers.tables.series_values import Filler, share_out
from edcli.readers.tables.time.alignment import clock_warnings, is_dated, matching_part, of_labels
from edcli.readers.tables.time.timeline import Timeline
from edcli.text import figure, plural, quote


class Horizon:
    """The demand sets the periods. Other series follow it by their stamps, or else row by row."""

    def __init__(self, data: Raw, draft: Draft, request: Request) -> None:
        self.data, self.draft, self.request, self.options = data, draft, request, request.options
        self.minutes = as_number(data.get("period_minutes")) or 60.0
        buses = [element for element in elements(data) if element.kind == "buses"]
        self.areas: dict[str, list[Element]] = {}
        for bus, area in zip(buses, draft.areas, strict=False):
            self.areas.setdefault(area, []).append(bus)
        self.areas.pop("", None)
        self.names = Names(data, self.areas)
        self.entries = self._without_replaced(list(self._entries()))
        loads = [entry for entry in self.entries if _target(entry) == "demand"]
        self.lead = min(loads, key=lambda entry: entry.element.kind != "case", default=None)
        if "demand" in request.periods.values:
            self.lead = None
        self.is_cut = (self.options.start, self.options.periods) != (
            None,
            None,
        ) and not draft.is_cut

    def _entries(self) -> Iterator[Entry]:
        for origin, name, key, table, values, hint in self.request.periods.series:
            if name is None:
                assert table
                yield from entries(table, self.names, key, hint, self.request.periods.has_demand)
                continue
            assert key
            element, columns = (
                self.names.one(name, key, origin),
                table.layout.columns if table else [],
            )
            headers = tuple(map(table.layout.header_with_measure, columns)) if table else ()
            yield Entry(element, key, origin, table, tuple(columns), headers, values)

    def _without_replaced(self, found: list[Entry]) -> list[Entry]:
        """Let an option replace a data set's series. Two columns for one series are an error."""
        kept: dict[tuple[Place, str], Entry] = {}
        by_option = {id(x.table) for x in self.request.periods.series if x.origin.startswith("--")}
        for entry in found:
            earlier = kept.get(place := (entry.element.place, _target(entry)))
            is_option = entry.origin.startswith("--") or id(entry.table) in by_option
            if earlier and not (
                is_option and (earlier.table is not entry.table or not entry.table)
            ):
                what = " of ".join(
                    filter(None, (place[1], entry.element.name and quote(entry.element.name)))
                )
                raise InputError(
                    f"{entry.origin}: gives the {what}, as {earlier.origin} does; keep one"
                )
            kept[place] = entry
        replaced = [((), key) for key in self.request.periods.values]
        return [entry for place, entry in kept.items() if place not in replaced]

    @cached_property
    def _own(self) -> Timeline:
        """The timeline of the series that the data already hold."""
        if self.draft.timeline and self.draft.timeline.labels:
            return self.draft.timeline
        labels, origin = self.data.get("period_labels"), self.draft.locate([()])[0]
        if isinstance(labels, list | tuple):
            return of_labels(list(map(str, labels)), origin, self.minutes)
        own = (x.holder(key)[key] for x, key in series_in(self.data) if key == "demand")
        return Timeline(range(len(next(own, [0]))), place=origin)

    def apply(self) -> dict[Place, str]:
        """Change the data. Return where each new series came from, by its place in the data."""
        lead, data = self.lead, self.data
        whole = self._own if lead is None else _timeline(lead)
        chosen = range(len(whole.rows))
        if self.is_cut:
            chosen = Calendar(len(whole.rows), whole.labels).part(self.options)
        self._whole, self._part = whole, slice(chosen.start, chosen.stop)
        self._chosen = whole.part(self._part)
        self._cut_own()
        if lead:
            own = (x.table.timeline for x in self.entries if x.table and not self.is_cut)
            data["period_labels"] = self._chosen.labels or next(
                (x.labels for x in own if x.labels and len(x.rows) == len(chosen)), None
            )
        share_out(self.areas, self.entries)
        filler = Filler(self.names, self.minutes, self.options.commit, self.request.notices)
        parts: dict[int, slice] = {}
        for entry in sorted(self.entries, key=lambda entry: entry is not lead):
            table = id(entry.table or entry)
            if table not in parts:
                parts[table] = self._part_of(_timeline(entry))
            filler.fill(entry, parts[table])
        filler.finish()
        self._compare_loads()
        return {(*entry.element.place, _target(entry)): entry.origin for entry in self.entries}

    def _compare_loads(self) -> None:
        """Warn if a table gives both the whole load and a bus's, and they do not agree."""
        lead = self.lead
        if not (lead and lead.element.kind == "case" and lead.table and not lead.table.is_exact):
            return
        own = [x for x in self.entries if x.element.kind == "buses" and x.table is lead.table]
        loads = [bus.data.get("demand", 0) for bus in self.names.all if bus.kind == "buses"]
        for period, whole in enumerate(self.data["demand"] if own else ()):
            total = sum(as_number(x[period] if isinstance(x, list) else x) for x in loads)
            if abs(total - whole) > 1e-3 * abs(whole):
                text = (
                    f"{lead.origin}: in period {period + 1} the buses' loads add up to "
                    f"{figure(total)} MW, and were scaled to this column's {figure(whole)} MW"
                )
                self.request.notices.append(Notice(text, is_warning=True))
                break

    def tables(self) -> list[TableRead]:
        """List the tables that gave series."""
        titles: dict[SeriesTable, dict[str, None]] = {}
        for entry in self.entries:
            if entry.table:
                titles.setdefault(entry.table, {}).update((x.text, None) for x in entry.headers)
        return [
            TableRead("series", table.grid.origin, len(self._chosen.rows), list(own))
            for table, own in titles.items()
        ]

    def _cut_own(self) -> None:
        """Cut the series that the data hold. One of another length is left for the schema."""
        replaced = {(entry.element.place, _target(entry)) for entry in self.entries}
        own = [(x, key) for x, key in series_in(self.data) if (x.place, key) not in replaced]
        held = [(x.holder(key), key) for x, key in own]
        part, length = self._part, len(self._whole.rows)
        if self.lead and any(len(holder[key]) != length for holder, key in held):
            length = len(self._own.rows)
            if not (is_dated(self._own) and is_dated(self._chosen)):
                return
            part = matching_part(self._own, self._chosen)
        for holder, key in *held, (self.data, "period_labels"):
            if isinstance(holder.get(key), list | tuple) and len(holder[key]) == length:
                holder[key] = holder[key][part]

    def _part_of(self, timeline: Timeline) -> slice:
        if timeline is self._whole:
            return self._part
        if is_dated(timeline) and is_dated(self._chosen):
            return matching_part(timeline, self._chosen)
        self.request.notices += clock_warnings(timeline, self._whole)
        if self.is_cut and len(timeline.rows) < self._part.stop:
            raise InputError(
                f"{timeline.place}: has {plural(len(timeline.rows), 'period')} and no dates, so it "
                f"ends before period {self._part.stop:,}; give it dates, or as many as the demand"
            )
        return self._part if self.is_cut else slice(None)


def _target(entry: Entry) -> str:
    return "demand" if entry.key == "area" else SHARE_KEYS.get(entry.key, entry.key)


def _timeline(entry: Entry) -> Timeline:
    if entry.table:
        return entry.table.timeline
    length = len(entry.values) if isinstance(entry.values, list | tuple) else 1
    return Timeline(range(length), place=entry.origin)
