"""The state in which a result ends: outputs, hours on or off, and states of charge."""

import numpy as np

from edcli.case.overrides import UnitState, with_first_period_on, with_previous, with_stored
from edcli.case.schema import Case
from edcli.errors import InputError
from edcli.result.format import Result
from edcli.result.rows import awards_in, table_of
from edcli.verifier.fleet import Fleet
from edcli.verifier.operation import Operation
from edcli.verifier.schedule import operation_of

_ROUNDING = 1e-8


def continued(case: Case, result: Result, origin: str, periods: int | None = None) -> Case:
    """Start the case from the result's state after its first `periods`, or after all of them."""
    case = with_previous(case, final_states(result, origin, periods), origin)
    stores = result.schedule[:periods][-1].storage or ()
    case = with_stored(case, {x.name: x.energy for x in stores if x.energy is not None}, origin)
    return with_first_period_on(case, needed_for_reserve(result, origin, periods))


def needed_for_reserve(result: Result, origin: str, periods: int | None = None) -> list[str]:
    """Name the units that must not stop next: a `stop_limit` would cut reserve already awarded."""
    case = result.case
    if not (case and case.reserve_within_ramp and case.commits):
        return []
    units, last = _operation(result, case, origin), len(result.schedule[:periods]) - 1
    awards, required = units.reserve(within_ramp=True)[last], case.reserves[last]
    if case.reserve_products:
        # These awards are stated, so none is spare.
        rows = table_of(result.schedule[last : last + 1], "units", units.fleet.names)
        awards = awards_in(rows, [x.name for x in case.reserve_products if x.is_up])[0].sum(axis=1)
        required = float(awards.sum()) - _ROUNDING
    stopping = np.clip(units.fleet.rule("stop_limit", np.inf) - units.power[last], 0, awards)
    losses = dict(zip(units.fleet.names, (awards - stopping).tolist(), strict=True))
    spare, needed = max(float(awards.sum()) - required, 0), []
    for name in sorted(losses, key=losses.__getitem__):
        if (spare := spare - losses[name]) < 0:
            needed.append(name)
    return needed


def final_states(result: Result, origin: str, periods: int | None = None) -> dict[str, UnitState]:
    """Return each unit's output and hours on or off, after the first `periods` or after all."""
    rows = result.schedule[:periods][-1].units
    if len({row.name for row in rows}) < len(rows):
        raise InputError(f"{origin}: lists a unit twice")
    hours = {row.name: -np.inf if row.on is False else np.inf for row in rows}
    if case := result.case:
        units = _operation(result, case, origin)
        last = -1 if case.is_plain else len(result.schedule[:periods]) - 1
        on, lasted = units.on[last], units.lasted[last]
        lasted = np.where((lasted > 0) == on, np.abs(lasted), 0) + units.fleet.hours
        hours |= zip(units.fleet.names, np.where(on, lasted, -lasted).tolist(), strict=True)
    return {row.name: UnitState(row.power, hours[row.name]) for row in rows}


def _operation(result: Result, case: Case, origin: str) -> Operation:
    """Return how the listed units ran. In a plain case, only the last period is read."""
    periods = result.schedule[-1:] if case.is_plain else result.schedule
    if not case.is_plain and len(periods) != len(case.demands):
        raise InputError(f"{origin}: has a different number of periods from its case")
    listed = set.intersection(*({row.name for row in period.units} for period in periods))
    if not (units := [(name, unit) for name, unit in case.fleet() if name in listed]):
        raise InputError(f"{origin}: lists none of the units of its own case")
    return operation_of(Fleet(units, len(periods), case.period_minutes / 60), periods)
