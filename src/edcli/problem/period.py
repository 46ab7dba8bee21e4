"""One period by itself, with its balance and reserve: the specialised searches' view."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from edcli.problem.arrays import Floats
from edcli.problem.losses import Loss
from edcli.problem.scaling import Scale
from edcli.problem.units import SubFunctions

if TYPE_CHECKING:
    from edcli.problem.emissions import EmissionCap


@dataclass(frozen=True, eq=False, repr=False)
class Period:
    functions: SubFunctions
    demand: float
    reserve: float
    p_max: Floats
    reserve_cap: Floats
    loss: Loss | None
    scale: Scale = field(default_factory=Scale)
    # Only where this is the only period.
    cap: "EmissionCap | None" = None

    @cached_property
    def tolerance(self) -> float:
        """The imbalance in MW that rounding alone can cause."""
        return self.scale.tolerance(float(np.abs(self.p_max).sum() + abs(self.demand)))

    def awards(self, power: Floats) -> Floats:
        return np.minimum(self.p_max - power, self.reserve_cap)

    def spare_emission(self, power: Floats) -> float:
        return self.cap.limit - float(self.cap.curves.cost(power).sum()) if self.cap else np.inf

    def shortfall(self, power: Floats) -> float:
        return self.demand - float(power.sum()) + (self.loss.at(power) if self.loss else 0.0)

    def output_always_helps(self, floor: Floats, ceiling: Floats) -> bool:
        """Whether, between these outputs, no unit's next MW is all lost on the way."""
        if not self.loss:
            return True
        wobble = np.abs(self.loss.matrix) @ (ceiling - floor)
        return bool((self.loss.delivery((floor + ceiling) / 2) >= wobble).all())

    def out_of_reach(self, floor: Floats, ceiling: Floats) -> bool:
        """A quick test that can prove the demand impossible between these outputs."""
        missed = max(self.shortfall(ceiling), -self.shortfall(floor))
        return missed > self.tolerance and self.output_always_helps(floor, ceiling)
