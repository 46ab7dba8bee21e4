"""Branch and bound for one period."""

import heapq
import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from edcli.problem import Floats, Indices, Period
from edcli.solvers.interface import Budget, Outcome
from edcli.solvers.native.incumbent import Incumbent
from edcli.solvers.native.knapsack import raise_bound
from edcli.solvers.native.local import close_balance, descend, polish
from edcli.solvers.native.ordering import Ordering
from edcli.solvers.native.pieces import Pieces, cut_pieces
from edcli.solvers.native.relaxation import Prices, Relaxed, relax

_NODES_BEFORE_KNAPSACK = 12
_ROUNDS_PER_NODE = 12
# Past this many stored pieces the search goes depth first, which needs no more memory.
_MOST_STORED_PIECES = 2_000_000
_NODE_OVERHEAD = 30


class Node(NamedTuple):
    """The parent's pieces, with `units` to be held above or below `point`."""

    bound: float
    serial: int
    pieces: Pieces
    prices: Prices
    units: Indices
    point: float
    above: bool

    def open(self) -> Pieces:
        if not len(self.units):
            return self.pieces
        floor, ceiling = np.full(self.pieces.size, -np.inf), np.full(self.pieces.size, np.inf)
        (floor if self.above else ceiling)[self.units] = self.point
        return self.pieces.within(floor, ceiling)


@dataclass(frozen=True)
class Flaws:
    """Why a relaxed dispatch is not yet a real one at the same cost, unit by unit."""

    columns: Indices
    power: Floats
    costs: Floats
    # MW from the nearest allowed output.
    distance: Floats
    # Cost that the bound misses by mixing distant outputs, or on a concave piece.
    mixing: Floats
    # Cost that it misses because a convex piece is too wide for its quadratic.
    coarseness: Floats


