"""Auxiliary units, which model every decision on power other than the fleet's outputs.

They follow the fleet: the controllable links, load shedding, surplus, and then the storage units.
"""

import math

from edcli import limits
from edcli.case.network import Line
from edcli.case.overrides import at_one_bus
from edcli.case.schema import Case
from edcli.case.storage import Store
from edcli.case.units import Cost, Unit

# The name of every auxiliary unit. No unit of a case can have it.
AUXILIARY = " "
# In a meshed network, an unlimited link may drive a loop flow of this many times all the power.
_LOOP_FLOW = 100


def links(case: Case) -> list[int]:
    lines = case.network.lines if case.network else ()
    return [index for index, line in enumerate(lines) if line.is_link and line.available]


def sheddable(case: Case) -> dict[int, list[float]]:
    """Return the load that may be shed, by bus and period. Without a network, the bus is 0."""
    if case.unserved_cost is None:
        return {}
    demands = [list(case.demands)]
    if network := case.network:
        scalings = [network.scaling(*period) for period in enumerate(case.demands)]
        demands = [[x * bus.demand_in(t) for t, x in enumerate(scalings)] for bus in network.buses]
    return {bus: [max(x, 0.0) for x in own] for bus, own in enumerate(demands) if max(own) > 0}


def surplus_buses(case: Case) -> list[str | None]:
    """Return the buses that may dump power. Without a network, the one bus has no name."""
    if case.surplus_cost is None:
        return []
    return [bus.name for bus in case.network.buses] if case.network else [None]


def auxiliary_names(case: Case) -> list[str]:
    names = ["unserved"] * len(sheddable(case))
    if network := case.network:
        names = [network.line_names[index] for index in links(case)]
        names += [f"unserved at {network.buses[bus].name}" for bus in sheddable(case)]
    names += [f"surplus at {bus}" if bus else "surplus" for bus in surplus_buses(case)]
    return names + [name for name, _ in case.stores()]


def with_auxiliaries(case: Case) -> Case:
    at_buses = _bus_units(case)
    added = *_link_units(case, [*case.units, *at_buses]), *at_buses
    return with_units(case, [unit.model_copy(update={"name": AUXILIARY}) for unit in added])


def as_units(case: Case) -> Case:
    """Return a relaxation with plain units in place of storage, load shedding and surplus."""
    names = auxiliary_names(case)[len(links(case)) :]
    own = zip(names, _bus_units(case), strict=True)
    joined = with_units(case, [unit.model_copy(update={"name": name}) for name, unit in own])
    return joined.model_copy(update={"storage": (), "unserved_cost": None, "surplus_cost": None})


def without_lines(case: Case) -> Case:
    """Return a relaxation at one bus. A unit stands for the power that the links could lose."""
    assert case.network
    lost = sum(
        (1 - x.efficiency) * link_range(x)[1] for x in case.network.lines if x.efficiency < 1
    )
    sink = Unit.model_construct(
        name="losses of links", p_min=-lost, p_max=0.0, cost=Cost(), reserve_max=0.0
    )
    return with_units(at_one_bus(case), [sink]) if lost else at_one_bus(case)


def link_range(link: Line) -> tuple[float, float]:
    """Return the least and the most that a link's limits allow in any period."""
    factors = link.limit_profile if link.limit is not None and link.limit_profile else (1.0,)
    ends = [limit * pick(factors) for limit in link.limits for pick in (min, max)]
    return min(ends), max(ends)


def with_units(case: Case, added: list[Unit]) -> Case:
    """Append units that cause no losses."""
    if losses := case.losses:
        pad = (0.0,) * len(added)
        rows = (*(row + pad for row in losses.B), *((0.0,) * len(losses.B) + pad for _ in added))
        losses = losses.model_copy(update={"B": rows, "B0": losses.B0 and losses.B0 + pad})
    return case.model_copy(update={"units": (*case.units, *added), "losses": losses})


def _bus_units(case: Case) -> list[Unit]:
    shedding = [_shedding_unit(case, bus, demands) for bus, demands in sheddable(case).items()]
    return [*shedding, *_surplus_units(case), *map(_storage_unit, case.storage)]


