"""Energy limits: a cap on a unit's total output over all periods."""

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

    # The limit on each unit's sum of outputs.
    most: Floats
    length: int

    @classmethod
    def of(cls, case: Case) -> Self:
        return cls(per_unit(case, _limit)[0] * 60 / case.period_minutes, len(case.demands))

    def state(self, model: Model) -> None:
        limited = (self.most < math.inf).nonzero()[0]
        model.require("energy", model.power[:, limited].sum(axis=0), at_most=self.most[limited])

    def implied(self, reach: Ranges) -> Ranges:
        return reach.cut(reach.floor, self.most - (self.length - 1) * reach.floor)

    def narrowed(self, ranges: Ranges, functions: SubFunctions) -> Self:
        never_binds = self.most > 2 * self.length * functions.magnitude
        return replace(self, most=np.where(never_binds, np.inf, self.most))

    def between(self, window: Window) -> Self:
        most = self.most - window.schedule[window.others].sum(axis=0)
        return replace(self, most=most, length=window.periods.stop - window.periods.start)

    def scaled(self, scale: Scale) -> Self:
        return replace(self, most=self.most / scale.power)


def _limit(unit: Unit) -> tuple[float]:
    return (math.inf if unit.energy_max is None or not unit.available else unit.energy_max,)
