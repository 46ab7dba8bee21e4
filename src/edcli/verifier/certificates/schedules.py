"""The rows of one unit or storage unit: ramps, starts and stops, minimum times and energy."""

import math
from collections.abc import Iterator

from edcli.case.schema import Case
from edcli.case.storage import Store
from edcli.case.units import Unit
from edcli.verifier.certificates.programme import AWARD, COST, ON, POWER, Programme, Term, named
from edcli.verifier.certificates.reserves import Awards, Products, less
from edcli.verifier.certificates.segments import SLIGHT_HOURS
from edcli.verifier.units import hours_before, is_out, start_cost

# By period, the columns that are 1 at a start and at a stop.
Switches = tuple[list[int], list[int]]


def add_schedule(
    programme: Programme, case: Case, unit: Unit, index: int, awards: list[Awards]
) -> None:
    """`awards` has the unit's awards in reserve products, by period."""
    periods, rules = range(programme.periods), unit.commitment
    on, power, award = (
        [programme.feature(kind, t, index) for t in periods] for kind in (ON, POWER, AWARD)
    )
    starts, stops = _add_switches(programme, case, unit, index, on) if rules else ([], [])
    start_limit, stop_limit = (
        unit.p_max if limit is None else min(limit, unit.p_max)
        for limit in ((rules.start_limit, rules.stop_limit) if rules else (None, None))
    )
    up, down = (
        ramp if ramp is not None and ramp < unit.p_max - unit.p_min else None
        for ramp in (unit.ramp_up, unit.ramp_down)
    )
    is_coupled = len(periods) > 1 and (up is not None or min(start_limit, stop_limit) < unit.p_max)
    for t in periods:
        # Minus the output, and minus the reserve award if that must fit within the ramp.
        ramped = awards[t] if case.reserve_within_ramp else []
        loading: list[Term] = [(-1, power[t]), *less(ramped, True)]
        if named("reserve", t) in programme.rows:
            awarded = award[t]
            if case.reserve_within_ramp and is_coupled:
                awarded = programme.variable(0, unit.p_max - unit.p_min)
                programme.add(named("offer", t, index), (1, award[t]), (-1, awarded))
                loading.append((-1, awarded))
            programme.add(named("reserve", t), (1, awarded))
        for kind, limit, switch in (
            ("start_limit", start_limit, starts[t : t + 1] if t else []),
            ("stop_limit", stop_limit, stops[t + 1 : t + 2]),
        ):
            if switch and limit < unit.p_max:
                terms = (unit.p_max, on[t]), (-unit.p_max, switch[0]), (limit, switch[0])
                programme.add(named(kind, t, index), *terms, *loading)
        if t == 0 or is_out(unit, t) or is_out(unit, t - 1):
            continue
        if up is not None:
            name = named("ramp_up", t, index)
            programme.add(name, (up, on[t]), (1, power[t - 1]), *loading)
            if rules:
                programme.add(name, (-up, starts[t]), (start_limit, starts[t]))
                programme.add(name, (-unit.p_min, stops[t]))
        if down is not None:
            name = named("ramp_down", t, index)
            programme.add(name, (down, on[t - 1]), (1, power[t]), (-1, power[t - 1]))
            programme.add(name, *less(ramped, False))
            if rules:
                programme.add(name, (-down, stops[t]), (stop_limit, stops[t]))
                programme.add(name, (-unit.p_min, starts[t]))
    if unit.energy_max is not None and len(periods) > 1:
        given = ((-case.period_minutes / 60, column) for column in power)
        programme.add(named("energy", index), (unit.energy_max, programme.one), *given)
    if unit.energy_min is not None:
        given = ((case.period_minutes / 60, column) for column in power)
        programme.add(named("energy_min", index), (-unit.energy_min, programme.one), *given)


