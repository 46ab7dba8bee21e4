"""The mixed-integer linear relaxation of a problem, refined where it misses."""

import math
from typing import NamedTuple

import numpy as np

from edcli.problem.arrays import Floats, Indices, Mask, spread
from edcli.problem.losses import Loss
from edcli.problem.statement import Problem
from edcli.problem.units import (
    AMPLITUDE,
    EXPONENTIAL,
    FREQUENCY,
    LOWER,
    OFF,
    QUADRATIC,
    UPPER,
    ZONE,
    idle,
)
from edcli.solvers.interface import Budget, Outcome
from edcli.solvers.lp.highs import Solution
from edcli.solvers.lp.long_horizon import Horizon
from edcli.solvers.lp.programme import Programme
from edcli.solvers.lp.second_opinion import second_opinion
from edcli.solvers.native.milp.estimate import Polylines, convex_envelope, polylines, subdivided
from edcli.solvers.native.milp.rows import Rows
from edcli.solvers.native.pieces import Pieces, cut_at_valve_points, cut_for_growth

# The first tangents miss a convex cost by this much, in normalised money, or number this many.
_FIRST_ERROR, _FIRST_PARTS = 1.0, 4
# No breakpoint is put this near to another.
_NARROW = 1e-6
# What a MW that is out of place counts for when it is weighed against money.
_TYPICAL_PRICE = 30.0
# With at most this many pieces, all choices are written out at once.
_FEW_PIECES = 1500
_MOST_RIPPLES, _MOST_MISSES = 500_000, 3
# Only rows missed by more than this prove a relaxation infeasible.
_LOOSENESS = 1e-6
# Past so many periods, a linear programme is shrunk and started from its pieces.
_LONG_HORIZON = 500
BELOW, ABOVE = 0, 1


class Relaxed(NamedTuple):
    """A bound, and the relaxation's own dispatch with what it takes that to cost and lose."""

    bound: float
    power: Floats | None = None
    costs: Floats = np.zeros(0)
    losses: Floats = np.zeros(0)
    # By how much it overstates each output's square.
    excess_squares: Floats = np.zeros(0)
    on: Mask | None = None
    # How much of each unit is on, which is all or nothing unless it stands for several.
    shares: Floats = np.zeros(0)
    # Per slot: by how much it understates the emission, and overstates a store's discharge.
    hidden: Floats = np.zeros(0)
    wasted: Floats = np.zeros(0)
    # Of a linear programme, by row.
    duals: Floats | None = None


class Cuts(NamedTuple):
    """Planes on one side of the loss, each exact at its anchor in its period."""

    side: int
    periods: Indices
    anchors: Floats


def first_pieces(problem: Problem) -> Pieces:
    unit_periods = problem.unit_periods
    pieces = Pieces(unit_periods.unit, unit_periods.table.copy(), unit_periods.size)
    if pieces.width @ pieces.table[FREQUENCY] > np.pi * _MOST_RIPPLES:
        # Too many to write out. The curve under them still gives a bound.
        pieces.table[[AMPLITUDE, FREQUENCY]] = 0
    return cut_at_valve_points(pieces) if pieces.rippled else pieces


