"""The flows, the prices and the ties' cost of a schedule."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import repeat

import numpy as np

from edcli.case.schema import Case
from edcli.explain.bus_prices import network_prices
from edcli.problem.arrays import Floats
from edcli.problem.auxiliaries import ties
from edcli.problem.statement import Problem
from edcli.result import BusResult, LineResult, PeriodResult
from edcli.solvers.interface import Budget, Outcome

# A tie this near to a limit, in the case's MW, is at it.
_AT_LIMIT = 1e-6


def with_flows(
    case: Case, problem: Problem, schedule: Floats, periods: Sequence[PeriodResult]
) -> tuple[list[PeriodResult], float]:
    """The periods with their lines, and the sum of the ties' costs per hour."""
    network, chosen, measure = problem.network, ties(case), problem.scale.power
    assert case.network and network
    flows = np.zeros((len(periods), len(case.network.lines)))
    flows[:, network.grid.numbers] = network.flows(schedule)
    flows[:, chosen] = schedule[:, problem.fleet_size :][:, : len(chosen)]
    flows = flows * measure + 0.0
    costs = np.abs(flows[:, chosen]) @ [case.network.lines[index].cost for index in chosen]
    imbalances = network.imbalances(schedule) * measure
    worst = imbalances[np.arange(len(periods)), np.abs(imbalances).argmax(axis=1)] + 0.0
    names = case.network.line_names
    described = [
        replace(
            period,
            cost=(period.cost or 0.0) + cost,
            violation=violation,
            lines=list(map(LineResult, names, own)),
        )
        for period, cost, violation, own in zip(
            periods, costs.tolist(), worst.tolist(), flows.tolist(), strict=True
        )
    ]
    return described, math.fsum(costs)


def with_prices(
    case: Case, held: Problem, outcome: Outcome, periods: Sequence[PeriodResult], budget: Budget
) -> list[PeriodResult]:
    """The marginal cost is that of scaling all the buses' demands together."""
    assert case.network and held.network
    prices, numbers = network_prices(held, outcome, budget), held.network.grid.numbers
    names, measure, priced = case.network.line_names, held.scale.price, []
    for index, period in enumerate(periods):
        lines, at_buses = list(period.lines or ()), prices.buses[index] * measure + 0.0
        for line in np.flatnonzero(~np.isnan(prices.lines[index])):
            lost = prices.outages[index, line]
            lines[numbers[line]] = replace(
                lines[numbers[line]],
                shadow_price=float(prices.lines[index, line] * measure),
                outage=None if lost < 0 else names[numbers[lost]],
            )
        for unit, number in enumerate(ties(case), held.fleet_size):
            tie, flow = case.network.lines[number], lines[number].flow
            gains = [
                side * prices.units[index, unit] * measure
                - tie.cost * (1 if side * flow >= 0 else -1)
                for side, limit in zip((-1, 1), tie.limits, strict=True)
                if abs(flow - limit) <= _AT_LIMIT
            ]
            if gains:
                lines[number] = replace(lines[number], shadow_price=float(max(*gains, 0.0)))
        demands = held.network.bus_demands[index]
        if case.unserved_cost is not None:
            # The next MW of load can always be shed, even where all the present load already is.
            at_buses = np.where(demands >= 0, np.fmin(at_buses, case.unserved_cost), at_buses)
        mean = math.nan
        if total := demands.sum():
            mean = float(at_buses[demands != 0] @ demands[demands != 0] / total)
        unserved = [bus.unserved for bus in period.buses] if period.buses else repeat(0.0)
        bus_names = (bus.name for bus in case.network.buses)
        buses = list(map(BusResult, bus_names, map(_known, at_buses.tolist()), unserved))
        priced.append(replace(period, marginal_cost=_known(mean), buses=buses, lines=lines))
    return priced


def _known(price: float) -> float | None:
    return None if math.isnan(price) else price
