"""Alternate between the master problem and the units' responses, until they agree.

Each round opens the columns that the units would move at the master's prices, and adds the cuts
that its solution violates. The prices stay in a box around the best ones so far.
"""

import copy
import math
from typing import NamedTuple, Self

import numpy as np

from edcli.problem.arrays import Floats, Indices, Mask
from edcli.solvers.interface import Budget
from edcli.solvers.native.decomposition.cuts import NEAR_LIMIT, ROUNDING, Cuts
from edcli.solvers.native.decomposition.dual import Dual, Response
from edcli.solvers.native.decomposition.formulation import Restriction, differ
from edcli.solvers.native.decomposition.master import Master, MasterSolution
from edcli.solvers.native.decomposition.separation import separate

_MOST_ROUNDS = 300
# The box's first half-width for a coupling row and for a cut, and its greatest, in typical prices.
_ROW_BOX, _CUT_BOX, _MOST_BOX = 0.03, 0.1, 1e7
# Once the columns near the optimum are open, a solve begins with a box this much wider.
_WIDER = 5
# With more entries than this the master is slow. The box then grows warily, and idle columns close.
# An emission cap ties all the periods together, which makes it slow sooner.
_CROWDED, _CROWDED_WITH_CAP = 100_000, 30_000
# The most columns per period that a round opens for scheduled units, after prices that raised the
# bound and after prices that overshot; and for the other units, such as load shedding.
_MOST_OPENED, _MOST_AFTER_OVERSHOOT, _MOST_SIMPLE = 80, 20, 10


class Converged(NamedTuple):
    # The units' response to the prices with the best bound.
    best: Response
    # The master's last solution, if it met every row and cut.
    solution: MasterSolution | None = None
    # Whether no unit could do better at that solution's prices.
    is_exact: bool = False
    # The master's last solution, met or not, if time ran out.
    unfinished: MasterSolution | None = None


