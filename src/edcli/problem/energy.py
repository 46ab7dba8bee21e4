"""Energy limits: the least and the most of a unit's total output over all periods."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from edcli.case.schema import Case
from edcli.case.units import Unit
from edcli.problem.arrays import Floats
from edcli.problem.constraint import Constraint, Model, Ranges, Window
from edcli.problem.scaling import Scale
from edcli.problem.units import SubFunctions, per_unit


@dataclass(frozen=True, eq=False, repr=False)
class EnergyLimits(Constraint):
    name = "energy limits"
    key = "energy"

    # The limits on each unit's sum of outputs.
    least: Floats
    most: Floats
    length: int

    @classmethod
    def of(cls, case: Case) -> Self:
        least, most = per_unit(case, _limits) * 60 / case.period_minutes
        return cls(least, most, len(case.demands))

    def state(self, model: Model) -> None:
        limited = np.flatnonzero(np.isfinite(self.least) | np.isfinite(self.most))
        totals = model.power[:, limited].sum(axis=0)
        model.require("energy", totals, self.least[limited], self.most[limited])

    def implied(self, reach: Ranges) -> Ranges:
        return reach.cut(reach.floor, self.most - (self.length - 1) * reach.floor)

    def narrowed(self, ranges: Ranges, functions: SubFunctions) -> Self:
        never_binds = self.most > 2 * self.length * functions.magnitude
        return replace(self, most=np.where(never_binds, np.inf, self.most))

    def between(self, window: Window) -> Self:
        spent, length = window.schedule[window.others].sum(axis=0), int((~window.others).sum())
        return replace(self, least=self.least - spent, most=self.most - spent, length=length)

    def scaled(self, scale: Scale) -> Self:
        return replace(self, least=self.least / scale.power, most=self.most / scale.power)


def _limits(unit: Unit) -> tuple[float, float]:
    """A unit that is out for the whole case has none."""
    least, most = (unit.energy_min, unit.energy_max) if unit.available else (None, None)
    return -math.inf if least is None else least, math.inf if most is None else most
