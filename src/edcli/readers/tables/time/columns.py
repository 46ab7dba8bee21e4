"""Find a table's time columns, and join them into a stamp for each row."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from statistics import mode

from edcli.readers.tables.grid import Grid
from edcli.readers.tables.headers import Header
from edcli.readers.tables.numbers import Dated, as_typed, is_stamp, unreadable
from edcli.stamps import DAY, Stamp, from_numbers, split_stamps

_ROLES = {
    "year": "year yr yyyy jahr",
    "month": "month mm mo monat",
    "day": "day dd dayofmonth tag",
    "hour": "(delivery|trade|trading|opr)?(hours?|hr)(ending|end|beginning|ofday)? h he hh stunde",
    "minute": "(time|t|elapsed)?(in)?(minutes?|mins?)",
    "date": ".*date.* datum fecha data (oper|operating|trading|delivery)day",
    "time": "time times timestamp stamp zeit uhrzeit snapshots? epoch unix(time)?",
    "period": "(settlement|trading|delivery|time)?(periods?|interval|step|slot|block|quarter) "
    "t timeindex",
    "duration": "duration (period)?length",
}
USUAL_PERIODS_A_DAY = (24, 48, 96, 144, 288)
_TIME_WORD = re.compile(
    r"h|hh|hrs?|hours?|mm|mins?|minutes?|s|sec|in|of|per|period|no|number|index|half|hourly|"
    r"he|hb|end(ing)?|begin(ning)?|start(ing)?|local|time|utc|[a-z]{2,3}t"
)


def time_role(header: Header) -> str | None:
    return next((role for role, words in _ROLES.items() if header.is_one_of(words)), None)


@dataclass
class Column:
    grid: Grid
    rows: Sequence[int]
    index: int
    header: Header

    @cached_property
    def role(self) -> str | None:
        # After the first column, T and h mean a temperature and a hydraulic head, not a time.
        role = None if self.index and len(self.header.word) == 1 else time_role(self.header)
        # "Hours (sunshine)" and "Period [days overdue]" measure something else.
        words = re.findall(r"[^\W\d_]+", self.header.measure)
        is_other = self.index and not all(map(_TIME_WORD.fullmatch, words))
        return None if is_other and role in ("hour", "minute", "period") else role

    @cached_property
    def cells(self) -> list[str]:
        return [self.grid.shown(row, self.index) for row in self.rows]

    @cached_property
    def numbers(self) -> list[float] | None:
        """The cells as numbers, if all are. ISO New England writes autumn's repeated hour 02X."""
        values = [self.grid.notation.attempt(cell.rstrip("X*")) for cell in self.cells]
        return None if None in values else [value or 0.0 for value in values]

    @cached_property
    def texts(self) -> list[str] | None:
        """The cells written out as time stamps, or None if they are not time stamps."""
        first = [self.grid.shown(row, self.index) for row in self.rows[:3]]
        if any(map(is_stamp, first)):
            return _with_midnights(self.cells)
        if self.role and all(re.fullmatch(r"\d\d?\s*([-–]|to)\s*\d\d?", cell) for cell in first):
            return _hour_ranges(self.cells)
        is_clock = self.role in ("time", "hour")
        if is_clock and _are_dotted_clocks(self.cells):
            return [cell.replace(".", ":") for cell in self.cells]
        if not (self.role or self.index == 0) or not self.numbers:
            return None
        if is_clock and not self.header.measure and _are_military(self.numbers, self.cells):
            return [f"{value // 100:02.0f}:{value % 100:02.0f}" for value in self.numbers]
        texts = from_numbers(self.numbers, self.role in ("date", "day", "time"))
        # A load of 46,082.5 MW must not pass for a serial date, so without a header be stricter.
        is_close = max(self.numbers) - min(self.numbers) < len(self.rows) or self.numbers[0] > 1e7
        return texts if self.role or (is_close and len(self.rows) > 1) else None

    @cached_property
    def stamps(self) -> list[Stamp]:
        """The parsed time stamps. A date may be typed only once for all the rows of its day."""
        texts = self.texts or []
        if not any(":" in text for text in texts):
            for index in range(1, len(texts)):
                texts[index] = texts[index] or texts[index - 1]
        stamps = split_stamps(texts)
        kinds = Counter(bool(stamp.date) for stamp in stamps if stamp)
        for row, cell, stamp in zip(self.rows, self.cells, stamps, strict=False):
            if stamp is None or (len(kinds) > 1 and not stamp.date):
                wanted = "a date or time like the others"
                raise self.grid.error(unreadable(cell, wanted), row, self.index)
        return list(filter(None, stamps))

    @property
    def is_time(self) -> bool:
        counts = not self.header.text and self.index == 0 and (self.numbers or [2])[0] in (0, 1)
        return bool(self.role or self.texts or counts or self.is_am_pm)

    @property
    def is_am_pm(self) -> bool:
        return all(self.grid.shown(row, self.index).upper() in ("AM", "PM") for row in self.rows)


