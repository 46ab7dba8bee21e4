"""Feasibility restoration, with each unit fixed in its zone."""

import numpy as np

from edcli.problem.arrays import Floats
from edcli.solvers.interface import Budget
from edcli.solvers.native.milp.rows import Moves, Rows
from edcli.solvers.native.milp.steps import ROUNDING, take_step

_MOST_STEPS = 20
# Violating a row by one MW costs as much as moving this many MW.
_PENALTY = 300.0
# No unit moves by more than this many times the worst violation.
_LEVERAGE = 1e5


def restore(
    rows: Rows, start: Floats, budget: Budget, weights: Floats | None = None
) -> tuple[Floats, Floats | None]:
    """Move to feasibility by Newton's method. Return the schedule and the last multipliers.

    It takes the shortest moves. If the zones allow no schedule, the weighted violation is least.
    """
    schedule, duals = rows.problem.snap(start)[0], None
    violations = rows.violations(schedule)
    weights = np.ones(len(violations)) if weights is None else weights
    best, least, earlier, penalty = schedule, np.inf, np.inf, _PENALTY
    for _ in range(_MOST_STEPS):
        worst = float(violations.max())
        if worst <= rows.problem.tolerance / 2:
            return schedule, duals
        # Magnify a tiny violation, or it would fall within HiGHS's tolerance.
        zoom = min(worst, 1.0)
        moves = _shortest_moves(rows, schedule, _LEVERAGE * worst)
        step = take_step(rows, schedule, moves, budget, penalty * weights, zoom)
        if step is None:
            break
        schedule, duals = rows.problem.snap(schedule + step.change, ROUNDING)[0], step.duals
        violations = rows.violations(schedule)
        if violations @ weights < least:
            best, least = schedule, float(violations @ weights)
        if step.excess > 1e-6 * zoom and (step.excess > earlier / 2 or not rows.is_curved):
            if step.excess > 1 or penalty > _PENALTY:
                break
            # With every ramp at its limit, only long moves that change the loss can gain a little.
            penalty *= _LEVERAGE / 10
        earlier = step.excess if step.excess > 1e-6 * zoom else np.inf
    return best, duals


def _shortest_moves(rows: Rows, schedule: Floats, reach: float) -> Moves:
    """Return moves across each unit's zone that cost about 1 per MW, and less if they are cheap."""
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
