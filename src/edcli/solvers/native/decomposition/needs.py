"""The inequalities that rounding cuts start from: the rows that hold the prices up."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from edcli.problem.arrays import Floats, Indices
from edcli.solvers.native.decomposition.cuts import LINE_LIMIT, Cuts
from edcli.solvers.native.decomposition.separation import balance_factors, weighted_median


class Need(NamedTuple):
    """A valid inequality in one period: the sum of these terms is at least `least`."""

    period: int
    # The factors of the outputs, and of the units' being on, starting and being about to stop.
    outputs: Floats
    statuses: Floats
    least: float
    # Whether the awards of the single reserve count.
    reserve: bool = False
    # The line whose overload counts, and that overload now.
    line: int = -1
    overload: float = 0.0
    # The factors of each reserve product's awards, and of the sum of all their shortfalls.
    products: Floats | None = None
    shortfall: float = 0.0


def needs(
    cuts: Cuts, quantities: Floats, rents: Floats, periods: Indices, inside: Floats
) -> Iterator[Need]:
    """Yield the balances, with and without the reserve, and the priced rows of the pool.

    `inside` says how far each output is from its nearer limit.
    """
    model, problem, rows = cuts.model, cuts.model.problem, cuts.rows
    network, size = problem.network, problem.shape[1]
    balances = list(map(balance_factors, network.topologies)) if network else []
    demands = network.by_period(lambda part: part.island_demands) if network else np.zeros(0)
    supplies, none = np.ones(size) * problem.balance.supplies, np.zeros((3, size))
    for period in periods.tolist():
        demand, reserve = problem.balance.demands[period], problem.reserve.required[period]
        yield Need(period, supplies, none, demand + reserve, reserve > 0)
        yield Need(period, -supplies, none, -demand)
    priced = np.flatnonzero(rents > 0)
    paid = cuts.paid(cuts.excess(quantities), np.ones(len(cuts), dtype=bool))
    for row in priced[np.isin(rows.period[priced], periods)].tolist():
        period, line, factors = rows.period[row], rows.line[row], -cuts.factors[rows.form[row]]
        outputs, statuses, least = factors[:size], none.copy(), -rows.limit[row]
        statuses[:, model.scheduled] = factors[model.status_part].reshape(3, -1)
        if network and line >= 0:
            # The marginal units blur a cut, so take the balance that cancels most of them.
            island = network.islands_of(period, line)
            balance = balances[network.grid_of[period]][[island]].toarray()[0]
            shift = weighted_median(outputs[None], (inside[period] * np.abs(balance))[None])[0]
            outputs, least = outputs - shift * balance, least - shift * demands[period, island]
        shortfall = factors[model.status_part.stop :].sum()
        yield Need(period, outputs, statuses, least, False, line, paid[row], None, shortfall)


def product_needs(
    cuts: Cuts, prices: Floats, rents: Floats, periods: Indices, inside: Floats
) -> Iterator[Need]:
    """Yield the requirements of the reserve products: with the balance, alone, and with the lines.

    The last kind weights each requirement and each hard line limit by its price.
    """
    model, problem, rows = cuts.model, cuts.model.problem, cuts.rows
    products, size = problem.products, problem.shape[1]
    assert products
    by_row = np.zeros(len(model.rows.lower) + 1)
    by_row[model.coupling - model.numbers[0]] = prices
    by_product = by_row[model.rows.numbers["product"]].reshape(products.required.shape).clip(0)
    supplies, none = np.ones(size) * problem.balance.supplies, np.zeros((3, size))
    is_hard = (rows.kind == LINE_LIMIT) & np.isinf(cuts.penalties)
    priced = np.flatnonzero((rents > 0) & is_hard[: len(rents)])

    def need(period: int, outputs: Floats, least: float, weights: Floats) -> Need:
        unit = weights.max()
        least += weights @ products.required[period]
        return Need(
            period, outputs / unit, none, least / unit, products=weights / unit, shortfall=1
        )

    for period in periods.tolist():
        demand, paid = problem.balance.demands[period], by_product[period]
        for sign, weights in zip((1, -1), products.directions, strict=True):
            if weights.any():
                yield need(period, sign * supplies, sign * demand, weights)
        if paid.max() <= 1e-6 * np.abs(prices).max():
            continue
        for weights in np.eye(len(paid))[paid > 0]:
            yield need(period, 0 * supplies, 0.0, weights)
        own = priced[rows.period[priced] == period]
        outputs = -rents[own] @ cuts.factors[rows.form[own], :size]
        least = -rents[own] @ rows.limit[own]
        # A marginal unit gives up an award for each MW that it runs, or else it gives up nothing.
        forgone = ((products.most > 0) * paid * products.is_up).max(axis=1)
        shifts = weighted_median(np.array([outputs - forgone, outputs]), inside[[period] * 2])
        for shift in np.unique(shifts):
            yield need(period, outputs - shift * supplies, least - shift * demand, paid)
