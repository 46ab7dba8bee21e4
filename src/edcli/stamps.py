"""Parse a time stamp into its date, time of day, UTC offset and interval length."""

import re
import unicodedata
from collections.abc import Sequence
from datetime import date, datetime, time, timedelta, timezone
from functools import cache, lru_cache
from typing import TYPE_CHECKING, Literal, NamedTuple

if TYPE_CHECKING:
    from dateutil.parser import parser

DAY = 86_400
Order = Literal["day first", "month first", "year first"]
ORDERS: tuple[Order, ...] = ("day first", "month first", "year first")

_AM_PM = r"\s*[ap]\.?m\b\.?"
_CLOCK = re.compile(
    rf"(?i)(?<![\d:])\d{{1,4}}(?::\d\d(?::\d\d(?:[.,]\d+)?)?(?:{_AM_PM})?|{_AM_PM})(?!\d)"
)
_OFFSET = re.compile(
    r"\s*(?:Z|\(?(?P<named>UTC|GMT)?\s*(?P<sign>[+-])(?P<hours>\d\d?)(?P<colon>:?)(?P<minutes>\d\d)?"
    r"(?![\d:.-]|/\d\d?/))"
)
_NUMERIC_DATE = re.compile(r"(\d{1,4})([./-]) ?(\d{1,2})(?:\2 ?(\d{1,4}))?\.?")
_FULL_DATE = r"\d{1,4}[./-]\d\d?[./-]\d{1,4}"
# Local ways to write a stamp, each with its standard replacement.
_RESPELLINGS = [
    (re.compile(pattern), plain)
    for pattern, plain in (
        (r"[−–—]", "-"),
        (r"(\d+) ?[年년] ?(\d+) ?[月월] ?(\d+) ?[日일]", r"\1-\2-\3 "),
        (r"^(\d{8})[T: _](\d\d)(\d\d)(\d\d)?(?![\d:])", r"\1 \2:\3"),
        (rf"^({_FULL_DATE})[T _](\d\d)(?:-(?=\d\d-))?(\d\d)(-?\d\d)?(?=Z?$)", r"\1 \2:\3"),
        (r"^PT(\d+)H(\d\d)M(\d\d)S$", r"\1:\2"),
        (r"(?i)\b(12 )?noon\b", "12:00 PM"),
        (r"(?i)\b(12 )?midnight\b", "12:00 AM"),
        (r"(?i)^(\d\d?)(?= ?- ?\d\d? ?[ap]m$)", r"\1:00"),
        (r"(?<=\dT)(\d\d)(?![\d:])", r"\1:00"),
        (rf"^({_FULL_DATE},? \d\d?)\.(\d\d)(\.\d\d)?$", r"\1:\2"),
        (rf"^({_FULL_DATE},? \d\d?)$", r"\1:00"),
        (r"(?<=\d{4}):(?=\d\d:)", " "),
        (r"(?<!\d)(\d\d?) ?h ?(\d\d)(?!\d)", r"\1:\2"),
        # German operators mark the hour that repeats in autumn as 2A and 2B.
        (r"(?<=\d)[AB](?=:\d\d)", ""),
    )
]
_MONTHS = (
    "januar jänner janvier janv enero ene gennaio gen janeiro januari",
    "februar février févr febrero febbraio fevereiro fev februari",
    "märz mär mrz mars marzo março maart mrt",
    "avril avr abril abr aprile",
    "mai mayo maggio mag maio mei maj",
    "juni juin junio giugno giu junho",
    "juli juillet juil julio luglio lug julho",
    "août agosto ago augustus augusti",
    "septembre septiembre settembre set setembro",
    "oktober okt octobre octubre ottobre ott outubro out",
    "novembre noviembre novembro",
    "dezember dez décembre déc diciembre dic dicembre dezembro",
)


class Stamp(NamedTuple):
    # Still text, since only the whole column can say whether the day or the month is first.
    date: str = ""
    # The rest are in seconds. `clock` is the time of day, counted from midnight.
    clock: float | None = None
    offset: float | None = None
    length: float | None = None


