"""Branch and bound for one period."""

import heapq
import itertools
import math
from typing import NamedTuple

import numpy as np

from edcli.problem.arrays import Floats
from edcli.problem.period import Period
from edcli.solvers.interface import Budget, Outcome
from edcli.solvers.native.period.ascent import relax
from edcli.solvers.native.period.branching import Branch, RelaxationErrors, branches, inspect
from edcli.solvers.native.period.cardinality import Cardinalities, attainable
from edcli.solvers.native.period.deepening import IterativeDeepening
from edcli.solvers.native.period.dominance import Dominance
from edcli.solvers.native.period.incumbent import Incumbent
from edcli.solvers.native.period.newton import active_set_newton, close_balance, polish
from edcli.solvers.native.period.relaxation import Prices, Relaxed
from edcli.solvers.native.pieces import Pieces, cut_pieces

_NODES_BEFORE_KNAPSACK = 24
_ROUNDS_PER_NODE, _ROUNDS_AT_ROOT = 12, 40
# Past this many stored pieces the search goes depth first, which needs no more memory.
_MOST_STORED_PIECES = 2_000_000
_NODE_OVERHEAD = 30
_ANCHOR_STEPS_PER_NODE, _ANCHOR_STEPS_AT_ROOT = 3, 10
# The loss's anchor stays put once its error is less than this share of the bound.
_ANCHOR_SHARE = 3e-5
# Breakpoints around an optimum, in shares of each unit's range.
_GRADING = 0.0, -0.25, 0.25, -0.05, 0.05, -0.005, 0.005


class Node(NamedTuple):
    bound: float
    serial: int
    branch: Branch
    prices: Prices


