"""The emissions of all the periods stay under a cap. Their price is part of each unit's cost."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from edcli.case.schema import Case
from edcli.problem.arrays import Mask
from edcli.problem.constraint import Constraint, Model, Ranges, Window
from edcli.problem.scaling import Scale
from edcli.problem.units import EXPONENTIAL, FUEL, LOWER, QUADRATIC, RATE, SubFunctions, per_unit


@dataclass(frozen=True, eq=False, repr=False)
class EmissionCap(Constraint):
    """Emission is counted in what a typical MW adds, so that tolerances in MW suit it."""

    name = "an emission cap"
    key = "emissions"

    # A column for each unit, with its emission in place of a cost.
    curves: SubFunctions
    # On the sum over the periods.
    limit: float
    # The case's emission in one of these.
    measure: float
    length: int

    @classmethod
    def of(cls, case: Case) -> Self:
        assert case.emission_cap is not None
        limit = case.emission_cap / case.period_weight
        return cls(emission_curves(case), limit, 1.0, len(case.demands))._remeasured()

    def _remeasured(self) -> Self:
        curves = self.curves
        middle = (curves.lower + curves.upper) / 2
        slopes = curves.steepness(middle) + np.abs(curves.cost(middle)) / (curves.magnitude + 1e-9)
        slopes = slopes[(slopes > 0) & (curves.magnitude > 0)]
        measure = float(np.median(slopes)) if len(slopes) else 1.0
        curves, limit = curves.scaled(Scale(1.0, measure)), self.limit / measure
        return replace(self, curves=curves, limit=limit, measure=self.measure * measure)

    def state(self, model: Model) -> None:
        model.total("emission", self.curves, self.limit)

    def narrowed(self, ranges: Ranges, functions: SubFunctions) -> Self:
        curves = self.curves.repeated(1)
        curves.lower[:], curves.upper[:] = functions.floor, functions.ceiling
        sizes = SubFunctions(curves.unit, np.abs(curves.table), curves.size)
        most = self.length * float(sizes.cost(curves.magnitude).sum())
        return replace(self, curves=curves, limit=min(self.limit, 2 * most + 1))._remeasured()

    def between(self, window: Window) -> Self:
        emitted = float((self.curves.cost(window.schedule) * window.on)[window.others].sum())
        length = window.periods.stop - window.periods.start
        return replace(self, limit=self.limit - emitted, length=length)

    def scaled(self, scale: Scale) -> Self:
        curves = self.curves.scaled(Scale(scale.power, scale.power))
        return type(self)(curves, self.limit / scale.power, self.measure * scale.power, self.length)

    def only(self, running: Mask) -> Self:
        curves = self.curves.repeated(1)
        curves.table[QUADRATIC : EXPONENTIAL + 1] *= running
        return replace(self, curves=curves)


def emission_curves(case: Case) -> SubFunctions:
    figures = per_unit(
        case,
        lambda unit: (
            *(unit.p_min, unit.p_max),
            *(unit.emission.terms if unit.emission and unit.available else (0.0,) * 5),
        ),
    )
    table = np.zeros((FUEL + 1, figures.shape[1]))
    table[LOWER : RATE + 1] = figures
    return SubFunctions(np.arange(table.shape[1]), table, table.shape[1])
