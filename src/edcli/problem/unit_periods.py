"""Each unit's sub-functions in each period, where profiles or commitment make them differ."""

import numpy as np

from edcli.problem.statement import Problem
from edcli.problem.status import Limits
from edcli.problem.units import LINEAR, SubFunctions, idle


def by_unit_period(problem: Problem, reach: float) -> tuple[SubFunctions, Limits]:
    """Return the unit-periods' sub-functions and limits. An infeasible one has no sub-function."""
    profiles, commitment, ramps = problem.profiles, problem.commitment, problem.ramps
    assert profiles
    length, size = shape = profiles.out.shape
    unlimited = np.full(size, np.inf)
    may_run, may_rest = ~profiles.out, profiles.out
    if commitment:
        may_run = may_run & ~commitment.must_rest
        may_rest = np.where(commitment.committed, ~commitment.must_run, may_rest)
    # The previous output limits a unit only for as long as it is certain to stay on.
    stays_on = np.vstack([np.ones(size, dtype=bool), np.logical_and.accumulate(~may_rest)[:-1]])
    floor, ceiling = map(np.array, zip(*map(ramps.window, range(length)), strict=True))
    floor = np.maximum(np.where(stays_on, floor, -np.inf), profiles.floor)
    ceiling = np.minimum(np.where(stays_on, ceiling, np.inf), profiles.ceiling)
    if commitment:
        starts = np.vstack([commitment.initial < 0, ~may_run[:-1]])
        ends = np.vstack([~may_run[1:], np.zeros(size, dtype=bool)])
        for surely, limit in ((starts, commitment.start_limit), (ends, commitment.stop_limit)):
            ceiling = np.minimum(ceiling, np.where(surely, limit, np.inf))
    may_run = may_run & (floor <= ceiling + reach)
    running = problem.functions.repeated(length).within(floor.ravel(), ceiling.ravel(), reach)
    running = running.take(may_run.ravel()[running.unit].nonzero()[0])
    running.table[LINEAR] += profiles.prices.ravel()[running.unit]
    may_run = running.counts.reshape(shape) > 0
    unit_periods = running.join(idle((may_rest & ~may_run).ravel()))
    # A unit-period that cannot run gets limits of 0. If it cannot be off either, they are unused.
    whole = running.join(idle(~may_run.ravel()))
    limits = Limits(
        may_run,
        may_rest,
        whole.floor.reshape(shape),
        whole.ceiling.reshape(shape),
        np.where(may_run, np.minimum(profiles.limit, problem.reserve.p_max), 0.0),
        np.sign(commitment.initial) if commitment else np.zeros(size),
        commitment.start_limit if commitment else unlimited,
        commitment.stop_limit if commitment else unlimited,
        commitment.min_up == 1 if commitment else np.ones(size, dtype=bool),
        ramps.up,
        ramps.down,
        ramps.first_floor,
        ramps.first_ceiling,
    )
    return unit_periods, limits
