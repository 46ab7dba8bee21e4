"""The price of each reserve product: the cost of one more MW of its requirement."""

import numpy as np

from edcli.pricing.marginal_costs import BINDING, MOST_WORK, TangentCone
from edcli.problem.arrays import Floats
from edcli.problem.statement import Problem
from edcli.solvers.interface import Budget, Outcome


def product_prices(problem: Problem, outcome: Outcome, budget: Budget) -> Floats:
    """Return the prices by period and product, with the commitment and the zones fixed.

    A price is NaN where no further MW can be had.
    """
    products, schedule, known = problem.products, outcome.power, outcome.multipliers
    assert products and schedule is not None
    is_small = products.required.size * schedule.size <= MOST_WORK
    if known and known.products is not None and not is_small:
        prices = known.products
    else:
        prices = _from_tangent_cone(problem, schedule, is_small, budget)
    # The next MW can always fall short, if that has a cost.
    limits = np.where(np.isinf(products.shortfall_costs), np.nan, products.shortfall_costs)
    return np.asarray(np.fmin(np.maximum(prices, 0), limits))


def _from_tangent_cone(
    problem: Problem, schedule: Floats, is_exact: bool, budget: Budget
) -> Floats:
    if problem.network:
        problem = problem.monitoring(problem.network.binding(schedule, BINDING))
    cone = TangentCone(problem, schedule)
    numbers = cone.rows.numbers["product"]
    prices = np.full(numbers.shape, np.nan)
    for run in cone.runs(merged=not is_exact):
        own = cone.prices(run, budget)
        found = (own.one_more(row, np.ones(1), is_exact) for row in numbers[run].reshape(-1, 1))
        prices[run] = np.array(list(found), dtype=float).reshape(len(run), -1)
    return prices
