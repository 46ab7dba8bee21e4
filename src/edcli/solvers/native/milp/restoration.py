"""Feasibility restoration, with each unit held to its zone."""

import numpy as np

from edcli.problem.arrays import Floats
from edcli.solvers.interface import Budget
from edcli.solvers.native.milp.rows import Moves, Rows
from edcli.solvers.native.milp.steps import ROUNDING, take_step

_MOST_STEPS = 20
# Missing a row by a MW costs as much as moving this many.
_PENALTY = 300.0
# No unit moves by more than this many times the worst miss.
_LEVERAGE = 1e5


def restore(
    rows: Rows, start: Floats, budget: Budget, weights: Floats | None = None
) -> tuple[Floats, Floats | None]:
    """Newton's method toward feasibility, by the shortest moves, and its last multipliers.

    Where the zones hold no schedule, it ends at the least miss of the rows, each with its weight.
    """
    schedule, duals = rows.problem.snap(start)[0], None
    misses = rows.misses(schedule)
    weights = np.ones(len(misses)) if weights is None else weights
    best, least, earlier, penalty = schedule, np.inf, np.inf, _PENALTY
    for _ in range(_MOST_STEPS):
        worst = float(misses.max())
        if worst <= rows.problem.tolerance / 2:
            return schedule, duals
        # Magnified, a tiny miss does not fall within HiGHS's tolerance.
        zoom = min(worst, 1.0)
        moves = _shortest_moves(rows, schedule, _LEVERAGE * worst)
        step = take_step(rows, schedule, moves, budget, penalty * weights, zoom)
        if step is None:
            break
        schedule, duals = rows.problem.snap(schedule + step.change, ROUNDING)[0], step.duals
        misses = rows.misses(schedule)
        if misses @ weights < least:
            best, least = schedule, float(misses @ weights)
        if step.missed > 1e-6 * zoom and (step.missed > earlier / 2 or not rows.is_curved):
            if step.missed > 1 or penalty > _PENALTY:
                break
            # With every ramp at its limit, only long moves that change the loss can gain a little.
            penalty *= _LEVERAGE / 10
        earlier = step.missed if step.missed > 1e-6 * zoom else np.inf
    return best, duals


def _shortest_moves(rows: Rows, schedule: Floats, reach: float) -> Moves:
    """Anywhere in each unit's zone at about 1 per MW, a little less where the move is cheap."""
    problem, power = rows.problem, schedule.ravel()
    zones = problem.unit_periods.ranges
    zones = zones.take(zones.locate(power)[0])
    slopes = np.array([slopes for _, slopes in problem.unit_periods.directions(power)])
    steepest = float(np.abs(slopes[np.isfinite(slopes)]).max(initial=0)) or 1.0
    up, down = 1 + np.minimum(slopes / steepest, 1) / 2
    knee = np.clip(rows.knee, zones.lower, zones.upper)
    unit_period, ones = np.arange(rows.size), np.ones(rows.size)
    parts = [
        (unit_period, ones, 0 * ones, up, knee - power),
        (unit_period, ones, -ones, up, zones.upper - np.maximum(knee, power)),
        (unit_period, -ones, ones, down, power - knee),
        (unit_period, -ones, 0 * ones, down, np.minimum(knee, power) - zones.lower),
    ]
    emission = rows.emission_slopes(power)
    moves = Moves.joined((*part, part[1] * emission) for part in parts)
    return moves._replace(most=np.minimum(moves.most, reach))
