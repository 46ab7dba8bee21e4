"""Dynamic programming over the units that the root's prices leave undecided.

Without losses these form a multiple-choice knapsack. Branching would try every subset of
near-equal units; merging partial dispatches by their total output tries each total once.
All costs here are reduced costs, and outputs are measured from those at the root's prices.
"""

import math
from typing import NamedTuple

import numpy as np

from edcli.problem.arrays import Floats, Indices, Mask, spread
from edcli.problem.units import AMPLITUDE, FREQUENCY, ORIGIN, QUADRATIC
from edcli.solvers.interface import Budget
from edcli.solvers.native.period.envelope import INSET, Segments, TooManyStatesError
from edcli.solvers.native.period.relaxation import Lagrangian, Relaxed
from edcli.solvers.native.pieces import Pieces

_MOST_STATES = 300_000
_MOST_OVERLAPS = 3_000_000
_MOST_HISTORY = 20_000_000
# Outputs are rounded to this grid, on which sums are exact and equal totals compare equal.
_GRID = 2.0**-34


class Choices(NamedTuple):
    """A piecewise-linear function under one unit's reduced cost."""

    unit: int
    lines: Segments
    # The ends and convex kinks. In some optimum, at most one unit is free: not on a corner.
    corners: Segments


class Knapsack:
    """Finds the least total reduced cost, or proves it to be above `threshold`."""

    def __init__(self, root: Relaxed, threshold: float, error: float, budget: Budget) -> None:
        self.root, self.threshold, self.budget = root, threshold, budget
        self.period = period = root.lagrangian.period
        self.base = root.lagrangian.power(root.response)
        self.target = period.demand - float(self.base.sum())
        self.slack = 1e-10 * threshold + 1e-14 * float(np.abs(root.response.unit_values).max())
        pieces = root.reduced_cost_fixing(root.bound + threshold)
        self.undecided = _not_convex(self._priced(pieces))
        pieces = _subdivide(pieces, self.undecided[pieces.unit], error)
        priced = self._priced(pieces)
        self.choices = sorted(self._choices(priced), key=_cheapest_move)
        rest = pieces.take((~self.undecided[pieces.unit]).nonzero()[0])
        # Fix the undecided units at placeholders, so that only the rest respond to a price.
        placeholders = pieces.take(pieces.starts[self.undecided])
        placeholders.lower[:] = placeholders.upper[:] = self.base[self.undecided]
        self.rest = self._priced(rest.join(placeholders))
        self.shifts, self.tails, self.reach = self._tails()
        # By stage, each state's parent and the move of that stage's unit, which is NaN if free.
        self.history: list[tuple[Indices, Floats]] = []

    def _priced(self, pieces: Pieces) -> Lagrangian:
        return Lagrangian(self.period, pieces, self.root.prices.reserve, self.root.prices.anchor)

    def _choices(self, priced: Lagrangian) -> list[Choices]:
        pieces = priced.pieces
        value, slope, curvature = priced.priced(self.root.prices.energy)
        value = value - self.root.response.unit_values[pieces.unit]
        # A concave piece lies above its chord, a convex one above its two end tangents.
        columns, half = spread(self.undecided[pieces.unit] * (1 + (curvature > 0)))
        value, slope, curvature = value[columns], slope[columns], curvature[columns]
        unit, width = pieces.unit[columns], pieces.width[columns]
        lower, upper = pieces.lower[columns], pieces.upper[columns]
        middle, convex, second = lower + width / 2, curvature > 0, half == 1
        lines = Segments(
            _on_grid(np.where(second, middle, lower) - self.base[unit]),
            _on_grid(np.where(convex & ~second, middle, upper) - self.base[unit]),
            value + second * slope * width / 2,
            slope + curvature * width * np.where(convex, 2 * second, 1),
        )
        end = lines.at(lines.right)
        smooth = (
            (unit[1:] == unit[:-1])
            & (lines.left[1:] == lines.right[:-1])
            & (np.abs(lines.height[1:] - end[:-1]) <= 1e-7 * self.threshold)
            & (lines.slope[1:] <= lines.slope[:-1])
            & (lines.right[1:] > lines.left[1:])
            & (lines.right[:-1] > lines.left[:-1])
        )
        opens, closes = np.append(True, ~smooth), np.append(~smooth, True)
        choices = []
        for index in self.undecided.nonzero()[0]:
            own = np.arange(*unit.searchsorted([index, index + 1]))
            first, last = own[opens[own]], own[closes[own]]
            output = np.concatenate([lines.left[first], lines.right[last]])
            corners = _points(output, np.concatenate([lines.height[first], end[last]]))
            corners = corners.take(corners.undominated(corners.take(own[:0]), 0))
            choices.append(Choices(int(index), lines.take(own), corners))
        return choices

    def _rest_line(self, shift: float) -> float:
        """Return c, such that the decided units cost at least c + `shift` times their move."""
        price = self.root.prices.energy + shift
        values = self.rest.respond(price).unit_values - self.root.response.unit_values
        return float((values + shift * self.base)[~self.undecided].sum())

    def solve(self, work: float) -> tuple[float, Floats | None]:
        """Return a bound on the reduced cost, and its dispatch if it is within the threshold.

        Raise `TooManyStatesError` rather than look at more than `work` states.
        """
        states = _points(np.zeros(1), np.zeros(1))
        free = np.zeros(1, dtype=bool)
        stored = 0
        # The bound is lowered by what the tolerances of all the stages may add to it.
        allowance = (len(self.choices) + 1) * (4 * self.slack + (4 * INSET + 1e-7) * self.threshold)
        for stage, choices in enumerate(self.choices, 1):
            states, free, parent, move = _extend(states, free, choices, min(work, _MOST_STATES))
            work -= len(free)
            alive, states = self._promising(states, stage)
            free, parent, move = free[alive], parent[alive], move[alive]
            alive, states = self._undominated(states, free)
            free = free[alive]
            self.history.append((parent[alive], move[alive]))
            stored += len(alive)
            if not len(alive):
                return self.threshold - allowance, None
            if stored > _MOST_HISTORY or self.budget.spent():
                raise TooManyStatesError
        least, power = self._finish(states)
        return least - allowance, power

    def _tails(self) -> tuple[Floats, Floats, Floats]:
        """Return price shifts and, by stage, the later units' bound at each and range of moves."""
        rest = self.rest.pieces
        span = max([float(np.ptp(c.corners.left)) for c in self.choices] + [abs(self.target), 1e-6])
        steps = self.threshold / span * 2.5 ** np.arange(-2, 12)
        shifts = np.concatenate([-steps, [0.0], steps])
        tails = [np.array([self._rest_line(shift) for shift in shifts])]
        reach = [[float((rest.floor - self.base).sum()), float((rest.ceiling - self.base).sum())]]
        for choices in reversed(self.choices):
            output, height = choices.corners.left, choices.corners.height
            tails.append((height - shifts[:, None] * output).min(axis=1))
            reach.append([float(output.min()), float(output.max())])
        margin = self.period.tolerance + len(self.choices) * _GRID
        widened = np.cumsum(reach, axis=0)[::-1] + np.array([-margin, margin])
        return shifts, np.cumsum(tails, axis=0)[::-1] - np.abs(shifts) * margin, widened

    def _promising(self, states: Segments, stage: int) -> tuple[Indices, Segments]:
        """Trim the states to where the later units could meet the demand within the threshold."""
        shifts, tail, (least, most) = self.shifts, self.tails[stage], self.reach[stage]
        left = np.maximum(states.left, self.target - most)
        right = np.minimum(states.right, self.target - least)
        cheap = np.minimum(states.height, states.at(states.right)) <= self.threshold
        alive = ((left <= right) & cheap).nonzero()[0]
        states = states.take(alive).trimmed(left[alive], right[alive])
        excess = (states.height - self.threshold)[:, None] + tail
        excess += (self.target - states.left)[:, None] * shifts
        rate = states.slope[:, None] - shifts
        rate[rate == 0] = 1e-200
        root = -excess / rate
        start = np.where(rate < 0, root, 0).max(axis=1, initial=0)
        end = np.where(rate > 0, root, np.inf).min(axis=1, initial=np.inf)
        length = states.right - states.left
        kept = (start <= np.minimum(end, length)).nonzero()[0]
        states, length = states.take(kept), length[kept]
        left = states.left + np.floor(start[kept] / _GRID) * _GRID
        right = states.left + np.ceil(np.minimum(end[kept], length) / _GRID) * _GRID
        return alive[kept], states.trimmed(left, right)

    def _undominated(self, states: Segments, free: Mask) -> tuple[Indices, Segments]:
        long = states.right > states.left
        lines, points = long.nonzero()[0], (~free).nonzero()[0]
        kept, envelope = states.take(lines).lower_envelope(self.slack, _MOST_OVERLAPS)
        free_points = (free & ~long).nonzero()[0]
        free_points = free_points[states.take(free_points).undominated(envelope, self.slack)]
        points = points[states.take(points).undominated(envelope, self.slack)]
        short = np.concatenate([points, free_points])
        return np.concatenate([short, lines[kept]]), states.take(short).join(envelope)

    def _finish(self, states: Segments) -> tuple[float, Floats | None]:
        """Add the decided units' cost, by cutting planes until the best state's bound is exact."""
        alive, states = self._promising(states, len(self.choices))
        if not len(alive):
            return self.threshold, None
        bounds = np.full(len(alive), -np.inf)
        exact: dict[int, Floats] = {}
        lines = list(zip(self.shifts, self.tails[-1], strict=True))
        while True:
            for shift, line in lines:
                ends = [states.at(x) + shift * (self.target - x) for x in states[:2]]
                bounds = np.maximum(bounds, np.minimum(*ends) + line)
            best = int(bounds.argmin())
            if bounds[best] > self.threshold:
                return self.threshold, None
            if best in exact:
                return float(bounds[best]), exact[best]
            if self.budget.spent():
                raise TooManyStatesError
            shift, exact[best] = self._complete(states.take(np.array([best])), alive[best])
            lines = [(shift, self._rest_line(shift))]

    def _complete(self, state: Segments, index: int) -> tuple[float, Floats]:
        """Return the shift in energy price and the best dispatch through one final state."""
        moves = np.zeros(len(self.base))
        for choices, (parent, move) in zip(self.choices[::-1], self.history[::-1], strict=True):
            moves[choices.unit], index = move[index], parent[index]
        free = np.isnan(moves)
        moves[free] = 0
        rest, price = self.rest.pieces, self.root.prices.energy
        pieces = rest.take(np.arange(len(rest)))
        if self.choices:
            # One placeholder stands for the whole state: a line on its range of total output.
            stand_in = self.choices[0].unit
            column = rest.starts[stand_in]
            pieces.table[:, column] = 0
            pieces.lower[column] = self.base[stand_in] + state.left[0]
            pieces.upper[column] = self.base[stand_in] + state.right[0]
        joined = self._priced(pieces)
        if self.choices:
            joined.set_slope(column, price + float(state.slope[0]))
        relaxed = joined.maximise(price, math.inf, 10 * self.slack, self.budget)
        total = float((relaxed.power - self.base)[self.undecided].sum())
        moves[free] = total - moves.sum()
        power = np.where(self.undecided, self.base + moves, relaxed.power)
        return relaxed.prices.energy - price, power


