"""Convert local time stamps to UTC across a change to or from summer time."""

from collections.abc import Iterator, Mapping
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from edcli.stamps import DAY

# One time zone for each set of rules on when the clocks change.
_ZONES = (
    *("Europe/Berlin", "America/New_York", "Europe/London", "Europe/Helsinki", "Europe/Moscow"),
    *("Australia/Sydney", "Pacific/Auckland", "America/Mexico_City", "America/Sao_Paulo"),
    *("America/Santiago", "America/Asuncion", "America/Havana", "Atlantic/Azores", "Africa/Cairo"),
    *("Africa/Casablanca", "Asia/Jerusalem", "Asia/Beirut", "Asia/Amman", "Asia/Tehran"),
)
_EARLIEST, _LATEST = 10 * DAY, (datetime.max.toordinal() - 10) * DAY

# A row's local time in seconds: its date's ordinal times DAY, and its time of day.
Local = tuple[float, float]


def universal_times(
    rows: Mapping[int, Local], blank: Mapping[int, Local], step: float, near: float
) -> Iterator[dict[int, float]]:
    """Yield the rows' UTC times in each zone whose clock changes `near` and skips all `blank` rows.

    A stamp may mark its period's start or its end, or the time elapsed since midnight.
    """
    if not all(_EARLIEST < sum(local) < _LATEST for local in (*rows.values(), *blank.values())):
        return
    for zone in _changing(near):
        for shift in (0, step):
            if all(_is_skipped(zone, sum(local) - shift) for local in blank.values()):
                yield _by_the_clock(zone, {row: sum(local) - shift for row, local in rows.items()})
        if not blank:
            yield {row: day - _offset(zone, day) + clock for row, (day, clock) in rows.items()}


def is_clock_change(old: float, new: float) -> bool:
    """Say whether the clocks of some zone are put from the `old` local time to the `new`."""
    if old == new or not _EARLIEST < old < _LATEST:
        return False
    # The last second of the old time and the first of the new lie one second apart.
    return any(
        old - _offset(zone, old - 1) == new - _offset(zone, new, fold=True)
        for zone in _changing(old)
    )


def passes_with_offset(local: float, offset: float) -> list[int]:
    """Return which passes, 0 or 1, of a local time that comes twice can have this UTC offset."""
    if not _EARLIEST < local < _LATEST:
        return []
    both = ([_offset(zone, local, fold) for fold in (False, True)] for zone in _changing(local))
    return sorted({own.index(offset) for own in both if own[0] > own[1] and offset in own})


def _changing(near: float) -> Iterator[ZoneInfo]:
    for name in _ZONES:
        try:
            zone = ZoneInfo(name)
        except ZoneInfoNotFoundError:
            continue
        if _offset(zone, near - 2 * DAY) != _offset(zone, near + 2 * DAY):
            yield zone


def _by_the_clock(zone: ZoneInfo, rows: Mapping[int, float]) -> dict[int, float]:
    """Return UTC times. Of two equal stamps the later row is later, unless rows run backwards."""
    listed = list(rows.items())
    times, seen = {}, set()
    for row, local in listed if listed[0][1] <= listed[-1][1] else reversed(listed):
        times[row] = local - _offset(zone, local, fold=local in seen)
        seen.add(local)
    return times


def _is_skipped(zone: ZoneInfo, local: float) -> bool:
    return _offset(zone, local) < _offset(zone, local, fold=True)


def _offset(zone: ZoneInfo, local: float, fold: bool = False) -> float:
    moment = (datetime.min + timedelta(seconds=local - DAY)).replace(fold=fold)
    return (zone.utcoffset(moment) or timedelta()).total_seconds()
