"""Limits and prices that change from period to period, and periods in which a unit is out."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from edcli.case.schema import Case
from edcli.problem.arrays import Floats, Mask
from edcli.problem.constraint import Constraint, Model, Ranges, Window
from edcli.problem.scaling import Scale


@dataclass(frozen=True, eq=False, repr=False)
class Profiles(Constraint):
    """Arrays by period and unit. They narrow the sub-functions, and so need no rows."""

    name = "limits that change with time"
    key = "profiles"

    floor: Floats
    ceiling: Floats
    # The limit on output plus reserve.
    limit: Floats
    out: Mask
    # Added to the cost of each MW.
    prices: Floats

    @classmethod
    def of(cls, case: Case) -> Self:
        shape = len(case.demands), len(case.units)
        floor, ceiling, prices = np.full(shape, -np.inf), np.full(shape, np.inf), np.zeros(shape)
        for index, unit in enumerate(case.units):
            if unit.available:
                floor[:, index] = unit.p_min_profile or -np.inf
                ceiling[:, index] = unit.upper_limits or np.inf
                prices[:, index] = unit.price_profile or 0
        out = ceiling < [unit.p_min for unit in case.units]
        counts = [unit.count for unit in case.units]
        floor, ceiling, prices = (each.repeat(counts, axis=1) for each in (floor, ceiling, prices))
        return cls(floor, ceiling, ceiling, out.repeat(counts, axis=1), prices)

    @classmethod
    def none(cls, shape: tuple[int, int]) -> Self:
        """Return profiles that change nothing."""
        unlimited = np.full(shape, np.inf)
        return cls(-unlimited, unlimited, unlimited, np.zeros(shape, dtype=bool), np.zeros(shape))

    def state(self, model: Model) -> None:
        pass

    def implied(self, reach: Ranges) -> Ranges:
        return reach.cut(self.floor.min(axis=0), np.where(self.out, 0, self.ceiling).max(axis=0))

    def between(self, window: Window) -> Self:
        return type(self)(**{key: series[window.periods] for key, series in vars(self).items()})

    def scaled(self, scale: Scale) -> Self:
        floor, ceiling, limit = (mw / scale.power for mw in (self.floor, self.ceiling, self.limit))
        return type(self)(floor, ceiling, limit, self.out, self.prices / scale.price)
