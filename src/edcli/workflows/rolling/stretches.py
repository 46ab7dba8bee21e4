"""Choose what each free worker solves next: a window of a stretch, a seam, or a block's bound.

The first stretch starts from the case's own state. A worker with nothing to do begins a further
one from a free state, in the longest run of open windows. Where a stretch cannot follow the one
before, its first windows are solved again as a seam.
"""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from edcli.errors import SolverError
from edcli.workflows.rolling.horizon import Horizon
from edcli.workflows.rolling.joining import CUTS_RESERVE, Joiner
from edcli.workflows.rolling.journal import Journal
from edcli.workflows.rolling.pieces import Piece
from edcli.workflows.rolling.windows import Failure, Window

_OPEN, _RUNNING, _SOLVED, _FAILED = range(4)
# A stretch is worth its seam if it is at least this many times as long.
_SEAMS_IN_A_STRETCH = 2
# A seam may add this share of its periods' cost in penalties, or the gap if that is larger.
_SLIGHT_PENALTY = 1e-3


@dataclass(frozen=True)
class Task:
    # The "next" window and a "seam" start from the true state, and one "ahead" from an assumed one.
    kind: Literal["next", "seam", "ahead", "block"]
    index: int
    window: Window | None = None


class Stretches:
    def __init__(
        self, horizon: Horizon, joiner: Joiner, journal: Journal, gap: float, goes_on: bool
    ) -> None:
        """If it `goes_on`, a window without a schedule does not end the run."""
        self.horizon, self.joiner, self.journal = horizon, joiner, journal
        self.gap, self.goes_on, self.failures = gap, goes_on, list[Failure]()
        self._states = np.full(horizon.count, _OPEN)
        self._states[[index for index in journal.indices() if 0 <= index < horizon.count]] = _SOLVED
        is_whole = horizon.size >= horizon.length
        self.blocks = range(0 if is_whole else math.ceil(horizon.length / horizon.size))
        self._open_blocks = [index for index in self.blocks[::-1] if index not in journal.bounds]
        # The bound of the first window, if that covers the whole horizon.
        self.whole_bound: float | None = None
        # Whether the piece that is due cannot follow, and whether its seam has failed too.
        self._is_misfit = self._lacks_seam = False
        # The pieces that the running seam would replace.
        self._replaced: list[Piece] = []

    @property
    def windows_left(self) -> int:
        return int(np.count_nonzero(self._states < _SOLVED))

    @property
    def blocks_left(self) -> int:
        return len(self.blocks) - len(self.journal.bounds)

    @property
    def has_ended(self) -> bool:
        return bool(self.failures) and not self.goes_on

    def join_one(self) -> bool:
        """Join the piece that is due, if it is there and can follow. Say whether it was joined."""
        index = self.joiner.index
        if self.joiner.is_done or self._is_misfit or self._states[index] != _SOLVED:
            return False
        if piece := self._stored(index):
            self._is_misfit = self._join(piece) is not None
        return bool(piece) and not self._is_misfit

    def next_task(self, free_workers: int, wants_blocks: bool) -> Task | None:
        if self.has_ended:
            return None
        task = self._due() or self._ahead() or self._new_stretch(free_workers)
        if task:
            self._states[task.index] = _RUNNING
        elif wants_blocks and self._open_blocks and not self.failures:
            return Task("block", self._open_blocks.pop())
        return task

    def take(self, task: Task, found: list[Piece] | Failure, is_lasting: bool) -> None:
        """Record what a window's task has found."""
        index = task.index
        if task.kind == "seam":
            self._states[index], self._lacks_seam = _SOLVED, True
            if isinstance(found, Failure) or self._adds_penalties(found):
                return
        if isinstance(found, Failure):
            self._states[index] = _FAILED
            if task.kind == "next":
                self._skip(found)
            return
        for own, piece in enumerate(found, index):
            self.journal.add_piece(own, piece, is_lasting)
            self._states[own] = _SOLVED
        if task.kind == "ahead" or not (cause := self._join(found[0])) or task.kind == "seam":
            return
        if cause != CUTS_RESERVE:
            raise SolverError(
                f"the window that starts in period {found[0].window.period} failed verification "
                f"and is withheld: {cause}"
            )
        window = replace(found[0].window, status="infeasible", gap=None, message=cause)
        self._skip(Failure(window, found[0].solver))

    def _skip(self, failure: Failure) -> None:
        self.failures.append(failure)
        self.joiner.skip(failure.window, failure.solver)
        self._is_misfit = self._lacks_seam = False

    def _join(self, piece: Piece) -> str | None:
        index = self.joiner.index
        if (cause := self.joiner.join(piece)) is None:
            self.journal.release(index)
            self._is_misfit = self._lacks_seam = False
            self.whole_bound = piece.bound if index == 0 and not self.blocks else self.whole_bound
        return cause

    def _stored(self, index: int) -> Piece | None:
        if (piece := self.journal.piece(index)) is None:
            self._states[index] = _OPEN
        return piece

    def _due(self) -> Task | None:
        """Return the task that lets the joining go on, unless it has to wait or needs none."""
        joiner, index, steps = self.joiner, self.joiner.index, self.horizon.seam_steps
        if joiner.is_done or self._states[index] == _RUNNING:
            return None
        if self._states[index] == _SOLVED:
            if not self._is_misfit:
                return None
            states = self._states[index : index + steps + 1]
            if not self._lacks_seam and len(states) > steps and _FAILED not in states:
                found = [
                    self._stored(index + n) for n in np.flatnonzero(states == _SOLVED).tolist()
                ]
                if len(pieces := list(filter(None, found))) <= steps:
                    return None
                self._replaced = pieces[:-1]
                return Task("seam", index, self.horizon.seam(index, joiner.before, pieces))
        return Task("next", index, self.horizon.window(index, joiner.before, joiner.overlap))

    def _adds_penalties(self, pieces: list[Piece]) -> bool:
        """Say whether a seam sheds load, or the like, only to reach the state that follows it."""
        allowed = max(self.gap, _SLIGHT_PENALTY) * abs(sum(x.cost for x in self._replaced))
        return sum(x.penalties for x in pieces) > sum(x.penalties for x in self._replaced) + allowed

    def _ahead(self) -> Task | None:
        """Go on with the first stretch whose last window has been solved."""
        follows = (self._states[1:] == _OPEN) & (self._states[:-1] >= _SOLVED)
        for index in (np.flatnonzero(follows) + 1).tolist():
            # Directly after the window that is due, the true state is about to be known.
            if index <= self.joiner.index + (not self._is_misfit):
                continue
            if self._states[index - 1] == _FAILED:
                return self._first_of_stretch(index)
            if before := self._stored(index - 1):
                return Task(
                    "ahead", index, self.horizon.window(index, before.after, before.overlap)
                )
            return self._due() or self._ahead()
        return None

    def _new_stretch(self, free_workers: int) -> Task | None:
        """Begin a stretch that takes an even share of the longest run of open windows."""
        edges = np.flatnonzero(np.diff(self._states == _OPEN, prepend=False, append=False))
        starts, stops = edges[::2], edges[1::2]
        if not (len(starts) and _RUNNING in self._states):
            return None
        longest = (stops - starts).argmax()
        size, least = (
            int(stops[longest] - starts[longest]),
            _SEAMS_IN_A_STRETCH * (self.horizon.seam_steps + 1),
        )
        if size < 2 * least:
            return None
        share = max(round(size / (free_workers + 1)), least)
        return self._first_of_stretch(int(stops[longest]) - share)

    def _first_of_stretch(self, index: int) -> Task:
        before = self.horizon.first_handover(index)
        return Task("ahead", index, self.horizon.window(index, before, None))
