"""The state at the end of a period: outputs, hours on or off, and states of charge."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from edcli.case.overrides import UnitState, with_previous, with_stored
from edcli.case.schema import Case
from edcli.errors import InputError
from edcli.result.format import Result
from edcli.result.rows import awards_in, names_in, table_of
from edcli.verifier.fleet import Fleet
from edcli.verifier.operation import Operation
from edcli.verifier.schedule import operation_of

_ROUNDING = 1e-8


class HeldReserve(NamedTuple):
    """What a stop in the next period would take from this one's reserve, by its `stop_limit`."""

    # By unit: the MW of its headroom, and of its awards. Without products they are the same.
    headroom: dict[str, float]
    awards: dict[str, float]
    # The MW of awards beyond the requirement.
    spare: float

    def needed(self, due_to_stop: Collection[str] = ()) -> list[str]:
        """Name the units that must not stop next. The spare MW go first to those due to stop."""
        spare, needed = self.spare, []
        for name in sorted(self.awards, key=lambda x: (x not in due_to_stop, self.awards[x])):
            if self.awards[name] > spare:
                needed.append(name)
            else:
                spare -= self.awards[name]
        return needed


class State(NamedTuple):
    units: dict[str, UnitState]
    stored: dict[str, float]
    reserve: HeldReserve = HeldReserve({}, {}, 0.0)

    def starting(self, case: Case, origin: str) -> Case:
        """Return the case with this as its initial state."""
        return with_stored(with_previous(case, self.units, origin), self.stored, origin)


def state_after(result: Result, origin: str, periods: int | None = None) -> State:
    """Return the state after the result's first `periods`, or after all of them."""
    last, case = len(result.schedule[:periods]) - 1, result.case
    names = names_in(period := result.schedule[last], "units") or []
    if len(set(names)) < len(names):
        raise InputError(f"{origin}: lists a unit twice")
    rows, stores = table_of([period], "units"), table_of([period], "storage")
    hours = dict(zip(names, np.where(rows["on"][0] == 0, -np.inf, np.inf).tolist(), strict=True))
    energies = zip(stores.names, stores["energy"][0].tolist(), strict=True)
    state = State({}, {name: energy for name, energy in energies if energy == energy})
    if case:
        units, index = operation(result, case, origin, last), 0 if case.is_plain else last
        on, lasted = units.on[index], units.lasted[index]
        lasted = np.where((lasted > 0) == on, np.abs(lasted), 0) + units.fleet.hours
        hours |= zip(units.fleet.names, np.where(on, lasted, -lasted).tolist(), strict=True)
        if case.reserve_within_ramp and case.commits:
            state = state._replace(reserve=_held_reserve(result, case, units, last))
    outputs = zip(names, rows["power"][0].tolist(), strict=True)
    return state._replace(units={name: UnitState(power, hours[name]) for name, power in outputs})


def _held_reserve(result: Result, case: Case, units: Operation, last: int) -> HeldReserve:
    headroom = awards = units.reserve(within_ramp=True)[last]
    names, required = units.fleet.names, case.reserves[last]
    if case.reserve_products:
        # These awards are stated, so none is spare.
        rows = table_of(result.schedule[last : last + 1], "units", names)
        awards = awards_in(rows, [x.name for x in case.reserve_products if x.is_up])[0].sum(axis=1)
        required = float(awards.sum()) - _ROUNDING
    room = np.maximum(units.fleet.rule("stop_limit", np.inf) - units.power[last], 0)
    lost = [
        {name: mw for name, mw in zip(names, (own - room).tolist(), strict=True) if mw > 0}
        for own in (headroom, awards)
    ]
    return HeldReserve(lost[0], lost[1], max(float(awards.sum()) - required, 0))


def operation(result: Result, case: Case, origin: str, only: int | None = None) -> Operation:
    """Return how the listed units ran. Of a plain case, `only` one period may be asked for."""
    periods = result.schedule
    if case.is_plain and only is not None:
        periods = periods[only : only + 1]
    elif len(periods) != len(case.demands):
        raise InputError(f"{origin}: has a different number of periods from its case")
    listed = set.intersection(*(set(names_in(period, "units") or ()) for period in periods))
    if not (units := [(name, unit) for name, unit in case.fleet() if name in listed]):
        raise InputError(f"{origin}: lists none of the units of its own case")
    return operation_of(Fleet(units, len(periods), case.period_minutes / 60), periods)
