"""Put time-stamped rows in order, and check that they are evenly spaced."""

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from itertools import pairwise
from statistics import mode
from typing import NamedTuple

from edcli.errors import InputError
from edcli.readers.source import Notice
from edcli.readers.tables.grid import Grid
from edcli.readers.tables.time.clock_changes import universal_times
from edcli.readers.tables.time.columns import Column, Times, readings
from edcli.stamps import DAY, ORDERS, parse_date
from edcli.text import duration, figure, quote

# The styles of stamp: a date and a time, a time alone, and a date with a period of unknown length.
DATED, UNDATED, NUMBERED = "dated", "undated", "numbered"
_YEAR = 360 * 1440
_COUNTED = ("hour", "minute", "time", "period", None)
_MINUTES_IN = {"h": 60, "hr": 60, "hou": 60, "hour": 60, "min": 1, "minute": 1, "s": 1 / 60}


@dataclass(frozen=True)
class Timeline:
    # The rows that are periods, in time order.
    rows: Sequence[int]
    labels: list[str] | None = None
    minutes: float | None = None
    # For messages: the first cell that shows the length of a period.
    place: str = ""
    # Each period's local time in seconds, if the stamps say, and its offset from UTC likewise.
    times: Sequence[float] | None = None
    notices: list[Notice] = field(default_factory=list)
    offsets: Sequence[float] | None = None
    # How the stamps are written. Only times of one style can be looked up in each other, since
    # hour 1 may be the one that begins at 01:00, or the one that ends then.
    style: str = DATED

    def part(self, part: slice) -> "Timeline":
        by_period = {key: getattr(self, key) for key in ("rows", "labels", "times", "offsets")}
        return replace(self, **{key: x and x[part] for key, x in by_period.items()})


class _Break(NamedTuple):
    """The first pair of neighbours in time that are not one step apart."""

    rank: int
    before: int
    after: int
    seconds: float


class Uneven(InputError):
    """The stamps have a gap or a repeat. `timeline` has the rows in order all the same."""

    rank = 0
    timeline: Timeline


def read_timeline(
    columns: Sequence[Column], rows: Sequence[int], blank: Collection[int], minutes: float | None
) -> Timeline:
    """Order the rows and find their step. `blank` rows lack a value; `minutes` is the user's."""
    errors = []
    for times in readings(columns, minutes):
        try:
            return _Stamps(columns[0].grid, rows, times, blank).timeline(minutes)
        except InputError as error:
            errors.append(error)
    if errors:
        raise errors[0]
    counters = [c for c in columns if c.is_time and c.role in _COUNTED and not c.is_am_pm]
    timeline = _counted(counters[0], minutes) if counters else Timeline(rows)
    for column in columns:
        if column.numbers and (column.role == "duration" or column in counters[1:]):
            timeline = _with_duration(timeline, column)
        elif column.role and all(re.search(r"\d\D+\d+\D+\d", cell) for cell in column.cells[:3]):
            told = (
                f"could not read {quote(column.cells[0])} as a time, so the rows are taken as they "
                "stand; write it like 2031-12-24 18:00"
            )
            timeline.notices.append(Notice(told, is_warning=True))
    return timeline


def _with_duration(timeline: Timeline, column: Column) -> Timeline:
    """Take the period length from a column of durations, if this column is one."""
    if column.role != "duration" and column.header.word not in ("hours", "minutes"):
        return timeline
    values, measure = column.numbers or [], column.header.measure or column.header.word
    for row, value in zip(column.rows, values, strict=True):
        if value != values[0] or value <= 0:
            raise column.grid.error("give all periods one length, above 0", row, column.index)
    minutes = values[0] * (1 if measure.startswith("min") else 60)
    return replace(timeline, minutes=minutes, place=column.grid.place(column.rows[0], column.index))


def _counted(column: Column, minutes: float | None) -> Timeline:
    """Return the timeline of numbered periods without dates. The numbers may restart each day."""
    grid, rows = column.grid, column.rows
    values = [grid.notation.attempt(cell) for cell in column.cells]
    if len(values) < 2 or values[0] is None:
        return Timeline(rows)
    known = [value for value in values if value is not None]
    first, last = min(known), max(known)
    step = (values[1] or 0) - values[0] if (values[1] or 0) > values[0] else 1
    for row, (before, now) in zip(rows[1:], pairwise(values), strict=True):
        if before is not None and now is not None:
            follows = abs((now - before - step + 12) % 24 - 12) < 0.02 * min(step, 1)
            is_step = follows and (now < before or now - before < step + 1)
            restarts = now == first <= 1 and before == last > now
            if is_step or (restarts and (last >= 24 or known[0] == first)):
                continue
        cause = "the periods do not follow evenly in order; sort them, and give each one row"
        raise grid.error(cause, row, column.index)
    place = grid.place(rows[1], column.index)
    measure = column.header.measure[:3] if column.role == "time" else column.role or ""
    per = _MINUTES_IN.get(measure)
    if per and (per, step) != (60, 1):
        return Timeline(rows, minutes=round(per * step) or per * step, place=place)
    if step != 1 and column.role == "time" and minutes is None:
        raise InputError(
            f"{place}: the times are {figure(step)} apart, with no unit of measurement; give the "
            "length of a period with --period-minutes"
        )
    return Timeline(rows)