def _extend(
    states: Segments, free: Mask, choices: Choices, most: float
) -> tuple[Segments, Mask, Indices, Floats]:
    """Add a unit: on a corner after any state, or on a line after a state with no free unit."""
    corners, lines, fixed = choices.corners, choices.lines, (~free).nonzero()[0]
    if len(free) * len(corners.left) + len(fixed) * len(lines.left) > most:
        raise TooManyStatesError
    parent, corner = np.divmod(np.arange(len(free) * len(corners.left)), len(corners.left))
    point, line = np.divmod(np.arange(len(fixed) * len(lines.left)), len(lines.left))
    before = states.take(np.concatenate([parent, fixed[point]]))
    added = corners.take(corner).join(lines.take(line))
    return (
        Segments(*(one + other for one, other in zip(before, added, strict=True))),
        np.concatenate([free[parent], np.ones(len(line), dtype=bool)]),
        np.concatenate([parent, fixed[point]]),
        np.concatenate([corners.left[corner], np.full(len(line), np.nan)]),
    )


def _not_convex(priced: Lagrangian) -> Mask:
    """Mark the units whose pieces do not join into one convex curve."""
    pieces, slope, curvature = priced.pieces, priced.slope, priced.curvature
    end_slope = slope + 2 * curvature * pieces.width
    end_value = priced.value + pieces.width * (slope + curvature * pieces.width)
    broken = curvature < 0
    broken[1:] |= (pieces.unit[1:] == pieces.unit[:-1]) & (
        (pieces.lower[1:] != pieces.upper[:-1])
        | (slope[1:] < end_slope[:-1])
        | (np.abs(priced.value[1:] - end_value[:-1]) > 1e-10 * np.abs(end_value[:-1]))
    )
    return np.logical_or.reduceat(broken, pieces.starts)


