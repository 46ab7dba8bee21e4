"""Clustered unit commitment: one integer per group of identical units, to avoid symmetry."""

from collections.abc import Iterator

import numpy as np

from edcli.problem.arrays import Floats, Indices, Mask
from edcli.problem.clusters import Clusters
from edcli.solvers.interface import Budget, Outcome
from edcli.solvers.lp.programme import Programme
from edcli.solvers.native.milp.commitment import FIRST_GAP, FOR_MANY_SWITCHES, CommitmentSearch
from edcli.solvers.native.milp.estimate import Polylines, write_polylines
from edcli.solvers.native.milp.relaxation import Relaxation, Relaxed
from edcli.solvers.native.milp.rows import Rows
from edcli.solvers.native.pieces import Pieces

_ROUGH_GAP = 1e-4


class ClusteredRelaxation(Relaxation):
    """A group's on/off variable becomes a fraction: its number of online units over its size."""

    def __init__(self, units: Clusters) -> None:
        super().__init__(Rows(units.merged))
        self.units, self.options = units, FOR_MANY_SWITCHES

    def _write_choices(
        self, programme: Programme, pieces: Pieces, lines: Polylines, known: Outcome
    ) -> tuple[Indices, tuple[Indices, Floats] | None]:
        columns = write_polylines(programme, lines, integer=False)
        unit_periods, counts = lines.edges.unit_period[lines.switch], self.units.counts
        members = 1.0 * counts[unit_periods % len(counts)]
        numbers = programme.add_columns(np.zeros(len(unit_periods)), 0.0, members, integer=True)
        rows = programme.add_rows(0.0, np.zeros(len(unit_periods)))
        programme.add_entries(rows, columns[lines.switch], members)
        programme.add_entries(rows, numbers, -1.0)
        if known.on is None:
            return columns, None
        return columns, (numbers, self.units.totals(known.on).ravel()[unit_periods])


class ClusteredSearch(CommitmentSearch):
    """Duran and Grossmann's outer approximation.

    Each round solves the MILP for a commitment and a lower bound, dispatches that commitment, and
    adds tangents to the cost curves at the resulting outputs.
    """

    def __init__(self, units: Clusters) -> None:
        super().__init__(units.whole, ClusteredRelaxation(units))
        self.units = units

    def _commitment(self, relaxed: Relaxed) -> tuple[Mask, Floats]:
        numbers = np.rint(relaxed.shares * self.units.counts).astype(np.intp)
        on = self.units.members_on(numbers)
        return on, (relaxed.power / np.maximum(numbers, 1))[:, self.units.group] * on

    def _rounds(self, budget: Budget) -> Iterator[None]:
        units, relaxation, gap = self.units, self.relaxation, FIRST_GAP
        while True:
            detail = relaxation.detail
            relaxed = relaxation.solve(budget.for_relaxation(0.9), gap, self.best)
            yield from self._record(relaxed, budget)
            if relaxed.power is None:
                return
            (on, guide), last = self._commitment(relaxed), Outcome()
            numbers = np.rint(relaxed.shares * units.counts)
            for last in self.dispatcher.dispatches(on, guide, budget):
                self.best = min(self.best, last, key=lambda outcome: outcome.cost)
                yield
            if last.power is not None:
                means = units.totals(last.power) / np.where(numbers, numbers, np.nan)
                relaxation.tighten_at(means * units.counts)
            refined, earlier = relaxation.detail > detail, gap
            # A loose MILP gap saves little time, so the third round already uses the requested gap.
            gap = max(_ROUGH_GAP * (gap > _ROUGH_GAP), budget.gap * (0.7 if refined else 0.25))
            if not (refined or gap < earlier):
                return
