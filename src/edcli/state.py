"""Where a result leaves each unit: its output, and how long it has been on or off."""

import math

from edcli.case.overrides import UnitState, with_first_period_on, with_previous, with_stored
from edcli.case.schema import Case
from edcli.errors import InputError
from edcli.result import Result
from edcli.verifier.commitment import duties
from edcli.verifier.duty import Duty
from edcli.verifier.reserve import offer_on_duty


def continued(case: Case, result: Result, origin: str, periods: int | None = None) -> Case:
    """The case, starting where the result stands after its first `periods`, or after all."""
    case = with_previous(case, final_states(result, origin, periods), origin)
    case = with_stored(case, final_energies(result, periods), origin)
    return with_first_period_on(case, needed_for_reserve(result, origin, periods))


def needed_for_reserve(result: Result, origin: str, periods: int | None = None) -> list[str]:
    """The units that may not stop next: their `stop_limit` would cut the reserve already held."""
    case = result.case
    if not (case and case.reserve_within_ramp and case.commits):
        return []
    found, units = duties_in(result, origin, periods), dict(case.fleet())
    rows = [row for row in result.schedule[:periods][-1].units if row.name in found]
    spare, losses = -case.reserves[:periods][-1], {}
    for row in rows:
        unit, duty = units[row.name], found[row.name]
        stopping = duty._replace(stop_limit=unit.commitment.stop_limit if unit.commitment else None)
        now, then = (offer_on_duty(unit, each, row.power, True) for each in (duty, stopping))
        spare, losses[row.name] = spare + now, now - then
    spare, needed = max(spare, 0), []
    for name in sorted(losses, key=losses.__getitem__):
        if (spare := spare - losses[name]) < 0:
            needed.append(name)
    return needed


def final_states(result: Result, origin: str, periods: int | None = None) -> dict[str, UnitState]:
    """After its first `periods`, or after all."""
    rows = result.schedule[:periods][-1].units
    if len({row.name for row in rows}) < len(rows):
        raise InputError(f"{origin}: lists a unit twice")
    found = duties_in(result, origin, periods)
    hours = result.case.period_minutes / 60 if result.case else 1.0
    states = {}
    for row in rows:
        duty = found.get(row.name)
        on = duty.on if duty else row.on is not False
        lasted = math.inf
        if duty:
            lasted = abs(duty.lasted) if (duty.lasted > 0) == on else 0.0
        states[row.name] = UnitState(row.power, (lasted + hours) * (1 if on else -1))
    return states


def final_energies(result: Result, periods: int | None = None) -> dict[str, float]:
    stores = result.schedule[:periods][-1].storage or ()
    return {store.name: store.energy for store in stores if store.energy is not None}


def duties_in(result: Result, origin: str, period: int | None) -> dict[str, Duty]:
    """Each unit's in one period, counted from 1, or in the last."""
    case, schedule = result.case, result.schedule
    if case is None:
        return {}
    if case.is_plain:
        # Nothing changes along the way.
        schedule, period = schedule[-1:], None
    elif len(schedule) != len(case.demands):
        raise InputError(f"{origin}: has not as many periods as its case")
    by_name = [{row.name: row for row in each.units} for each in schedule]
    found = {}
    for name, unit in case.fleet():
        if all(name in rows for rows in by_name):
            ons, powers = zip(*((rows[name].on, rows[name].power) for rows in by_name), strict=True)
            found[name] = duties(unit, ons, powers, case.period_minutes / 60)[:period][-1]
    return found
