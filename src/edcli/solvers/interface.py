"""What every solver takes and gives."""

import math
import threading
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from edcli.problem.arrays import Floats, Indices, Mask


def ignore(*_: object) -> None:
    pass


@dataclass(frozen=True, eq=False, repr=False)
class Budget:
    """When to stop: at a relative gap, at a `time.monotonic` deadline, or on request."""

    gap: float
    deadline: float
    stop: threading.Event = field(default_factory=threading.Event)
    # These hear of the best cost and bound so far, and of each method as it starts.
    progress: Callable[[float, float], None] = ignore
    announce: Callable[[str], None] = ignore
    # A search that has no schedule at the deadline may go on for so many seconds more.
    overtime: float = 0.0

    def remaining(self) -> float:
        return 0.0 if self.stop.is_set() else max(self.deadline - time.monotonic(), 0.0)

    def spent(self) -> bool:
        return self.stop.is_set() or time.monotonic() >= self.deadline

    def share(self, fraction: float) -> "Budget":
        """A budget for a subproblem, whose progress is not the whole problem's."""
        return Budget(self.gap, time.monotonic() + fraction * self.remaining(), self.stop)

    def fair_share(self, parts_left: int) -> "Budget":
        """A budget for the next of several subproblems: up to three times its even share."""
        return self.share(3 / (parts_left + 2))

    def turn(self, fraction: float) -> "Budget":
        """A budget for one of several methods that work on the whole problem."""
        return replace(self, deadline=time.monotonic() + fraction * self.remaining(), overtime=0.0)

    def afterwards(self) -> "Budget":
        """A budget for work after the solve. It may pass the limit a little, or stop well short."""
        seconds = min(max(self.remaining(), 0.3 if self.stop.is_set() else 0.7), 15.0)
        stop = threading.Event() if self.stop.is_set() else self.stop
        return Budget(self.gap, time.monotonic() + seconds, stop)

    def with_overtime(self) -> "Budget":
        return replace(self, deadline=self.deadline + self.overtime, overtime=0.0)

    def after(self, known: "Outcome") -> "Budget":
        """For a method that starts afresh: its progress is never reported as worse than this."""

        def progress(cost: float, bound: float) -> None:
            self.progress(min(cost, known.cost), max(bound, known.bound))

        return replace(self, progress=progress)


@dataclass(frozen=True, eq=False, repr=False)
class DeadEnd:
    """A period that cannot be met from the outputs of the one before."""

    period: int
    previous: Floats | None


class Multipliers(NamedTuple):
    """By period and island those of the balances, and those of some line limits."""

    balances: Floats
    limits: Indices
    lines: Floats


@dataclass(frozen=True, eq=False, repr=False)
class Outcome:
    """The best dispatch found, a row per period, and a lower bound on the sum of their costs.

    An infinite bound is a proof that no dispatch exists.
    """

    power: Floats | None = None
    cost: float = math.inf
    bound: float = -math.inf
    message: str | None = None
    dead_end: DeadEnd | None = None
    # Which units run, in a problem with commitment. The cost includes their starts and stops.
    on: Mask | None = None
    # Given where they prove the dispatch optimal, so that they are its prices.
    multipliers: Multipliers | None = None

    @property
    def infeasible(self) -> bool:
        return self.power is None and self.bound == math.inf

    @property
    def contradicted(self) -> bool:
        """Whether the dispatch in hand shows the bound to be false."""
        return self.power is not None and self.bound > self.cost + 1e-7 * abs(self.cost) + 1e-9

    def merged(self, other: "Outcome") -> "Outcome":
        """The better dispatch, and the better of the bounds that it does not contradict."""
        best = other if other.cost < self.cost else self
        bounds = (each.bound for each in (self, other))
        credible = (bound for bound in bounds if not replace(best, bound=bound).contradicted)
        return replace(best, bound=max(credible, default=-math.inf))

    def settled(self, gap: float) -> bool:
        if self.power is None:
            return self.infeasible
        return self.cost - self.bound <= gap * abs(self.cost) and not self.contradicted


def follow_until(steps: Iterable[None], outcome: Callable[[], Outcome], budget: Budget) -> None:
    """Run a search that pauses wherever it may be stopped, until its time or its gap is reached."""
    for _ in steps:
        reached = outcome()
        budget.progress(reached.cost, reached.bound)
        # Short of the full gap, since the verifier adds the costs up in its own order.
        if budget.spent() or reached.settled(0.999 * budget.gap):
            return