@dataclass
class _Stamps:
    grid: Grid
    rows: Sequence[int]
    times: Times
    blank: Collection[int]

    def timeline(self, minutes: float | None) -> Timeline:
        stamps = self.times.stamps
        if not stamps[0].date:
            timeline = self._ordered(None)
            if not (self.times.shows_length or minutes):
                told = "its periods show no length; set --period-minutes if it is not an hour"
                timeline.notices.append(Notice(told))
            return self._with_numbers(timeline)
        calendars = self._calendars([stamp.date for stamp in stamps])
        found: dict[str, Timeline] = {}
        errors = []
        for order, days in calendars.items():
            try:
                if order != "year first" or all((t.minutes or 0) > _YEAR for t in found.values()):
                    found[order] = self._ordered(days)
            except Uneven as error:
                errors.append(error)
        if not found:
            raise max(errors, key=lambda error: error.rank)
        found = {o: t for o, t in found.items() if (t.minutes or 0) < _YEAR} or found
        fitting = {o: t for o, t in found.items() if t.minutes == minutes} or found
        (order, first), *others = fitting.items()
        differs = any((t.rows, t.minutes) != (first.rows, first.minutes) for _, t in others)
        # 01/02, 01/03 and 01/04 are evenly spaced as days, but may well be months.
        monthly = any(o != order and _are_months(days) for o, days in calendars.items())
        if differs or (monthly and first.minutes != minutes):
            row = next(i for i, stamp in enumerate(stamps) if stamp.date != stamps[0].date)
            raise InputError(
                f"{self._place(row)}: {quote(self.times.labels[row])} may have the day or the "
                "month first; write the dates like 2031-12-24, or give --period-minutes "
                f"{figure(min(t.minutes or 60 for t in found.values()))} if that is the step"
            )
        if errors:
            told = f"read the dates with the {order}, as only then are they evenly spaced"
            first.notices.append(Notice(told))
        return first

    def _with_numbers(self, timeline: Timeline) -> Timeline:
        """Tell periods of unknown length apart by their date and their number."""
        if not (self.times.dates and self.times.numbers):
            return timeline
        try:
            days = min(self._calendars(self.times.dates).values(), key=lambda x: max(x) - min(x))
        except InputError:
            return timeline
        pairs = zip(self.rows, days, self.times.numbers, strict=True)
        times = {row: DAY * day.toordinal() + number for row, day, number in pairs}
        return replace(timeline, times=[times[row] for row in timeline.rows], style=NUMBERED)

    def _calendars(self, texts: list[str]) -> dict[str, list[date]]:
        """Return each distinct list of dates that the column can mean, keyed by its date order."""
        calendars: dict[str, list[date]] = {}
        furthest = 0
        for order in ORDERS:
            # Dates without a year are in a leap year only if they need one.
            for year in (2001, 2000):
                parsed = {text: parse_date(text, order, year) for text in dict.fromkeys(texts)}
                days = [day for text in texts if (day := parsed[text])]
                if len(days) == len(texts):
                    has_year = parse_date(texts[0], order, 2004) == days[0]
                    days = days if has_year else _into_next_year(days)
                    if days not in calendars.values():
                        calendars[order] = days
                    break
                furthest = max(furthest, [parsed[text] for text in texts].index(None))
            if calendars and "." in texts[0]:
                # Where dates have points, the day comes first.
                break
        if not calendars:
            raise InputError(
                f"{self._place(furthest)}: {quote(self.times.labels[furthest])} is no date, or has "
                "its day and month in another order than those above; write it like them"
            )
        return calendars

    def _ordered(self, days: list[date] | None) -> Timeline:
        stamps = self.times.stamps
        local = dict(enumerate(self._local(days)))
        times = {index: sum(pair) for index, pair in local.items()}
        step = _usual_step(times)
        has_offsets = all(stamp.offset is not None for stamp in stamps)
        if has_offsets and not (step and step % DAY == 0):
            times = {index: time - (stamps[index].offset or 0) for index, time in times.items()}
            step = _usual_step(times)
        if lengths := [stamp.length for stamp in stamps if stamp.length]:
            length = mode(lengths)
            # An interval may end at 00:59 or 00:59:59.
            step = step if step and 0 <= step - length <= 60 else length
        notices = []
        fault = _first_break(times, step or 3600)
        absent = {i: local[i] for i, row in enumerate(self.rows) if row in self.blank}
        present = {index: pair for index, pair in local.items() if index not in absent}
        if (fault or absent) and present and days and not has_offsets and (step or 0) <= 3600:
            at = min([*absent, *([fault.after] if fault else [])], key=times.__getitem__)
            for shifted in universal_times(present, absent, step or 3600, times[at]):
                left = _first_break(shifted, step or 3600)
                if left is None:
                    what = "that does not exist" if absent else "skipped or repeated"
                    where = self.grid.short_place(self.rows[at])
                    notices.append(Notice(f"{where}: the clock changes here, with an hour {what}"))
                    times, fault, step = shifted, None, step or 3600
                    break
                if fault and left.rank > fault.rank:
                    fault = left
        order, numbers = sorted(times, key=times.__getitem__), self.times.numbers
        style = DATED if days else UNDATED
        timeline = Timeline(
            [self.rows[index] for index in order],
            [self.times.labels[index] for index in order],
            step / 60 if step and self.times.shows_length else None,
            self._place(order[min(1, len(order) - 1)]),
            [sum(local[index]) for index in order] if self.times.shows_length else None,
            notices,
            [stamps[index].offset or 0 for index in order] if has_offsets else None,
            f"counted from {min(*numbers, 1):g}" if numbers and days else style,
        )
        if fault:
            error = self._uneven(fault, step, order == sorted(order))
            error.timeline = timeline
            raise error
        last = stamps[order[-1]].length
        if last and step and not 0 <= step - last <= 60 and not (days and abs(last - step) == 3600):
            raise InputError(
                f"{self._place(order[-1])}: lasts {duration(last / 60)}, but the others "
                f"{duration(step / 60)}; give all periods one length"
            )
        if order != sorted(order):
            notices.append(Notice("its rows are out of time order, and were sorted"))
        if step and DAY % step and step % DAY:
            notices.append(Notice(f"its rows are {duration(step / 60)} apart, which is odd", True))
        return timeline

    def _local(self, days: list[date] | None) -> list[tuple[float, float]]:
        """Return each row's local midnight and its time of day, both in seconds."""
        clocks = [stamp.clock or 0 for stamp in self.times.stamps]
        steps = [abs(right - left) for left, right in pairwise(clocks) if left != right]
        if min(steps, default=0) > 240:
            # A logger's stamps wander by some seconds.
            clocks = [round(clock / 60) * 60 for clock in clocks]
        if days is None:
            falling = mode([(b - a) % DAY > DAY / 2 for a, b in pairwise(clocks)] or [False])
            rising, midnights = clocks[::-1] if falling else clocks, [0.0]
            for before, now in pairwise(rising):
                wraps = before - now > DAY / 2 or (now < before and now == min(clocks))
                midnights.append(midnights[-1] + DAY * wraps)
            return list(zip(midnights[::-1] if falling else midnights, clocks, strict=True))
        # An operating day may run past midnight and keep its date.
        for index in range(1, len(clocks)):
            step = (clocks[index] - clocks[index - 1]) % DAY
            wraps = clocks[index - 1] - clocks[index] > DAY / 2 and step <= min(steps, default=0)
            if wraps and days[index] == days[index - 1]:
                clocks[index] += DAY
        return [(DAY * day.toordinal(), clock) for day, clock in zip(days, clocks, strict=True)]

    def _uneven(self, fault: _Break, step: float | None, is_sorted: bool) -> Uneven:
        label = quote(self.times.labels[fault.after])
        other = self.grid.short_place(self.rows[fault.before])
        cause = f"{label} repeats the time of {other}; keep one row for each period"
        if fault.seconds:
            cause = (
                f"{label} is {duration(fault.seconds / 60)} after {other}, but a period is "
                f"{duration((step or 3600) / 60)}; give each period a row"
            )
            cause += ", or remove the stamps to take the rows as they stand" * is_sorted
        error = Uneven(f"{self._place(fault.after)}: {cause}")
        error.rank = fault.rank
        return error

    def _place(self, index: int) -> str:
        return self.grid.place(self.rows[index], self.times.column)


def _usual_step(times: Mapping[int, float]) -> float | None:
    steps = Counter(right - left for left, right in pairwise(sorted(set(times.values()))))
    return min(steps, key=lambda step: (-steps[step], step), default=None)


def _first_break(times: Mapping[int, float], step: float) -> _Break | None:
    for rank, (before, after) in enumerate(pairwise(sorted(times, key=times.__getitem__))):
        if abs((seconds := times[after] - times[before]) - step) > 1e-3:
            return _Break(rank, before, after, seconds)
    return None


def _into_next_year(days: list[date]) -> list[date]:
    """Move dates without a year into the next year, from where January follows December."""
    turns = (i for i in range(1, len(days)) if days[i - 1].month - days[i].month == 11)
    turn = next(turns, len(days))
    return days[:turn] + [day + timedelta(365 + (day.year == 2000)) for day in days[turn:]]


def _are_months(days: list[date]) -> bool:
    months = sorted(12 * day.year + day.month for day in days)
    consecutive = all(right - left == 1 for left, right in pairwise(months))
    return consecutive and len({day.day for day in days}) == 1 < len(days)