def _add_switches(
    programme: Programme, case: Case, unit: Unit, index: int, on: list[int]
) -> Switches:
    """Add the starts and stops, with Rajan and Takriti's turn-on and turn-off inequalities."""
    rules, one, hours = unit.commitment, programme.one, case.period_minutes / 60
    assert rules
    before, weight = hours_before(unit, True), case.period_weight / hours
    is_free = not rules.initial_hours and unit.p_previous is None
    # A start or stop in the first period needs no variable: it follows from the status then.
    first: dict[str, list[Term]] = {"start": [], "stop": []}
    if before < 0:
        first["start"] = [(1, on[0])]
        programme.add(COST, (weight * start_cost(rules, -before), on[0]))
    elif not is_free:
        first["stop"] = [(1, one), (-1, on[0])]
        programme.add(COST, (weight * rules.stop_cost, one), (-weight * rules.stop_cost, on[0]))
    starts, stops = ([one, *(programme.variable(0, 1) for _ in on[1:])] for _ in range(2))

    def recent(kind: str, last: int, now: int, within: float, sign: int) -> Iterator[Term]:
        """Yield the starts or stops up to period `last` and under `within` hours before `now`."""
        columns = starts if kind == "start" else stops
        for t in range(max(now + 1 - math.ceil(within / hours), 0), last + 1):
            yield from [(sign, columns[t])] if t else ((sign * a, b) for a, b in first[kind])

    up = max(rules.min_up_hours - SLIGHT_HOURS, hours / 2)
    down = max(rules.min_down_hours - SLIGHT_HOURS, hours / 2)
    for t in range(1, len(on)):
        switch = (1, on[t]), (-1, on[t - 1]), (-1, starts[t]), (1, stops[t])
        programme.add(named("switch", t, index), *switch)
        programme.add(named("min_up", t, index), (1, on[t]), *recent("start", t, t, up, -1))
        is_off = (1, one), (-1, on[t])
        programme.add(named("min_down", t, index), *is_off, *recent("stop", t, t, down, -1))
        paid = rules.start_costs[0][1]
        programme.add(COST, (weight * paid, starts[t]), (weight * rules.stop_cost, stops[t]))
        for tier, (off, cost) in enumerate(rules.start_costs[1:], 1):
            off -= SLIGHT_HOURS / 4
            if before > 0 or t * hours - before >= off:
                cold, lately = programme.variable(0, 1), recent("stop", t - 1, t, off, 1)
                programme.add(named("cold", t, index, tier), (1, cold), (-1, starts[t]), *lately)
                programme.add(COST, (weight * (cost - paid), cold))
            paid = cost
    return starts, stops


def add_store(
    programme: Programme, case: Case, store: Store, index: int, products: Products
) -> None:
    hours, last = case.period_minutes / 60, programme.periods - 1
    kept, gain = store.retention(hours), hours * store.charge_efficiency
    reach = store.energy_max if store.energy_initial is None else store.energy_initial
    before = kept * reach, programme.one
    if store.cyclic:
        before = kept, (final := programme.variable(store.energy_min, store.energy_max))
    for t in range(programme.periods):
        # Bound the state of charge by what it can reach: a far wider range magnifies the rounding.
        reach += hours * (store.charge_max + store.inflow_in(t))
        least = store.least_final if t == last else store.energy_min
        charge = programme.variable(0, store.charge_max)
        discharge = programme.variable(0, store.discharge_max)
        inflow = programme.variable(0, store.inflow_in(t))
        most = min(store.energy_max, max(2 * reach, least))
        energy = final if store.cyclic and t == last else programme.variable(least, most)
        changes = (gain, charge), (-hours / store.discharge_efficiency, discharge), (hours, inflow)
        programme.add(named("store", t, index), before, *changes, (-1, energy))
        # The charge must fit without the room that discharging in the same period would make.
        room = (store.energy_max, programme.one), (-before[0], before[1]), (-gain, charge)
        programme.add(named("room", t, index), *(room if store.energy_max < 2 * reach else ()))
        programme.add(programme.balance(t, store.bus), (1, discharge), (-1, charge))
        costs = (store.cost, discharge), (store.charge_cost, charge)
        programme.add(COST, *((case.period_weight * cost, column) for cost, column in costs))
        products.of_store(store, t, index, [(1, discharge), (-1, charge)], energy)
        before = kept, energy
