"""The general method: relax, polish what the relaxation chose, refine it, and repeat."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from edcli.problem.arrays import Floats
from edcli.problem.statement import Problem
from edcli.problem.units import QUADRATIC
from edcli.solvers.interface import Budget, Multipliers, Outcome, follow_until
from edcli.solvers.native.milp.feasibility import ZoneSearch
from edcli.solvers.native.milp.polish import polish
from edcli.solvers.native.milp.relaxation import Relaxation, pro_rata
from edcli.solvers.native.milp.restoration import restore
from edcli.solvers.native.milp.rows import Rows
from edcli.solvers.native.milp.windows import improve, windows

_WINDOW_UNIT_PERIODS = 200
_PATIENCE = 24
_LOOSEST_GAP = 1e-3
# A difference in normalised money that double precision cannot resolve.
_ROUNDING = 1e-9


class OuterApproximation:
    """The search without commitment. It sees constraints only as rows, so it takes any kind."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.rows = problem, Rows(problem)
        self.relaxation = Relaxation(self.rows)
        self.best: Floats | None = None
        self.cost = math.inf
        self.bounds: list[float] = []
        self.gap = _LOOSEST_GAP
        self.polished = False
        self.random = np.random.default_rng(0)
        self.zones = ZoneSearch(self.rows, self.random)
        curves = problem.unit_periods
        is_straight = curves.is_linear or (curves.convex and not curves.table[QUADRATIC].any())
        # If linear, the first relaxation is exact, unless storage gains by wasting energy.
        self._is_linear = is_straight and not (self.rows.formula or self.rows.curves)
        self._linear: tuple[float, Multipliers | None] = -math.inf, None

    @property
    def outcome(self) -> Outcome:
        outcome = bounded(Outcome(self.best, self.cost), self.bounds)
        bound, multipliers = self._linear
        prove_it = replace(outcome, bound=bound).settled(_ROUNDING)
        return replace(outcome, multipliers=multipliers) if prove_it else outcome

    def run(self, budget: Budget, known: Outcome, one_round: bool = False) -> Outcome:
        """Return an outcome no worse than `known`. `one_round` stops after the first relaxation."""
        self.bounds.append(known.bound)
        if known.power is not None and self._accept(known.power):
            self.relaxation.tighten_at(known.power)
        if not self.relaxation.cuts:
            self.relaxation.add_loss_cuts(pro_rata(self.problem))
        if not budget.spent():
            follow_until(self._rounds(budget, one_round), lambda: self.outcome, budget)
        return self.outcome

    def _rounds(self, budget: Budget, one_round: bool) -> Iterator[None]:
        relaxation = self.relaxation
        if self.polished and not one_round:
            yield from self._search_windows(budget.share(0.5))
        for count in itertools.count():
            if self.best is None and self.problem.length > 1 and not self._is_linear:
                # The cheapest schedules run close to the limits; the middle has more room.
                self._find_feasible(pro_rata(self.problem), budget)
                yield
            detail, share = relaxation.detail, budget.for_relaxation(0.7 if one_round else 0.9)
            relaxed = relaxation.solve(share, self.gap, Outcome(self.best))
            self.bounds.append(relaxed.bound)
            if self._is_linear and relaxed.duals is not None and not self.problem.network:
                balances = np.append(relaxed.duals, np.nan)[self.rows.numbers["balance"], None]
                none = np.zeros((0, 3), dtype=np.intp)
                self._linear = relaxed.bound, Multipliers(balances, none, np.zeros(0))
            yield
            if relaxed.power is None:
                if self.best is not None and not self.polished:
                    yield from self.follow(self.best, budget)
                if one_round or not share.spent():
                    return
                yield from self._search_windows(budget)
                continue
            earlier, polished = self.gap, self.polished
            yield from self.follow(relaxed.power, budget)
            size = 0.0 if self.best is None else max(abs(self.cost), _ROUNDING)
            relaxation.refine(relaxed, budget.gap * size)
            refined = relaxation.detail > detail
            self.gap = next_gap(self.gap, self.outcome, refined, budget.gap)
            if one_round or not (refined or self.gap < earlier):
                return
            if not (count or polished):
                yield from self._search_windows(budget.share(0.5))

    def follow(self, guide: Floats, budget: Budget) -> Iterator[None]:
        """Turn a relaxation's dispatch into a feasible one, and polish that."""
        before = self.cost
        if (found := self._find_feasible(guide, budget)) is not None:
            guide = found
            yield
        elif self.best is not None and not self.polished:
            guide = self.best
        if polished := polish(self.rows, guide, budget.share(0.5)):
            self._accept(polished.schedule)
            if self.rows.curves and polished.duals is not None:
                price = max(-polished.duals[self.rows.cap_row], self.relaxation.emission_price)
                self.relaxation.emission_price = float(price)
            self.polished = True
        if self.best is not None and self.cost < before:
            self.relaxation.tighten_at(self.best)
        yield

    def _find_feasible(self, guide: Floats, budget: Budget) -> Floats | None:
        # A small problem is better left to the next relaxation.
        patience = min(self.rows.size // 30, _PATIENCE) if self.best is None else 0
        found = self.zones.find(guide, budget, patience)
        if found is not None:
            self._accept(found)
        return found

    def _accept(self, schedule: Floats) -> bool:
        """Keep a feasible schedule if it is the cheapest so far, and say whether it is."""
        cost = self.rows.cost(schedule)
        if better := cost < self.cost:
            self.best, self.cost = schedule, cost
        return better

    def _search_windows(self, budget: Budget) -> Iterator[None]:
        """Fix and optimise in windows, for as long as a pass closes a twentieth of the gap."""
        rows, gained = self.rows, math.inf
        if rows.size <= _WINDOW_UNIT_PERIODS or self.problem.unit_periods.convex:
            return
        while self.best is not None and gained > (self.cost - self.outcome.bound) / 20:
            before = self.cost
            for free in windows(self.problem.shape, _WINDOW_UNIT_PERIODS, self.random):
                found = improve(rows, self.relaxation.pieces, self.best, free, budget)
                if found is not None and rows.hold(found := restore(rows, found, budget)[0]):
                    self._accept(found)
                yield
                if budget.spent():
                    return
            gained = before - self.cost
            if gained > 0:
                yield from self.follow(self.best, budget)


def bounded(best: Outcome, bounds: list[float]) -> Outcome:
    """Give `best` the highest bound that it does not contradict, and close a gap of rounding."""
    bound = best.with_best_bound(bounds).bound
    return replace(best, bound=best.cost if 0 < best.cost - bound <= _ROUNDING else bound)


def next_gap(gap: float, outcome: Outcome, refined: bool, wanted: float) -> float:
    """Return the next round's MILP gap. A coarse relaxation is not worth solving exactly."""
    if outcome.power is None:
        return gap
    left = (outcome.cost - outcome.bound) / max(abs(outcome.cost), _ROUNDING) if refined else 0.0
    return min(max(left / 10, wanted / 4), gap)


def solve_generally(problem: Problem, budget: Budget, known: Outcome | None = None) -> Outcome:
    if not problem.unit_periods.complete:
        return Outcome(bound=math.inf)
    return OuterApproximation(problem).run(budget, known or Outcome())


def any_schedule(problem: Problem, budget: Budget) -> Outcome:
    """Find a schedule at any cost, or prove that there is none."""
    return solve_generally(problem.costless(), budget.share(1), Outcome(bound=0.0))
