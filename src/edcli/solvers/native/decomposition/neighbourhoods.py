"""Search for a better schedule: by a dive, or by a MILP on a part of the columns.

A neighbourhood says, by scheduled unit and period, which statuses may differ from the best one's.
"""

import math

import numpy as np

from edcli.problem.arrays import Floats, Mask
from edcli.solvers.interface import Budget
from edcli.solvers.lp.highs import Options
from edcli.solvers.native.decomposition.coordination import Converged, Coordinator
from edcli.solvers.native.decomposition.cuts import NEAR_LIMIT, ROUNDING
from edcli.solvers.native.decomposition.diving import BATCH_THRESHOLD, Dive
from edcli.solvers.native.decomposition.formulation import INTEGRAL, Restriction, differ
from edcli.solvers.native.decomposition.master import Master
from edcli.solvers.native.decomposition.schedules import Incumbent, dispatch
from edcli.solvers.native.milp.commitment import FOR_MANY_SWITCHES

# HiGHS finds its schedules at the root, so further nodes are better spent on a new neighbourhood.
_MILP: Options = FOR_MANY_SWITCHES | {"mip_max_nodes": 20, "mip_allow_restart": False}
# The most columns of a MILP. With more, it takes a window of periods.
_MOST_COLUMNS = 11_000
# The standard deviations, as shares, by which prices are varied to find further columns.
_SPREADS = 0.05, 0.15, 0.3
# A commitment is given up once it costs this share more than the bound.
_MOST_RISE = 0.2
# A MILP ends once it has met the gap, if it has also saved this share of the cost.
_LEAST_SAVING = 1e-4
_ROUGHEST_STEP = 2e-3
_MOST_DISAGREEMENT = 0.7


