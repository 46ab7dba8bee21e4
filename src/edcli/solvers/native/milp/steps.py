"""One linear programme over moves from a schedule, with the loss linearised there."""

from typing import NamedTuple

import numpy as np

from edcli.problem.arrays import Floats
from edcli.solvers.interface import Budget
from edcli.solvers.lp.programme import Programme, sum_by
from edcli.solvers.native.milp.rows import Moves, Rows

# The rounding error, in MW, of adding a step to a schedule.
ROUNDING = 1e-12


class Step(NamedTuple):
    change: Floats
    objective: float
    # The MW by which the linearised rows are still violated.
    excess: float
    duals: Floats


def take_step(
    rows: Rows,
    schedule: Floats,
    moves: Moves,
    budget: Budget,
    penalties: Floats,
    zoom: float | None = None,
    tries: int = 3,
) -> Step | None:
    """Find the cheapest moves that meet the linearised rows, or violate them least."""
    if budget.spent() or not len(moves.unit_period):
        return None
    programme, scale = Programme(), zoom or 1.0
    columns = programme.add_columns(moves.cost, 0.0, moves.most / scale)
    leeway = rows.leeway(schedule)
    # A violation within the tolerance is left as it is, since removing it may be impossible.
    allowed = rows.problem.tolerance / 4
    leeway[0, (leeway[0] > 0) & (leeway[0] <= allowed)] = 0
    leeway[1, (leeway[1] < 0) & (leeway[1] >= -allowed)] = 0
    # Only the polish, whose zoom is None, weighs moves by their real cost.
    extra_cost, slopes = rows.extra_cost * (zoom is None), rows.loss_slopes(schedule)
    extras = rows.add_extras(programme, moves, rows.extra_leeway(schedule) / scale, extra_cost)
    written, numbers = rows.write(programme, moves, columns, leeway / scale, slopes, extras)
    # A row needs a slack only on a side that the schedule already violates.
    sign = (leeway[0, written] > 0) * 1.0 - (leeway[1, written] < 0)
    slacks = programme.add_slacks(numbers, sign, penalties[written])
    solution = programme.solve(budget)
    if solution.values is None or solution.duals is None:
        return None
    used = solution.values[columns]
    one_way = rows.one_way(moves, used * scale, schedule.ravel(), tries < 2)
    if one_way and tries:
        return take_step(rows, schedule, one_way, budget, penalties, zoom, tries - 1)
    change = sum_by(moves.unit_period, used * moves.power, rows.size) * scale
    duals = np.zeros(leeway.shape[1])
    duals[written] = solution.duals[numbers]
    excess = float(solution.values[slacks].sum()) * scale
    return Step(change.reshape(schedule.shape), solution.objective * scale, excess, duals)
