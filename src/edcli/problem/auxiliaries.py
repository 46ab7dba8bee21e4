"""What is chosen beside the units' outputs. Each choice is one more unit, after the fleet.

First come the ties, then the unserved demand, and then the stores.
"""

import math

from edcli import limits
from edcli.case.network import Line
from edcli.case.schema import Case
from edcli.case.storage import Store
from edcli.case.units import Cost, Unit

# Beside lines with a reactance, an unlimited tie may drive so many times all the power in a loop.
_LOOP_FLOW = 100


def links(case: Case) -> list[int]:
    lines = case.network.lines if case.network else ()
    return [index for index, line in enumerate(lines) if line.is_link and line.available]


def sheddable(case: Case) -> dict[int, list[float]]:
    """By bus, or at 0 without a network, the demand in each period that may go unserved."""
    if case.unserved_cost is None:
        return {}
    demands = [list(case.demands)]
    if network := case.network:
        scalings = [network.scaling(*period) for period in enumerate(case.demands)]
        demands = [[x * bus.demand_in(t) for t, x in enumerate(scalings)] for bus in network.buses]
    return {bus: [max(x, 0.0) for x in own] for bus, own in enumerate(demands) if max(own) > 0}


def auxiliary_names(case: Case) -> list[str]:
    names, network = ["unserved"] * len(sheddable(case)), case.network
    if network:
        names = [network.line_names[index] for index in links(case)]
        names += [f"unserved at {network.buses[bus].name}" for bus in sheddable(case)]
    return names + [name for name, _ in case.stores()]


def with_auxiliaries(case: Case) -> Case:
    at_buses = _at_buses(case)
    return _joined(case, [*_links(case, [*case.units, *at_buses]), *at_buses])


def as_units(case: Case) -> Case:
    """A relaxation, with plain units in place of the stores and the unserved demand."""
    names = auxiliary_names(case)[len(links(case)) :]
    own = zip(names, _at_buses(case), strict=True)
    joined = _joined(case, [unit.model_copy(update={"name": name}) for name, unit in own])
    return joined.model_copy(update={"storage": (), "unserved_cost": None})


def _joined(case: Case, added: list[Unit]) -> Case:
    if losses := case.losses:
        more = (0.0,) * len(added)
        rows = (*(row + more for row in losses.B), *((0.0,) * len(losses.B) + more for _ in added))
        losses = losses.model_copy(update={"B": rows, "B0": losses.B0 and losses.B0 + more})
    return case.model_copy(update={"units": (*case.units, *added), "losses": losses})


def _at_buses(case: Case) -> list[Unit]:
    return [*(_unserved(case, *own) for own in sheddable(case).items()), *map(_store, case.storage)]


def _unserved(case: Case, bus: int, demands: list[float]) -> Unit:
    return Unit.model_construct(
        bus=case.network and case.network.buses[bus].name,
        p_min=0.0,
        p_max=max(demands),
        p_max_profile=tuple(demands) if min(demands) < max(demands) else None,
        cost=Cost.model_construct(linear=case.unserved_cost),
        reserve_max=0.0,
    )


def _store(store: Store) -> Unit:
    least, most = -store.charge_max, store.discharge_max
    cost = Cost.model_construct(linear=store.cost * (most > 0))
    if store.cost and least < 0 < most:
        cost = Cost.model_construct(points=((least, 0.0), (0.0, 0.0), (most, store.cost * most)))
    return Unit.model_construct(bus=store.bus, p_min=least, p_max=most, cost=cost, reserve_max=0.0)


def _links(case: Case, units: list[Unit]) -> list[Unit]:
    if not (case.network and (chosen := links(case))):
        return []
    lines = case.network.lines
    demand = max(
        abs(case.network.scaling(t, total)) * sum(abs(b.demand_in(t)) for b in case.network.buses)
        for t, total in enumerate(case.demands)
    )
    # Without a loop, no flow is more than all that is taken out. Losses may take any amount.
    is_lossy = any(bus.losses for bus in case.network.buses)
    most = 1 + demand + 2 * sum(x.count * max(-x.p_min, x.p_max * is_lossy, 0) for x in units)
    # A tie that must carry some power may send it round through the others.
    most += sum(max(lines[i].limits[0], -lines[i].limits[1], 0) for i in chosen)
    is_meshed = any(not line.is_link for line in lines)
    return [_link(lines[index], most, is_meshed) for index in chosen]


def _link(line: Line, enough: float, is_meshed: bool) -> Unit:
    def narrowed(limit: float) -> float:
        if is_meshed and abs(limit) < limits.MEGAWATTS:
            return limit
        return math.copysign(min(abs(limit), enough * (_LOOP_FLOW if is_meshed else 1)), limit)

    least, most = map(narrowed, line.limits)
    cost = Cost.model_construct(linear=line.cost * (1 if least >= 0 else -1))
    if line.cost and least < 0 < most:
        points = tuple((flow, line.cost * abs(flow)) for flow in (least, 0.0, most))
        cost = Cost.model_construct(points=points)
    return Unit.model_construct(p_min=least, p_max=most, cost=cost, reserve_max=0.0)
