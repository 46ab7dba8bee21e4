"""A plain branch and bound, which keeps its tree. The weakest leaf is split first."""

import heapq
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from edcli import limits
from edcli.certify.branching import Branching
from edcli.lagrangian.generation import Combination, DualSolver, mean_outputs
from edcli.lagrangian.master import Dual
from edcli.lagrangian.regions import Count, Region
from edcli.lagrangian.separable import Separable
from edcli.result.format import Certificate, Node
from edcli.solvers.interface import Budget
from edcli.verifier.certificates.programme import named

# A leaf that falls short is priced until its bound is known to this share of the shortfall.
_PRECISION = 0.05
# Roughly the bytes of JSON for a node, a multiplier, a step and an output of an anchor.
_NODE_BYTES, _MULTIPLIER_BYTES, _STEP_BYTES, _ANCHOR_BYTES = 35, 36, 18, 12


@dataclass
class Branch:
    dual: Dual
    depths: tuple[int, ...]
    # While it is a leaf that may be split: its region, and the split that it would get.
    region: Region | None = None
    combination: Combination | None = None
    split: tuple[Count, int] | None = None
    sides: "tuple[Branch, Branch] | None" = None
    cells: int = 0


class TreeSearch:
    def __init__(self, whole: Region, start: Dual, target: float, budget: Budget) -> None:
        self.model: Separable = whole.model
        self.solver, self.target = DualSolver(self.model), target
        self.branching: Branching | None = None
        self.counts: dict[Count, int] = {}
        # The size of the certificate, and the cells that its splits add to the checker's work.
        self.leaves, self.bytes, self.cells = 1, 0, 0
        # The least bound of the leaves that reach the target.
        self._closed = math.inf
        self._waiting: list[tuple[float, int, Branch]] = []
        self._segments = np.diff(whole.starts)
        self._order = itertools.count()
        self.root = self._bound(whole, start, budget)

    @property
    def bound(self) -> float:
        return self._waiting[0][0] if self._waiting else self._closed

    @property
    def weakest(self) -> Combination | None:
        """The combination of the leaf with the least bound, if that is below the target."""
        return self._waiting[0][2].combination if self._waiting else None

    def split(self, budget: Budget) -> bool:
        """Split the weakest leaf. Return False if there is nothing more to gain."""
        if self.bound >= self.target:
            return False
        branch = self._waiting[0][2]
        if not (branch.region and branch.split) or branch.region.depth >= limits.CERTIFIED_DEPTH:
            return False
        heapq.heappop(self._waiting)
        count, regions = branch.split[0], branch.region.sides(*branch.split)
        below, above = (self._bound(region, branch.dual, budget) for region in regions)
        branch.region, branch.combination, branch.sides = None, None, (below, above)
        groups = np.array(count.groups)
        added = int((self._segments[groups] + 1) @ self.model.copies[groups]) + 10
        below.cells = above.cells = branch.cells + added
        self.cells += branch.cells + 2 * added
        self.leaves, self.bytes = self.leaves + 1, self.bytes - self._bytes(branch) + _NODE_BYTES
        if count not in self.counts:
            self.counts[count] = len(self.counts) + 1
            self.bytes += _STEP_BYTES * int(self.model.copies[groups].sum())
        return True

    def _bound(self, region: Region, start: Dual, budget: Budget) -> Branch:
        if region.is_empty:
            return Branch(Dual(0 * start.rows, np.zeros(0), 0 * start.anchor, math.inf), ())
        best, combination = self.solver.maximise(region, start, budget, self.target, _PRECISION)
        split = None
        if combination and best.dual.bound < self.target and not budget.spent():
            self.branching = self.branching or Branching(self.model)
            if not (split := self.branching.choose(best.priced, combination)):
                # Only better multipliers can raise this bound, or give a combination to split.
                best, combination = self.solver.maximise(region, best.dual, budget, self.target)
                split = self.branching.choose(best.priced, combination) if combination else None
        branch = Branch(best.dual, region.depths)
        self.bytes += self._bytes(branch)
        if best.dual.bound < self.target:
            branch.combination = combination
            if combination and split:
                branch.split = split
                branch.region = replace(region, hint=mean_outputs(region, combination))
            heapq.heappush(self._waiting, (best.dual.bound, next(self._order), branch))
        else:
            self._closed = min(self._closed, best.dual.bound)
        return branch

    def _bytes(self, leaf: Branch) -> int:
        rows, counts, anchor, _ = leaf.dual
        multipliers = int(np.count_nonzero(rows) + np.count_nonzero(counts))
        return _NODE_BYTES + _MULTIPLIER_BYTES * multipliers + _ANCHOR_BYTES * len(anchor)

    def certificate(self) -> Certificate:
        """Return the tree as a certificate that does not yet claim a bound."""
        model, units = self.model, self.model.programme.units
        counts = [
            [
                (unit_period // units + 1, unit_period % units + 1, level)
                for group, level in zip(*count, strict=True)
                for unit_period in model.members[group]
            ]
            for count in self.counts
        ]
        diagonals = np.zeros((2, units))
        for formula in model.formulas:
            diagonals[:, formula.unit_periods[0]] = formula.below, formula.above
        below, above = (model.power * diagonals).tolist() if model.formulas else (None, None)
        return Certificate(loss_below=below, loss_above=above, counts=counts, tree=[*self._nodes()])

    def _nodes(self) -> Iterator[Node]:
        pending = [self.root]
        while pending:
            branch = pending.pop()
            if branch.sides and branch.split:
                yield Node(count=self.counts[branch.split[0]], at_most=branch.split[1])
                pending += branch.sides[::-1]
            else:
                yield _leaf(self.model, branch.dual, branch.depths)


def _leaf(model: Separable, dual: Dual, depths: tuple[int, ...]) -> Node:
    multipliers = model.named(dual.rows)
    for depth, price in zip(depths, dual.counts.tolist(), strict=False):
        if price:
            multipliers[named("split", depth)] = price * model.money
    anchor = dual.anchor.clip(-limits.MEGAWATTS, limits.MEGAWATTS)
    has_anchor = model.formulas and anchor.any()
    rounded = [float(f"{output:.9g}") for output in anchor] if has_anchor else None
    return Node(multipliers=multipliers, anchor=rounded)
