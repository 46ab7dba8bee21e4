"""Successive linear programming on the true cost curves, with each unit fixed in its zone."""

from typing import NamedTuple

import numpy as np

from edcli.problem.arrays import Floats
from edcli.problem.statement import Problem
from edcli.problem.units import AMPLITUDE, EXPONENTIAL, FREQUENCY, NEAR, ORIGIN, QUADRATIC
from edcli.solvers.interface import Budget, Outcome
from edcli.solvers.native.milp.restoration import restore
from edcli.solvers.native.milp.rows import Moves, Rows
from edcli.solvers.native.milp.steps import ROUNDING, take_step

# Chords approximate a convex curve. They end at these multiples of the stride.
_CHORDS = np.array([0, 1 / 16, 1 / 4, 1, np.inf])[:, None]
_MOST_STEPS = 80
# Violating a row by a MW costs this many times the steepest cost per MW.
_PENALTY = 50
# With more unit-periods the last digits take most of the time, so a tiny saving ends the polish.
_MANY_UNIT_PERIODS = 500


class Polished(NamedTuple):
    schedule: Floats
    cost: float
    # The rows' multipliers at the last step, if one was taken.
    duals: Floats | None = None


def polish(
    rows: Rows, start: Floats, budget: Budget, rough: bool = False, once: bool = False
) -> Polished | None:
    """Return a feasible and locally optimal schedule near `start`, or None.

    With `once`, it is the first feasible step's.
    """
    problem, loss = rows.problem, rows.formula
    # A step of fewer MW than this ends the search.
    accuracy = 1e-3 if rough else 1e-6
    # Another solver leaves units a tolerance away from the cheap side of a jump in cost.
    schedule = problem.snap(start, NEAR)[0]
    cost, imbalance = rows.cost(schedule), np.inf
    best = Polished(schedule, cost) if rows.hold(schedule) else None
    widest = float((problem.unit_periods.ceiling - problem.unit_periods.floor).max()) or 1.0
    stride, reach = widest / 4, np.inf
    bend, duals = np.zeros(problem.shape), None
    history = [np.inf, np.inf]
    # Some of the time is kept for making the last point feasible.
    descending = budget.share(0.85)
    for _ in range(_MOST_STEPS):
        moves = _descending_moves(rows, schedule, stride, reach, bend.ravel())
        steepest = float(np.abs(moves.cost).max(initial=0)) or 1.0
        dearest = float(rows.extra_cost.max(where=rows.is_open, initial=steepest))
        penalties = np.full(len(rows.lower), _PENALTY * dearest)
        # Near the least emission, its price grows without limit.
        penalties[rows.named.get("emission", [])] *= _PENALTY**2
        step = take_step(rows, schedule, moves, descending, penalties)
        if step is None:
            break
        if step.excess > 1e-6 and reach < np.inf:
            reach = 4 * reach if reach < widest else np.inf
            continue
        # Still as far from feasible as two steps ago: these zones hold no schedule.
        if step.excess > 1e-6 and (step.excess > 0.9 * history[-2] or not rows.is_curved):
            break
        history.append(step.excess if step.excess > 1e-6 else np.inf)
        schedule, duals = problem.snap(schedule + step.change, ROUNDING)[0], step.duals
        saving = cost - (cost := rows.cost(schedule))
        violations = rows.violations(schedule)
        feasible = violations.max() <= problem.tolerance
        if feasible and (best is None or cost <= best.cost + 1e-9 * abs(cost)):
            best = Polished(schedule, cost, duals)
            if once:
                break
        # A swap between units of equal cost does not count as a step.
        idle = violations.max() <= 1e-8 and abs(step.objective) <= 1e-14 * abs(cost)
        length = 0.0 if idle else float(np.abs(step.change).max())
        curved = len(np.unique((moves.unit_period + 1) * moves.power)) < len(moves.unit_period)
        if length <= accuracy and not (curved and stride > accuracy):
            break
        is_marginal = stride < 0.1 and abs(step.objective) < 1e-10 * abs(cost)
        if is_marginal and rows.size > _MANY_UNIT_PERIODS:
            break
        stride = min(stride, length) if length > stride / 8 else stride / 16
        if feasible and saving <= 1e-14 * abs(cost) and not loss:
            # The chords promised a gain that the curves do not give, and would do so again.
            if stride <= accuracy:
                break
            stride /= 4
        if loss:
            prices = np.clip(rows.loss_prices(duals), 0, 3 * steepest)
            ratios = _curvature_ratios(loss.matrix, step.change)
            bend = prices * ratios[:, None] * np.abs(loss.matrix.diagonal())
            before, imbalance = imbalance, float(violations.sum())
            # The loss is only linearised, so a step that gains nothing has swung too far.
            if imbalance > before / 2 and saving < (imbalance + before) * steepest and not feasible:
                reach = length / 2
    if best is not None and best.schedule is schedule:
        return best
    # The descent may end too far from feasibility to be restored. Then try from the start.
    for point in (schedule,) if best else (schedule, start):
        restored = restore(rows, point, budget)[0]
        if rows.hold(restored):
            cost = rows.cost(restored)
            return best if best and best.cost < cost else Polished(restored, cost, duals)
    return best