class Relaxation:
    """A slot is its convex envelope until that misses; then its choices get binaries."""

    def __init__(self, rows: Rows) -> None:
        self.rows, self.problem = rows, rows.problem
        unit_periods, pieces = (
            rows.problem.unit_periods,
            cut_for_growth(first_pieces(rows.problem), rows.curves),
        )
        self.pieces = subdivided(pieces.split(rows.knee[pieces.unit]), _FIRST_ERROR, _FIRST_PARTS)
        self.exact, self.separated = np.zeros((2, unit_periods.size), dtype=bool)
        self.cuts: list[Cuts] = []
        # HiGHS's own.
        self.options: dict[str, float | str] = {}
        self.emission_price = _TYPICAL_PRICE
        # False where an infinite bound only steers a search, and is never reported.
        self.checks_infeasibility = True
        self._misses = np.zeros(unit_periods.size, dtype=int)
        self.anchor: Floats = np.full(unit_periods.size, np.nan)

    @property
    def detail(self) -> int:
        """A count that every refinement raises."""
        return len(self.pieces) + len(self.cuts) + int(self.exact.sum() + self.separated.sum())

    def tighten_at(self, schedule: Floats) -> None:
        """Tangents at a schedule. At a convex problem's optimum, they prove it."""
        self.anchor = schedule.ravel()
        self._touch(schedule)
        self.cut(schedule)

    def _touch(self, schedule: Floats, unit_periods: Mask | bool = True) -> None:
        """Put breakpoints at these outputs."""
        pieces = self.pieces
        points = np.where(unit_periods & ~self.rows.exclusive, schedule.ravel(), np.nan)[
            pieces.unit
        ]
        clear = (points > pieces.lower + _NARROW) & (points < pieces.upper - _NARROW)
        self.pieces = pieces = pieces.split(np.where(clear, points, np.nan))
        if self.rows.curves and self.rows.curves.exponential:
            # The quadratics under an exponential meet in a slight kink, the less the shorter.
            grows = self.rows.curves.table[EXPONENTIAL] != 0
            points = np.where(unit_periods & grows, schedule.ravel(), np.nan)[pieces.unit]
            sides = np.abs(points - [pieces.lower, pieces.upper]) <= _NARROW
            beside = np.where(
                sides[0], pieces.lower + pieces.width / 8, pieces.upper - pieces.width / 8
            )
            is_wide = pieces.width > 100 * _NARROW
            self.pieces = pieces.split(np.where(sides.any(axis=0) & is_wide, beside, np.nan))

    def cut(self, schedule: Floats, side: int = BELOW, periods: Mask | bool = True) -> None:
        chosen = np.broadcast_to(periods, len(schedule)).nonzero()[0]
        if self.rows.formula and len(chosen):
            self.cuts.append(Cuts(side, chosen, schedule[chosen]))

    def solve(self, budget: Budget, gap: float, known: Outcome) -> Relaxed:
        """`known` may have a feasible schedule to start from."""
        relaxed = self._solve(budget, gap, known, 0.0)
        # HiGHS rejects some programmes that are feasible only on an edge.
        if relaxed.bound == math.inf and self.checks_infeasibility:
            relaxed = self._solve(budget, gap, known, _LOOSENESS)
        return relaxed

    def _solve(self, budget: Budget, gap: float, known: Outcome, loose: float) -> Relaxed:
        rows, programme = self.rows, Programme()
        pieces = self._estimate()
        if rows.switchable.any():
            off = idle(rows.switchable, OFF)
            pieces = Pieces(off.unit, off.table, off.size).join(pieces)
        lines = polylines(rows, pieces, self.separated, rows.formula is not None)
        start = lines.start.reshape(self.problem.shape)
        columns, hint = self._write_choices(programme, pieces, lines, known)
        leeway = rows.leeway(start, lossless=True, bare=True) + np.array([[-loose], [loose]])
        switches = columns[lines.switch]
        others = slice(len(switches), None)
        extras = programme.add_columns(rows.extra_cost[others], 0.0, rows.extra_upper[others])
        programme.offset += rows.fixed_cost
        _, numbers = rows.write(
            programme, lines.edges, columns, leeway, None, np.append(switches, extras), every=True
        )
        losses = columns[:0]
        if rows.formula:
            losses = self._write_losses(programme, rows.formula, lines, columns)
            programme.add_entries(
                numbers[rows.loss_rows], losses[rows.loss_places], rows.loss_factors
            )
        horizon = None
        # Only the constraints' own rows have a period.
        if self.problem.length > _LONG_HORIZON and programme.height == len(numbers):
            # Where energy is free, storage could charge and discharge at once for nothing.
            discharge = -lines.edges.award * rows.exclusive[lines.edges.unit_period]
            horizon = Horizon(
                rows.spans()[1],
                np.bincount(columns, 1e-4 * discharge, programme.width).astype(float),
            )
        # Stores chain the periods, and their long updates soon cost more than a new factorisation.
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
        """The edges' columns, and the integers' values to start from."""
        columns = write_polylines(programme, lines)
        if known.power is None:
            return columns, None
        return columns, choices(pieces, lines, columns, known.power, known.on)

    def _estimate(self) -> Pieces:
        pieces = self.pieces
        exact = self.exact[pieces.unit]
        # One straight piece is its own envelope, as are its two sides at a knee.
        if exact.all() or self.problem.unit_periods.is_linear:
            return pieces
        hulls = convex_envelope(pieces.take((~exact).nonzero()[0]))
        hulls = hulls.split(self.rows.knee[hulls.unit])
        if self.rows.formula or self.rows.curves:
            # The planes of the loss, and the emission, are exact only at breakpoints.
            hulls = hulls.split(self.anchor[hulls.unit])
        return hulls.join(pieces.take(exact.nonzero()[0]))

    def _write_losses(
        self, programme: Programme, formula: Loss, lines: Polylines, columns: Indices
    ) -> Indices:
        """A column per period and area, between planes that keep its separable part curved."""
        (length, size), unit_periods, edges = (
            self.problem.shape,
            self.problem.unit_periods,
            lines.edges,
        )
        most = formula.magnitudes.by_area(unit_periods.magnitude.reshape(length, size)).ravel() + 1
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
            np.bincount(edges.unit_period, used * added, len(lines.unit_period)).astype(float)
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
        hidden = np.zeros(len(rise))
        if rows.curves:
            at_start = rows.curves.cost(lines.start) * ~rows.switchable
            hidden = np.maximum(rows.curves.cost(power.ravel()) * runs - at_start - emitted, 0)
        wasted = np.abs(awards[1] - awards[0] - awarded) * rows.exclusive
        return relaxed._replace(hidden=hidden, wasted=wasted)

    def refine(self, relaxed: Relaxed, allowed: float) -> None:
        """Mend the worst misses, down to `allowed` money in all."""
        assert relaxed.power is not None
        power, formula = relaxed.power, self.rows.formula
        nearest, costs = self.problem.snap(power, _NARROW)
        if relaxed.on is not None:
            nearest, costs = nearest * relaxed.on, costs * relaxed.on
        missed = costs - relaxed.costs.reshape(power.shape)
        misplaced = np.abs(nearest - power) + relaxed.wasted.reshape(power.shape)
        missed = np.maximum(missed, 0) + _TYPICAL_PRICE * misplaced
        missed += self.emission_price * relaxed.hidden.reshape(power.shape)
        by_squares, by_planes = np.zeros(power.shape), np.zeros(len(power))
        sides, concave = np.zeros(len(power), dtype=int), np.zeros(power.shape, dtype=bool)
        if formula:
            # In each period, the area that is missed by most decides.
            by_area = formula.by_area(power) - relaxed.losses.reshape(len(power), -1)
            lacking = by_area[np.arange(len(power)), np.abs(by_area).argmax(axis=1)]
            sides = np.where(lacking >= 0, BELOW, ABOVE)
            bend = np.array(formula.diagonal_bounds)[sides] * np.sign(lacking)[:, None]
            by_planes, concave = _TYPICAL_PRICE * np.abs(lacking), bend < 0
            by_squares = _TYPICAL_PRICE * np.maximum(-bend * relaxed.excess_squares, 0)
            by_squares = np.minimum(by_squares, by_planes[:, None])
        largest = max(missed.max(), by_planes.max() / power.shape[1])
        if largest < 1e-10:
            return
        allowed = max(allowed, (missed.sum() + by_planes.sum()) / 20)
        threshold = min(allowed / (4 * power.size), largest / 4)
        flawed = (missed + by_squares > threshold).ravel()
        self._touch(nearest, flawed)
        self.separated |= (concave & (by_squares > threshold)).ravel()
        if (relaxed.wasted * flawed).any():
            is_small = len(self.pieces) <= _FEW_PIECES
            self.separated |= self.rows.exclusive & (is_small | (relaxed.wasted > 0))
        if curves := self.rows.curves:
            # Only binaries keep a slot off a concave curve's chord, or out of a stubborn kink.
            self._misses += flawed & (relaxed.hidden > 0)
            is_concave = (curves.table[[QUADRATIC, EXPONENTIAL]] < 0).any(axis=0)
            is_stubborn = (self._misses > _MOST_MISSES) & (curves.table[EXPONENTIAL] != 0)
            self.separated |= flawed & (is_concave | is_stubborn)
        self.exact |= flawed | (len(self.pieces) <= _FEW_PIECES)
        fresh = (by_planes > threshold) & ~self._anchored(power, sides)
        for side in (BELOW, ABOVE):
            self.cut(power, side, fresh & (sides == side))

    def _anchored(self, power: Floats, sides: Indices) -> Mask:
        """The periods that already have a cut on that side at these outputs."""
        anchored = np.zeros(len(power), dtype=bool)
        for side, periods, anchors in self.cuts:
            near = np.abs(anchors - power[periods]).max(axis=1) <= _NARROW
            anchored[periods] |= near & (sides[periods] == side)
        return anchored


