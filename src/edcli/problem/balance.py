"""Output meets demand plus loss in every period: equations 22 and 27 of the README's paper."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from edcli.case.schema import Case
from edcli.problem.arrays import Floats
from edcli.problem.constraint import Constraint, Model, Ranges
from edcli.problem.losses import Loss, build_loss
from edcli.problem.scaling import Scale


@dataclass(frozen=True, eq=False, repr=False)
class Balance(Constraint):
    name = "the power balance"

    demands: Floats
    loss: Loss | None

    @classmethod
    def of(cls, case: Case) -> Self:
        return cls(np.array(case.demands), build_loss(case))

    def state(self, model: Model) -> None:
        delivered = model.power.sum(axis=1)
        if self.loss:
            delivered = delivered - model.loss(self.loss)[:, 0]
        model.require("balance", delivered, at_least=self.demands, at_most=self.demands)

    def scaled(self, scale: Scale) -> Self:
        return type(self)(self.demands / scale.power, self.loss and self.loss.scaled(scale))

    @property
    def peak(self) -> float:
        """The largest demand of any period, in absolute value."""
        return float(np.abs(self.demands).max())

    @property
    def supplies(self) -> Floats | float:
        """Each unit's coefficient in the system balance: 1, or for a link its efficiency - 1."""
        return 1.0

    def implied(self, reach: Ranges, in_one_period: bool = False) -> Ranges:
        """Tighten the output bounds `reach`, using the lowest and the highest demand.

        Set `in_one_period` if `reach` is valid for a single period only. `Network` needs to know.
        """
        gain, constant = np.ones(len(reach.floor)) * self.supplies, 0.0
        below: Floats = np.zeros(len(gain))
        above = below
        if loss := self.loss:
            gain, constant, (below, above) = gain - loss.linear, loss.constant, loss.diagonal_bounds
        reach = _delivering(reach, gain, below, float(self.demands.min()) + constant)
        return _delivering(reach, -gain, -above, -float(self.demands.max()) - constant)

    def during(self, periods: slice, previous: Floats | None) -> Self:
        return replace(self, demands=self.demands[periods])

    def delivery(self, schedule: Floats) -> Floats:
        """Return 1 minus the incremental loss (1 / penalty factor), by period and unit."""
        return self.loss.delivery(schedule) if self.loss else np.ones(schedule.shape)


def _delivering(reach: Ranges, gain: Floats, bend: Floats, needed: float) -> Ranges:
    """Cut the ranges to the outputs P at which sum(gain P - bend P^2) can still reach `needed`."""
    apex = np.clip(gain / np.where(bend > 0, 2 * bend, np.inf), *reach)
    best = np.max([(gain - bend * power) * power for power in (*reach, apex)], axis=0)
    # What each unit must deliver when all the others deliver their most, less a rounding margin.
    # It is capped at 0, since `Ranges` always include 0.
    least = np.minimum(needed - (best.sum() - best) - 1e-14 * best.sum(), 0)
    # Solve gain P - bend P^2 = least, in the form that avoids cancellation. `near` is the root
    # nearer to 0, and `far` is infinite unless bend > 0.
    pivot = (np.abs(gain) + np.sqrt(gain**2 - 4 * np.maximum(bend, 0) * least)) / 2
    near = np.where((bend >= 0) & (pivot > 0), least / np.maximum(pivot, 1e-100), -np.inf)
    far = np.where(bend > 0, pivot / np.maximum(bend, 1e-100), np.inf)
    return reach.cut(np.where(gain >= 0, near, -far), np.where(gain >= 0, far, -near))
