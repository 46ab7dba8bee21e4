"""Each unit's sub-functions in each period, where profiles or commitment make them differ."""

import numpy as np

from edcli.problem.arrays import Floats
from edcli.problem.commitment import Commitment
from edcli.problem.profiles import Profiles
from edcli.problem.ramps import Ramps
from edcli.problem.status import Limits
from edcli.problem.units import LINEAR, SubFunctions, idle


def by_unit_period(
    functions: SubFunctions,
    profiles: Profiles,
    commitment: Commitment | None,
    ramps: Ramps,
    p_max: Floats,
    reach: float,
) -> tuple[SubFunctions, Limits]:
    """A slot that may run has its sub-functions when on. One that can do nothing has none."""
    length, size = shape = profiles.out.shape
    unlimited = np.full(size, np.inf)
    may_run, may_rest = ~profiles.out, profiles.out
    if commitment:
        may_run = may_run & ~commitment.must_rest
        may_rest = np.where(commitment.committed, ~commitment.must_run, may_rest)
    # The previous output limits a unit only for as long as it surely runs.
    tied = np.vstack([np.ones(size, dtype=bool), np.logical_and.accumulate(~may_rest)[:-1]])
    floor, ceiling = map(np.array, zip(*map(ramps.window, range(length)), strict=True))
    floor = np.maximum(np.where(tied, floor, -np.inf), profiles.floor)
    ceiling = np.minimum(np.where(tied, ceiling, np.inf), profiles.ceiling)
    if commitment:
        starts = np.vstack([commitment.initial < 0, ~may_run[:-1]])
        ends = np.vstack([~may_run[1:], np.zeros(size, dtype=bool)])
        for surely, limit in ((starts, commitment.start_limit), (ends, commitment.stop_limit)):
            ceiling = np.minimum(ceiling, np.where(surely, limit, np.inf))
    may_run = may_run & (floor <= ceiling + reach)
    running = functions.repeated(length).within(floor.ravel(), ceiling.ravel(), reach)
    running = running.take(may_run.ravel()[running.unit].nonzero()[0])
    running.table[LINEAR] += profiles.prices.ravel()[running.unit]
    may_run = running.counts.reshape(shape) > 0
    unit_periods = running.join(idle((may_rest & ~may_run).ravel()))
    # The figures of a slot that can do nothing are never used.
    whole = running.join(idle(~may_run.ravel()))
    limits = Limits(
        may_run,
        may_rest,
        whole.floor.reshape(shape),
        whole.ceiling.reshape(shape),
        np.where(may_run, np.minimum(profiles.limit, p_max), 0.0),
        np.sign(commitment.initial) if commitment else np.zeros(size),
        commitment.start_limit if commitment else unlimited,
        commitment.stop_limit if commitment else unlimited,
        commitment.min_up == 1 if commitment else np.ones(size, dtype=bool),
        ramps.up,
        ramps.first_ceiling,
    )
    return unit_periods, limits