def write_polylines(programme: Programme, lines: Polylines) -> Indices:
    """The columns of the edges, and the rows that make them fill in order."""
    programme.offset += float(lines.start_cost.sum())
    columns = programme.add_columns(lines.edges.cost, 0.0, lines.edges.most, lines.binary)
    later = columns[lines.chained]
    numbers = programme.add_rows(-math.inf, np.zeros(len(later)))
    programme.add_entries(numbers, later, 1.0)
    programme.add_entries(numbers, later - 1, -1.0)
    return columns


def choices(
    pieces: Pieces, lines: Polylines, columns: Indices, schedule: Floats, on: Mask | None = None
) -> tuple[Indices, Floats]:
    """The binaries' values for a schedule."""
    owner = lines.unit_period.searchsorted(pieces.unit)
    table = pieces.table.copy()
    # Being off is never the nearest piece to an output.
    table[LOWER : UPPER + 1, table[ZONE] == OFF] = 1e30
    own = Pieces(owner, table, len(lines.unit_period))
    chosen = own.locate(schedule.ravel()[lines.unit_period])[0]
    chosen = chosen if on is None else np.where(on.ravel()[lines.unit_period], chosen, own.starts)
    piece = lines.piece[lines.binary]
    return columns[lines.binary], (piece <= chosen[owner[piece]]).astype(float)
