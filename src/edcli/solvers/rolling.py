"""The rolling-horizon loop: solve one window after another, each from where the last one ended."""

import math
from collections.abc import Callable

import numpy as np

from edcli.problem.arrays import Floats
from edcli.solvers.interface import Budget, DeadEnd, Outcome

# Solves one window, given its index and the outputs before it. Returns the periods that are kept.
WindowSolver = Callable[[int, Floats | None, Budget], Outcome]


def roll(count: int, solve: WindowSolver, budget: Budget, done: list[Outcome]) -> Outcome:
    """Solve those of the `count` windows that `done` lacks, append them, and join them all."""
    for index in range(len(done), count):
        previous = last_outputs(done[-1]) if done else None
        outcome = solve(index, previous, budget.fair_share(count - index))
        if outcome.power is None and not outcome.infeasible and not budget.spent():
            outcome = solve(index, previous, budget.share(0.5))
        if outcome.power is None:
            dead_end = DeadEnd(index, previous) if outcome.infeasible else None
            return Outcome(message=outcome.message, dead_end=dead_end)
        done.append(outcome)
    return joined(done)


def joined(windows: list[Outcome]) -> Outcome:
    power = np.concatenate([each.power for each in windows if each.power is not None])
    return Outcome(power, math.fsum(each.cost for each in windows))


def last_outputs(outcome: Outcome) -> Floats:
    assert outcome.power is not None
    return np.asarray(outcome.power[-1])
