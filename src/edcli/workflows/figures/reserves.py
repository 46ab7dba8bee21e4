"""A schedule's awards of reserve, and each product's shortfall, cost and price."""

import numpy as np

from edcli.pricing.reserves import product_prices
from edcli.problem.arrays import Floats
from edcli.problem.statement import Problem
from edcli.result.rows import Table, award_column
from edcli.solvers.interface import Budget, Outcome
from edcli.workflows.figures.units import Figures

# An award or a shortfall of fewer MW is rounding. The verifier tolerates ten times as much.
_NO_AWARD, _NO_SHORTFALL = 1e-10, 1e-7


def add_reserves(figures: Figures, fixed: Problem, outcome: Outcome, budget: Budget) -> None:
    """`fixed` has the commitment fixed."""
    case, whole, products = figures.case, figures.whole, figures.whole.products
    assert products
    names, size = [product.name for product in case.reserve_products], whole.fleet_size
    providers, required = np.append(np.arange(size), products.stores), products.required
    awards = figures.award_rows.best_values("award", figures.schedule)[:, providers]
    awards = _just_enough(awards, required) * whole.scale.power
    prices = product_prices(fixed, outcome, budget) * whole.scale.price
    awards[awards < _NO_AWARD] = 0
    provided, is_soft = awards.sum(axis=1), np.isfinite(products.shortfall_costs)
    shortfall = required * whole.scale.power - provided
    shortfall = np.where(is_soft & (shortfall > _NO_SHORTFALL), shortfall, 0.0)
    columns = {"provided": provided, "shortfall": shortfall, "price": prices}
    figures.tables["reserves"] = Table("reserves", names, columns)
    for kind, own in ("units", awards[:, :size]), ("storage", awards[:, size:]):
        if table := figures.tables.get(kind):
            figures.tables[kind] = table.with_columns(reserves=award_column(names, own))
    offers, penalties = products.prices[providers], np.where(is_soft, products.shortfall_costs, 0)
    figures.kinds["reserve"] = (awards * offers).sum(axis=(1, 2)) * whole.scale.price
    figures.kinds["shortfall"] = shortfall @ penalties * whole.scale.price


def _just_enough(awards: Floats, required: Floats) -> Floats:
    """Scale down free awards that pass their product's requirement."""
    provided = awards.sum(axis=1)
    shares = np.divide(required, provided, np.ones(provided.shape), where=provided > required)
    return np.asarray(awards * shares[:, None])