class Search:
    def __init__(self, period: Period, budget: Budget) -> None:
        self.period, self.budget = period, budget
        self.pieces = cut_pieces(period)
        self.incumbent = Incumbent(period, self.pieces, budget.gap)
        self.ordering = Ordering(period)
        self.serials = itertools.count()
        self.heap: list[Node] = []
        self.stack: list[Node] = []
        self.stored = 0
        self.nodes = 0
        # The least bound among the nodes closed, and a bound proven for all nodes at once.
        self.closed = math.inf
        self.proven = -math.inf
        self.root: Relaxed | None = None

    def run(self, most_nodes: float = math.inf) -> Outcome:
        incumbent, budget = self.incumbent, self.budget
        no_units = np.zeros(0, dtype=np.intp)
        self.stack.append(Node(-math.inf, 0, self.pieces, self._first_prices(), no_units, 0, True))
        while (self.stack or self.heap) and self.proven < incumbent.cutoff:
            if self.nodes and (self.nodes >= most_nodes or budget.spent()):
                break
            if self.stack:
                node = self.stack.pop()
            else:
                node = heapq.heappop(self.heap)
                self.stored -= len(node.pieces) + _NODE_OVERHEAD
            if node.bound >= incumbent.cutoff:
                self.closed = min(self.closed, node.bound)
                continue
            self._visit(node)
            self.nodes += 1
            if self.nodes == _NODES_BEFORE_KNAPSACK and self.root and not self.period.loss:
                self.proven = raise_bound(self.root, incumbent, budget)
            if self.nodes % 16 == 0:
                budget.progress(incumbent.shown_cost, self._bound())
        return self._outcome()

    def _bound(self) -> float:
        waiting = (node.bound for node in (*self.stack, *self.heap[:1]))
        return max(min([self.closed, *waiting]), self.proven)

    def _outcome(self) -> Outcome:
        incumbent, bound = self.incumbent, self._bound()
        if incumbent.power is None:
            return Outcome(bound=math.inf if bound >= incumbent.cost else bound)
        if incumbent.cost - bound > incumbent.rounding:
            incumbent.accept(polish(self.period, self.pieces, incumbent.power, self.budget))
        if incumbent.cost - bound <= incumbent.rounding:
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
        pieces, prices, bound = node.open(), node.prices, node.bound
        if not pieces.complete or period.out_of_reach(pieces.floor, pieces.ceiling):
            return
        best: tuple[Relaxed, Flaws] | None = None
        for _ in range(_ROUNDS_PER_NODE):
            precision = incumbent.tolerance / 50
            relaxed = relax(period, pieces, prices, incumbent.cutoff, precision, self.budget)
            bound = max(bound, relaxed.bound)
            if not self.nodes and (self.root is None or relaxed.bound > self.root.bound):
                self.root = relaxed
            if bound < incumbent.cutoff:
                flaws = self._inspect(relaxed)
                incumbent.accept(close_balance(period, self.pieces, flaws.power, flaws.costs))
            if bound >= incumbent.cutoff:
                self.closed = min(self.closed, bound)
                return
            stalled = best is not None and relaxed.bound <= best[0].bound + precision
            if best is None or relaxed.bound >= best[0].bound:
                best = relaxed, flaws
            better = None if stalled or self.budget.spent() else self._improve(relaxed, flaws)
            if bound >= incumbent.cutoff:
                self.closed = min(self.closed, bound)
                return
            if better is None:
                break
            pieces, prices = better
        assert best
        if not self.nodes:
            self._dive(*best)
        self._branch(bound, *best)

    def _inspect(self, relaxed: Relaxed) -> Flaws:
        pieces = relaxed.lagrangian.pieces
        columns, power, costs = pieces.locate(relaxed.power)
        offset = power - pieces.lower[columns]
        value, slope, curvature = (row[columns] for row in relaxed.reduced_costs())
        mixing = value + offset * (slope + curvature * offset)
        coarseness = np.zeros(len(power))
        if pieces.rippled:
            value, slope, bend = (row[columns] for row in pieces.fit)
            missed = costs - (value + offset * (slope + bend * offset))
            coarseness = missed * (curvature > 0)
            mixing += missed - coarseness
        return Flaws(columns, power, costs, np.abs(power - relaxed.power), mixing, coarseness)

    def _loss_errors(self, relaxed: Relaxed) -> Floats:
        """Each unit's part of the cost that the stand-in for the loss misses."""
        loss, price = self.period.loss, relaxed.prices.energy
        assert loss
        away = relaxed.power - relaxed.prices.anchor
        bend = loss.diagonal_bounds[0 if price >= 0 else 1]
        return price * away * (loss.matrix @ away - bend * away)

    def _improve(self, relaxed: Relaxed, flaws: Flaws) -> tuple[Pieces, Prices] | None:
        """Finer pieces or a better anchor, if either would gain more than a branch."""
        pieces, prices, incumbent = relaxed.lagrangian.pieces, relaxed.prices, self.incumbent
        worthwhile = max(float(flaws.mixing.max()) / 2, incumbent.tolerance / 20)
        in_a_gap = flaws.distance.max() > self.period.tolerance
        if in_a_gap and self.nodes:
            worthwhile = max(worthwhile, (incumbent.cost - relaxed.bound) / 2)
        improved = False
        if self.period.loss and self._loss_errors(relaxed).sum() > worthwhile:
            held = pieces.take(flaws.columns)
            anchor = descend(self.period, held, flaws.power, prices.energy, self.budget)
            incumbent.accept(close_balance(self.period, self.pieces, anchor, held.cost(anchor)))
            prices, improved = prices._replace(anchor=anchor), True
        if flaws.coarseness.sum() > worthwhile:
            coarse = flaws.coarseness > worthwhile / (2 * len(flaws.power))
            points = np.where(coarse, flaws.power, np.nan)[pieces.unit]
            pieces, improved = pieces.split(points), True
        return (pieces, prices) if improved else None

    def _dive(self, relaxed: Relaxed, flaws: Flaws) -> None:
        """Hold each unit to its nearest piece and let all of them share the imbalance."""
        if self.period.loss or flaws.distance.max() <= self.period.tolerance:
            return
        held, incumbent = relaxed.lagrangian.pieces.take(flaws.columns), self.incumbent
        if not self.period.out_of_reach(held.lower, held.upper):
            precision = incumbent.tolerance / 50
            dived = relax(self.period, held, relaxed.prices, incumbent.cost, precision, self.budget)
            incumbent.offer(dived.power)

    def _branch(self, bound: float, relaxed: Relaxed, flaws: Flaws) -> None:
        incumbent = self.incumbent
        choice = None if bound >= incumbent.cutoff else self._choose(relaxed, flaws)
        if choice is None:
            # Closing keeps the bound, so a node too small to split can never fake a proof.
            self.closed = min(self.closed, bound)
            return
        unit, point = choice
        pieces = relaxed.lagrangian.pieces
        if incumbent.power is not None:
            pieces = relaxed.tightened(incumbent.cost)
        prices = relaxed.prices
        if self.period.loss and flaws.mixing.max() > 0:
            prices = prices._replace(anchor=relaxed.power)
        higher, lower = self.ordering.around(unit)
        children = [
            Node(bound, -next(self.serials), pieces, prices, lower, point, False),
            Node(bound, -next(self.serials), pieces, prices, higher, point, True),
        ]
        if flaws.power[unit] < point:
            children.reverse()
        if self.stored > _MOST_STORED_PIECES:
            self.stack.extend(children)
            return
        if incumbent.power is None or self.nodes % 512 < 32 < self.nodes:
            self.stack.append(children.pop())
        for child in children:
            heapq.heappush(self.heap, child)
            self.stored += len(pieces) + _NODE_OVERHEAD

    def _choose(self, relaxed: Relaxed, flaws: Flaws) -> tuple[int, float] | None:
        """The unit to branch on, and the output that parts its two branches."""
        pieces = relaxed.lagrangian.pieces
        unit = int(flaws.distance.argmax())
        if flaws.distance[unit] > self.period.tolerance:
            return unit, float(relaxed.power[unit])
        span = pieces.ceiling - pieces.floor
        errors = flaws.mixing + flaws.coarseness
        if self.period.loss:
            errors = errors + np.abs(self._loss_errors(relaxed))
        errors = errors * (span > 1e-8)
        unit = int(errors.argmax())
        if errors[unit] <= self.incumbent.rounding / len(span):
            unit = int(span.argmax())
            return (unit, float(pieces.floor[unit] + span[unit] / 2)) if span[unit] > 1e-8 else None
        low, high = relaxed.low[unit], relaxed.high[unit]
        own = slice(pieces.starts[unit], pieces.starts[unit] + pieces.counts[unit])
        between = (pieces.lower[own] > low + 1e-8) & (pieces.lower[own] < high - 1e-8)
        humps = np.where(between, relaxed.reduced_costs()[0][own], -np.inf)
        if humps.max() >= errors[unit]:
            return unit, float(pieces.lower[own][humps.argmax()])
        if high - low <= 1e-8:
            low, high = pieces.floor[unit], pieces.ceiling[unit]
        margin = (high - low) / 5
        return unit, float(min(max(flaws.power[unit], low + margin), high - margin))


def solve_period(period: Period, budget: Budget, most_nodes: float = math.inf) -> Outcome:
    if not period.functions.complete:
        return Outcome(bound=math.inf)
    return Search(period, budget).run(most_nodes)
