"""Each unit's cheapest pattern of on and off within its minimum up and down times."""

import numpy as np

from edcli.problem.arrays import Floats, Indices, Mask
from edcli.problem.commitment import Commitment

# The cost of a period in a state that is not allowed.
_FORBIDDEN = 1e9
_OFF, _ON = 0, 1


def cheapest_runs(rules: Commitment, costs: Floats, may_run: Mask, may_rest: Mask) -> Mask:
    """Return the cheapest statuses, by dynamic programming. `costs` are those of being on.

    The masks must already include what each unit's initial status requires.
    """
    length, size = costs.shape
    # A last run may be cut short by the horizon, so periods are added that cost nothing.
    shortest = np.array([rules.min_down, rules.min_up])
    padded = length + int(shortest.max())
    totals = np.zeros((padded + 1, 2, size))
    totals[1 : length + 1, _OFF] = np.where(may_rest, 0, _FORBIDDEN)
    totals[1 : length + 1, _ON] = np.where(may_run, costs, _FORBIDDEN)
    totals = totals.cumsum(axis=0)
    # At time t, best + totals[t] is the least cost of t periods after which a state may end.
    best = np.where([rules.initial > 0, rules.initial < 0], np.inf, 0.0)
    advantage = totals - totals[:, ::-1]
    # The cost of switching at each time, out of each state. Earlier rows stand for negative times.
    now = padded - length
    leaving = np.full((now + padded + 1, 2, size), np.inf)
    began = np.zeros((padded + 1, 2, size), dtype=np.int32)
    other = np.array([[_ON], [_OFF]])
    source = np.ravel_multi_index((now - shortest, other, np.arange(size)), leaving.shape)
    flat = leaving.ravel()
    for t in range(1, padded + 1):
        leaving[now + t - 1] = best + advantage[t - 1]
        switched = flat.take(source + t * 2 * size)
        # 0 stands for a state that has held since before the first period.
        began[t] = np.where(switched < best, t + 1 - shortest, began[t - 1])
        best = np.minimum(best, switched)
    return _traced(began, (best + totals[-1]).argmin(axis=0))[:length]


def _traced(began: Indices, state: Indices) -> Mask:
    """Trace each unit's statuses back from its last one. `began` counts the periods from 1."""
    size = began.shape[2]
    switches = np.zeros((len(began), size), dtype=bool)
    units, time, state = np.arange(size), np.full(size, len(began) - 1), state.copy()
    while len(units):
        time = began[time, state[units], units] - 1
        units, time = units[time >= 0], time[time >= 0]
        switches[time, units] = True
        state[units] ^= 1
    pattern: Mask = np.logical_xor.accumulate(switches, axis=0) ^ (state == _ON)
    return pattern