@dataclass
class Times:
    """One interpretation of the time columns: a stamp and a label for each row."""

    column: int
    stamps: list[Stamp]
    labels: list[str]
    # False where periods are numbered within a day, and nothing says how long they are.
    shows_length: bool = True
    # Where periods are numbered within a day: their numbers, and their dates.
    numbers: list[float] | None = None
    dates: list[str] | None = None


def readings(columns: Sequence[Column], minutes: float | None) -> Iterator[Times]:
    """Yield the times of each column of full stamps, or else those joined from several columns."""
    stamped = [column for column in columns if column.texts and column.stamps]
    dated = [column for column in stamped if column.stamps[0].date]
    whole = [column for column in dated if any(stamp.clock for stamp in column.stamps)]
    # A stamp that never changes says when the file was made.
    moving = [column for column in whole if len(set(column.stamps)) > 1]
    days = next((_times(c, columns) for c in dated if c not in whole), None)
    numbered = {c.role: c for c in reversed(columns) if c.role and not c.texts and c.numbers}
    days = days or _calendar(numbered)
    if moving or (whole and not days):
        for column in sorted(moving or whole, key=lambda c: "utc" in c.header.text.lower()):
            yield _times(column, columns)
        return
    clocks = sorted((c for c in stamped if c not in dated), key=lambda column: not column.role)
    is_daily = days and len(set(days.stamps)) == len(days.stamps) > 1
    if is_daily or numbered.keys() & {"hour", "period"}:
        # Drop times that do not mark the period, such as the time of the peak or of sunrise.
        clocks = [c for c in clocks if c.role or (not is_daily and len(set(c.stamps[:2])) > 1)]
    clock = _times(clocks[0], columns) if clocks else _hours_and_minutes(numbered)
    if days and (clock := clock or _within_days(days, numbered, minutes)):
        pairs = zip(days.stamps, clock.stamps, strict=True)
        stamps = [time._replace(date=day.date if clock.shows_length else "") for day, time in pairs]
        dates = (re.sub(r"[ T]00:00(:00)?$", "", label) for label in days.labels)
        labels = [f"{day} {time}".strip() for day, time in zip(dates, clock.labels, strict=True)]
        own = [day.date for day in days.stamps]
        yield Times(clock.column, stamps, labels, clock.shows_length, clock.numbers, own)
    elif found := days or clock:
        yield found


def _times(column: Column, columns: Sequence[Column]) -> Times:
    """Return a column's times, with any AM or PM, or interval end, from the next column."""
    stamps, labels = column.stamps, column.texts or []
    after = next((other for other in columns if other.index == column.index + 1), None)
    if after and after.is_am_pm:
        labels = [f"{label} {half}" for label, half in zip(labels, after.cells, strict=True)]
        stamps = [new or old for new, old in zip(split_stamps(labels), stamps, strict=True)]
    elif after and after.texts and len(stamps) > 1 and after.stamps[0][:2] == stamps[1][:2]:
        ends = [end.clock or 0 for end in after.stamps]
        pairs = zip(stamps, ends, strict=True)
        stamps = [s._replace(length=(end - (s.clock or 0)) % DAY or None) for s, end in pairs]
    return Times(column.index, stamps, labels)


def _calendar(numbered: dict[str, Column]) -> Times | None:
    if not {"month", "day"} <= numbered.keys():
        return None
    parts = [numbered[role].numbers or [] for role in ("year", "month", "day") if role in numbered]
    labels = ["-".join(f"{part:02.0f}" for part in date) for date in zip(*parts, strict=True)]
    # Data for a typical year name no year, so assume a leap year only if they have 29 February.
    year = "" if "year" in numbered else "2000-" if "02-29" in labels else "2001-"
    return Times(numbered["day"].index, [Stamp(year + label) for label in labels], labels)


def _hours_and_minutes(numbered: dict[str, Column]) -> Times | None:
    """Return times from a column of hours and one of minutes, or of intervals within the hour."""
    hour, part = numbered.get("hour"), numbered.get("minute") or numbered.get("period")
    if not (hour and part and hour.numbers and part.numbers) or hour.header.word == "hours":
        return None
    minutes = part.numbers
    if part.role == "period":
        count = max(minutes) - min(minutes) + 1
        repeats = any(left == right for left, right in pairwise(hour.numbers))
        if count not in (2, 4, 6, 12) or max(minutes) > count or not repeats:
            return None
        minutes = [60 * (value - min(minutes)) / count for value in minutes]
    elif max(minutes) >= 60:
        return None
    pairs = list(zip(hour.numbers, minutes, strict=True))
    stamps = [Stamp(clock=3600 * h + 60 * m) for h, m in pairs]
    return Times(hour.index, stamps, [f"{h:02.0f}:{m:02.0f}" for h, m in pairs])