class Coordinator:
    def __init__(self, dual: Dual, cuts: Cuts, first: Response, typical: float) -> None:
        """`typical` is the usual size of a price."""
        self.dual, self.cuts, self.typical, self.model = dual, cuts, typical, dual.formulation
        self.master = Master(self.model, cuts, first.values, self.model.bounds)
        self._crowded = _CROWDED_WITH_CAP if self.model.rows.curves else _CROWDED
        self.rounds = self._compact_entries = 0

    def copy(self) -> Self:
        """Return a copy that another thread may use, with the same columns open."""
        other = copy.copy(self)
        other.dual, other.cuts = copy.copy(self.dual), copy.copy(self.cuts)
        other.dual.scheduler = self.dual.scheduler.copy()
        other._rebuild(self.master.reference, self.master.opened, self.master.cut_rows[0])
        return other

    def respond(self, prices: Floats, restriction: Restriction) -> Response:
        return self.dual.respond(prices, restriction, self.model.restricted(restriction), self.cuts)

    def converge(
        self,
        restriction: Restriction,
        prices: Floats,
        gap: float,
        budget: Budget,
        cutoff: float = math.inf,
        screens: bool = True,
    ) -> Converged:
        """Solve the relaxation to a relative gap, or until its bound reaches `cutoff`.

        Unless it `screens` all lines and contingencies, it keeps only the limits known so far.
        """
        dual, bounds = self.dual, self.model.restricted(restriction)
        prices = self._padded(prices) * self._in_use(restriction)
        best = dual.respond(prices, restriction, bounds, self.cuts)
        if best.bound >= cutoff:
            return Converged(best)
        self._restrict(bounds, best)
        width = self.typical * (_WIDER if self.rounds else 1)
        box = self._padded(np.full(len(self.model.coupling), _ROW_BOX * width), _CUT_BOX * width)
        box = np.maximum(box, 0.1 * np.abs(prices) * (self.rounds > 0))
        solution: MasterSolution | None = None
        for _ in range(_MOST_ROUNDS):
            in_use, centre, before = self._in_use(restriction), self._padded(best.prices), solution
            box = self._padded(box, _CUT_BOX * width) * in_use
            least, most = dual.allowed(centre - box), dual.allowed(centre + box)
            solution = self.master.solve(least, most, budget)
            if solution is None and not budget.spent():
                self._restart(best)
                solution = self.master.solve(least, most, budget)
            if solution is None:
                return Converged(best, unfinished=before if budget.spent() else None)
            response = dual.respond(solution.prices, restriction, bounds, self.cuts)
            # The share of the master's promised rise in the bound that came true.
            achieved = (response.bound - best.bound) / max(solution.cost - best.bound, 1e-9)
            best = response if achieved > 0 else best
            if best.bound >= cutoff or box.max(initial=0) > _MOST_BOX * self.typical:
                break
            self.rounds += 1
            missed, is_crowded = solution.missed & in_use, self.master.entries > self._crowded
            is_close = not missed.any() and solution.cost - best.bound <= gap * abs(solution.cost)
            if is_crowded and achieved > 0 and not is_close:
                self._compact(solution, response, before or solution)
            opened = self.master.open(
                self._wanted(response, solution, achieved < 0 < self.rounds - 1)
            )
            added = self._add_cuts(solution, screens, restriction)
            if not added and (is_close or not (opened or missed.any())):
                is_exact = solution.cost - response.bound <= 1e-9 * abs(solution.cost)
                return Converged(best, solution, is_exact)
            box = _resized(box, missed, achieved, is_crowded and opened > 0)
        return Converged(best)

    def _padded(self, figures: Floats, filling: float = 0.0) -> Floats:
        """Extend the figures by price to the cuts that were found since."""
        size = len(self.model.coupling) + len(self.cuts)
        return np.append(figures, np.full(size - len(figures), filling))

    def _in_use(self, restriction: Restriction) -> Mask:
        """By price, whether its row counts. Rounding cuts would distort a dispatch's LMPs."""
        is_needless = (self.cuts.rows.kind == ROUNDING) & restriction.is_dispatch
        return np.append(np.ones(len(self.model.coupling), dtype=bool), ~is_needless)

    def _restrict(self, bounds: Floats, response: Response) -> None:
        """Set the bounds, and open a way to meet them for each unit whose reference does not."""
        master, owner = self.master, self.model.owner
        master.restrict(bounds)
        is_outside = differ(master.reference, np.clip(master.reference, *bounds))
        needs_a_way = np.bincount(owner, is_outside, len(self.model.scheduled) + 1) > 0
        needs_a_way[-1] = False
        is_moved = differ(response.values, master.reference)
        master.open(np.flatnonzero(is_outside | is_moved & needs_a_way[owner]))
        priced = np.flatnonzero(self.dual.split(response.prices)[1])
        master.add_cuts(priced[~master.present[priced]])

    def _wanted(self, response: Response, solution: MasterSolution, has_overshot: bool) -> Indices:
        """Return the closed columns that keep a unit from a schedule that would pay it better."""
        model, master, count = self.model, self.master, len(self.model.scheduled)
        gains = response.reduced * (solution.values - response.values)
        by_unit = np.bincount(model.owner, gains, count + 1)
        columns = np.flatnonzero(differ(response.values, master.reference) & (master.column < 0))
        is_simple = model.owner[columns] == count
        simple = columns[is_simple & (gains[columns] > 1e-7)]
        per_mw = np.abs(response.reduced[simple]) / np.maximum(model.power[simple], 1e-9)
        simple = simple[np.argsort(-per_mw, kind="stable")[: _MOST_SIMPLE * model.problem.length]]
        columns = columns[~is_simple & (by_unit[model.owner[columns]] > 1e-6)]
        # Prices that overshoot move far more units than are needed. Those that gain most go first.
        counts = np.bincount(model.owner[columns], minlength=count + 1)
        order = np.argsort(-by_unit / np.maximum(counts, 1), kind="stable")
        most = (_MOST_AFTER_OVERSHOOT if has_overshot else _MOST_OPENED) * model.problem.length
        is_taken = np.zeros(count + 1, dtype=bool)
        is_taken[order] = counts[order].cumsum() - counts[order] < most
        return np.append(columns[is_taken[model.owner[columns]]], simple)

    def _add_cuts(self, solution: MasterSolution, screens: bool, restriction: Restriction) -> int:
        """Add the rows that the solution violates, and count them."""
        quantities = self.model.quantities(solution.values)
        if screens:
            separate(self.cuts, quantities)
        allowed = self._in_use(restriction)[len(self.model.coupling) :]
        self.master.add_cuts(chosen := self.cuts.violated(quantities, self.master.present, allowed))
        return len(chosen)

    def _compact(
        self, solution: MasterSolution, response: Response, before: MasterSolution
    ) -> None:
        """If the master has grown, begin anew at its solution, without idle columns and cuts."""
        old, values = self.master, solution.values
        if old.entries <= 1.2 * self._compact_entries:
            return
        is_used = differ(values, old.bounds).all(axis=0)
        is_used |= differ(values, response.values) | differ(values, before.values)
        is_near = self.cuts.excess(self.model.quantities(values)) > -NEAR_LIMIT
        is_near |= self.dual.split(solution.prices)[1] > 0
        nearest = np.where(differ(values, old.bounds[0]), old.bounds[1], old.bounds[0])
        values = np.where(differ(values, nearest), values, nearest)
        self._rebuild(
            values, old.opened[is_used[old.opened]], np.flatnonzero(is_near & old.present)
        )
        self._compact_entries = self.master.entries

    def _restart(self, response: Response) -> None:
        """Begin anew at the units' response, which meets their own rows exactly.

        A reference that came from a linear programme has rounding errors in its closed columns,
        and these can make the master infeasible.
        """
        old = self.master
        columns = (old.column >= 0) | differ(old.reference, response.values)
        self._rebuild(response.values, np.flatnonzero(columns), old.cut_rows[0])

    def _rebuild(self, reference: Floats, columns: Indices, cuts: Indices) -> None:
        self.master = Master(self.model, self.cuts, reference, self.master.bounds)
        self.master.open(columns)
        self.master.add_cuts(cuts)


def _resized(box: Floats, missed: Mask, achieved: float, is_wary: bool) -> Floats:
    """Widen the box where it binds. If wary, do so only after a good step, as in a trust region."""
    if not is_wary:
        return np.where(missed, 3 * box, box)
    if achieved > 0.5:
        return box * np.where(missed, 3 if achieved > 0.9 else 1.6, 0.8)
    return 0.7 * box if achieved < -1 else box
