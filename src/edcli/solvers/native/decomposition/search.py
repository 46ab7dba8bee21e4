"""A bound by column generation, and schedules by diving in the restricted master problem."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from edcli.problem.arrays import Floats, Mask
from edcli.problem.statement import Problem
from edcli.solvers.interface import Budget, Outcome, follow_until
from edcli.solvers.native.decomposition.generation import Priced, ScheduleGeneration
from edcli.solvers.native.decomposition.pricing import Pricing
from edcli.solvers.native.milp.commitment import commit
from edcli.solvers.native.milp.dispatching import Dispatcher
from edcli.solvers.native.milp.search import bounded

_ROOT_GAP, _NARROWED_GAP = 1e-5, 1e-4
# A dive that closes less than this share of the gap counts as a failure.
_SLIGHT_GAIN = 0.01
# A status this near to 0 or 1 counts as integral.
_INTEGRAL = 1e-6
_MOST_PATTERNS = 3
# After this many steps of a dive, each step also fixes this share of the integral units.
_STEPS_TO_SETTLE, _SETTLED_EACH_STEP = 8, 0.12
# A dive is abandoned once it costs this share more than the bound.
_MOST_RISE = 0.2


class DecompositionSearch:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.pricing = problem, Pricing(problem)
        self.best, self.bounds = Outcome(), [-math.inf]
        self.dispatcher, self.random = Dispatcher(problem), np.random.default_rng(0)
        # By period and unit, the fractional status in the root's master solution.
        self.fractions: Floats | None = None

    @property
    def outcome(self) -> Outcome:
        return bounded(self.best, self.bounds)

    def run(self, budget: Budget, share: float, patience: int) -> Outcome:
        """Find a bound, dive for schedules, then search the relaxation-induced neighbourhood.

        Given a schedule, the dives end after a `share` of the time or `patience` failures in a row.
        """
        follow_until(self._steps(budget, share, patience), lambda: self.outcome, budget)
        return self.outcome

    def resume(self, budget: Budget) -> Outcome:
        """Dive for all the time that is left."""
        follow_until(self._dives(budget, 1.0, math.inf), lambda: self.outcome, budget)
        return self.outcome

    def _steps(self, budget: Budget, share: float, patience: int) -> Iterator[None]:
        if not self.pricing.is_ready(budget):
            return
        self.generation = generation = ScheduleGeneration(self.pricing, budget)
        # An infinite bound is left for the general method to confirm, with its tolerances.
        if generation.master is None:
            return
        self.master, free = generation.master, self.pricing.free
        gap = max(_ROOT_GAP, budget.gap / 20)
        root = generation.converge(free, generation.first.prices, gap, budget.share(0.6))
        self.bounds.append(root.best.bound)
        yield
        if root.solution is None:
            return
        self.fractions, self.prices = (
            self.master.blend(root.solution.weights)[0].T,
            root.best.prices,
        )
        yield from self._dive(free, root, budget, greedy=True)
        yield from self._dives(budget, share, patience)
        if not budget.spent() and (narrowed := self.narrowed()):
            # Its bound holds only for the narrowed problem.
            own = replace(budget.share(0.35), gap=max(_NARROWED_GAP, budget.gap / 2))
            near = commit(narrowed, own, replace(self.best, bound=-math.inf))
            self.best = min(self.best, near, key=lambda outcome: outcome.cost)
            yield

    def _dives(self, budget: Budget, share: float, patience: float) -> Iterator[None]:
        enough, idle = budget.share(share), 0
        while self.fractions is not None and idle < patience:
            if (budget if self.best.on is None else enough).spent():
                return
            before, may = self.best.cost, self._neighbourhood(self.fractions.T)
            gap = self._gap(budget)
            start = self.generation.converge(may, self.prices, gap, budget, self._cutoff)
            yield from self._dive(may, start, budget, greedy=False)
            gained = before - self.best.cost > _SLIGHT_GAIN * (self.best.cost - max(self.bounds))
            idle = 0 if gained else idle + 1
            yield

    @property
    def _cutoff(self) -> float:
        bound = max(self.bounds)
        return min(self.best.cost, bound + _MOST_RISE * abs(bound) + 1e3 * self.generation.typical)

    def _gap(self, budget: Budget) -> float:
        """Return the gap for a dive, which need not be far below what is left to gain."""
        left = min((self.best.cost - max(self.bounds)) / (abs(max(self.bounds)) or 1.0), 2e-3)
        return max(left / 20, _ROOT_GAP / 10)

    def _neighbourhood(self, fractions: Floats) -> Mask:
        """Fix the best schedule's commitment, except for random units or a range of periods."""
        free, random = self.pricing.free, self.random
        if self.best.on is None:
            return free
        on, (size, length) = self.best.on.T, fractions.shape
        differs = (np.abs(fractions - on) > _INTEGRAL).any(axis=1)
        opened = np.zeros((size, length), dtype=bool)
        if random.random() < 0.5:
            opened[random.random(size) < np.where(differs, 0.6, 0.4)] = True
        else:
            width = int(random.integers(length // 6, length // 2 + 1)) + 1
            start = int(random.integers(-width // 2, length - width // 2))
            opened[:, max(start, 0) : start + width] = True
        return np.where(opened[..., None], free, self._fixing(on))

    def _dive(self, may: Mask, priced: Priced, budget: Budget, greedy: bool) -> Iterator[None]:
        """Fix one fractional unit after another to the best of its on/off patterns."""
        for step in itertools.count():
            if not priced.solution or budget.spent():
                return
            on, power = self.master.blend(priced.solution.weights)
            mixed = np.minimum(on, 1 - on) * (np.minimum(on, 1 - on) > _INTEGRAL)
            mixed_mw = mixed.sum(axis=1) * (np.abs(power).max(axis=1) + 1)
            if not mixed_mw.any():
                yield from self._accept(on.T > 0.5, power.T, priced.solution.cost, budget)
                return
            if greedy and step % _STEPS_TO_SETTLE == 0:
                yield from self._round_up(on, priced, budget)
            if step >= _STEPS_TO_SETTLE:
                # Otherwise, in a large fleet, fixing one unit only makes another fractional.
                settled = (mixed_mw == 0) & (self.random.random(len(mixed_mw)) < _SETTLED_EACH_STEP)
                may = np.where(settled[:, None, None], self._fixing(on > 0.5), may)
            unit = int((mixed_mw * (1.0 if greedy else self.random.random(len(mixed_mw)))).argmax())
            may, priced = self._branch(unit, may, priced, budget)
            yield

    def _branch(self, unit: int, may: Mask, priced: Priced, budget: Budget) -> tuple[Mask, Priced]:
        assert priced.solution
        best, cutoff, gap = (may, priced._replace(solution=None)), self._cutoff, self._gap(budget)
        for pattern in self.master.patterns(unit, priced.solution.weights)[:_MOST_PATTERNS]:
            fixed = may.copy()
            fixed[unit] = self._fixing(pattern[None], [unit])
            trial = self.generation.converge(fixed, priced.best.prices, gap, budget, cutoff)
            if trial.solution and (best[1].solution is None or trial.solution.cost < cutoff):
                best, cutoff = (fixed, trial), trial.solution.cost
                if cutoff - priced.solution.cost <= gap * abs(cutoff):
                    break
        return best

    def _round_up(self, on: Floats, priced: Priced, budget: Budget) -> Iterator[None]:
        """Find a quick schedule, with each unit on at least wherever its status is above zero."""
        may = self._fixing(on > _INTEGRAL)
        undecided = ((on > _INTEGRAL) & (on < 1 - _INTEGRAL)).any(axis=1)
        may[undecided, :, 0] = self.pricing.free[undecided, :, 0]
        chosen = self.pricing.respond(priced.best.prices, may)
        if chosen.bound < self._cutoff:
            fixed, gap = self._fixing(chosen.on), self._gap(budget)
            solution = self.generation.converge(
                fixed, chosen.prices, gap, budget, self._cutoff
            ).solution
            if solution:
                power = self.master.blend(solution.weights)[1]
                yield from self._accept(chosen.on.T, power.T, solution.cost, budget)

    def _fixing(self, on: Mask, units: list[int] | slice = slice(None)) -> Mask:
        may: Mask = self.pricing.free[units] & np.stack([on, ~on], axis=2)
        return may

    def _accept(self, on: Mask, guide: Floats, estimate: float, budget: Budget) -> Iterator[None]:
        if estimate < self.best.cost - 1e-9 * abs(estimate):
            for found in self.dispatcher.dispatches(on, guide, budget):
                self.best = min(self.best, found, key=lambda outcome: outcome.cost)
                yield
                if found.cost <= estimate + 1e-7 * abs(estimate):
                    return

    def narrowed(self) -> Problem | None:
        """Fix the unit-periods where the best schedule and the root solution agree, as in RINS."""
        rules, on = self.problem.commitment, self.best.on
        if rules is None or on is None or self.fractions is None:
            return None
        opened = np.abs(self.fractions - on) > _INTEGRAL
        # A run may also begin or end a period sooner or later.
        turns = on[1:] != on[:-1]
        opened[1:] |= turns
        opened[:-1] |= turns
        fixed = replace(
            rules,
            must_run=rules.must_run | on & ~opened,
            must_rest=rules.must_rest | ~on & ~opened & rules.committed,
        )
        return self.problem.with_constraint(fixed)