def _within_days(days: Times, numbered: dict[str, Column], minutes: float | None) -> Times | None:
    """Infer times of day from numbered hours or periods, or from the rows that share a date."""
    sizes = Counter(stamp.date for stamp in days.stamps)
    counter = next((numbered[r] for r in ("hour", "time", "period") if r in numbered), None)
    counts = counter.numbers if counter else None
    # With a row a day, a date that comes twice is a mistake.
    is_daily = len(sizes) > 1 and 2 * sum(size == 1 for size in sizes.values()) >= len(sizes)
    if (is_daily or len(days.stamps) == 1) and (not counts or counts == sorted(counts)):
        return None
    labels = list(map(as_typed, counter.cells)) if counter else [""] * len(days.stamps)
    index = counter.index if counter else days.column
    is_time = counter and counter.role == "time"
    if is_time and counts and 0 < max(counts) <= 1 and len(set(counts)) > 2:
        return Times(index, [Stamp(clock=round(c * 1440) * 60) for c in counts], labels)
    if not counts or (len(sizes) > 1 and counts == sorted(set(counts))):
        counts, counter = _positions(days.stamps, sizes), None
    length = 3600.0 if counter and counter.role == "hour" else _period_length(days.stamps, counts)
    is_usual = length and DAY / length in USUAL_PERIODS_A_DAY
    # Doubt the length if the user gave another, or if it comes from two days that may be partial.
    in_doubt = (minutes and length != 60 * minutes) or (not counter and len(sizes) == 2)
    if length and (is_usual or not in_doubt):
        return Times(index, [Stamp(clock=count * length) for count in counts], labels, True, counts)
    running = range(len(counts)) if len(sizes) > 1 else counts
    return Times(index, [Stamp(clock=3600 * count) for count in running], labels, False, counts)


def _positions(stamps: list[Stamp], sizes: Counter[str]) -> list[float]:
    """Return each row's position within its day. The first day may lack its early periods."""
    full_day = max(mode(sizes.values()), *list(sizes.values())[:2])
    seen = Counter({stamps[0].date: full_day - sizes[stamps[0].date]})
    positions = []
    for stamp in stamps:
        positions.append(float(seen[stamp.date]))
        seen[stamp.date] += 1
    return positions


def _period_length(stamps: list[Stamp], counts: list[float]) -> float | None:
    """Return a period's seconds from the number of periods in a day, allowing a clock change."""
    first = min(min(counts), 1)
    periods = max(counts) - first + 1
    usual = next((n for n in USUAL_PERIODS_A_DAY if abs(periods - n) in (0, n / 24)), None)
    if len({stamp.date for stamp in stamps}) == 1:
        return DAY / usual if usual and usual > 24 and first == min(counts) else None
    return DAY / (usual or periods) if usual or (periods > 0 and 1440 % periods == 0) else None


def _with_midnights(cells: list[str]) -> list[str]:
    """Return the cells as typed. Among times, a workbook gives midnight as a bare date."""
    texts = list(map(as_typed, cells))
    if not any(isinstance(cell, Dated) and ":" in cell for cell in cells):
        return texts
    pairs = zip(cells, texts, strict=True)
    return [f"{x} 00:00" if isinstance(cell, Dated) and ":" not in x else x for cell, x in pairs]


def _are_military(values: list[float], cells: list[str]) -> bool:
    """Return whether the values are times of day written as 0, 30, 100, 130 and so on."""
    steps = {right - left for left, right in pairwise(values) if right > left}
    valid = all(value.is_integer() and 0 <= value <= 2400 and value % 100 < 60 for value in values)
    padded = any(len(cell) == 4 and cell.startswith("0") for cell in cells)
    return valid and max(values) >= 100 and (padded or len(steps) > 1 or steps == {100})


def _are_dotted_clocks(cells: list[str]) -> bool:
    """Return whether cells are times like 0.15 and 0.30, and not decimal hours like 0.25."""
    clocks = all(re.fullmatch(r"[012]?\d\.(00|15|30|45)", cell) for cell in cells)
    return clocks and any(not cell.endswith("00") for cell in cells)


def _hour_ranges(cells: list[str]) -> list[str]:
    """Turn ranges of hours into intervals. 1-4, 5-8 count whole hours, and 0-4, 4-8 are times."""
    pairs = [list(map(int, re.findall(r"\d{1,2}", cell))) for cell in cells]
    if any(len(pair) != 2 for pair in pairs):
        return [re.sub(r"\d+", r"\g<0>:00", cell) for cell in cells]
    counted = len(pairs) > 1 and pairs[1][0] == pairs[0][1] + 1 > pairs[0][0]
    return [f"{first - counted:02}:00-{last:02}:00" for first, last in pairs]
