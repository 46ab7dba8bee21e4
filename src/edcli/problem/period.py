"""A single period with its balance and reserve, as the specialised searches see it."""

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
    # Set only if the problem has no other period.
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
        """Whether, between these outputs, raising any unit never lowers the power delivered."""
        if not self.loss:
            return True
        variation = np.abs(self.loss.matrix) @ (ceiling - floor)
        return bool((self.loss.delivery((floor + ceiling) / 2) >= variation).all())

    def out_of_reach(self, floor: Floats, ceiling: Floats) -> bool:
        """Whether a quick test proves that no outputs between these can meet the demand."""
        missed = max(self.shortfall(ceiling), -self.shortfall(floor))
        return missed > self.tolerance and self.output_always_helps(floor, ceiling)