def is_stamp_text(text: str) -> bool:
    return _split(_respelled(text), True) is not None


def split_stamps(cells: Sequence[str]) -> list[Stamp | None]:
    """Parse a column, whose rows show if "04:00-05:00" ends in a UTC offset or an end time."""
    texts = list(map(_respelled, cells))
    sample = (_split(text, False) for text in texts[:100])
    spans = [s for s in sample if s and s.length and s.clock is not None]
    ends = [((span.clock or 0) + (span.length or 0)) % DAY for span in spans]
    chained = len(spans) > 1 and abs(ends[0] - (spans[1].clock or 0)) <= 60
    are_ends = len(set(ends)) > 2 or (len(set(ends)) == 2 and chained)
    return [_split(text, not are_ends) for text in texts]


@lru_cache(maxsize=8192)
def parse_date(text: str, order: Order, year: int = 2000) -> date | None:
    """Return the date if the text is one in that order. `year` is used if the text has none."""
    text = re.sub(r"^[^\W\d]+\.?,? +(?=\d+[./-]\d)", "", text)
    numeric = _NUMERIC_DATE.fullmatch(text)
    words = re.findall(r"[^\W\d]+", text)
    if re.fullmatch(r"(19|20)\d{6}", text) or (numeric and len(numeric[1]) == 4):
        order = "year first"
    elif not numeric and re.search(r"\d", text) and any(map(_parser().info.month, words)):
        order = "day first"
    elif not numeric:
        return None
    try:
        parsed = _parser().parse(
            "/".join(filter(None, numeric.group(1, 3, 4))) if numeric else text,
            default=datetime(year, 1, 1),
            ignoretz=True,
            dayfirst=order == "day first",
            yearfirst=order == "year first",
        )
    except (ValueError, OverflowError):
        return None
    if numeric:
        # The parser quietly swaps fields that do not fit the order asked for.
        first = {"day first": parsed.day, "month first": parsed.month}.get(order, parsed.year % 100)
        second = parsed.day if order == "month first" else parsed.month
        if (first, second) != (int(numeric[1]) % 100, int(numeric[3])):
            return None
    return parsed.date()


def read_labels(labels: Sequence[str]) -> tuple[Order, list[tuple[date | None, Stamp]]]:
    """Return the order of day and month that fits the labels, and each one's day and stamp."""
    stamps = [stamp or Stamp(clock=-1) for stamp in split_stamps(labels)]

    def span(order: Order) -> tuple[int, int]:
        days = [parse_date(text, order) for text in {x.date for x in stamps if x.date}]
        known = [day for day in days if day]
        return len(days) - len(known), (max(known) - min(known)).days if known else 0

    # The right order reads every date, and makes the days follow each other.
    order = min(ORDERS, key=span)
    return order, [(parse_date(stamp.date, order), stamp) for stamp in stamps]


def moments(labels: Sequence[str] | None) -> list[datetime] | None:
    """Return each label's time, or None unless all have a date with its year."""
    if not (labels and all(re.search(r"\d{4}|\d+\W\d+\W\d\d", x) for x in labels)):
        return None
    found = []
    for day, stamp in read_labels(labels)[1]:
        if day is None or abs(stamp.offset or 0) >= DAY:
            return None
        zone = None if stamp.offset is None else timezone(timedelta(seconds=stamp.offset))
        found.append(datetime.combine(day, time(), zone) + timedelta(seconds=stamp.clock or 0))
    is_alike = len({moment.tzinfo is None for moment in found}) == 1
    return found if is_alike and 2 * len(set(found)) > len(found) else None


