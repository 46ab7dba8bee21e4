"""Complete a schedule with the variables that it leaves open, such as the reserve awards."""

import math

import numpy as np

from edcli.problem.arrays import Floats
from edcli.solvers.interface import Budget
from edcli.solvers.lp.highs import Matrix
from edcli.solvers.lp.programme import Programme

# Violating a row by 1 costs this many times the highest price.
_PENALTY = 1e4
# A smaller violation is rounding, and calls for no solve.
_ROUNDING = 1e-10


def cheapest_changes(entries: Matrix, cost: Floats, room: Floats, leeway: Floats) -> Floats:
    """Return the changes of some variables that violate the rows least, and then cost least.

    `entries` are their coefficients. `room` has the least and the most change of each variable,
    and `leeway` those of each row.
    """
    rows, row = np.unique(entries.row, return_inverse=True)
    least, most = leeway[:, rows]
    violations = np.maximum(least, -most)
    if violations.max(initial=0) <= _ROUNDING and not (cost * room < 0).any():
        return np.zeros(len(cost))
    programme, dearest = Programme(), float(np.abs(cost).max(initial=0)) or 1.0
    columns = programme.add_columns(cost * min(1e3 / dearest, 1.0), *room)
    numbers = programme.add_rows(least, most)
    programme.add_entries(numbers[row], columns[entries.column], entries.value)
    broken = np.flatnonzero(violations > 0)
    penalties = np.full(len(broken), _PENALTY * min(max(dearest, 1.0), 1e3))
    slacks = programme.add_columns(penalties, 0.0, violations[broken])
    programme.add_entries(numbers[broken], slacks, np.where(least[broken] > 0, 1.0, -1.0))
    # A schedule in hand must get its awards even after the time limit.
    values = programme.solve(Budget(0.0, math.inf)).values
    return np.zeros(len(cost)) if values is None else np.clip(values[columns], *room)
