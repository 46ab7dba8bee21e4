"""Bounds from the linear relaxation: on the cost, and on each unit's output.

Both are recomputed from multipliers, and so hold however badly the problem is scaled.
"""

import math

import numpy as np

from edcli.problem.arrays import Indices
from edcli.problem.statement import Problem
from edcli.solvers.interface import Budget, Outcome
from edcli.solvers.lp.highs import Solution
from edcli.solvers.lp.programme import Programme
from edcli.solvers.native.milp.estimate import Polylines, write_polylines
from edcli.solvers.native.milp.relaxation import Relaxation
from edcli.solvers.native.milp.rows import Rows
from edcli.solvers.native.pieces import Pieces

# What the convex envelopes may lose to rounding in each period, in normalised money or MW.
_ROUNDING = 1e-8


class LinearRelaxation(Relaxation):
    """If `known` has a schedule, the output bounds hold only for schedules that cost no more."""

    has_integers = False

    def __init__(self, problem: Problem, known: Outcome, budget: Budget) -> None:
        super().__init__(Rows(problem))
        self.start_at(known.power)
        self._rounding = _ROUNDING * problem.length
        self.bound = self.solve(budget, 0.0, Outcome()).bound - self._rounding
        if math.isfinite(self.bound) and known.power is not None:
            self._programme.cap_cost(known.cost + self._rounding + 1e-9 * abs(known.cost))

    def _second_opinion(self, programme: Programme, budget: Budget) -> Solution:
        """Accept only a Farkas proof, since two solvers may err alike on a badly scaled model."""
        return Solution(bound=math.inf if programme.has_farkas_proof(budget) else -math.inf)

    def _write_choices(
        self, programme: Programme, pieces: Pieces, lines: Polylines, known: Outcome
    ) -> tuple[Indices, None]:
        self._programme, self._lines = programme, lines
        self._columns = write_polylines(programme, lines, integer=False)
        return self._columns, None

    def farthest(self, unit: int, side: int, is_one_sided: bool, budget: Budget) -> float:
        """Return an upper bound on `side` times the unit's output in any period, found by LP.

        If that product is never negative, one solve for its sum covers all the periods.
        """
        lines, (length, size) = self._lines, self.problem.shape
        unit_periods, most = unit + size * np.arange(length), 0.0
        for own in [unit_periods] if is_one_sided else unit_periods[:, None]:
            edges = np.isin(lines.edges.unit_period, own)
            factors = -side * lines.edges.power[edges]
            least = self._programme.minimum(self._columns[edges], factors, budget)
            # An infinite minimum would contradict the first solve, and so is not believed.
            if not math.isfinite(least):
                return math.inf
            most = max(most, side * float(lines.start[own].sum()) - least)
        return most + self._rounding
