"""The cap on emissions over all periods. An emission price is instead part of each unit's cost."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from edcli.case.schema import Case
from edcli.case.units import Unit
from edcli.problem.arrays import Mask
from edcli.problem.constraint import Constraint, Model, Ranges, Window
from edcli.problem.scaling import Scale
from edcli.problem.units import EXPONENTIAL, FUEL, QUADRATIC, RATE, SubFunctions, per_unit


@dataclass(frozen=True, eq=False, repr=False)
class EmissionCap(Constraint):
    """Measures emission in multiples of what a typical MW emits, so that MW tolerances suit it."""

    name = "an emission cap"
    key = "emissions"

    # A column for each unit, with its emission in place of a cost.
    curves: SubFunctions
    # The cap on the sum over all periods.
    limit: float
    # The unit of measurement of `curves` and `limit`, in the case's emission unit.
    measure: float
    length: int

    @classmethod
    def of(cls, case: Case) -> Self:
        assert case.emission_cap is not None
        limit = case.emission_cap / case.period_weight
        return cls(emission_curves(case), limit, 1.0, len(case.demands))._normalised()

    def _normalised(self) -> Self:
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
        return replace(self, curves=curves, limit=min(self.limit, 2 * most + 1))._normalised()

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
    def figures(unit: Unit) -> tuple[float, ...]:
        terms = unit.emission.terms if unit.emission and unit.available else (0.0,) * 5
        return unit.p_min, unit.p_max, *terms

    # The rows after RATE, for valve points, zones and fuels, stay 0.
    table = np.pad(per_unit(case, figures), ((0, FUEL - RATE), (0, 0)))
    return SubFunctions(np.arange(table.shape[1]), table, table.shape[1])
