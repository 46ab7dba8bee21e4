"""The cost of one more MW in each period, when tight ramps pass the change on to others."""

import numpy as np

from edcli.marginal import NEAR, marginal_cost, margins
from edcli.problem import Floats, Period, Problem
from edcli.solvers.horizon.moves import Moves, Programme, Rows
from edcli.solvers.interface import Budget

# The most that any unit may move for one more MW. It keeps an unproven schedule's LP bounded.
_LEVERAGE = 1e3
# A longer run of tied periods gets its LP's prices rather than one more solve per period.
_MOST_WORK = 200_000


def marginal_costs(problem: Problem, schedule: Floats, budget: Budget) -> list[float | None]:
    change = np.diff(schedule, axis=0)
    rise = np.where(change >= problem.ramp_up - NEAR, 0.0, np.inf)
    fall = np.where(-change >= problem.ramp_down - NEAR, 0.0, np.inf)
    loose = (np.isinf(rise) & np.isinf(fall)).all(axis=1)
    costs: list[float | None] = []
    for run in np.split(np.arange(problem.length), np.flatnonzero(loose) + 1):
        periods = [problem.period(int(index)) for index in run]
        if len(run) == 1:
            costs.append(marginal_cost(periods[0], schedule[run[0]]))
        else:
            costs += _tied(periods, schedule[run], fall[run[:-1]], rise[run[:-1]], budget)
    return costs


def _tied(
    periods: list[Period], schedule: Floats, fall: Floats, rise: Floats, budget: Budget
) -> list[float | None]:
    length, size = schedule.shape
    if budget.spent():
        return [None] * length
    cost, delivered, lost, binds = map(np.array, zip(*map(margins, periods, schedule), strict=True))
    period, column = np.isfinite(cost).nonzero()
    if not len(period):
        return [None] * length
    moves = Moves(
        period * size + column % size,
        np.where(column < size, 1.0, -1.0),
        np.full(len(period), _LEVERAGE),
        cost[period, column],
        lost[period, column],
    )
    rows = Rows(delivered[:, :size], np.zeros(length), np.where(binds, 0, np.inf), fall, rise)
    programme = Programme(moves, rows, None)
    base = programme.solve(budget)
    if base is None:
        return [None] * length
    if length * length * size > _MOST_WORK:
        return list(base.energy_prices.tolist())
    costs: list[float | None] = []
    for index in range(length):
        programme.require(index, 1.0)
        more = None if budget.spent() else programme.solve(budget)
        costs.append(more.objective - base.objective if more else None)
        programme.require(index, 0.0)
    return costs
