"""Find the part of a series that lies in the same periods as the demand."""

from collections.abc import Sequence
from dataclasses import replace

from edcli.errors import InputError
from edcli.readers.source import Notice
from edcli.readers.tables.grid import Grid
from edcli.readers.tables.headers import parse_header
from edcli.readers.tables.numbers import Notation
from edcli.readers.tables.time.columns import Column
from edcli.readers.tables.time.timeline import NUMBERED, UNDATED, Timeline, read_timeline
from edcli.stamps import DAY
from edcli.text import quote


def of_labels(labels: Sequence[str], place: str, minutes: float | None) -> Timeline:
    """Return the timeline of a case's own labels. It has times only if they are even stamps."""
    rows, grid = range(len(labels)), Grid(place, [[label] for label in labels], Notation(()))
    plain = Timeline(rows, list(labels), place=place)
    try:
        column = Column(grid, rows, 0, parse_header(""))
        found = read_timeline([column], rows, (), minutes) if column.texts else plain
    except InputError:
        return plain
    is_in_order = list(found.rows) == list(rows)
    return replace(found, labels=plain.labels, place=place, notices=[]) if is_in_order else plain


def is_dated(timeline: Timeline | None) -> bool:
    return bool(timeline and timeline.times and timeline.style != UNDATED)


def matching_part(own: Timeline, lead: Timeline) -> slice:
    """Return the part of `own` that has the periods of `lead`. Both must have dates."""
    assert own.times and own.labels and lead.times and lead.labels
    times, wanted = list(own.times), lead.times[0]
    if own.offsets and lead.offsets:
        times = [time - offset for time, offset in zip(times, own.offsets, strict=True)]
        wanted -= lead.offsets[0]
    if own.style != lead.style:
        grain = DAY if NUMBERED in (own.style, lead.style) else 1
        is_same = times[0] // grain == wanted // grain
        if not is_same or (grain == DAY and len(times) != len(lead.times)):
            raise InputError(
                f"{own.place}: starts at another time than {lead.place}, or counts its periods in "
                "another way; give both the same kind of time stamp"
            )
        times[0] = wanted
    if wanted not in times:
        raise InputError(
            f"{own.place}: starts at another time than {lead.place}. It runs from "
            f"{quote(own.labels[0])} to {quote(own.labels[-1])}, without {quote(lead.labels[0])}; "
            "give it the same periods"
        )
    first = times.index(wanted)
    # When clocks go back, an hour's stamps come twice.
    is_second = len(lead.times) > 1 and times.count(wanted) == 2 and lead.times.count(wanted) == 1
    first = times.index(wanted, first + 1) if is_second else first
    if first + len(lead.times) > len(times):
        raise InputError(
            f"{own.place}: has no row for each period from {quote(lead.labels[0])} to "
            f"{quote(lead.labels[-1])}; add the missing rows, or take fewer with --periods"
        )
    return slice(first, first + len(lead.times))


def clock_warnings(own: Timeline, lead: Timeline) -> list[Notice]:
    """Warn if two series that are paired row by row begin at different times of day."""
    if not (own.times and lead.times and own.labels and lead.labels):
        return []
    if NUMBERED in (own.style, lead.style) or (own.times[0] - lead.times[0]) % DAY == 0:
        return []
    text = (
        f"{own.place}: starts at {quote(own.labels[0])}, but the demand at "
        f"{quote(lead.labels[0])}; their rows were paired as they stand"
    )
    return [Notice(text, is_warning=True)]
