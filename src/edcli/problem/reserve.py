"""The units hold enough spinning reserve in every period: equations 25 and 28."""

from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Self

import numpy as np

from edcli.case.schema import Case
from edcli.case.units import Unit
from edcli.problem.arrays import Floats, Mask
from edcli.problem.constraint import Constraint, Model, Ranges, Terms
from edcli.problem.scaling import Scale
from edcli.problem.units import SubFunctions, per_unit

if TYPE_CHECKING:
    from edcli.problem.status import Limits


@dataclass(frozen=True, eq=False, repr=False)
class Reserve(Constraint):
    name = "a spinning reserve"
    within_ramp = False

    required: Floats
    p_max: Floats
    cap: Floats
    # The most MW that reserve products need above a unit's output.
    for_products: float = 0.0

    @classmethod
    def of(cls, case: Case) -> "Reserve":
        kind = ReserveWithinRamp if case.reserve_within_ramp else Reserve
        p_max, cap = per_unit(case, _limits)
        upward = sum(float(np.max(x.requirement)) + 1 for x in case.reserve_products if x.is_up)
        return kind(np.array(case.reserves), p_max, cap, upward)

    def state(self, model: Model) -> None:
        if (needed := self.required > 0).any():
            model.require("reserve", self._awarded(model, needed), at_least=self.required[needed])

    def _awarded(self, model: Model, periods: Mask) -> Terms:
        limit, cap = self.by_period(model.status.limits) if model.status else (self.p_max, self.cap)
        return model.award(limit, cap, periods).sum(axis=1)

    def by_period(self, limits: "Limits") -> tuple[Floats, Floats]:
        """Return each unit's limit on output plus reserve, and its largest award, by period."""
        return limits.limit, np.minimum(self.cap, limits.limit - limits.floor)

    def awards_within(self, limits: "Limits", schedule: Floats) -> Floats:
        limit, cap = self.by_period(limits)
        return np.minimum(limit - schedule, cap)

    def narrowed(self, ranges: Ranges, functions: SubFunctions) -> Self:
        """Cap huge reserve contributions, since no unit need hold more than the requirement."""
        span, enough = functions.ceiling - functions.floor, 2 * float(self.required.max())
        is_huge = self.cap > 4 * np.maximum(span, enough)
        cap = np.where(is_huge, enough, self.cap)
        top = functions.ceiling + np.maximum(cap, 2 * self.for_products)
        return replace(self, p_max=np.minimum(self.p_max, top), cap=cap)

    def scaled(self, scale: Scale) -> Self:
        return type(self)(**{key: mw / scale.power for key, mw in vars(self).items()})

    def during(self, periods: slice, previous: Floats | None) -> Self:
        return replace(self, required=self.required[periods])

    @property
    def knee(self) -> Floats:
        """The output above which a unit's reserve contribution falls."""
        return self.p_max - self.cap

    def awards(self, power: Floats) -> Floats:
        return np.minimum(self.p_max - power, self.cap)

    def spare(self, schedule: Floats) -> Floats:
        spare: Floats = self.awards(schedule).sum(axis=1) - self.required
        return spare


class ReserveWithinRamp(Reserve):
    """Gives an award its own variable wherever a ramp, a start or a stop may limit it."""

    name = "a reserve within the ramps"
    within_ramp = True

    def _awarded(self, model: Model, periods: Mask) -> Terms:
        status = model.status
        assert status
        limits = status.limits
        top, cap = limits.reach, self.by_period(limits)[1]
        ramped = status.limited(top)
        ramped[1:] |= limits.may_be_tied & (limits.up < top[1:] - limits.floor[:-1])
        ramped &= periods[:, None] & (cap > 0)
        award = model.variables("ramped_offer", cap * ramped, partial(self.awards_within, limits))
        capped = ramped & (cap < top - limits.floor)
        model.require("offer_cap", award - status.on * cap, at_most=np.where(capped, 0.0, np.inf))
        status.bound("ramped_headroom", model.power + award, top, ramped)
        status.rise("offer_ramp", model.power + award, top, ramped[1:])
        others = model.award(np.where(ramped, np.inf, top), cap * ~ramped, periods)
        return (others + award[periods]).sum(axis=1)

    def awards_within(self, limits: "Limits", schedule: Floats) -> Floats:
        return np.minimum(limits.headroom(schedule), self.by_period(limits)[1])


def _limits(unit: Unit) -> tuple[float, float]:
    if not unit.available:
        return 0.0, 0.0
    span = unit.p_max - unit.p_min
    return unit.p_max, span if unit.reserve_max is None else min(span, unit.reserve_max)
