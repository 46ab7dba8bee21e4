"""The budget that every solver takes, and the outcome that it returns."""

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
    # Callbacks: `progress` gets the best cost and bound, and `announce` each method as it starts.
    progress: Callable[[float, float], None] = ignore
    announce: Callable[[str], None] = ignore
    # The extra seconds allowed to a search that has no schedule at the deadline.
    overtime: float = 0.0
    # How many threads may work at once.
    threads: int = 1
    # Gets the bound of a MILP while HiGHS is still solving it.
    on_bound: Callable[[float], None] = ignore

    def remaining(self) -> float:
        return 0.0 if self.stop.is_set() else max(self.deadline - time.monotonic(), 0.0)

    def spent(self) -> bool:
        return self.stop.is_set() or time.monotonic() >= self.deadline

    def share(self, fraction: float) -> "Budget":
        """Return a budget for a subproblem, with this fraction of the time and no callbacks."""
        deadline = time.monotonic() + fraction * self.remaining()
        return Budget(self.gap, deadline, self.stop, threads=self.threads)

    def for_relaxation(self, fraction: float) -> "Budget":
        """Return a share for a relaxation of the whole problem, whose bound counts as progress."""

        def on_bound(bound: float) -> None:
            self.progress(math.inf, bound)

        return replace(self.share(fraction), on_bound=on_bound)

    def fair_share(self, parts_left: int) -> "Budget":
        """Return a budget for the next of several subproblems: up to 3 times its even share."""
        return self.share(3 / (parts_left + 2))

    def turn(self, fraction: float) -> "Budget":
        """Return a budget for one of several methods that work on the whole problem."""
        return replace(self, deadline=time.monotonic() + fraction * self.remaining(), overtime=0.0)

    def afterwards(self) -> "Budget":
        """Return a budget for post-solve work: at most 15 s, and a little even past the limit."""
        seconds = min(max(self.remaining(), 0.3 if self.stop.is_set() else 0.7), 15.0)
        stop = threading.Event() if self.stop.is_set() else self.stop
        return Budget(self.gap, time.monotonic() + seconds, stop, threads=self.threads)

    def with_overtime(self) -> "Budget":
        return replace(self, deadline=self.deadline + self.overtime, overtime=0.0)

    def after(self, known: "Outcome") -> "Budget":
        """Return a budget that never reports a worse cost or bound than the `known` ones."""

        def progress(cost: float, bound: float) -> None:
            self.progress(min(cost, known.cost), max(bound, known.bound))

        return replace(self, progress=progress)


@dataclass(frozen=True, eq=False, repr=False)
class DeadEnd:
    """A period that cannot be met from the outputs of the one before."""

    period: int
    previous: Floats | None


class Multipliers(NamedTuple):
    """The multipliers of the balances, by period and island, and of the listed line limits."""

    balances: Floats
    limits: Indices
    lines: Floats
    # Those of the reserve requirements, by period and product, if they are known.
    products: Floats | None = None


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
    # Set only if they prove the dispatch optimal, in which case they are its prices.
    multipliers: Multipliers | None = None

    @property
    def infeasible(self) -> bool:
        return self.power is None and self.bound == math.inf

    @property
    def contradicted(self) -> bool:
        """Whether the dispatch in hand shows the bound to be false."""
        return self.power is not None and self.bound > self.cost + 1e-7 * abs(self.cost) + 1e-9

    def with_best_bound(self, bounds: Iterable[float]) -> "Outcome":
        """Return this dispatch with the highest of the bounds that it does not contradict."""
        credible = (bound for bound in bounds if not replace(self, bound=bound).contradicted)
        return replace(self, bound=max(credible, default=-math.inf))

    def merged(self, other: "Outcome") -> "Outcome":
        """Return the cheaper dispatch, with the higher bound that it does not contradict."""
        best = other if other.cost < self.cost else self
        return best.with_best_bound([self.bound, other.bound])

    def settled(self, gap: float) -> bool:
        if self.power is None:
            return self.infeasible
        return self.cost - self.bound <= gap * abs(self.cost) and not self.contradicted


def follow_until(steps: Iterable[None], outcome: Callable[[], Outcome], budget: Budget) -> None:
    """Run a search until it reaches its time limit or its gap. It yields wherever it may stop."""
    for _ in steps:
        reached = outcome()
        budget.progress(reached.cost, reached.bound)
        # Aim just inside the gap, since the verifier sums the costs in a different order.
        if budget.spent() or reached.settled(0.999 * budget.gap):
            return
