"""A unit's runs and rests: their minimum times, and the limits and costs at their ends."""

import math
from collections.abc import Iterator, Sequence

from edcli.case.commitment import Commitment
from edcli.case.units import Unit
from edcli.text import figure
from edcli.verifier.duty import Duty
from edcli.verifier.findings import Finding
from edcli.verifier.profiles import is_out, period_limits

# Hours that differ by less are the same.
_SLIGHT = 1e-9


def hours_before(unit: Unit, first_on: bool) -> float:
    """On for so long before the first period; negative is off."""
    if unit.commitment and unit.commitment.initial_hours:
        return unit.commitment.initial_hours
    was_on = first_on if unit.p_previous is None else bool(unit.p_previous) or not unit.commitment
    return math.inf if was_on else -math.inf


def duties(
    unit: Unit, states: Sequence[bool | None], powers: Sequence[float], hours: float
) -> list[Duty]:
    """One per period. Where the state is not given, a unit that may be off is so at 0 MW."""
    rules = unit.commitment if unit.available else None
    ons = [
        unit.available and (not is_out(unit, t) if rules is None else bool(p) if on is None else on)
        for t, (on, p) in enumerate(zip(states, powers, strict=True))
    ]
    lasted, previous, found = hours_before(unit, ons[0]), unit.p_previous, []
    for period, (on, power) in enumerate(zip(ons, powers, strict=True)):
        was_on = lasted > 0
        duty = Duty(on, previous if was_on else None, *period_limits(unit, period), lasted=lasted)
        if rules:
            is_last = on and ons[period + 1 : period + 2] == [False]
            duty = duty._replace(
                start_limit=rules.start_limit if on and not was_on else None,
                stop_limit=rules.stop_limit if is_last else None,
                start_cost=start_cost(rules, -lasted) if on and not was_on else 0.0,
                stop_cost=rules.stop_cost if was_on and not on else 0.0,
            )
        found.append(duty)
        lasted, previous = lasted if on == was_on else 0.0, power
        lasted += hours if on else -hours
    return found


def start_cost(rules: Commitment, hours_off: float) -> float:
    reached = [cost for hours, cost in rules.start_costs if hours_off >= hours - _SLIGHT]
    return reached[-1] if reached else rules.start_costs[0][1]


def commitment_breaches(
    name: str, unit: Unit, duty: Duty, period: int, power: float, tolerance: float
) -> Iterator[Finding]:
    rules = unit.commitment
    if rules is None or not unit.available:
        return
    if duty.on and duty.lasted < 0 and (size := rules.min_down_hours + duty.lasted) > _SLIGHT:
        least = figure(rules.min_down_hours)
        message = f"starts after {figure(-duty.lasted)} h off, but min_down_hours is {least}"
        yield Finding("min_down", message, size, name)
    if not duty.on and duty.lasted > 0 and (size := rules.min_up_hours - duty.lasted) > _SLIGHT:
        least = figure(rules.min_up_hours)
        message = f"stops after {figure(duty.lasted)} h on, but min_up_hours is {least}"
        yield Finding("min_up", message, size, name)
    if not duty.on and rules.must_run_in(period):
        yield Finding("must_run", "is off, but must_run is true", None, name)
    stops_at_once = period == 0 and not duty.on and duty.previous is not None
    for kind, output, limit in (
        ("start_limit", power, duty.start_limit),
        ("stop_limit", power, duty.stop_limit),
        ("stop_limit", duty.previous or 0.0, rules.stop_limit if stops_at_once else None),
    ):
        if limit is not None and (size := output - limit) > tolerance:
            message = f"{figure(output)} MW is {figure(size)} MW above {kind}, {figure(limit)} MW"
            yield Finding(kind, message, size, name)
