"""Unfold a table with a row for each day and a column for each period of the day."""

import re
from dataclasses import replace

from edcli.readers.tables.grid import Grid
from edcli.readers.tables.series_layout import by_shape
from edcli.readers.tables.time.columns import USUAL_PERIODS_A_DAY, readings

_PERIOD = re.compile(r"(?i)(?:he|h|hr|hour|p|t|period)?[ _]?(\d{1,3})|(\d\d?):(\d\d)(?::00)?")


def unfolded(upright: Grid, minutes: float | None, title: str) -> Grid | None:
    """Return the table with a row for each period, or None if it is not one of days.

    The periods must fill a day, or else the columns might as well be numbered areas.
    """
    layout = by_shape(upright)
    grid, rows = layout.grid, layout.rows()
    if layout.top < 0 or not rows:
        return None
    titles = [cell.removeprefix("the date or time ") for cell in grid.rows[layout.top]]
    found = {c: match for c, title in enumerate(titles) if (match := _PERIOD.fullmatch(title))}
    marks = [int(x[1]) if x[1] else 60 * int(x[2]) + int(x[3]) for x in found.values()]
    length = 1440 / max(len(marks), 1)
    step = length if any(match[2] for match in found.values()) else 1
    is_a_day = length == minutes if minutes else len(marks) in USUAL_PERIODS_A_DAY
    counts = [[round(step * (first + n)) for n in range(len(marks))] for first in (0, 1)]
    if len(marks) < 2 or not is_a_day or marks not in counts:
        return None
    columns = [column for column in layout.time_columns(rows) if column.index not in found]
    days = next(readings(columns, None), None)
    if not days or any(stamp.clock or not stamp.date for stamp in days.stamps):
        return None
    cells, places = [["Time", title]], [(layout.top, next(iter(found)))]
    for row, day in zip(rows, days.stamps, strict=True):
        for number, column in enumerate(found):
            hours, rest = divmod(round(number * length), 60)
            cells.append([f"{day.date} {hours:02}:{rest:02}", grid.shown(row, column)])
            places.append((row, column))

    def source(row: int, _: int | None) -> tuple[Grid, int, int]:
        return grid, *places[row]

    return replace(grid, rows=cells, separator=None, turned=False, merged={}, source=source)