def redispatch(problem: Problem, near: Outcome, budget: Budget, once: bool = False) -> Outcome:
    """Polish the schedule in `near`, with its commitment fixed. The outcome is empty on failure."""
    assert near.power is not None
    fixed = problem.with_fixed_commitment(near.on)
    polished = (
        polish(Rows(fixed), near.power, budget, once=once) if fixed.unit_periods.complete else None
    )
    if polished is None:
        return Outcome()
    return Outcome(polished.schedule, polished.cost + problem.switching_cost(near.on), on=near.on)


def _curvature_ratios(matrix: Floats, change: Floats) -> Floats:
    """Return, by period, the step's curvature over that of the diagonal (Barzilai and Borwein)."""
    along = ((change @ matrix) * change).sum(axis=1)
    diagonal = (change * change) @ np.abs(matrix.diagonal())
    ratios: Floats = np.maximum(along / np.maximum(diagonal, 1e-200), 1.0)
    return ratios


def _descending_moves(
    rows: Rows, schedule: Floats, stride: float, reach: float, bend: Floats
) -> Moves:
    """Return moves of convex, piecewise-linear cost, up to the next edge, valve point or knee."""
    unit_periods, power = rows.problem.unit_periods, schedule.ravel()
    parts, opposite = [], np.full(len(power), np.inf)
    upward, downward = unit_periods.directions(power)
    for direction, (columns, first_slope) in (1.0, upward), (-1.0, downward):
        curve = unit_periods.take(columns)
        table = curve.table
        free = direction * ((curve.upper if direction > 0 else curve.lower) - power)
        spacing = np.pi / np.maximum(table[FREQUENCY], 1e-12)
        arcs = (direction * (power - table[ORIGIN]) + NEAR) / spacing
        to_valve_point = (np.floor(arcs) + 1 - arcs) * spacing + NEAR
        free = np.where(table[AMPLITUDE] > 0, np.minimum(free, to_valve_point), free)
        to_knee = direction * (rows.knee - power)
        free = np.where(to_knee > NEAR, np.minimum(free, to_knee), free)
        free = np.where(np.isfinite(first_slope), np.minimum(free, reach), 0)
        ends = np.minimum(_CHORDS * stride, free)
        middle = (ends[1:] + ends[:-1]) / 2
        at = power + direction * middle
        phase = table[FREQUENCY] * (at - table[ORIGIN])
        ripple = table[AMPLITUDE] * table[FREQUENCY] * np.cos(phase) * np.sign(np.sin(phase))
        slopes = direction * (curve.smooth_slope(at) + ripple) + 2 * bend * middle
        # A straight or concave stretch takes its tangent, which never promises too much.
        straight = slopes[1] <= first_slope + 2 * bend * middle[1]
        is_flat = (table[QUADRATIC] <= 0) & (table[EXPONENTIAL] <= 0) & (bend == 0)
        straight &= is_flat | (table[AMPLITUDE] > 0)
        straight |= slopes[0] < first_slope - 1e-12
        slopes = np.where(straight, first_slope, slopes)
        emission = _emission_chords(rows, power, direction, ends)
        ends[1:] = np.where(straight & (emission[0] == emission[-1]), free, ends[1:])
        slopes = np.maximum(np.maximum.accumulate(slopes), -opposite)
        opposite = np.where(free > 0, slopes[0], np.inf)
        chord, unit_period = (np.diff(ends, axis=0) > 0).nonzero()
        award = -direction * (power + direction * free / 2 > rows.knee)[unit_period]
        width = ends[chord + 1, unit_period] - ends[chord, unit_period]
        rates = award, slopes[chord, unit_period], width, emission[chord, unit_period]
        parts.append((unit_period, np.full(len(unit_period), direction), *rates))
    return Moves.joined(parts)


def _emission_chords(rows: Rows, power: Floats, direction: float, ends: Floats) -> Floats:
    """Return each move's emission per MW: by chord, or tangent if concave, so never too low."""
    if not rows.curves:
        return np.zeros(ends[1:].shape)
    widths, tangent = np.diff(ends, axis=0), direction * rows.emission_slopes(power)
    # Simpson's rule, since a difference of emissions would lose a short chord to rounding.
    at_ends = rows.emission_slopes(power + direction * ends)
    inside = rows.emission_slopes(power + direction * (ends[:-1] + widths / 2))
    chords = direction * (at_ends[:-1] + 4 * inside + at_ends[1:]) / 6
    return np.maximum.accumulate(np.maximum(chords, tangent))
