"""Build a separable relaxation of the case: every feasible dispatch meets it at no more cost."""

from collections.abc import Sequence

from edcli.case.schema import Case
from edcli.verifier.certificates.programme import (
    COST,
    CURVE,
    EMISSION,
    POWER,
    Area,
    Programme,
    named,
    require_room,
)
from edcli.verifier.certificates.reserves import Products
from edcli.verifier.certificates.schedules import add_schedule, add_store
from edcli.verifier.certificates.segments import segments
from edcli.verifier.certificates.supply import total_supply
from edcli.verifier.units import tariff


def state(
    case: Case,
    outages: Sequence[int] = (),
    largest_flow: float | None = None,
    unit_awards: bool = True,
) -> Programme:
    """Build the programme, with rows for the contingencies in `outages` (line indices from 0).

    A `largest_flow` is taken on trust, so no proof may use a programme that was built with one.
    Without `unit_awards`, the caller must add the units' terms to the rows of the reserve products.
    """
    units, weight = [unit for _, unit in case.fleet()], case.period_weight
    programme = Programme(len(case.demands), len(units))
    require_room(variables=2 * programme.unit_periods)
    if case.network:
        from edcli.verifier.certificates.lines import add_lines

        add_lines(programme, case, outages, largest_flow)
    _add_demand(programme, case)
    _add_losses(programme, case)
    if case.emission_cap is not None:
        programme.add("emission", (case.emission_cap, programme.one))
    for period, reserve in enumerate(case.reserves):
        if reserve:
            programme.add(named("reserve", period), (-reserve, programme.one))
        for index, unit in enumerate(units):
            programme.segments += segments(case, unit, period, period * len(units) + index, reserve)
            require_room(len(programme.row), variables=len(programme.segments))
            curve, power, emission = (
                programme.feature(kind, period, index) for kind in (CURVE, POWER, EMISSION)
            )
            programme.add(programme.balance(period, unit.bus), (1, power))
            programme.add(COST, (weight, curve), (weight * tariff(unit, period), power))
            if unit.emission:
                programme.add(COST, (weight * (case.emission_price or 0), emission))
            if unit.emission and case.emission_cap is not None:
                programme.add("emission", (-weight, emission))
    products = Products(programme, case)
    for index, unit in enumerate(units):
        if unit.available:
            periods = range(programme.periods)
            awards = [products.of_unit(unit, t, index) if unit_awards else [] for t in periods]
            add_schedule(programme, case, unit, index, awards)
    for index, store in enumerate(case.storage):
        add_store(programme, case, store, index, products)
    return programme


def _add_demand(programme: Programme, case: Case) -> None:
    most_surplus = 0.0 if case.surplus_cost is None else total_supply(case)
    for period, total in enumerate(case.demands):
        demands: dict[str | None, float] = {None: total}
        if network := case.network:
            scaling = network.scaling(period, total)
            demands = {bus.name: scaling * bus.demand_in(period) for bus in network.buses}
        for bus, demand in demands.items():
            programme.add(programme.balance(period, bus), (-demand, programme.one))
            if case.unserved_cost is not None and demand > 0:
                shed = programme.variable(0, demand)
                programme.add(programme.balance(period, bus), (1, shed))
                programme.add(COST, (case.period_weight * case.unserved_cost, shed))
            if case.surplus_cost is not None:
                surplus = programme.variable(0, most_surplus)
                programme.add(programme.balance(period, bus), (-1, surplus))
                programme.add(COST, (case.period_weight * case.surplus_cost, surplus))


def _add_losses(programme: Programme, case: Case) -> None:
    formulas = {bus.name: bus.losses for bus in case.network.buses} if case.network else {}
    for bus, losses in (*formulas.items(), (None, case.losses)):
        if losses is None:
            continue
        units = [i for i, (_, unit) in enumerate(case.fleet()) if bus in (None, unit.bus)]
        programme.areas.append(Area(programme.buses.get(bus, 0), units, losses))
        require_room(programme.periods * sum(len(area.units) ** 2 for area in programme.areas))
        for period in range(programme.periods):
            shares = zip(losses.B0 or (), units, strict=False)
            programme.add(
                programme.balance(period, bus),
                (-losses.B00 * losses.base_mva, programme.one),
                *((-share, programme.feature(POWER, period, unit)) for share, unit in shares),
            )