class Search:
    def __init__(self, period: Period, budget: Budget) -> None:
        self.period, self.budget = period, budget
        self.pieces = cut_pieces(period)
        self.incumbent = Incumbent(period, self.pieces, budget.gap)
        self.dominance = Dominance(period)
        self.serials = itertools.count()
        self.heap: list[Node] = []
        self.stack = [Node(-math.inf, 0, Branch(self.pieces), self._first_prices())]
        self.stored = 0
        self.nodes = 0
        # The least bound among the nodes closed, and a bound proven for all nodes at once.
        self.closed = math.inf
        self.proven = -math.inf
        self.root: Relaxed | None = None
        self.deepening: IterativeDeepening | None = None
        self.next_turn = _NODES_BEFORE_KNAPSACK

    def run(self, most_nodes: float = math.inf) -> Outcome:
        incumbent, budget = self.incumbent, self.budget
        while (self.stack or self.heap) and self.proven < incumbent.cutoff:
            if self.nodes and (self.nodes >= most_nodes or budget.spent()):
                break
            if self.stack:
                node = self.stack.pop()
            else:
                node = heapq.heappop(self.heap)
                self.stored -= len(node.branch.pieces) + _NODE_OVERHEAD
            if node.bound >= incumbent.cutoff:
                self.closed = min(self.closed, node.bound)
                continue
            self._visit(node)
            self.nodes += 1
            self._try_knapsack()
            if self.nodes % 16 == 0:
                budget.progress(incumbent.shown_cost, self._bound())
        return self._outcome()

    def resume(self, budget: Budget, known: Outcome) -> Outcome:
        """Go on where `run` stopped, with what another method has found since."""
        self.budget = budget
        if known.power is not None:
            self.incumbent.accept((known.power[0], known.cost))
        return self.run().merged(known)

    def _try_knapsack(self) -> None:
        """Give the knapsack a turn of a few times the work so far, so neither method starves."""
        if self.nodes != self.next_turn or self.root is None:
            return
        if self.period.loss or self.period.cap or self.pieces.exponential:
            return
        self.next_turn *= 4
        self.deepening = self.deepening or IterativeDeepening(self.root, self.incumbent)
        work = self.nodes * (1000 + 10 * len(self.pieces))
        self.proven = self.deepening.resume(work, self.budget)

    def _bound(self) -> float:
        waiting = (node.bound for node in (*self.stack, *self.heap[:1]))
        return max(min([self.closed, *waiting]), self.proven)

    def _outcome(self) -> Outcome:
        incumbent, bound = self.incumbent, self._bound()
        if incumbent.power is None:
            return Outcome(bound=math.inf if bound >= incumbent.cost else bound)
        if incumbent.cost - bound > incumbent.rounding:
            incumbent.accept(polish(self.period, self.pieces, incumbent.power, self.budget))
        # A bound far above the cost would be a bug, so it is left for the callers to detect.
        if abs(incumbent.cost - bound) <= incumbent.rounding:
            bound = incumbent.cost
        return Outcome(incumbent.power[None], incumbent.cost, bound)

    def _first_prices(self) -> Prices:
        pieces = self.pieces
        floor, span = pieces.floor, pieces.ceiling - pieces.floor
        share = (self.period.demand - float(floor.sum())) / (float(span.sum()) or 1.0)
        _, slope, curvature = pieces.fit
        rise = float((slope + curvature * pieces.width) @ pieces.width)
        price = rise / (float(pieces.width.sum()) or 1.0)
        return Prices(price, 0.0, floor + min(max(share, 0.0), 1.0) * span)

    def _visit(self, node: Node) -> None:
        period, incumbent = self.period, self.incumbent
        pieces, prices, bound = node.branch.open(), node.prices, node.bound
        if not pieces.complete or period.out_of_reach(pieces.floor, pieces.ceiling):
            return
        cardinalities = node.branch.cardinalities
        if not attainable(cardinalities, pieces):
            return
        best: tuple[Relaxed, RelaxationErrors] | None = None
        for _ in range(_ROUNDS_PER_NODE if self.nodes else _ROUNDS_AT_ROOT):
            precision = incumbent.tolerance / 50
            relaxed = self._relax(pieces, prices, cardinalities, bound, precision)
            bound = max(bound, relaxed.bound)
            if not self.nodes and (self.root is None or relaxed.bound > self.root.bound):
                self.root = relaxed
            if bound >= incumbent.cutoff:
                break
            errors = inspect(relaxed)
            incumbent.accept(close_balance(period, self.pieces, errors.power, errors.costs))
            gain = relaxed.bound - best[0].bound if best else math.inf
            if gain >= 0:
                best = relaxed, errors
            if bound >= incumbent.cutoff or abs(gain) <= precision or self.budget.spent():
                break
            if gain > 0:
                better = self._improve(relaxed, errors)
            else:
                better = None if self.nodes else self._retreat(relaxed)
            if better is None or bound >= incumbent.cutoff:
                break
            pieces, prices = better
        if best and bound < incumbent.cutoff and not self.nodes:
            self._dive(*best)
        if best and bound < incumbent.cutoff:
            self._branch(bound, *best)
        else:
            self.closed = min(self.closed, bound)

    def _relax(
        self, pieces: Pieces, prices: Prices, counts: Cardinalities, bound: float, precision: float
    ) -> Relaxed:
        """Bound a node. With losses, Frank-Wolfe steps move the anchor to the relaxed dispatch."""
        period, cutoff = self.period, self.incumbent.cutoff
        if period.loss and pieces.rippled and self.nodes and self.incumbent.power is not None:
            # A node far from the cutoff will be split whatever its last digits are.
            precision = max(precision, (cutoff - bound) / 200)
        best = latest = relax(period, pieces, prices, cutoff, precision, self.budget, counts)
        for step in range(_ANCHOR_STEPS_PER_NODE if self.nodes else _ANCHOR_STEPS_AT_ROOT):
            is_mixed = period.loss and latest.mixes_ripples
            if not is_mixed or best.bound >= cutoff or self.budget.spent():
                break
            worthwhile = min((cutoff - best.bound) / 4, _ANCHOR_SHARE * abs(best.bound))
            if latest.loss_errors().sum() < max(worthwhile, precision):
                break
            anchor = latest.prices.anchor
            anchor = anchor + (latest.power - anchor) * 2 / (step + 3)
            prices = latest.prices._replace(anchor=anchor)
            latest = relax(period, pieces, prices, cutoff, precision, self.budget, counts)
            best = max(best, latest, key=lambda relaxed: relaxed.bound)
        return best

    def _retreat(self, relaxed: Relaxed) -> tuple[Pieces, Prices] | None:
        """Move the anchor halfway back after a step too far. The bound is concave in it."""
        assert self.root
        anchor = (self.root.prices.anchor + relaxed.prices.anchor) / 2
        prices = relaxed.prices._replace(anchor=anchor)
        return (relaxed.lagrangian.pieces, prices) if self.period.loss else None

    def _improve(self, relaxed: Relaxed, errors: RelaxationErrors) -> tuple[Pieces, Prices] | None:
        """Return finer pieces or a better anchor, if either would gain more than a branch."""
        pieces, prices, incumbent = relaxed.lagrangian.pieces, relaxed.prices, self.incumbent
        period, budget = self.period, self.budget
        worthwhile = max(float(errors.mixing.max()) / 2, incumbent.tolerance / 20)
        in_a_zone = errors.distance.max() > period.tolerance
        if in_a_zone and self.nodes:
            worthwhile = max(worthwhile, (incumbent.cost - relaxed.bound) / 2)
        improved = False
        power, is_coarse = errors.power, errors.coarseness.sum() > worthwhile
        unmixed = not relaxed.mixes_ripples
        moves_anchor = period.loss and unmixed and relaxed.loss_errors().sum() > worthwhile
        # No move of a single unit meets both the balance and an emission cap.
        if moves_anchor or (period.cap and unmixed and not in_a_zone):
            chosen = pieces.take(errors.columns)
            found = active_set_newton(period, chosen, power, prices.energy, prices.emission, budget)
            balanced = close_balance(period, self.pieces, found, chosen.cost(found))
            incumbent.accept(balanced)
            if moves_anchor:
                prices, improved = prices._replace(anchor=found), True
            if period.cap and balanced and is_coarse:
                pieces, prices = self._refine_around(found, chosen, pieces, prices)
        if is_coarse:
            coarse = errors.coarseness > worthwhile / (2 * len(power))
            pieces, improved = pieces.split(np.where(coarse, power, np.nan)[pieces.unit]), True
        return (pieces, prices) if improved else None

    def _refine_around(
        self, power: Floats, chosen: Pieces, pieces: Pieces, prices: Prices
    ) -> tuple[Pieces, Prices]:
        """Cut ever shorter pieces toward a local optimum under the cap, and estimate its prices."""
        cap, loss = self.period.cap, self.period.loss
        assert cap
        free = (power > chosen.lower) & (power < chosen.upper)
        span = np.where(free & (not pieces.rippled), pieces.ceiling - pieces.floor, 0)
        for share in _GRADING if span.any() else _GRADING[:1]:
            pieces = pieces.split((power + share * span)[pieces.unit])
        if np.count_nonzero(free) > 1 and self.period.spare_emission(power) < 1e-6:
            delivery = loss.delivery(power) if loss else np.ones(len(power))
            rows = np.column_stack([delivery, -cap.curves.smooth_slope(power)])[free]
            energy, emission = np.linalg.lstsq(rows, chosen.derivatives(power)[0][free])[0].tolist()
            if emission > 0 and not pieces.rippled:
                prices = prices._replace(energy=energy, emission=emission)
        return pieces, prices

    def _dive(self, relaxed: Relaxed, errors: RelaxationErrors) -> None:
        """Fix each unit on its nearest piece, and let all of them share the imbalance."""
        period, incumbent = self.period, self.incumbent
        if period.loss or errors.distance.max() <= period.tolerance:
            return
        chosen = relaxed.lagrangian.pieces.take(errors.columns)
        if not period.out_of_reach(chosen.lower, chosen.upper):
            precision = incumbent.tolerance / 50
            dive = relax(period, chosen, relaxed.prices, incumbent.cost, precision, self.budget)
            incumbent.repair_and_accept(dive.power)

    def _branch(self, bound: float, relaxed: Relaxed, errors: RelaxationErrors) -> None:
        incumbent, pieces, prices = self.incumbent, relaxed.lagrangian.pieces, relaxed.prices
        if incumbent.power is not None:
            pieces = relaxed.reduced_cost_fixing(incumbent.cost)
        found = branches(relaxed, errors, pieces, self.dominance, incumbent.rounding)
        if not found:
            # Closing keeps the bound, so a node too small to split can never fake a proof.
            self.closed = min(self.closed, bound)
            return
        if self.period.loss and errors.mixing.max() > 0:
            prices = prices._replace(anchor=relaxed.power)
        children = [Node(bound, -next(self.serials), branch, prices) for branch in found]
        if self.stored > _MOST_STORED_PIECES:
            self.stack.extend(children)
            return
        # Go depth first until there is a dispatch, and now and then for a better one.
        if incumbent.power is None or self.nodes % 512 < 32 < self.nodes:
            self.stack.append(children.pop())
        for child in children:
            heapq.heappush(self.heap, child)
            self.stored += len(child.branch.pieces) + _NODE_OVERHEAD


def solve_period(period: Period, budget: Budget, most_nodes: float = math.inf) -> Outcome:
    if not period.functions.complete:
        return Outcome(bound=math.inf)
    return Search(period, budget).run(most_nodes)
