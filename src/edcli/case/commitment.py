"""A unit's commitment rules, as a case gives them: minimum times, starts and stops."""

from itertools import pairwise
from typing import Any

from pydantic import field_validator

from edcli.case.fields import Amount, Number, Part, Power

# The `initial_hours` of a unit that has been on or off for longer than any rule looks back.
LONG_HOURS = 1e6


def as_initial_hours(hours: float) -> float:
    """Round hours on or off to whole microseconds, so that sums of short periods do not drift."""
    return round(min(max(hours, -LONG_HOURS), LONG_HOURS) * 3.6e9) / 3.6e9


class Commitment(Part):
    """Lets a unit be off. `initial_hours` is negative if it was off before the first period."""

    min_up_hours: Amount = 0.0
    min_down_hours: Amount = 0.0
    initial_hours: Number | None = None
    start_cost: Amount | tuple[tuple[Amount, Amount], ...] = 0.0
    stop_cost: Amount = 0.0
    start_limit: Power | None = None
    stop_limit: Power | None = None
    must_run: bool | tuple[bool, ...] = False

    def must_run_in(self, period: int) -> bool:
        return self.must_run[period] if isinstance(self.must_run, tuple) else self.must_run

    @property
    def start_costs(self) -> tuple[tuple[float, float], ...]:
        """The start costs as (hours off, cost) pairs, even if one number was given."""
        return self.start_cost if isinstance(self.start_cost, tuple) else ((0.0, self.start_cost),)

    @field_validator("initial_hours")
    @classmethod
    def _on_or_off(cls, hours: float | None) -> float | None:
        if hours == 0:
            raise ValueError("0 is neither on nor off; give the hours on, or minus the hours off")
        return hours

    @field_validator("start_cost")
    @classmethod
    def _rising(cls, pairs: Any) -> Any:
        if pairs == ():
            raise ValueError("is empty; give a number, or pairs of [hours off, cost]")
        tiers = pairs if isinstance(pairs, tuple) else ()
        for (hours, cost), (next_hours, next_cost) in pairwise(tiers):
            if next_hours <= hours or next_cost < cost:
                raise ValueError("from pair to pair the hours must rise, and the cost may not fall")
        return pairs
