"""The locational marginal price (LMP) at each bus, and the shadow price of each line's limit."""

import itertools
from typing import NamedTuple

import numpy as np
from scipy import sparse

from edcli.pricing.marginal_costs import BINDING, MOST_WORK, TangentCone, has_free_unit
from edcli.problem.arrays import Floats, Indices
from edcli.problem.network.constraint import LINE, OUTAGE, PERIOD, Network
from edcli.problem.statement import Problem
from edcli.solvers.interface import Budget, Multipliers, Outcome

# Up to so many buses times periods, each price gets a solve of its own.
_MOST_SOLVES = 200


class NetworkPrices(NamedTuple):
    """Each array has a row per period. NaN means that there is no price."""

    buses: Floats
    # By line of the grid: the shadow price at a limit, and the contingency behind it or -1.
    lines: Floats
    outages: Indices
    # By unit: what its next MW is worth at its buses.
    units: Floats


def network_prices(problem: Problem, outcome: Outcome, budget: Budget) -> NetworkPrices:
    network, schedule, known = problem.network, outcome.power, outcome.multipliers
    assert network and schedule is not None
    binding, size = network.binding(schedule, BINDING), network.bus_demands.size
    is_small = size <= _MOST_SOLVES and size * schedule.size <= MOST_WORK
    is_free = has_free_unit(problem, schedule)
    # An island without units or links has no LMP, so it needs no free unit.
    is_empty = abs(network.island_injection).sum(axis=1) == 0
    if known and not is_small and (is_free | is_empty).all():
        known = known._replace(balances=np.where(is_empty, np.nan, known.balances))
        return _from_multipliers(network, known, binding)
    cone = TangentCone(problem.monitoring(binding), schedule)
    balances, limits = cone.rows.numbers["balance"], cone.rows.numbers["line"]
    duals, runs = np.full(len(cone.rows.lower) + 1, np.nan), []
    for run in cone.runs(merged=not is_small):
        runs.append((run, prices := cone.prices(run, budget)))
        if not is_small:
            prices.price_next_mw(balances[run][~is_free[run]])
        duals = np.where(np.isnan(prices.duals), duals, prices.duals)
    known = Multipliers(duals[balances], binding, np.nan_to_num(duals[limits]))
    found, grid = _from_multipliers(network, known, binding), network.grid
    if is_small:
        ptdf = grid.sensitivities(grid.weights(binding[:, LINE], binding[:, OUTAGE]))
        for run, prices in runs:
            for period, bus in itertools.product(run, range(len(grid.buses))):
                # A limit that no unit affects still forbids extra demand that would overload it.
                own = (binding[:, PERIOD] == period) & (np.abs(ptdf[:, bus]) > 1e-9)
                stuck = own & (prices.numbers[limits] < 0)
                rows = np.append(balances[period, grid.island[bus]], limits[own & ~stuck])
                price = prices.one_more(rows, np.append(1.0, ptdf[own & ~stuck, bus]), True)
                if _overloads(problem, schedule, binding[stuck], ptdf[stuck, bus]):
                    price = None
                found.buses[period, bus] = np.nan if price is None else price
    return found


def _from_multipliers(network: Network, known: Multipliers, binding: Indices) -> NetworkPrices:
    grid, (balances, limits, shadow) = network.grid, known
    entries = limits[:, PERIOD], np.arange(len(shadow))
    summed = sparse.csr_array((shadow, entries), (len(balances), len(shadow)))
    weights = summed @ grid.weights(limits[:, LINE], limits[:, OUTAGE])
    buses = balances[:, grid.island] + grid.sensitivities(weights)
    by_limit = dict(zip(map(tuple, limits.tolist()), np.abs(shadow).tolist(), strict=True))
    worth = np.array([by_limit.get(tuple(limit), 0.0) for limit in binding.tolist()])
    lines = np.full((len(buses), len(grid.numbers)), np.nan)
    outages, places = np.full(lines.shape, -1), (binding[:, PERIOD], binding[:, LINE])
    lines[places] = 0
    np.add.at(lines, places, worth)
    # A line's highest-priced limit names the contingency. At equal prices, the base case wins.
    for period, line, outage in binding[np.lexsort((binding[:, OUTAGE] < 0, worth))]:
        outages[period, line] = outage
    return NetworkPrices(buses, lines, outages, np.nan_to_num(buses) @ network.injection)


def _overloads(problem: Problem, schedule: Floats, limits: Indices, ptdf: Floats) -> bool:
    """Say whether more demand at a bus with these PTDFs would overload one of these limits."""
    assert problem.network
    is_hard = ~problem.network.is_soft[limits[:, LINE]]
    if not len(limits := limits[is_hard]):
        return False
    ptdf = ptdf[is_hard]
    rows = problem.network.rows(limits)
    flows = (rows.factors * schedule[limits[:, PERIOD]]).sum(axis=1)
    spare = np.where(ptdf > 0, flows - rows.least, rows.most - flows)
    return bool((spare <= BINDING).any())