class Searcher:
    """One thread's own master problem and random numbers."""

    def __init__(self, coordinator: Coordinator, root: Converged, seed: int = 0) -> None:
        self.coordinator, self.model, self.root = coordinator, coordinator.model, root
        self.relaxed = (root.solution or root.best).values
        self.shares, self.free = self.model.shares(self.relaxed), coordinator.dual.scheduler.free
        self.random = np.random.default_rng(seed)
        # The columns that the units have wanted to move, at the root or in a search since.
        self._core = coordinator.master.column >= 0
        # The prices of the last dispatch.
        self._prices = root.best.prices
        bound = root.best.bound
        self._hopeless = bound + _MOST_RISE * abs(bound) + 1e3 * coordinator.typical

    def gap(self, best: Incumbent) -> float:
        """Return the gap for a step, which need not be far below what is left to gain."""
        bound = self.root.best.bound
        return max(min((best.estimate - bound) / (abs(bound) or 1.0), 2e-3) / 20, 1e-8)

    def _cutoff(self, best: Incumbent) -> float:
        """Return the master's cost above which a commitment is not worth a dispatch."""
        if best.outcome.power is None:
            return math.inf
        # The master leaves out a part of the true cost, which differs little between commitments.
        return best.estimate + (best.outcome.cost - best.estimate) / 10 - 1e-8 * abs(best.estimate)

    def dispatch(self, on: Mask, prices: Floats, cutoff: float, budget: Budget) -> Incumbent | None:
        if not (found := dispatch(self.coordinator, on, prices, cutoff, budget)):
            return None
        incumbent, self._prices = found
        return incumbent

    def round_up(self, budget: Budget) -> Incumbent | None:
        """Find a quick schedule, with each unit on wherever its status is above zero."""
        dive, prices = Dive(self.coordinator, 0.0, math.inf, budget), self.root.best.prices
        # With too many units on, their minimum outputs may exceed the demand.
        for threshold in INTEGRAL, BATCH_THRESHOLD:
            on = dive.rounded(
                self.free, prices, self.shares, np.arange(len(self.shares)), threshold
            )[..., 0]
            if found := self.dispatch(on, prices, self._hopeless, budget):
                return found
        return None

    def dive(self, best: Incumbent, opened: Mask | None, budget: Budget) -> Incumbent | None:
        """Dive in a neighbourhood in random order, or else from the root with large units first."""
        dive, may, node = self._new_dive(best, budget), self.free, self.root
        if opened is not None and best.outcome.power is not None:
            may = np.where(
                opened[..., None], may, dive.fixing(self.model.shares(best.values) > 0.5)
            )
            node = dive.solve(may, self.root.best.prices)
        node = dive.run(may, node, None if opened is None else self.random)
        return self._dispatched(node, best, budget)

    def dive_from_guess(self, best: Incumbent, budget: Budget) -> Incumbent | None:
        """Fix the first periods as the problem's guess has them, and dive in the rest."""
        guess = self.model.problem.guess
        assert guess is not None
        dive, on = self._new_dive(best, budget), np.zeros(self.shares.shape, dtype=bool)
        on[:, : len(guess)] = guess[:, self.model.scheduled].T
        # The guess ends without regard to what follows, so the relaxation may overrule it.
        is_fixed = np.abs(self.shares - on) <= _MOST_DISAGREEMENT
        is_fixed[:, len(guess) :] = False
        may = np.where(is_fixed[..., None], dive.fixing(on), self.free)
        stuck = ~self.coordinator.dual.possible(may)
        may[stuck] = self.free[stuck]
        node = dive.run(may, dive.solve(may, self.root.best.prices), None)
        return self._dispatched(node, best, budget)

    def _new_dive(self, best: Incumbent, budget: Budget) -> Dive:
        # A dive is far quicker with rough steps, and need not be much finer than the gap asked for.
        gap = max(self.gap(best), min(budget.gap / 5, _ROUGHEST_STEP))
        return Dive(self.coordinator, gap, min(self._cutoff(best), self._hopeless), budget)

    def _dispatched(self, node: Converged, best: Incumbent, budget: Budget) -> Incumbent | None:
        if node.solution is None:
            return None
        on = self.model.shares(node.solution.values) > 0.5
        return self.dispatch(on, node.best.prices, self._cutoff(best), budget)

    def some_units(self, share: float) -> Mask:
        """Open all the periods of a random share of the units."""
        chosen = self.random.random(len(self.shares)) < share
        return np.broadcast_to(chosen[:, None], self.shares.shape)

    def some_periods(self, width: int = 0) -> Mask:
        """Open all the units in a random window, of a random width unless it is given."""
        length, opened = self.shares.shape[1], np.zeros(self.shares.shape, dtype=bool)
        width = (
            width or int(self.random.integers(min(length // 6, 6), min(length // 2, 18) + 1)) + 1
        )
        start = int(np.clip(self.random.integers(length) - width // 2, 0, length - width))
        opened[:, start : start + width] = True
        return opened

    def disputed(self, best: Incumbent) -> Mask:
        """Open the statuses that differ from the root's, as in RINS, and the ends of each run."""
        on = self.model.shares(best.values) > 0.5
        opened, turns = np.abs(self.shares - on) > INTEGRAL, on[:, 1:] != on[:, :-1]
        opened[:, 1:] |= turns
        opened[:, :-1] |= turns
        return opened

    def milp(
        self, best: Incumbent, opened: Mask, others: list[Floats], budget: Budget
    ) -> Incumbent | None:
        """Solve a neighbourhood as a MILP. It may take parts of `others`, earlier schedules."""
        bound, master = self.root.best.bound, self._master(best, opened, others)
        enough = min(
            bound + 0.95 * budget.gap * abs(bound), best.estimate - _LEAST_SAVING * abs(bound)
        )
        options = _MILP | {"mip_rel_gap": self.gap(best), "objective_target": enough}
        values, cost = master.solve_as_milp(options, budget.share(0.6))
        if values is None or cost >= self._cutoff(best):
            return None
        return self.dispatch(
            self.model.shares(values) > 0.5, self._prices, self._cutoff(best), budget
        )

    def _master(self, best: Incumbent, opened: Mask, others: list[Floats]) -> Master:
        """Return a master around the best schedule, with the neighbourhood's columns open."""
        model, cuts, known = self.model, self.coordinator.cuts, self.coordinator.master
        self._core |= known.column >= 0
        # Add what the units would do at the schedule's own prices, and at prices near the root's.
        root, spread = self.root.best.prices, self.random.choice(_SPREADS)
        tried = self._prices, *(root * self.random.normal(1, spread, (2, len(root))))
        wished = [
            self.coordinator.respond(prices, Restriction(self.free)).values for prices in tried
        ]
        columns = self._core | differ(np.array([self.relaxed, *wished, *others]), best.values).any(
            axis=0
        )
        for values in others:
            opened = opened | differ(model.shares(values), model.shares(best.values))
        width = math.ceil(model.problem.length * _MOST_COLUMNS / max(columns.sum(), 1))
        if width < model.problem.length and best.outcome.power is not None:
            opened = opened & self.some_periods(width)
        columns[model.switches] &= opened[model.owner[model.switches], model.period[model.switches]]
        # The outputs may also change in the periods just before and after.
        periods = np.convolve(opened.any(axis=0), np.ones(3))[1:-1] > 0
        columns[model.edges] &= periods[model.period[model.edges]]
        master = Master(model, cuts, best.values, model.bounds)
        master.open(np.flatnonzero(columns))
        excess = np.maximum(
            *(cuts.excess(model.quantities(x)) for x in (best.values, self.relaxed))
        )
        is_wanted = ((excess > -NEAR_LIMIT) | known.present) & (cuts.rows.kind != ROUNDING)
        is_wanted[np.flatnonzero(self.coordinator.dual.split(self.root.best.prices)[1])] = True
        master.add_cuts(np.flatnonzero(is_wanted & periods[cuts.rows.period]))
        return master
