"""Cut a case into windows, each with its initial state and its share of the budgets."""

import math
from collections.abc import Sequence

import numpy as np

from edcli.case.overrides import during
from edcli.case.schema import Case
from edcli.errors import InputError
from edcli.problem.arrays import Mask
from edcli.problem.window import Sequel
from edcli.text import listing
from edcli.workflows.rolling.allocation import BudgetAllocation
from edcli.workflows.rolling.pieces import Handover, Piece, by_itself
from edcli.workflows.rolling.windows import Window
from edcli.workflows.state import State

# Within fewer periods, a seam could seldom lead from one state to another.
_SHORTEST_SEAM = 6


class Horizon:
    """Window `index` begins `index` steps into the case, and one step of it is kept."""

    def __init__(self, case: Case, size: int, step: int) -> None:
        if cyclic := [name for name, store in case.stores() if store.cyclic]:
            raise InputError(
                f"--rolling cannot take the cyclic storage {listing(cyclic)}, whose first state of "
                "charge depends on the last window; give it an energy_initial in place of cyclic"
            )
        self.case, self.size, self.step, self.length = case, size, step, len(case.demands)
        self.count, self.allocation = math.ceil(self.length / step), BudgetAllocation(case)
        # The steps that are solved again at a seam.
        self.seam_steps = math.ceil(max(size, _SHORTEST_SEAM) / step)
        self._names = [name for name, _ in case.fleet()]

    def first_handover(self, index: int) -> Handover:
        """Return what a stretch starts from, if nothing is known of the periods before it."""
        if index == 0:
            return Handover(None, self.allocation.whole)
        names, start = [name for name, _ in self.case.stores()], index * self.step
        levels = dict(zip(names, self.allocation.levels(start), strict=True))
        return Handover(State({}, levels), self.allocation.expected(start))

    def kept(self, index: int, before: Handover) -> Case:
        """Return the case that a window's kept periods must satisfy."""
        part = during(self.case, index * self.step, (index + 1) * self.step)
        return by_itself(before.starting(part), index == self.count - 1)

    def window(self, index: int, before: Handover, overlap: Mask | None) -> Window:
        part = during(self.case, start := index * self.step, start + self.size)
        guess = overlap if overlap is not None and len(overlap) and self.case.commits else None
        stops = () if guess is None else [self._names[unit] for unit in np.flatnonzero(~guess[0])]
        case = before.keeping_reserve(before.starting(part), set(stops))
        attempts = self.allocation.limits(case, start, before.budgets)
        kept, is_last = (
            slice(0, min(self.step, len(part.demands))),
            start + self.size >= self.length,
        )
        return Window(start, [kept], part, attempts, before, is_last, guess)

    def seam(self, index: int, before: Handover, pieces: Sequence[Piece]) -> Window:
        """Return the window that replaces all but the last of these pieces, and leads into it."""
        start, length, replaced = index * self.step, self.seam_steps * self.step, pieces[-2]
        part, state = during(self.case, start, start + length), replaced.after.state
        assert state
        case = before.keeping_reserve(before.starting(part), ())
        case = before.budgets.beyond(replaced.after.budgets).imposed(case)
        stored = [state.stored[name] - store.energy_min for name, store in self.case.stores()]
        sequel = Sequel(
            np.vstack([piece.rows.tables["units"]["power"] for piece in pieces]),
            np.vstack([piece.rows.status() for piece in pieces]),
            np.array(stored) * 60 / self.case.period_minutes,
        )
        kept = [slice(first, first + self.step) for first in range(0, length, self.step)]
        return Window(start, kept, part, [case], before, False, sequel=sequel)