def _surplus_units(case: Case) -> list[Unit]:
    """Return units of negative output, each wide enough to take all the supply there can be."""
    if case.surplus_cost is None:
        return []
    supply = sum(unit.count * max(unit.p_max, 0) for unit in case.units)
    supply += sum(store.discharge_max for store in case.storage)
    injected, formulas = max(-min(case.demands), 0), [case.losses]
    if network := case.network:
        formulas = [bus.losses for bus in network.buses]
        injected = max(
            network.scaling(t, total) * sum(max(-bus.demand_in(t), 0) for bus in network.buses)
            for t, total in enumerate(case.demands)
        )
    if any(formulas):
        # A fitted loss formula may turn negative.
        supply = 2 * supply + sum(abs(x.B00) * x.base_mva for x in formulas if x)
    least, cost = -(supply + injected + 1), Cost.model_construct(linear=-case.surplus_cost)
    return [
        Unit.model_construct(bus=bus, p_min=least, p_max=0.0, cost=cost, reserve_max=0.0)
        for bus in surplus_buses(case)
    ]


def _shedding_unit(case: Case, bus: int, demands: list[float]) -> Unit:
    return Unit.model_construct(
        bus=case.network and case.network.buses[bus].name,
        p_min=0.0,
        p_max=max(demands),
        p_max_profile=tuple(demands) if min(demands) < max(demands) else None,
        cost=Cost.model_construct(linear=case.unserved_cost),
        reserve_max=0.0,
    )


def _storage_unit(store: Store) -> Unit:
    least, most = -store.charge_max, store.discharge_max
    cost = Cost.model_construct(linear=store.cost if most > 0 else -store.charge_cost)
    if (store.cost or store.charge_cost) and least < 0 < most:
        points = (least, -least * store.charge_cost), (0.0, 0.0), (most, store.cost * most)
        cost = Cost.model_construct(points=points)
    return Unit.model_construct(bus=store.bus, p_min=least, p_max=most, cost=cost, reserve_max=0.0)


def _link_units(case: Case, units: list[Unit]) -> list[Unit]:
    if not (case.network and (chosen := links(case))):
        return []
    network, lines = case.network, case.network.lines
    demand = max(
        abs(network.scaling(t, total)) * sum(abs(bus.demand_in(t)) for bus in network.buses)
        for t, total in enumerate(case.demands)
    )
    # Without a loop, no flow exceeds the total withdrawal. Losses may absorb any amount.
    is_lossy = any(bus.losses for bus in network.buses)
    most = 1 + demand + 2 * sum(x.count * max(-x.p_min, x.p_max * is_lossy, 0) for x in units)
    # A link with a minimum flow may circulate that power through the other links.
    most += sum(forced_flow(lines[index]) for index in chosen)
    if network.has_lossy_links:
        # Such a link may carry as much as it takes to lose all the supply.
        supply = most + sum(x.count * max(x.p_max, 0) for x in units)
        most += sum(supply / (1 - lines[i].efficiency) for i in chosen if lines[i].efficiency < 1)
    is_meshed = any(not line.is_link for line in lines)
    return [_link_unit(lines[index], most, is_meshed) for index in chosen]


def forced_flow(link: Line) -> float:
    """Return the most that a link's limits make it carry in any period."""
    return max(link.limits[0], -link.limits[1], 0) * max(link.limit_profile or (1.0,))


def _link_unit(line: Line, enough: float, is_meshed: bool) -> Unit:
    def narrowed(limit: float) -> float:
        if is_meshed and abs(limit) < limits.MEGAWATTS:
            return limit
        return math.copysign(min(abs(limit), enough * (_LOOP_FLOW if is_meshed else 1)), limit)

    least, most = map(narrowed, link_range(line))
    cost = Cost.model_construct(linear=line.cost * (1 if least >= 0 else -1))
    if line.cost and least < 0 < most:
        points = tuple((flow, line.cost * abs(flow)) for flow in (least, 0.0, most))
        cost = Cost.model_construct(points=points)
    unit = Unit.model_construct(p_min=least, p_max=most, cost=cost, reserve_max=0.0)
    changes: dict[str, object] = {"available": line.available}
    if line.limit is not None and line.limit_profile:
        for key, limit in zip(("p_min_profile", "p_max_profile"), line.limits, strict=True):
            changes[key] = tuple(narrowed(limit * factor) for factor in line.limit_profile)
    return unit.model_copy(update=changes)
