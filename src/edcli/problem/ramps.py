"""Ramp limits on each unit's change of output from one period to the next: equation 24."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from edcli.case.schema import Case
from edcli.case.units import Unit
from edcli.problem.arrays import Floats
from edcli.problem.constraint import Constraint, Model, Window
from edcli.problem.scaling import Scale
from edcli.problem.units import per_unit


@dataclass(frozen=True, eq=False, repr=False)
class Ramps(Constraint):
    """The ramp limits by unit, which are infinite where a unit has none."""

    name = "ramp limits"

    up: Floats
    down: Floats
    # The outputs reachable in the first period. These narrow the sub-functions, and need no rows.
    first_floor: Floats
    first_ceiling: Floats

    @classmethod
    def of(cls, case: Case) -> Self:
        return cls(*per_unit(case, _limits))

    def state(self, model: Model) -> None:
        if status := model.status:
            status.rise("ramp_up", model.power, status.limits.ceiling)
            status.fall("ramp_down", model.power, status.limits.floor)
            return
        change = model.power[1:] - model.power[:-1]
        model.require("ramp", change, at_least=-self.down, at_most=self.up)

    def between(self, window: Window) -> Self:
        if (before := window.periods.start - 1) < 0:
            return self
        floor, ceiling = self.window(0, window.schedule[before])
        on = window.on[before]
        floor, ceiling = np.where(on, floor, -np.inf), np.where(on, ceiling, np.inf)
        return replace(self, first_floor=floor, first_ceiling=ceiling)

    def scaled(self, scale: Scale) -> Self:
        limits = self.up, self.down, self.first_floor, self.first_ceiling
        return type(self)(*(mw / scale.power for mw in limits))

    def during(self, periods: slice, previous: Floats | None) -> Self:
        floor, ceiling = self.window(periods.start or 0, previous)
        return replace(self, first_floor=floor, first_ceiling=ceiling)

    @property
    def limit_the_first_period(self) -> bool:
        return bool(np.isfinite([self.first_floor, self.first_ceiling]).any())

    def window(self, index: int, previous: Floats | None = None) -> tuple[Floats, Floats]:
        """Return the outputs reachable in a period, from `previous` or else from the start."""
        if previous is not None:
            return previous - self.down, previous + self.up
        if index == 0:
            return self.first_floor, self.first_ceiling
        return self.first_floor - index * self.down, self.first_ceiling + index * self.up

    def excess(self, change: Floats) -> Floats:
        return np.maximum(change - self.up, -change - self.down)


def _limits(unit: Unit) -> tuple[float, ...]:
    if not unit.available:
        return math.inf, math.inf, -math.inf, math.inf
    up = math.inf if unit.ramp_up is None else unit.ramp_up
    down = math.inf if unit.ramp_down is None else unit.ramp_down
    if (previous := unit.tied_output) is None:
        return up, down, -math.inf, math.inf
    return up, down, previous - down, previous + up
