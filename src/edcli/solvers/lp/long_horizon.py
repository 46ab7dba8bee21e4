"""Solve a linear programme over many periods: shrink it, and warm-start it block by block.

A simplex step takes longer in a larger programme, and most steps are local in time. HiGHS's own
presolve costs more than it saves here. The bound is recomputed on the whole programme.
"""

from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from edcli.problem.arrays import Floats, Indices, Mask
from edcli.solvers.interface import Budget
from edcli.solvers.lp.highs import AT_BOUND, BASIC, PRIMAL_SIMPLEX, Highs, Matrix, Options, Solution

# The periods are cut into blocks of about this many rows.
_PIECE_ROWS = 2000
# Devex pricing, since exact edge weights would have to be computed for the whole first basis.
_DEVEX: Options = {"simplex_dual_edge_weight_strategy": 1}


class Horizon(NamedTuple):
    # Each row's last period.
    periods: Indices
    # By column, a slight cost that chooses among equally cheap solutions.
    preference: Floats


def solve_long(
    columns: Floats, limits: Floats, matrix: Matrix, horizon: Horizon, budget: Budget
) -> Solution:
    """Solve the linear programme. `columns` and `limits` are as for `Highs.load`."""
    periods, preference = horizon
    ends = np.sort(columns[1:3, matrix.column] * matrix.value, axis=0)
    least, most = (np.bincount(matrix.row, end, len(periods)) for end in ends)
    can_bind = ~((least >= limits[0]) & (most <= limits[1]))
    values = _by_merit_order(columns, limits, matrix, ends, can_bind)
    is_open, values = np.isnan(values), np.nan_to_num(values)
    left = limits - np.bincount(matrix.row, matrix.value * values[matrix.column], len(periods))
    rows = np.flatnonzero(can_bind)[periods[can_bind].argsort(kind="stable")]
    reduced = columns[:, is_open], left[:, rows], matrix.part(rows, np.flatnonzero(is_open))
    reduced[0][0] += preference[is_open]
    highs = Highs(_DEVEX | {"simplex_update_limit": 500})
    highs.load(float(columns[0] @ values), *reduced)
    highs.set_basis(*_first_basis(*reduced, periods[rows], budget.share(0.7)))
    found, duals = highs.solve(budget), np.zeros(len(periods))
    if found.values is not None and preference.any():
        # The primal simplex method leaves this solution only if the true costs call for it.
        highs.set_costs(0, columns[0, is_open])
        highs.set({"simplex_strategy": PRIMAL_SIMPLEX})
        found = highs.solve(budget)
    if found.duals is None:
        return found
    duals[rows], values[is_open] = found.duals, np.nan if found.values is None else found.values
    return found._replace(values=None if found.values is None else values, duals=duals)


def _by_merit_order(
    columns: Floats, limits: Floats, matrix: Matrix, ends: Floats, can_bind: Mask
) -> Floats:
    """Return the value of each column that the merit order alone decides, and NaN for the others.

    Columns that appear in only one equation, as units without ramps do in a power balance, are used
    in the order of their costs. The equation's other columns can shift it by only so much, so the
    cheapest ones are always full and the most expensive ones always empty.
    """
    row, column, value = matrix
    is_alone = (np.bincount(column, can_bind[row]) == 1)[column] & can_bind[row] & (value != 0)
    is_alone &= (limits[0] == limits[1])[row] & np.isfinite(ends).all(axis=0)
    # The most and the least that each row's lone columns must supply above their minimum.
    most, least = (
        limits[0] - np.bincount(row, np.where(is_alone, ends[0], x), len(can_bind)) for x in ends
    )
    own = np.flatnonzero(is_alone)
    own = own[np.lexsort((columns[0, column[own]] / value[own], row[own]))]
    row, widths = row[own], ends[1, own] - ends[0, own]
    before = widths.cumsum() - widths
    before -= before[row.searchsorted(row)]
    # The margin covers rounding, and leaves a marginal column open to set the price.
    margin = 1e-6 + 1e-12 * widths.sum()
    is_full, is_empty = before + widths < least[row] - margin, before > most[row] + margin
    fixed = np.full(columns.shape[1], np.nan)
    fixed[column[own]] = np.where(is_full | is_empty, ends[1 * is_full, own] / value[own], np.nan)
    return fixed


def _first_basis(
    columns: Floats, limits: Floats, matrix: Matrix, periods: Indices, budget: Budget
) -> tuple[Any, Any]:
    """Solve the blocks in turn, each with the earlier ones fixed, and join their bases.

    The rows are sorted by period. A column belongs to the block of its first row.
    """
    starts = np.unique(periods.searchsorted(periods[::_PIECE_ROWS]))
    by_row, first_row = matrix.row.argsort(kind="stable"), np.full(columns.shape[1], len(periods))
    np.minimum.at(first_row, matrix.column, matrix.row)
    sorted_rows = matrix.row[by_row]
    column_status = np.full(len(first_row), AT_BOUND, dtype=object)
    row_status = np.full(len(periods), BASIC, dtype=object)

    def solve_in_turn(blocks: list[tuple[int, int]]) -> None:
        values = columns[1].copy()
        for start, stop in blocks:
            entries = np.sort(by_row[slice(*sorted_rows.searchsorted([start, stop]))])
            row, column = matrix.row[entries] - start, matrix.column[entries]
            value = matrix.value[entries]
            is_own = first_row[column] >= start
            own, place = np.unique(column[is_own], return_inverse=True)
            given = np.bincount(row[~is_own], (value * values[column])[~is_own], stop - start)
            block, part = Highs(_DEVEX), Matrix(row[is_own], place, value[is_own])
            block.load(0.0, columns[:, own], limits[:, start:stop] - given, part)
            # A block may be infeasible after the earlier ones. The whole programme corrects that.
            if len(own) and (found := block.solve(budget).values) is not None:
                values[own] = found
                column_status[own], row_status[start:stop] = block.basis()

    # The halves are the same on every machine, so that the answer is too.
    blocks = list(pairwise([*starts, len(periods)]))
    with ThreadPoolExecutor(min(budget.threads, 2)) as pool:
        list(pool.map(solve_in_turn, (blocks[: len(blocks) // 2], blocks[len(blocks) // 2 :])))
    return column_status, row_status