def from_numbers(values: Sequence[float], may_be_days: bool) -> list[str] | None:
    """Return ISO stamps if the values are serial dates, Unix times or digits like 203105060015."""
    low, high = min(values), max(values)
    digits = [f"{value:.0f}" for value in values]
    whole = all(map(float.is_integer, values))
    if whole and all(re.fullmatch(r"(19|20)\d{6}(\d\d){0,3}", text) for text in digits):
        texts = [
            f"{t[:4]}-{t[4:6]}-{t[6:8]}" + (f" {t[8:10]}:{t[10:12] or '00'}" if len(t) > 8 else "")
            for t in digits
        ]
        are_dates = all(parse_date(text[:10], "year first") for text in texts)
        if are_dates and all(t[8:10] <= "24" for t in digits):
            return texts
    if low >= 25_569 and high < 73_051 and (may_be_days or not whole):
        seconds = [(value - 25_569) * DAY for value in values]
        # A serial date with few decimals is inexact, so round to minutes if rows stay distinct.
        grain = 60 if len({round(s / 60) for s in seconds}) == len(set(seconds)) else 1
        seconds = [round(second / grain) * grain for second in seconds]
    elif scale := next((s for s in (1, 1000) if 6e8 * s <= low and high < 4e9 * s), None):
        seconds = [round(value / scale) for value in values]
    else:
        return None
    times = (datetime(1970, 1, 1) + timedelta(seconds=second) for second in seconds)
    return [moment.isoformat(" ").removesuffix(":00") for moment in times]


def _respelled(cell: str) -> str:
    text = unicodedata.normalize("NFKC", cell[:200])
    for pattern, plain in _RESPELLINGS:
        text = pattern.sub(plain, text)
    return text.strip()


def _split(text: str, dash_is_offset: bool) -> Stamp | None:
    match = _CLOCK.search(text)
    if not match:
        first = text.split(" - ")[0]
        # Without a year, 10.5 is a number and 10-12 a range.
        is_partial = re.fullmatch(r"\d{1,2}[.-]\d+|\d+\.\d*|\d+", first)
        return Stamp(first) if _is_date(first) and not is_partial else None
    clock, rest = _seconds(match[0]), text[match.end() :]
    if clock is None:
        return None
    day, offset = re.sub(r"(?:(?<=\d)T|[\s,_-]+(?:at )?)$", "", text[: match.start()]), None
    if zone := _OFFSET.match(rest):
        may_be_end = zone["sign"] == "-" and not zone["named"] and (zone["colon"] or not day)
        if not may_be_end or (dash_is_offset and day):
            size = 3600 * int(zone["hours"] or 0) + 60 * int(zone["minutes"] or 0)
            offset, rest = -size if zone["sign"] == "-" else size, rest[zone.end() :]
    end = _seconds(found[0]) if (found := _CLOCK.search(rest)) else None
    if found and end is not None and found[0][-1] in "mM." and match[0][-1].isdigit():
        # In "1:00-2:00 PM" the PM is for both.
        clock = (end - ((end - clock) % (DAY / 2) or DAY / 2)) % DAY
    if end is None and not day:
        day = rest.strip(" ,")
    elif end is None and (year := re.search(r"\b\d{4}$", rest)):
        day = f"{day} {year[0]}"
    length = None if end is None else (end - clock) % DAY or None
    is_dated = _is_date(day) or re.search(_FULL_DATE, day)
    return Stamp(day if is_dated else "", clock, offset, length)


def _is_date(text: str) -> bool:
    return bool(re.search(r"\d", text)) and any(parse_date(text, order) for order in ORDERS)


@lru_cache(maxsize=8192)
def _seconds(clock: str) -> float | None:
    # The parser refuses 24:00 and later, which some sheets use for the hours after midnight.
    hours, colon, rest = clock.partition(":")
    days = int(hours) // 24 if colon else 0
    try:
        parsed = _parser().parse(f"{int(hours) % 24}:{rest}" if colon else clock, ignoretz=True)
    except (ValueError, OverflowError):
        return None
    seconds = round(parsed.second + parsed.microsecond / 1e6)
    return days * DAY + 3600 * parsed.hour + 60 * parsed.minute + seconds


@cache
def _parser() -> "parser":
    from dateutil.parser import parser, parserinfo

    class Names(parserinfo):
        MONTHS = [  # noqa: RUF012
            (*english, *others.split())  # type: ignore[misc]
            for english, others in zip(parserinfo.MONTHS, _MONTHS, strict=True)
        ]
        JUMP = [*parserinfo.JUMP, "de"]  # noqa: RUF012

    return parser(Names())
