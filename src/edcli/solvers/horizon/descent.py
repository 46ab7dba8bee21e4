"""A locally optimal, exactly feasible schedule near any start, by successive linear programmes."""

from typing import NamedTuple

import numpy as np

from edcli.marginal import NEAR, ways
from edcli.problem import AMPLITUDE, FREQUENCY, LINEAR, ORIGIN, QUADRATIC, Floats
from edcli.solvers.horizon.day import Day
from edcli.solvers.horizon.moves import Moves, Programme, Rows, Solution
from edcli.solvers.interface import Budget

# A convex curve is followed by chords that end at these multiples of the stride, and one more.
_CHORDS = np.array([0, 1 / 16, 1 / 4, 1, np.inf])[:, None]
_MOST_STEPS = 60


class Descended(NamedTuple):
    schedule: Floats
    cost: float
    solution: Solution | None


def descend(day: Day, start: Floats, budget: Budget, accuracy: float) -> Descended | None:
    """Ends when steps are below `accuracy` MW. None if no feasible schedule was reached."""
    schedule, costs = day.snap(start)
    best = Descended(schedule, float(costs.sum()), None) if day.is_feasible(schedule) else None
    stride = float((day.functions.ceiling - day.functions.floor).max()) / 4 or 1.0
    prices, reach, last_step = np.zeros(day.shape[0]), np.inf, np.inf
    misses = [np.inf, np.inf]
    for _ in range(_MOST_STEPS):
        if budget.spent():
            break
        moves = _moves(day, schedule, stride, reach, prices)
        if not len(moves.place):
            break
        penalty = 50 * float(np.abs(moves.cost).max()) + 1
        solution = Programme(moves, _rows(day, schedule), penalty).solve(budget)
        # Still as far from feasible as two steps ago: these zones hold no schedule.
        if solution is None or solution.missed > max(0.9 * misses[-2], 1e-6):
            break
        misses.append(solution.missed if solution.missed > 1e-6 else np.inf)
        schedule, costs = day.snap(schedule + solution.change)
        step, cost = float(np.abs(solution.change).max()), float(costs.sum())
        feasible = day.is_feasible(schedule)
        if feasible and (best is None or cost <= best.cost + 1e-12 * abs(cost)):
            best = Descended(schedule, cost, solution)
        curved = len(np.unique(moves.place * moves.direction + moves.direction)) < len(moves.place)
        if step <= accuracy and (feasible or step < 1e-9) and not (curved and stride > accuracy):
            break
        stride = max(min(stride, step), stride / 16) if step > stride / 8 else stride / 16
        if day.problem.loss:
            prices = np.clip(solution.energy_prices, 0, penalty / 50)
            # The loss is only linearised, so steps that stop shrinking are swinging to and fro.
            if step > 0.8 * last_step and solution.objective > -1e-5 * abs(cost):
                reach = max(step / 2, 10 * float(np.abs(day.shortfalls(schedule)).max()))
            last_step = step
    return best


def _rows(day: Day, schedule: Floats) -> Rows:
    problem, change = day.problem, np.diff(schedule, axis=0)
    return Rows(
        day.delivery(schedule),
        day.shortfalls(schedule),
        np.where(problem.reserves > 0, day.spare_reserve(schedule), np.inf),
        problem.ramp_down + change,
        problem.ramp_up - change,
    )


def _moves(day: Day, schedule: Floats, stride: float, reach: float, prices: Floats) -> Moves:
    """Convex, piecewise-linear costs up to the next edge, valve point or reserve knee."""
    problem, power = day.problem, schedule.ravel()
    knee = np.tile(problem.p_max - problem.reserve_cap, problem.length)
    reserved = (problem.reserves > 0).repeat(day.shape[1])
    bend = np.outer(prices, np.abs(problem.loss.matrix.diagonal())).ravel() if problem.loss else 0
    parts, opposite = [], np.full(len(power), np.inf)
    for direction, (columns, first_slope) in zip(
        (1.0, -1.0), ways(day.functions, power), strict=True
    ):
        curve = day.functions.take(columns)
        table = curve.table
        room = direction * ((curve.upper if direction > 0 else curve.lower) - power)
        spacing = np.pi / np.maximum(table[FREQUENCY], 1e-12)
        arcs = (direction * (power - table[ORIGIN]) + NEAR) / spacing
        to_valve_point = (np.floor(arcs) + 1 - arcs) * spacing + NEAR
        room = np.where(table[AMPLITUDE] > 0, np.minimum(room, to_valve_point), room)
        to_knee = direction * (knee - power)
        room = np.where(reserved & (to_knee > NEAR), np.minimum(room, to_knee), room)
        room = np.where(np.isfinite(first_slope), np.minimum(room, reach), 0)
        ends = np.minimum(_CHORDS * stride, room)
        middle = (ends[1:] + ends[:-1]) / 2
        at = power + direction * middle
        phase = table[FREQUENCY] * (at - table[ORIGIN])
        ripple = table[AMPLITUDE] * table[FREQUENCY] * np.cos(phase) * np.sign(np.sin(phase))
        slopes = (
            direction * (2 * table[QUADRATIC] * at + table[LINEAR] + ripple) + 2 * bend * middle
        )
        # A straight or concave stretch takes its tangent, which never promises too much.
        straight = slopes[1] <= first_slope + 2 * bend * middle[1]
        straight &= (table[QUADRATIC] <= 0) & (bend == 0) | (table[AMPLITUDE] > 0)
        straight |= slopes[0] < first_slope - 1e-12
        slopes = np.where(straight, first_slope, slopes)
        ends[1:] = np.where(straight, room, ends[1:])
        slopes = np.maximum(np.maximum.accumulate(slopes), -opposite)
        opposite = np.where(room > 0, slopes[0], np.inf)
        chord, place = (np.diff(ends, axis=0) > 0).nonzero()
        lost = direction * (power + direction * room / 2 > knee)[place]
        width = ends[chord + 1, place] - ends[chord, place]
        parts.append((place, np.full(len(place), direction), width, slopes[chord, place], lost))
    return Moves(*map(np.concatenate, zip(*parts, strict=True)))
