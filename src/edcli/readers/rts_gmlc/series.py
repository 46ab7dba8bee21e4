"""The time series that `timeseries_pointers.csv` points to. Only the chosen periods are parsed."""

import contextlib
import math
from datetime import date, datetime, timedelta
from pathlib import Path

from edcli.errors import InputError
from edcli.options import ReadOptions
from edcli.readers.calendar import Calendar
from edcli.readers.rts_gmlc.files import Row, located, read_lines, read_rows, split_line, to_number
from edcli.readers.source import Notice
from edcli.text import listing, quote

_SIMULATIONS = {60.0: "DAY_AHEAD", 5.0: "REAL_TIME"}
_DATE = ["Year", "Month", "Day"]


class SeriesFile:
    """A row for each period and a column for each object, or a row for each day of one series."""

    def __init__(self, path: Path, per_day: int, notices: list[Notice]) -> None:
        self.path, self.per_day, (first, *self.lines) = path, per_day, read_lines(path, notices)
        self.header = split_line(path, first, 1)
        self.by_day = self.header == [*_DATE, *map(str, range(1, per_day + 1))]
        if not (self.lines and (self.by_day or self.header[:4] == [*_DATE, "Period"])):
            raise InputError(
                f"{path}: must begin with the columns Year, Month, Day and then Period, or 1 to "
                f"{per_day}, and have a row under them"
            )
        self.length = len(self.lines) * (per_day if self.by_day else 1)
        self._rows: dict[int, list[str]] = {}
        self.first_day = self._day(0)

    def _cells(self, row: int) -> list[str]:
        if row not in self._rows:
            self._rows[row] = split_line(self.path, self.lines[row], row + 2, len(self.header))
        return self._rows[row]

    def _day(self, row: int) -> date:
        try:
            return date(*map(int, self._cells(row)[:3]))
        except (ValueError, OverflowError):
            raise InputError(f"{self.path}:{row + 2}: does not begin with a date") from None

    def choose(self, first_day: date, periods: range) -> None:
        """Find the cells of these periods, which count from midnight on `first_day`."""
        shift, self._places = (first_day - self.first_day).days * self.per_day, []
        if periods.start + shift < 0 or periods.stop + shift > self.length:
            raise InputError(f"{self.path}: lacks some of the periods; give --start and --periods")
        for index in range(periods.start + shift, periods.stop + shift):
            day, period = divmod(index, self.per_day)
            row, wanted = day if self.by_day else index, self.first_day + timedelta(day)
            if self._day(row) != wanted or not (
                self.by_day or self._cells(row)[3] == str(period + 1)
            ):
                cause = (
                    f"should be period {period + 1} of {wanted}; a row is missing or out of order"
                )
                raise InputError(f"{self.path}:{row + 2}: {cause}")
            self._places.append((row, len(_DATE) + period))

    def values(self, name: str) -> list[float]:
        if not (self.by_day or name in self.header[4:]):
            raise InputError(f"{self.path}: has no column {quote(name)}")
        own = None if self.by_day else self.header.index(name, 4)
        cells = [self._rows[row][own or column] for row, column in self._places]
        # Naming a cell's place takes longer than parsing it, so that is done only for an error.
        with contextlib.suppress(ValueError):
            if math.isfinite(sum(values := list(map(float, cells)))) and "_" not in "".join(cells):
                return values
        return [
            to_number(cell, f"{self.path}:{row + 2}, {quote(name)}")
            for cell, (row, _) in zip(cells, self._places, strict=True)
        ]


class Series:
    """The day-ahead series, or for periods of 5 minutes the real-time ones. All are in MW."""

    def __init__(self, folder: Path, options: ReadOptions, notices: list[Notice]) -> None:
        self.minutes = minutes = options.period_minutes or 60.0
        if minutes not in _SIMULATIONS:
            raise InputError(f"--period-minutes: RTS-GMLC has series for 60 and 5, not {minutes:g}")
        self.folder, self.notices, self._per_day = folder, notices, round(1440 / minutes)
        self.simulation, self._files = _SIMULATIONS[minutes], dict[Path, SeriesFile]()
        self._unread: dict[tuple[str, ...], Row] = {}
        pointers = located(folder, "timeseries_pointers.csv")
        for row in read_rows(pointers, notices):
            if (simulation := row.text("Simulation")) not in _SIMULATIONS.values():
                raise row.error("Simulation", "must be DAY_AHEAD or REAL_TIME")
            key = tuple(map(row.text, ("Category", "Object", "Parameter")))
            if simulation == self.simulation and self._unread.setdefault(key, row) is not row:
                raise row.error("Object", f"has a series of {quote(key[2])} already")
        if not (loads := [row for key, row in self._unread.items() if key[0] == "Area"]):
            raise InputError(f"{pointers}: has no {self.simulation} series of an area's load")
        load = SeriesFile(path := self._path(loads[0]), self._per_day, notices)
        self._first_day, midnight = (
            load.first_day,
            datetime.combine(load.first_day, datetime.min.time()),
        )
        times = (midnight + timedelta(minutes=minutes * index) for index in range(load.length))
        labels = [time.isoformat(" ", "minutes") for time in times]
        self._periods = Calendar(load.length, labels).part(options)
        self.labels, self._files[path] = labels[self._periods.start : self._periods.stop], load
        load.choose(self._first_day, self._periods)

    def _path(self, pointer: Row) -> Path:
        return located(self.folder, pointer.text("Data File"))

    def take(
        self, category: str, name: str, parameter: str, column: str = ""
    ) -> list[float] | None:
        """Return an object's series, if it has one. Its `column` may have another name."""
        if not (pointer := self._unread.pop((category, name, parameter), None)):
            return None
        if (path := self._path(pointer)) not in self._files:
            self._files[path] = SeriesFile(path, self._per_day, self.notices)
            self._files[path].choose(self._first_day, self._periods)
        file = self._files[path]
        return file.values(column if column and name not in file.header else name)

    def skip(self, category: str) -> None:
        self._unread = {key: row for key, row in self._unread.items() if key[0] != category}

    def finish(self) -> None:
        """Refuse the series that nothing has taken, since they might change the answer."""
        for row in self._unread.values():
            unread = listing([f"{parameter} of {name}" for _, name, parameter in self._unread])
            raise InputError(f"{row.place}: nothing in the tables takes the series {unread}")
