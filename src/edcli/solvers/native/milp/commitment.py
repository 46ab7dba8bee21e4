"""The general method for unit commitment: the relaxation commits, and a dispatch follows."""

import math
from collections.abc import Iterator

from edcli.problem.arrays import Floats, Mask
from edcli.problem.statement import Problem
from edcli.solvers.interface import Budget, Outcome, follow_until
from edcli.solvers.lp.highs import EASIER, Options
from edcli.solvers.native.milp.dispatching import Dispatcher
from edcli.solvers.native.milp.relaxation import Relaxation, Relaxed
from edcli.solvers.native.milp.rows import Rows
from edcli.solvers.native.milp.search import bounded, next_gap
from edcli.solvers.native.milp.shifting import RunShifting

# The first round only looks for a schedule, so its gap is loose.
FIRST_GAP = 0.02
# A MILP of this many unit-periods takes about a second to build and presolve.
_BUILT_PER_SECOND = 5000
# With more status binaries than this, HiGHS needs its presolve and its own heuristics.
_FEW_SWITCHES = 100
FOR_MANY_SWITCHES: Options = EASIER | {
    "mip_heuristic_run_rins": True,
    "mip_heuristic_run_rens": True,
    "mip_heuristic_run_root_reduced_cost": True,
    "mip_allow_restart": True,
    "mip_feasibility_tolerance": 1e-7,
}


class CommitmentSearch:
    def __init__(self, problem: Problem, relaxation: Relaxation | None = None) -> None:
        self.relaxation = relaxation or Relaxation(Rows(problem))
        if self.relaxation.rows.switchable.sum() > _FEW_SWITCHES:
            self.relaxation.options = FOR_MANY_SWITCHES
        self.best, self.dispatcher = Outcome(), Dispatcher(problem)
        self.bounds: list[float] = []
        hard = self.relaxation.options and not problem.unit_periods.convex
        self.shifting = RunShifting(self.dispatcher) if hard and problem.periods_part else None

    @property
    def outcome(self) -> Outcome:
        return bounded(self.best, self.bounds)

    def run(self, budget: Budget, known: Outcome | None = None) -> Outcome:
        self.best = known or Outcome()
        self.bounds.append(self.best.bound)
        self.relaxation.start_at(self.best.power)
        if not budget.spent():
            follow_until(self._rounds(budget), lambda: self.outcome, budget)
        return self.outcome

    def _rounds(self, budget: Budget) -> Iterator[None]:
        relaxation = self.relaxation
        gap = next_gap(FIRST_GAP, self.outcome, True, budget.gap)
        while True:
            detail, before = relaxation.detail, self.best.cost
            relaxed = relaxation.solve(budget.for_relaxation(0.9), gap, self.best)
            yield from self._record(relaxed, budget)
            if relaxed.power is None or relaxed.on is None:
                return
            for found in self._dispatch(relaxed.on, relaxed.power, gap, budget):
                self.best = min(self.best, found, key=lambda outcome: outcome.cost)
                yield
            if self.best.power is not None and self.best.cost < before:
                relaxation.tighten_at(self.best.power)
            size = abs(self.best.cost) if math.isfinite(self.best.cost) else 0.0
            relaxation.refine(relaxed, budget.gap * size)
            refined, earlier = relaxation.detail > detail, gap
            gap = next_gap(gap, self.outcome, refined, budget.gap)
            if not (refined or gap < earlier):
                return

    def _record(self, relaxed: Relaxed, budget: Budget) -> Iterator[None]:
        """Keep the bound. After a stop, the commitment that HiGHS has found is still dispatched."""
        self.bounds.append(relaxed.bound)
        if budget.stop.is_set() and relaxed.power is not None:
            found = self.dispatcher.dispatches(*self._commitment(relaxed), budget.afterwards())
            self.best = min([self.best, *found], key=lambda outcome: outcome.cost)
        yield

    def _commitment(self, relaxed: Relaxed) -> tuple[Mask, Floats]:
        """Return the relaxation's statuses, and the outputs that a dispatch should start from."""
        assert relaxed.on is not None and relaxed.power is not None
        return relaxed.on, relaxed.power

    def _dispatch(self, on: Mask, guide: Floats, gap: float, budget: Budget) -> Iterator[Outcome]:
        found = None
        for found in self.dispatcher.dispatches(on, guide, budget):
            yield found
        # The first round's commitment is too rough to be worth a local search.
        if found and self.shifting and gap < FIRST_GAP:
            yield from self.shifting.improve(found, budget.share(0.4))


def is_affordable(problem: Problem, budget: Budget) -> bool:
    """Say whether there is time to build the MILP, which cannot be interrupted."""
    return math.prod(problem.shape) <= _BUILT_PER_SECOND * (1 + budget.remaining())


def commit(problem: Problem, budget: Budget, known: Outcome | None = None) -> Outcome:
    if not problem.has_room:
        return Outcome(bound=math.inf)
    return CommitmentSearch(problem).run(budget, known)


def any_commitment(problem: Problem, budget: Budget) -> Outcome:
    """Find a schedule at any cost, or prove that there is none."""
    return commit(problem.costless(), budget.share(1), Outcome(bound=0.0))
