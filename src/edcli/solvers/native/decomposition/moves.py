"""Which move each thread makes next, in the search for a better schedule or bound."""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

from edcli.problem.arrays import Floats
from edcli.solvers.interface import Budget
from edcli.solvers.native.decomposition.coordination import Converged, Coordinator
from edcli.solvers.native.decomposition.neighbourhoods import Searcher
from edcli.solvers.native.decomposition.rounding import tightenings
from edcli.solvers.native.decomposition.schedules import Incumbent

# The MILP moves, with the share of the units that each opens beyond the disputed statuses.
_MILPS = {"narrow MILP": 0.0, "wide MILP": 0.25, "whole MILP": 1.0}
# The first two moves are made at most once, and the others in turn.
_MOVES = (
    "dive from the guess",
    "first dive",
    "narrow MILP",
    "dive in units",
    "wide MILP",
    "dive in periods",
    "whole MILP",
    "cuts",
)
# The most turns that a failing move sits out, and the earlier schedules that are kept.
_MOST_RESTS, _KEPT = 4, 3


class Report(NamedTuple):
    move: str
    found: Incumbent | None
    bound: float = -math.inf


class Moves:
    def __init__(self, coordinator: Coordinator, root: Converged, threads: int) -> None:
        own = [coordinator, *(coordinator.copy() for _ in range(1, threads))]
        self._searchers = [Searcher(each, root, seed) for seed, each in enumerate(own)]
        # Further cuts would slow the searches down, so they get a master problem of their own.
        self._cutter, self._root, self._is_cutting = coordinator.copy(), root, False
        first = _MOVES[1:2] if coordinator.model.problem.guess is None else _MOVES[:2]
        self._turns = itertools.chain(first, itertools.cycle(_MOVES[2:]))
        # By move: its failures in a row, and the turns that it has yet to sit out.
        self._failures, self._rests = dict.fromkeys(_MOVES, 0), dict.fromkeys(_MOVES, 0)
        self._earlier: list[Floats] = []

    def task(self, thread: int, best: Incumbent) -> Callable[[Budget], Report]:
        move, searcher, earlier = self._next(), self._searchers[thread], self._earlier

        def make(budget: Budget) -> Report:
            if move == "cuts":
                *_, self._root = self._root, *tightenings(self._cutter, self._root, 0.0, budget)
                return Report(move, None, self._root.best.bound)
            if move in _MILPS:
                opened = searcher.disputed(best) | searcher.some_units(_MILPS[move])
                return Report(move, searcher.milp(best, opened, earlier, budget))
            if move == "dive from the guess":
                return Report(move, searcher.dive_from_guess(best, budget))
            if move == "first dive":
                return Report(move, searcher.dive(best, None, budget))
            opened = (
                searcher.some_units(0.5) if move == "dive in units" else searcher.some_periods()
            )
            return Report(move, searcher.dive(best, opened, budget))

        return make

    def _next(self) -> str:
        for move in self._turns:
            if not (self._rests[move] or (move == "cuts" and self._is_cutting)):
                break
            self._rests[move] = max(self._rests[move] - 1, 0)
        self._is_cutting |= move == "cuts"
        return move

    def record(self, move: str, has_gained: bool, beaten: Incumbent | None) -> None:
        """Note how a move went. One that keeps failing sits out more and more turns."""
        self._is_cutting &= move != "cuts"
        self._failures[move] = 0 if has_gained else self._failures[move] + 1
        self._rests[move] = min(self._failures[move], _MOST_RESTS)
        if beaten and beaten.estimate < math.inf:
            self._earlier = [beaten.values, *self._earlier][:_KEPT]
