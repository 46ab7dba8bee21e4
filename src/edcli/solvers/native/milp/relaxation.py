"""The mixed-integer linear relaxation of a problem, refined where it is inaccurate."""

import math
from typing import NamedTuple

import numpy as np

from edcli.problem.arrays import Floats, Indices, Mask, spread
from edcli.problem.losses import Loss
from edcli.problem.statement import Problem
from edcli.problem.units import AMPLITUDE, EXPONENTIAL, FREQUENCY, QUADRATIC
from edcli.solvers.interface import Budget, Outcome
from edcli.solvers.lp.highs import Options, Solution
from edcli.solvers.lp.long_horizon import Horizon
from edcli.solvers.lp.programme import Programme, sum_by
from edcli.solvers.lp.second_opinion import second_opinion
from edcli.solvers.native.milp import estimate
from edcli.solvers.native.milp.estimate import Polylines
from edcli.solvers.native.milp.rows import Rows
from edcli.solvers.native.pieces import Pieces, cut_at_valve_points, cut_for_growth

# The error allowed to the first tangents, in normalised money, and the most parts per piece.
_FIRST_ERROR, _FIRST_PARTS = 1.0, 4
# No breakpoint is put this near to another.
_NARROW = 1e-6
# The price that turns an error in MW into one in money.
_TYPICAL_PRICE = 30.0
# With at most this many pieces, every unit-period gets its binaries at the first refinement.
_FEW_PIECES = 1500
_MOST_RIPPLES, _MOST_EMISSION_ERRORS = 500_000, 3
# The relaxation counts as infeasible only if it stays so with its rows loosened by this much.
_LOOSENESS = 1e-6
# With more periods than this, a linear programme is solved by `long_horizon`.
_LONG_HORIZON = 500
BELOW, ABOVE = 0, 1


class Relaxed(NamedTuple):
    """A bound, and the relaxation's own dispatch with its estimates of the costs and the losses."""

    bound: float
    power: Floats | None = None
    costs: Floats = np.zeros(0)
    losses: Floats = np.zeros(0)
    # By how much it overstates each output's square.
    excess_squares: Floats = np.zeros(0)
    on: Mask | None = None
    # The share of each unit that is on. It is 0 or 1, unless the unit stands for a cluster.
    shares: Floats = np.zeros(0)
    # By unit-period: how far it understates the emission, and misstates a storage unit's discharge.
    emission_error: Floats = np.zeros(0)
    discharge_error: Floats = np.zeros(0)
    # The rows' multipliers, if the programme had no integer columns.
    duals: Floats | None = None


class LossCuts(NamedTuple):
    """Cutting planes on one side of the loss. Each is exact at its anchor, in its period."""

    side: int
    periods: Indices
    anchors: Floats


def pro_rata(problem: Problem) -> Floats:
    """Meet the demand with every unit at the same share of its range, ignoring losses."""
    floor = problem.unit_periods.floor.reshape(problem.shape)
    room = problem.unit_periods.ceiling.reshape(problem.shape) - floor
    span = np.maximum(room.sum(axis=1), 1e-100)
    share = np.clip((problem.balance.demands - floor.sum(axis=1)) / span, 0, 1)
    schedule: Floats = floor + share[:, None] * room
    return schedule


def first_pieces(problem: Problem) -> Pieces:
    unit_periods = problem.unit_periods
    pieces = Pieces(unit_periods.unit, unit_periods.table.copy(), unit_periods.size)
    if pieces.width @ pieces.table[FREQUENCY] > np.pi * _MOST_RIPPLES:
        # There are too many ripples to write out. The smooth curve under them still gives a bound.
        pieces.table[[AMPLITUDE, FREQUENCY]] = 0
    return cut_at_valve_points(pieces) if pieces.rippled else pieces


