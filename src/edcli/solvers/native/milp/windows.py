"""Fix and optimise: the mixed-integer programme on some slots, with all the others held."""

from collections.abc import Iterator

import numpy as np

from edcli.problem.arrays import Floats, Mask
from edcli.problem.units import CONSTANT, LINEAR
from edcli.solvers.interface import Budget
from edcli.solvers.lp.programme import Programme
from edcli.solvers.native.milp.estimate import polylines
from edcli.solvers.native.milp.relaxation import choices, write_polylines
from edcli.solvers.native.milp.rows import Rows
from edcli.solvers.native.pieces import Pieces

# A limit in nodes rather than seconds, so that a run can be repeated.
_MOST_NODES = 30
# What a missed MW costs, against 1 for a MW moved.
_PENALTY = 1e4


def windows(
    shape: tuple[int, int], unit_periods: int, random: np.random.Generator
) -> Iterator[Mask]:
    """Blocks of about so many slots, some periods of some units each, that cover every slot."""
    length, size = shape
    periods = min(max(unit_periods // size, int(random.integers(4, 13))), length)
    groups = -(-size * periods // unit_periods)
    for begin in range(-int(random.integers(periods)) * (periods < length), length, periods):
        for units in np.array_split(random.permutation(size), groups):
            free = np.zeros(shape, dtype=bool)
            free[max(begin, 0) : begin + periods, units] = True
            yield free.ravel()


def improve(
    rows: Rows, pieces: Pieces, schedule: Floats, free: Mask, budget: Budget
) -> Floats | None:
    """The best that the estimate knows for the free slots. With losses it is nearly feasible."""
    pieces = pieces.take(free[pieces.unit].nonzero()[0])
    return _solve(rows, pieces.split(schedule.ravel()[pieces.unit]), schedule, budget, 1e-6)


def mend(rows: Rows, schedule: Floats, free: Mask, budget: Budget) -> Floats | None:
    """Zones for the free slots that miss the rows by least, and are near the present ones."""
    zones, power = rows.problem.unit_periods.ranges, schedule.ravel()
    zones = zones.take(free[zones.unit].nonzero()[0])
    pieces = Pieces(zones.unit, zones.table, zones.size)
    for points in (power, rows.knee):
        pieces = pieces.split(points[pieces.unit])
    pieces.table[LINEAR] = np.where(pieces.lower >= power[pieces.unit], 1.0, -1.0)
    pieces.table[CONSTANT] = -pieces.table[LINEAR] * power[pieces.unit]
    return _solve(rows, pieces, schedule, budget, 0.3)


def _solve(
    rows: Rows, pieces: Pieces, schedule: Floats, budget: Budget, gap: float
) -> Floats | None:
    """The slots that have pieces are free, and the loss is linearised at `schedule`."""
    if budget.spent():
        return None
    programme = Programme()
    lines = polylines(rows, pieces, rows.exclusive, squares=False)
    columns = write_polylines(programme, lines)
    start = schedule.copy()
    start.ravel()[lines.unit_period] = lines.start
    leeway, slopes = rows.leeway(start, lossless=True), rows.loss_slopes(schedule)
    if rows.formula and slopes is not None:
        change = slopes.reshape(schedule.shape) * (start - schedule)
        lost = (rows.formula.by_area(schedule) + rows.formula.gather(change)).ravel()[
            rows.loss_places
        ]
        leeway -= np.bincount(rows.loss_rows, rows.loss_factors * lost, leeway.shape[1])
    extras = rows.add_extras(programme, lines.edges, rows.extra_leeway(start), rows.extra_cost)
    written, numbers = rows.write(programme, lines.edges, columns, leeway, slopes, extras)
    least, most = rows.leeway(schedule)[:, written]
    programme.add_slacks(numbers, (least > 1e-7) * 1.0 - (most < -1e-7), _PENALTY)
    hint = choices(pieces, lines, columns, schedule)
    solution = programme.solve(
        budget,
        hint,
        presolve="on",
        mip_rel_gap=gap,
        mip_max_nodes=_MOST_NODES,
        mip_feasibility_tolerance=1e-6,
    )
    if solution.values is None:
        return None
    rise = np.bincount(
        lines.edges.unit_period, solution.values[columns] * lines.edges.power, rows.size
    )
    moved: Floats = start + rise.reshape(schedule.shape)
    return moved
