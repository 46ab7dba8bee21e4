"""A schedule's line flows and overloads, its LMPs and the cost of its controllable links."""

import numpy as np

from edcli.pricing.lmp import network_prices
from edcli.problem.auxiliaries import links
from edcli.problem.statement import Problem
from edcli.result.rows import Table
from edcli.solvers.interface import Budget, Outcome
from edcli.workflows.figures.units import Figures, at_most_lost_load

# A controllable link within this many MW of a limit is at that limit.
_AT_LIMIT = 1e-6


def add_network(figures: Figures, fixed: Problem, outcome: Outcome, budget: Budget) -> None:
    """`fixed` has the commitment fixed."""
    case, network, scale = figures.case, fixed.network, fixed.scale
    assert case.network and network
    lines, chosen, numbers = case.network.lines, links(case), network.numbers
    link_units = slice(fixed.fleet_size, fixed.fleet_size + len(chosen))
    flows = np.zeros((fixed.length, len(lines)))
    flows[:, numbers] = network.flows(figures.schedule) * scale.power + 0.0
    flows[:, chosen] = figures.power[:, link_units]
    figures.kinds["ties"] = np.abs(flows) @ np.array([line.cost for line in lines])
    if case.network.has_lossy_links:
        figures.periods["loss"] += flows @ np.array([1 - line.efficiency for line in lines])
    imbalances = network.imbalances(figures.schedule) * scale.power + 0.0
    figures.periods["violation"] = imbalances[np.arange(fixed.length), np.abs(imbalances).argmax(1)]
    overloads = np.zeros(flows.shape)
    if case.network.has_soft_limits:
        overloads[:, numbers] = network.paid_overloads(figures.schedule) * scale.power
        figures.kinds["overload"] = overloads @ np.nan_to_num(case.network.overload_costs, posinf=0)
    prices, names = network_prices(fixed, outcome, budget), case.network.line_names
    shadow, outages = np.full(flows.shape, np.nan), np.full(flows.shape, -1)
    shadow[:, numbers] = prices.lines * scale.price
    outages[:, numbers] = np.append(numbers, -1)[prices.outages]
    for number, worth in zip(chosen, prices.units[:, link_units].T * scale.price, strict=True):
        link, flow = lines[number], flows[:, number]
        states = [link.in_period(t) for t in range(fixed.length if link.varies else 1)]
        ends = np.transpose([x.limits if x.available else (np.nan, np.nan) for x in states])
        for side, limit in zip((-1, 1), ends, strict=True):
            gain = np.maximum(side * worth - link.cost * np.where(side * flow >= 0, 1, -1), 0)
            at_limit = np.abs(flow - limit) <= _AT_LIMIT
            shadow[at_limit, number] = np.fmax(shadow[:, number], gain)[at_limit]
    columns = {"flow": flows, "shadow_price": shadow, "outage": np.array([*names, None])[outages]}
    if overloads.any():
        columns["overload"] = np.where(overloads > 0, overloads, np.nan)
    figures.tables["lines"] = Table("lines", names, columns)
    demands = network.bus_demands
    lmps = at_most_lost_load(prices.buses * scale.price, demands, case)
    columns = {"price": lmps, "unserved": figures.shed()}
    if case.surplus_cost is not None:
        columns["surplus"] = figures.surplus()
    figures.tables["buses"] = Table("buses", [x.name for x in case.network.buses], columns)
    # The system's marginal cost is the mean of the LMPs, weighted by demand.
    total, paid = demands.sum(axis=1), np.where(demands != 0, lmps * demands, 0).sum(axis=1)
    figures.periods["marginal_cost"] = paid / np.where(total, total, np.nan)