class Relaxation:
    """Each unit-period starts as its convex envelope, and gets binaries once that is too low."""

    has_integers = True

    def __init__(self, rows: Rows) -> None:
        self.rows, self.problem = rows, rows.problem
        pieces = cut_for_growth(first_pieces(rows.problem), rows.curves)
        pieces = pieces.split(rows.knee[pieces.unit])
        self.pieces = estimate.subdivided(pieces, _FIRST_ERROR, _FIRST_PARTS)
        # `exact` unit-periods use their pieces, and `separated` ones have a binary for every piece.
        self.exact, self.separated = np.zeros((2, rows.size), dtype=bool)
        self.cuts: list[LossCuts] = []
        self.options: Options = {}
        self.emission_price = _TYPICAL_PRICE
        # False where an infinite bound only steers a search, and is never reported.
        self.checks_infeasibility = True
        self._emission_errors = np.zeros(rows.size, dtype=int)
        self.anchor: Floats = np.full(rows.size, np.nan)

    @property
    def detail(self) -> int:
        """A count that every refinement raises."""
        return len(self.pieces) + len(self.cuts) + int(self.exact.sum() + self.separated.sum())

    def start_at(self, schedule: Floats | None) -> None:
        """Tighten at a known schedule. Without one, cut the loss at the pro-rata dispatch."""
        if schedule is None:
            self.add_loss_cuts(pro_rata(self.problem))
        else:
            self.tighten_at(schedule)

    def tighten_at(self, schedule: Floats) -> None:
        """Add tangents and loss cuts at a schedule. At a convex optimum, they prove it."""
        self.anchor = schedule.ravel()
        self._add_breakpoints(schedule)
        self.add_loss_cuts(schedule)

    def _add_breakpoints(self, schedule: Floats, unit_periods: Mask | bool = True) -> None:
        pieces, curves, power = self.pieces, self.rows.curves, schedule.ravel()
        points = np.where(unit_periods & ~self.rows.exclusive, power, np.nan)[pieces.unit]
        clear = (points > pieces.lower + _NARROW) & (points < pieces.upper - _NARROW)
        self.pieces = pieces = pieces.split(np.where(clear, points, np.nan))
        if curves and curves.exponential:
            # The quadratics under an exponential meet in a slight kink. Shorter pieces lessen it.
            grows = curves.table[EXPONENTIAL] != 0
            points = np.where(unit_periods & grows, power, np.nan)[pieces.unit]
            sides, step = np.abs(points - [pieces.lower, pieces.upper]) <= _NARROW, pieces.width / 8
            beside = np.where(sides[0], pieces.lower + step, pieces.upper - step)
            is_wide = pieces.width > 100 * _NARROW
            self.pieces = pieces.split(np.where(sides.any(axis=0) & is_wide, beside, np.nan))

    def add_loss_cuts(self, power: Floats, side: int = BELOW, periods: Mask | bool = True) -> None:
        chosen = np.broadcast_to(periods, len(power)).nonzero()[0]
        if self.rows.formula and len(chosen):
            self.cuts.append(LossCuts(side, chosen, power[chosen]))

    def solve(self, budget: Budget, gap: float, known: Outcome) -> Relaxed:
        """Solve to this relative gap, starting from the schedule in `known` if it has one."""
        relaxed = self._solve(budget, gap, known, 0.0)
        # HiGHS calls some programmes infeasible that are only just feasible.
        if relaxed.bound == math.inf and self.checks_infeasibility:
            relaxed = self._solve(budget, gap, known, _LOOSENESS)
        return relaxed

    def _solve(self, budget: Budget, gap: float, known: Outcome, loose: float) -> Relaxed:
        rows, programme = self.rows, Programme()
        pieces = estimate.with_off(rows, self._current_pieces())
        lines = estimate.polylines(rows, pieces, self.separated, rows.formula is not None)
        columns, hint = self._write_choices(programme, pieces, lines, known)
        _, numbers = estimate.write_rows(programme, rows, lines, columns, loose, self.has_integers)
        losses = columns[:0]
        if rows.formula:
            losses = self._write_losses(programme, rows.formula, lines, columns)
            loss_rows = numbers[rows.loss_rows]
            programme.add_entries(loss_rows, losses[rows.loss_places], rows.loss_factors)
        horizon = None
        # A horizon needs each row's period, and only the constraints' own rows have one.
        if self.problem.length > _LONG_HORIZON and programme.height == len(numbers):
            # Where energy is free, storage could charge and discharge at once for nothing.
            discharge = -lines.edges.award * rows.exclusive[lines.edges.unit_period]
            horizon = Horizon(rows.spans()[1], sum_by(columns, 1e-4 * discharge, programme.width))
        # Storage couples the periods, so basis updates soon cost more than a new factorisation.
        options = self.options | ({"simplex_update_limit": 500} if self.problem.storage else {})
        solution = programme.solve(budget, hint, horizon, **options, mip_rel_gap=gap)
        if loose and solution.bound == math.inf:
            solution = self._second_opinion(programme, budget)
        relaxed = self._read(solution, lines, columns, losses)
        return relaxed._replace(duals=None if solution.duals is None else solution.duals[numbers])

    def _second_opinion(self, programme: Programme, budget: Budget) -> Solution:
        return second_opinion(programme, budget)

    def _write_choices(
        self, programme: Programme, pieces: Pieces, lines: Polylines, known: Outcome
    ) -> tuple[Indices, tuple[Indices, Floats] | None]:
        """Add the polylines. Return their columns, and the integers' values to start from."""
        columns = estimate.write_polylines(programme, lines)
        if known.power is None and (guess := self.problem.guess) is not None:
            # HiGHS completes a part of a solution by a short search of its own.
            on = np.full(self.problem.shape, np.nan)
            on[: len(guess), : guess.shape[1]] = guess
            return columns, estimate.status_values(pieces, lines, columns, on)
        if known.power is None:
            return columns, None
        return columns, estimate.binary_values(pieces, lines, columns, known.power, known.on)

    def _current_pieces(self) -> Pieces:
        pieces = self.pieces
        exact = self.exact[pieces.unit]
        # One straight piece is its own envelope, as are its two sides at a knee.
        if exact.all() or self.problem.unit_periods.is_linear:
            return pieces
        hulls = estimate.convex_envelope(pieces.take((~exact).nonzero()[0]))
        hulls = hulls.split(self.rows.knee[hulls.unit])
        if self.rows.formula or self.rows.curves:
            # The planes of the loss, and the emission, are exact only at breakpoints.
            hulls = hulls.split(self.anchor[hulls.unit])
        return hulls.join(pieces.take(exact.nonzero()[0]))

    def _write_losses(
        self, programme: Programme, formula: Loss, lines: Polylines, columns: Indices
    ) -> Indices:
        """Add a loss column per period and area, between cuts that keep the squared terms."""
        (length, size), edges = self.problem.shape, lines.edges
        largest = self.problem.unit_periods.magnitude.reshape(length, size)
        most = formula.magnitudes.by_area(largest).ravel() + 1
        losses = programme.add_columns(np.zeros(len(most)), -most, most)
        first = edges.unit_period.searchsorted(size * np.arange(length + 1))
        for side, periods, anchors in self.cuts:
            bend, slopes = formula.diagonal_bounds[side], 1 - formula.delivery(anchors)
            away = lines.start.reshape(length, size)[periods] - anchors
            at_start = formula.by_area(anchors) + formula.gather((slopes + bend * away) * away)
            cut, position = spread(first[periods + 1] - first[periods])
            edge = first[periods[cut]] + position
            unit = edges.unit_period[edge] % size
            rise = (slopes + 2 * bend * away)[cut, unit] * edges.power[edge]
            rise += bend[unit] * lines.square[edge]
            sign = 1.0 if side == BELOW else -1.0
            numbers = programme.add_rows(-math.inf, -sign * at_start.ravel())
            own = numbers.reshape(at_start.shape)[cut, formula.area_of[unit]]
            programme.add_entries(own, columns[edge], sign * rise)
            programme.add_entries(numbers, losses.reshape(length, -1)[periods].ravel(), -sign)
        return losses

    def _read(
        self, solution: Solution, lines: Polylines, columns: Indices, losses: Indices
    ) -> Relaxed:
        if solution.values is None:
            return Relaxed(solution.bound)
        edges, used = lines.edges, solution.values[columns]
        rise, added_cost, square, awarded, emitted = (
            sum_by(edges.unit_period, used * added, len(lines.unit_period))
            for added in (edges.power, edges.cost, lines.square, edges.award, edges.emission)
        )
        power = (lines.start + rise).reshape(self.problem.shape)
        costs, excess = lines.start_cost + added_cost, (square - rise * rise).reshape(power.shape)
        relaxed = Relaxed(solution.bound, power, costs, solution.values[losses], excess)
        rows, runs = self.rows, np.ones(len(rise), dtype=bool)
        if self.problem.commitment and (limits := self.problem.limits):
            shares = 1.0 * limits.may_run
            shares[limits.may_switch] = used[lines.switch]
            relaxed, runs = relaxed._replace(on=shares > 0.5, shares=shares), shares.ravel() > 0.5
        awards = rows.awards(slice(None), np.array([lines.start, power.ravel()]))
        emission_error = np.zeros(len(rise))
        if curves := rows.curves:
            at_start = curves.cost(lines.start) * ~rows.switchable
            emission_error = np.maximum(curves.cost(power.ravel()) * runs - at_start - emitted, 0)
        discharge_error = np.abs(awards[1] - awards[0] - awarded) * rows.exclusive
        return relaxed._replace(emission_error=emission_error, discharge_error=discharge_error)

    def refine(self, relaxed: Relaxed, allowed: float) -> None:
        """Refine where the errors are largest. Errors of `allowed` money in all may remain."""
        assert relaxed.power is not None
        power, formula = relaxed.power, self.rows.formula
        nearest, costs = self.problem.snap(power, _NARROW)
        if relaxed.on is not None:
            nearest, costs = nearest * relaxed.on, costs * relaxed.on
        error = costs - relaxed.costs.reshape(power.shape)
        misplaced = np.abs(nearest - power) + relaxed.discharge_error.reshape(power.shape)
        error = np.maximum(error, 0) + _TYPICAL_PRICE * misplaced
        error += self.emission_price * relaxed.emission_error.reshape(power.shape)
        by_squares, by_planes = np.zeros(power.shape), np.zeros(len(power))
        sides, concave = np.zeros(len(power), dtype=int), np.zeros(power.shape, dtype=bool)
        if formula:
            # In each period, the area that has the largest error decides.
            by_area = formula.by_area(power) - relaxed.losses.reshape(len(power), -1)
            lacking = by_area[np.arange(len(power)), np.abs(by_area).argmax(axis=1)]
            sides = np.where(lacking >= 0, BELOW, ABOVE)
            bend = np.array(formula.diagonal_bounds)[sides] * np.sign(lacking)[:, None]
            by_planes, concave = _TYPICAL_PRICE * np.abs(lacking), bend < 0
            by_squares = _TYPICAL_PRICE * np.maximum(-bend * relaxed.excess_squares, 0)
            by_squares = np.minimum(by_squares, by_planes[:, None])
        largest = max(error.max(), by_planes.max() / power.shape[1])
        if largest < 1e-10:
            return
        allowed = max(allowed, (error.sum() + by_planes.sum()) / 20)
        threshold = min(allowed / (4 * power.size), largest / 4)
        flawed = (error + by_squares > threshold).ravel()
        self._add_breakpoints(nearest, flawed)
        self.separated |= (concave & (by_squares > threshold)).ravel()
        if (relaxed.discharge_error * flawed).any():
            is_small = len(self.pieces) <= _FEW_PIECES
            self.separated |= self.rows.exclusive & (is_small | (relaxed.discharge_error > 0))
        if curves := self.rows.curves:
            # Only binaries keep an output off a concave curve's chord, or out of a stubborn kink.
            self._emission_errors += flawed & (relaxed.emission_error > 0)
            is_concave = (curves.table[[QUADRATIC, EXPONENTIAL]] < 0).any(axis=0)
            is_exponential = curves.table[EXPONENTIAL] != 0
            is_stubborn = is_exponential & (self._emission_errors > _MOST_EMISSION_ERRORS)
            self.separated |= flawed & (is_concave | is_stubborn)
        self.exact |= flawed | (len(self.pieces) <= _FEW_PIECES)
        fresh = (by_planes > threshold) & ~self._anchored(power, sides)
        for side in (BELOW, ABOVE):
            self.add_loss_cuts(power, side, fresh & (sides == side))

    def _anchored(self, power: Floats, sides: Indices) -> Mask:
        """Return the periods that already have a cut on that side at these outputs."""
        anchored = np.zeros(len(power), dtype=bool)
        for side, periods, anchors in self.cuts:
            near = np.abs(anchors - power[periods]).max(axis=1) <= _NARROW
            anchored[periods] |= near & (sides[periods] == side)
        return anchored
