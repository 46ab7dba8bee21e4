"""Temporal decomposition: the periods one by one, with their ramps ignored or priced."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from edcli.problem.arrays import Floats
from edcli.problem.statement import Problem
from edcli.problem.units import LINEAR, SubFunctions
from edcli.solvers.interface import Budget, Outcome
from edcli.solvers.native.period.search import solve_period
from edcli.solvers.rolling import joined


def uncoupled(
    problem: Problem, budget: Budget, most_nodes: float = math.inf, earlier: Sequence[Outcome] = ()
) -> tuple[list[Outcome], Outcome]:
    """Solve each period alone, for as long as the dispatches keep the ramp limits between them.

    Return the periods that were solved, and the whole schedule if all were. Periods that are
    proven in `earlier` are not solved again.
    """
    done: list[Outcome] = []
    budget = replace(budget, gap=budget.gap / 2)
    for index in range(problem.length):
        left = problem.length - index
        outcome = earlier[index] if earlier else Outcome()
        if not outcome.settled(budget.gap):
            again = solve_period(problem.period(index), budget.fair_share(left), most_nodes)
            outcome = again.merged(outcome)
        if outcome.infeasible:
            return done, outcome
        if outcome.power is None or (budget.spent() and not earlier):
            return done, Outcome()
        before = done[-1].power if done else None
        if before is not None and (problem.ramps.excess(outcome.power - before) > 0).any():
            # Another dispatch of the same cost may be within the ramp limits.
            period = problem.period(index, before[0])
            reached = solve_period(period, budget.fair_share(left), most_nodes)
            if reached.cost > outcome.cost + budget.gap * abs(outcome.cost):
                return done, Outcome()
            outcome = replace(reached, bound=outcome.bound)
        done.append(outcome)
    return done, replace(joined(done), bound=math.fsum(period.bound for period in done))


def temporal_decomposition_bound(
    problem: Problem, prices: Floats | None, budget: Budget, most_nodes: float = math.inf
) -> float:
    """Return a bound with the ramp limits priced instead of enforced. Any prices are valid."""
    length, size = problem.length, problem.functions.size
    padded = np.zeros((length + 1, size))
    if prices is not None:
        padded[1:-1] = prices
    limits = np.where(padded > 0, problem.ramps.up, np.where(padded < 0, problem.ramps.down, 0))
    padded[np.isinf(limits)] = 0
    terms = [-float((np.abs(padded) * np.where(padded == 0, 0, limits)).sum())]
    for index in range(length):
        if budget.spent():
            return -math.inf
        period = problem.period(index)
        functions = period.functions
        table = functions.table.copy()
        table[LINEAR] += (padded[index] - padded[index + 1])[functions.unit]
        priced = replace(period, functions=SubFunctions(functions.unit, table, size))
        share = replace(budget, gap=budget.gap / 20).fair_share(length - index)
        terms.append(solve_period(priced, share, most_nodes).bound)
        if math.isinf(terms[-1]):
            return terms[-1]
    return math.fsum(terms)
