"""Find by their time stamps where a case begins within the periods of an earlier result."""

import numpy as np

from edcli.case.schema import Case
from edcli.readers.tables.time.clock_changes import is_clock_change
from edcli.result.rows import Array
from edcli.stamps import DAY, read_labels
from edcli.text import quote

# Stamps that lie less than this many seconds apart are the same.
_SLIGHT = 0.5


def offsets(earlier: Case, case: Case) -> list[float] | None:
    """Return how many of the earlier periods pass before the case begins, or None without stamps.

    The list is empty if the case begins before them, or later than their end. It has several
    entries if the stamps cannot decide, as when they have no dates.
    """
    if not (found := _times(earlier, case)):
        return None
    old, new, is_dated, has_offsets = found
    step, own_step = 60 * earlier.period_minutes, 60 * case.period_minutes

    def since(time: Array, start: Array) -> Array:
        return time - start if is_dated else (time - start + _SLIGHT) % DAY - _SLIGHT

    ahead = since(new[0], old)
    within = np.flatnonzero((ahead > -_SLIGHT) & (ahead < step - _SLIGHT))
    starts = [index + round(ahead[index]) / step for index in within.tolist()]
    # When clocks go back, an hour's stamps come twice. A list with that jump is in the first pass.
    jumps = [is_dated and bool((np.diff(times) <= 0).any()) for times in (old, new)]
    follows = abs(since(new[0], old[-1] + step)) < _SLIGHT and not all(jumps)
    is_local = is_dated and not has_offsets
    if follows or (is_local and not any(jumps) and is_clock_change(old[-1] + step, new[0])):
        starts.append(float(len(old)))

    def misfits(start: float) -> int:
        places = start + np.arange(len(new)) * own_step / step + 1e-9
        periods = places[places < len(old)].astype(int)
        late = since(new[: len(periods)], old[periods])
        return int(np.count_nonzero((late < -_SLIGHT) | (late > step - _SLIGHT)))

    fewest = min(map(misfits, starts), default=0)
    return [start for start in starts if misfits(start) == fewest]


def span(case: Case) -> str:
    """Name the case's first and last stamps."""
    first, last = (quote((case.period_labels or [""])[index]) for index in (0, -1))
    return f"has only the period {first}" if first == last else f"runs from {first} to {last}"


def _times(earlier: Case, case: Case) -> tuple[Array, Array, bool, bool] | None:
    """Return both cases' stamps in seconds, whether they have dates, and UTC offsets."""
    if not (earlier.period_labels and case.period_labels):
        return None
    # Read together, both get the same order of day and month.
    stamps = read_labels([*earlier.period_labels, *case.period_labels])[1]
    is_dated = all(day for day, _ in stamps)
    if any(x.clock == -1 or (x.clock is None and not is_dated) for _, x in stamps):
        return None
    has_offsets = all(stamp.offset is not None for _, stamp in stamps)
    times = np.array(
        [
            (day.toordinal() * DAY if day and is_dated else 0)
            + (stamp.clock or 0)
            - ((stamp.offset or 0) if has_offsets else 0)
            for day, stamp in stamps
        ],
        dtype=float,
    )
    count = len(earlier.period_labels)
    return times[:count], times[count:], is_dated, has_offsets
