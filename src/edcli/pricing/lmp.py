"""The locational marginal price (LMP) at each bus, and the shadow price of each line's limit."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from edcli.pricing.marginal_costs import BINDING, MOST_WORK, TangentCone, has_free_unit
from edcli.problem.arrays import Floats, Indices
from edcli.problem.network.constraint import Network
from edcli.problem.network.topology import LINE, OUTAGE, PERIOD, Topology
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
    is_empty = (
        network.by_period(
            lambda part: 0 * part.island_demands + abs(part.island_injection).sum(axis=1)
        )
        == 0
    )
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
    found = _from_multipliers(network, known, binding)
    for run, prices in runs if is_small else ():
        for period in run:
            grid, here = network.topology_in(period).grid, binding[:, PERIOD] == period
            local, line_rows = binding[here], limits[here]
            ptdf = grid.sensitivities(grid.weights(local[:, LINE], local[:, OUTAGE]))
            for bus, factors in enumerate(ptdf.T):
                # A limit that no unit affects still forbids extra demand that would overload it.
                own = np.abs(factors) > 1e-9
                stuck = own & (prices.numbers[line_rows] < 0)
                rows = np.append(balances[period, grid.island[bus]], line_rows[own & ~stuck])
                price = prices.one_more(rows, np.append(1.0, factors[own & ~stuck]), True)
                if _overloads(problem, schedule, local[stuck], factors[stuck]):
                    price = None
                found.buses[period, bus] = np.nan if price is None else price
    return found


def _from_multipliers(network: Network, known: Multipliers, binding: Indices) -> NetworkPrices:
    balances, limits, shadow, _ = known

    def lmps(part: Topology) -> Floats:
        own, grid = np.isin(limits[:, PERIOD], part.periods), part.grid
        entries = part.periods.searchsorted(limits[own, PERIOD]), np.arange(own.sum())
        summed = sparse.csr_array((shadow[own], entries), (len(part.periods), own.sum()))
        weights = summed @ grid.weights(limits[own, LINE], limits[own, OUTAGE])
        return np.asarray(balances[part.periods][:, grid.island] + grid.sensitivities(weights))

    buses = network.by_period(lmps)
    by_limit = dict(zip(map(tuple, limits.tolist()), np.abs(shadow).tolist(), strict=True))
    worth = np.array([by_limit.get(tuple(limit), 0.0) for limit in binding.tolist()])
    lines = np.full((len(buses), len(network.numbers)), np.nan)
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
