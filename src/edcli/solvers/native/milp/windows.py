"""Fix and optimise: solve the MILP for some unit-periods, with all the others fixed."""

from collections.abc import Iterator

import numpy as np

from edcli.problem.arrays import Floats, Mask
from edcli.problem.units import CONSTANT, LINEAR
from edcli.solvers.interface import Budget
from edcli.solvers.lp.highs import Options
from edcli.solvers.lp.programme import Programme, sum_by
from edcli.solvers.native.milp.estimate import binary_values, polylines, write_polylines
from edcli.solvers.native.milp.rows import Rows
from edcli.solvers.native.pieces import Pieces

# The limit is in nodes rather than seconds, so that a run can be repeated.
_OPTIONS: Options = {"presolve": "on", "mip_max_nodes": 30, "mip_feasibility_tolerance": 1e-6}
# The cost of violating a row by a MW, against 1 for moving a MW.
_PENALTY = 1e4


def windows(
    shape: tuple[int, int], unit_periods: int, random: np.random.Generator
) -> Iterator[Mask]:
    """Yield blocks of periods and units, of about `unit_periods` each, that cover the schedule."""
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
    """Optimise the free unit-periods on their pieces. With losses it is only nearly feasible."""
    pieces = pieces.take(free[pieces.unit].nonzero()[0])
    return _solve(rows, pieces.split(schedule.ravel()[pieces.unit]), schedule, budget, 1e-6)


def choose_zones(rows: Rows, schedule: Floats, free: Mask, budget: Budget) -> Floats | None:
    """Choose zones near the present ones for the free unit-periods, to violate the rows least."""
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
    """Solve for the unit-periods that have pieces, with the loss linearised at `schedule`."""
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
        losses = (rows.formula.by_area(schedule) + rows.formula.gather(change)).ravel()
        lost = rows.loss_factors * losses[rows.loss_places]
        leeway -= np.bincount(rows.loss_rows, lost, leeway.shape[1])
    extras = rows.add_extras(
        programme, lines.edges, rows.extra_leeway(start, across_zones=True), rows.extra_cost
    )
    written, numbers = rows.write(programme, lines.edges, columns, leeway, slopes, extras)
    least, most = rows.leeway(schedule)[:, written]
    programme.add_slacks(numbers, (least > 1e-7) * 1.0 - (most < -1e-7), _PENALTY)
    hint = binary_values(pieces, lines, columns, schedule)
    values = programme.solve(budget, hint, None, **_OPTIONS, mip_rel_gap=gap).values
    if values is None:
        return None
    rise = sum_by(lines.edges.unit_period, values[columns] * lines.edges.power, rows.size)
    return start + rise.reshape(schedule.shape)
