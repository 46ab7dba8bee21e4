"""The rules for a unit that may be off, as a case gives them."""

from itertools import pairwise
from typing import Any

from pydantic import field_validator

from edcli.case.fields import Amount, Number, Part, Power

# Stands for "long" where a state must be written down as hours.
LONG_HOURS = 1e6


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
        """As pairs of hours off and cost."""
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
        for (hours, cost), (later, added_cost) in pairwise(
            pairs if isinstance(pairs, tuple) else ()
        ):
            if later <= hours or added_cost < cost:
                raise ValueError("from pair to pair the hours must rise, and the cost may not fall")
        return pairs
