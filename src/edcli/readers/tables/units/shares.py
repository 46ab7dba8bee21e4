"""Find the limits that are given as shares of a unit's capacity, and not in MW."""

from statistics import median

from edcli.readers.tables.meanings import PLANT_CAPACITY
from edcli.readers.tables.measures import is_share, ramp_minutes
from edcli.readers.tables.numbers import Stored
from edcli.readers.tables.units.columns import SHAREABLE, Columns


class Shares:
    """`scales` maps each column of shares to 0.01 if it is in percent, and otherwise to 1."""

    def __init__(self, columns: Columns) -> None:
        self.columns = columns
        # Columns that are read as MW, though their values look like shares.
        self.suspect: list[int] = []
        # Columns where 1 may mean 1% or 100%.
        self.ambiguous: list[int] = []
        p_max, candidates = columns.of("p_max"), columns.of(*SHAREABLE, "p_max_share")
        self.plant_capacity = [c for c in p_max if columns.headers[c].is_one_of(PLANT_CAPACITY)]
        stated = [column for column in candidates if self._is_stated(column)]
        likely = [c for c in candidates if c not in stated and self._looks_like_shares(c)]
        # Small on-site units may well have limits under 1 MW.
        is_large = median([v for c in p_max for v in columns.numbers(c) if v] or [10]) >= 10
        if stated or (self.plant_capacity and is_large):
            stated += likely
        elif is_large:
            self.suspect = likely
        self.scales = {column: self._scale(column) for column in stated}

    def _is_stated(self, column: int) -> bool:
        columns = self.columns
        if column in columns.chosen_shares or columns.fields[column] == "p_max_share":
            return True
        typed = [cell for cell in columns.cells(column) if any(map(str.isdigit, cell))]
        in_percent = bool(typed) and all(cell.endswith("%") for cell in typed)
        return is_share(columns.headers[column]) or in_percent

    def _magnitudes(self, column: int) -> list[float]:
        """Return a column's absolute values other than 0. A curve's outputs count as one column."""
        points = self.columns.of("point_power")
        family = points if column in points else [column]
        return [abs(value) for own in family for value in self.columns.numbers(own) if value]

    def _looks_like_shares(self, column: int) -> bool:
        columns, values = self.columns, self._magnitudes(column)
        if not values or column in columns.chosen or "mw" in columns.headers[column].text.lower():
            return False
        if columns.fields[column].startswith("ramp"):
            per_hour = 60 / (ramp_minutes(columns.headers[column]) or 60)
            return median(values) * per_hour <= 1
        return max(values) <= 1 and min(values) < 1

    def _scale(self, column: int) -> float:
        """Return 0.01 or 1. A % in the header is not enough: a sheet that shows 40% stores 0.4."""
        columns, header = self.columns, self.columns.headers[column]
        top = max(self._magnitudes(column), default=0)
        says_percent = any(word in header.measure for word in ("%", "pct", "percent"))
        if not columns.fields[column].startswith("ramp"):
            return 0.01 if top > 1.5 and says_percent else 1.0
        if not says_percent or column in columns.chosen_shares or not top:
            return 1.0
        # GenX heads fractions "percentage", and those of a fast unit exceed 1.
        if header.measure == "percentage":
            return 0.01 if top > 10 else 1.0
        per_minute = (ramp_minutes(header) or 60) <= 1
        in_sheet = any(isinstance(cell, Stored) for cell in columns.cells(column))
        largest_fraction = (0.2 if per_minute else 1) * (5 if in_sheet else 1)
        if top <= largest_fraction and column not in columns.chosen:
            self.ambiguous.append(column)
        return 0.01