def _subdivide(pieces: Pieces, undecided: Mask, error: float) -> Pieces:
    """Cut pieces until their lines, or a decided unit's quadratics, are within `error`."""
    table = pieces.table
    phases = table[FREQUENCY] * (np.array([pieces.lower, pieces.upper]) - table[ORIGIN])
    has_crest = (phases[0] < np.pi / 2) & (phases[1] > np.pi / 2)
    peak = np.where(has_crest, 1, np.sin(phases).max(axis=0))
    bend = table[AMPLITUDE] * table[FREQUENCY] ** 2 * np.abs(peak)
    bend += undecided * 2 * np.abs(table[QUADRATIC])
    parts = np.clip(np.ceil(pieces.width * np.sqrt(bend / (8 * error))), 1, 1000).astype(np.intp)
    if parts.sum() > _MOST_OVERLAPS:
        raise TooManyStatesError
    return pieces.divide(parts)


def _cheapest_move(choices: Choices) -> float:
    """Return a unit's least cost per MW moved. With cheap units first, the rest bound tightly."""
    output, height = choices.corners.left, choices.corners.height
    return float(np.where(output == 0, np.inf, height / np.maximum(np.abs(output), _GRID)).min())


def _points(output: Floats, height: Floats) -> Segments:
    return Segments(output, output, height, np.zeros(len(output)))


def _on_grid(output: Floats) -> Floats:
    return np.round(output / _GRID) * _GRID
