"""Commitment by counting how many of each group of equal units run, which leaves no symmetry."""

from collections.abc import Iterator

import numpy as np

from edcli.problem.arrays import Floats, Indices
from edcli.problem.clusters import Clusters
from edcli.solvers.interface import Budget, Outcome, follow_until
from edcli.solvers.lp.programme import Programme
from edcli.solvers.native.milp.commitment import FIRST_GAP, FOR_MANY_SWITCHES
from edcli.solvers.native.milp.dispatching import Dispatcher
from edcli.solvers.native.milp.estimate import Polylines
from edcli.solvers.native.milp.relaxation import Relaxation, write_polylines
from edcli.solvers.native.milp.rows import Rows
from edcli.solvers.native.milp.search import bounded
from edcli.solvers.native.pieces import Pieces

_ROUGH_GAP = 1e-4


class ClusteredRelaxation(Relaxation):
    """A binary becomes a share of its group, which must be a whole number of members."""

    def __init__(self, units: Clusters) -> None:
        super().__init__(Rows(units.merged))
        self.units, self.options = units, FOR_MANY_SWITCHES

    def _write_choices(
        self, programme: Programme, pieces: Pieces, lines: Polylines, known: Outcome
    ) -> tuple[Indices, tuple[Indices, Floats] | None]:
        columns = write_polylines(programme, lines._replace(binary=np.zeros_like(lines.binary)))
        unit_periods, counts = lines.edges.unit_period[lines.switch], self.units.counts
        members = 1.0 * counts[unit_periods % len(counts)]
        numbers = programme.add_columns(np.zeros(len(unit_periods)), 0.0, members, integer=True)
        links = programme.add_rows(0.0, np.zeros(len(unit_periods)))
        programme.add_entries(links, columns[lines.switch], members)
        programme.add_entries(links, numbers, -1.0)
        if known.on is None:
            return columns, None
        return columns, (numbers, self.units.totals(known.on).ravel()[unit_periods])


class ClusteredSearch:
    """Duran and Grossmann's outer approximation: tangents at each commitment's best outputs."""

    def __init__(self, units: Clusters) -> None:
        self.units, self.relaxation = units, ClusteredRelaxation(units)
        self.best = Outcome()
        self.bounds: list[float] = []

    @property
    def outcome(self) -> Outcome:
        return bounded(self.best, self.bounds)

    def run(self, budget: Budget) -> Outcome:
        follow_until(self._rounds(budget), lambda: self.outcome, budget)
        return self.outcome

    def _rounds(self, budget: Budget) -> Iterator[None]:
        units, relaxation, gap = self.units, self.relaxation, FIRST_GAP
        dispatcher = Dispatcher(units.whole)
        while True:
            detail, relaxed = relaxation.detail, relaxation.solve(budget.share(0.9), gap, self.best)
            self.bounds.append(relaxed.bound)
            yield
            if relaxed.power is None:
                return
            numbers = np.rint(relaxed.shares * units.counts).astype(np.intp)
            on, last = units.members_on(numbers), Outcome()
            guide = (relaxed.power / np.maximum(numbers, 1))[:, units.group] * on
            for last in dispatcher.dispatches(on, guide, budget):
                self.best = min(self.best, last, key=lambda outcome: outcome.cost)
                yield
            if last.power is not None:
                means = units.totals(last.power) / np.where(numbers, numbers, np.nan)
                relaxation.tighten_at(means * units.counts)
            refined, earlier = relaxation.detail > detail, gap
            # Each round costs about as much as a proof, so the third already tries for one.
            gap = max(_ROUGH_GAP * (gap > _ROUGH_GAP), budget.gap * (0.7 if refined else 0.25))
            if not (refined or gap < earlier):
                return
