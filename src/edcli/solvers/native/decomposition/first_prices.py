"""Rough first prices, from the merit order and a few steps of ascent."""

import math

import numpy as np

from edcli.problem.arrays import Floats
from edcli.problem.statement import Problem
from edcli.solvers.interface import Budget
from edcli.solvers.native.decomposition.cuts import Cuts
from edcli.solvers.native.decomposition.dual import Dual, Response
from edcli.solvers.native.decomposition.formulation import Restriction

_STEPS = 18


def merit_order_prices(problem: Problem) -> Floats:
    """Return for each period the marginal unit's average cost at full output."""
    limits, size = problem.limits, problem.fleet_size
    assert limits
    power = (limits.ceiling * limits.may_run)[:, :size]
    cost = problem.snap(limits.ceiling)[1][:, :size]
    average = np.where(power > 0, cost / np.where(power > 0, power, 1), 0.0)
    order, periods = average.argsort(axis=1), np.arange(problem.length)
    supply = np.take_along_axis(power, order, axis=1).cumsum(axis=1)
    marginal = np.minimum((supply < problem.balance.demands[:, None]).sum(axis=1), size - 1)
    return np.asarray(average[periods, order[periods, marginal]])


def ascend(dual: Dual, cuts: Cuts, budget: Budget) -> tuple[Response, float]:
    """Take steps that grow while a row's shortfall keeps its sign.

    Return the response with the best bound, and the usual size of a price.
    """
    model, free = dual.formulation, Restriction(dual.scheduler.free)
    merit = merit_order_prices(model.problem)
    typical = float(np.abs(merit).mean()) or 1.0
    prices, steps = np.zeros(len(model.coupling) + 1), np.full(len(model.coupling) + 1, 0.02)
    balances = dual.rank[model.rows.numbers["balance"].reshape(len(merit), -1)]
    prices[balances], steps[balances] = merit[:, None], 0.1
    steps[dual.rank[model.rows.cap_row]] = 0.1
    if model.problem.storage:
        # With stored energy worth the mean price, no storage unit gains by running full or empty.
        prices[dual.rank[model.rows.named["store"]]] = -merit.mean()
        for name, rows in model.rows.named.items():
            if name.startswith(("store", "storage")):
                steps[dual.rank[rows]] = 0
    best = response = dual.respond(prices[:-1], free, model.bounds, cuts)
    steps, before = typical * steps[:-1], np.zeros(len(model.coupling))
    for _ in range(_STEPS):
        if budget.spent() or best.bound == math.inf:
            break
        activity, (lower, upper) = dual.coupling @ response.values, dual.limits
        short = np.where(response.prices < 0, upper, lower) > activity
        over = np.where(response.prices > 0, lower, upper) < activity
        signs = 1.0 * short - over
        steps *= np.where(signs * before > 0, 1.3, np.where(signs * before < 0, 0.5, 1.0))
        wanted = response.prices + steps * signs
        if (cap := dual.rank[model.rows.cap_row]) < len(wanted):
            # Dearer emissions raise every unit's cost, so the price of energy must follow.
            rise = response.prices[cap] - min(wanted[cap], 0)
            rate = activity[cap] / max(float(np.abs(model.problem.balance.demands).sum()), 1e-9)
            wanted[balances[balances < len(wanted)]] += rise * np.clip(rate, 0, 2)
        response = dual.respond(wanted, free, model.bounds, cuts)
        before = signs * (response.prices == wanted)
        best = max(best, response, key=lambda each: each.bound)
    return best, typical
