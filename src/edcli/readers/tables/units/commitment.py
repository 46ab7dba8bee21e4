"""Read a unit's commitment data from its row: minimum times, initial status, starts and stops."""

from typing import Any

from edcli.case.commitment import LONG_HOURS
from edcli.readers.tables.numbers import flag, is_empty
from edcli.readers.tables.units.cells import Cells, tidy_product
from edcli.readers.tables.units.costs import Costs

_IN_SNAPSHOTS = "min_up_time", "min_down_time", "up_time_before", "down_time_before"


class Rules:
    def __init__(self, cells: Cells, costs: Costs, hours: float) -> None:
        self.cells, self.costs, self.hours = cells, costs, hours
        initial = {v for c in cells.columns.of("initial_hours") for v in cells.columns.numbers(c)}
        # Ones and zeros say whether a unit was on, and not for how long.
        self.initial_is_a_flag = initial in ({0}, {0, 1})

    def of(self, row: int, capacity: float) -> dict[str, Any] | None:
        """Return the unit's commitment data, or None if it must run."""
        cells = self.cells
        must_run = cells.read(row, "must_run", lambda cell: not is_empty(cell) and flag(cell))
        if must_run or cells.read(row, "committable", flag) is False:
            return None
        rules = {
            "min_up_hours": self._hours(row, "min_up_hours"),
            "min_down_hours": (min_down := self._hours(row, "min_down_hours")),
            "initial_hours": self._initial(row),
            "start_cost": self._start_costs(row, capacity, min_down or 0),
            "stop_cost": self._money(row, "stop_cost", capacity),
            "start_limit": cells.power(row, "start_limit", capacity),
            "stop_limit": cells.power(row, "stop_limit", capacity),
        }
        return {key: value for key, value in rules.items() if value is not None}

    def _initial(self, row: int) -> float | None:
        """Return the hours on (positive) or off (negative) before the first period, if given."""
        hours = self.cells.number(row, "initial_hours")
        if hours is not None:
            return (LONG_HOURS if hours else -LONG_HOURS) if self.initial_is_a_flag else hours
        on, off = (self._hours(row, f"hours_{state}_before") for state in ("on", "off"))
        if on is None and self.cells.columns.is_pypsa:
            on = self.hours
        return -off if off else on or (None if on is None else -LONG_HOURS)

    def _hours(self, row: int, field: str) -> float | None:
        """Return a time in hours. PyPSA counts its times in snapshots."""
        if not (time := self.cells.number(row, field)):
            return time
        header = self.cells.columns.headers[self.cells.by_field[field][0]]
        return (
            time * self.hours
            if self.cells.columns.is_pypsa and header.text in _IN_SNAPSHOTS
            else time
        )

    def _start_costs(self, row: int, capacity: float, min_down: float) -> Any:
        """Return one start cost, or pairs of (hours off, cost) if it depends on the time off."""
        cells = self.cells
        cold = cells.number(row, "cold_after_hours")
        if (stays_hot := cells.number(row, "cold_start_hours")) is not None:
            cold = min_down + stays_hot + min(self.hours, 1)
        pairs: dict[float, float] = {}
        hours_off = {"": 0, "warm_": cells.number(row, "warm_after_hours"), "cold_": cold}
        for kind, after in hours_off.items():
            own = [f"{kind}start_{part}" for part in ("cost", "heat")]
            given = [x for x in own if x in cells and not (kind and is_empty(cells.text(row, x)))]
            if given:
                fields = [field if field in given else field.removeprefix(kind) for field in own]
                cost = sum(self._money(row, field, capacity) or 0 for field in fields)
                if after is not None or not pairs:
                    pairs[after or 0] = tidy_product(cost)
                elif cost and tidy_product(cost) not in pairs.values():
                    times = f"{kind}after_hours", f"{kind}start_hours"
                    for field in (field for field in times if field in cells):
                        cells.refuse(row, field, f"is empty; say when the {kind[:-1]} cost applies")
        if len(set(pairs.values())) > 1:
            return sorted(pairs.items())
        return next(iter(pairs.values()), None)

    def _money(self, row: int, field: str, capacity: float) -> float | None:
        """Return a start or stop cost. The cell may give money or heat, in total or per MW."""
        if field not in self.cells:
            return None
        column = self.cells.by_field[field][0]
        value = self.cells.number(row, field) or 0.0
        value *= capacity if self.cells.columns.headers[column].cost_term == "linear" else 1
        if value and column in self.costs.factors:
            value *= self.costs.factors[column] * self.costs.price(row)
        return tidy_product(value)
