"""Each unit's cheapest pattern of on and off within its minimum up and down times."""

import numpy as np

from edcli.problem.arrays import Floats, Indices, Mask
from edcli.problem.commitment import Commitment

# The cost of a period in a state that is not allowed.
_FORBIDDEN = 1e9
_OFF, _ON = 0, 1


def cheapest_runs(rules: Commitment, costs: Floats, may_run: Mask, may_rest: Mask) -> Mask:
    """By dynamic programming, for all units at once. `costs` are those of being on.

    The masks must hold what the state before the first period requires.
    """
    length, size = costs.shape
    # A last run may be cut short by the horizon, so periods are added that cost nothing.
    shortest = np.array([rules.min_down, rules.min_up])
    padded = length + int(shortest.max())
    totals = np.zeros((padded + 1, 2, size))
    totals[1 : length + 1, _OFF] = np.where(may_rest, 0, _FORBIDDEN)
    totals[1 : length + 1, _ON] = np.where(may_run, costs, _FORBIDDEN)
    totals = totals.cumsum(axis=0)
    # best[t, state] + totals[t, state] is the least cost of t periods that may end that state then.
    best = np.where([rules.initial > 0, rules.initial < 0], np.inf, 0.0)
    advantage = totals - totals[:, ::-1]
    # The cost of switching at each time, out of each state. Earlier rows stand for negative times.
    leaving = np.full((padded - length + padded + 1, 2, size), np.inf)
    now = padded - length
    began = np.zeros((padded + 1, 2, size), dtype=np.int32)
    source = np.ravel_multi_index(
        (now - shortest, np.array([[_ON], [_OFF]]), np.arange(size)), leaving.shape
    )
    flat = leaving.ravel()
    for t in range(1, padded + 1):
        leaving[now + t - 1] = best + advantage[t - 1]
        switched = flat.take(source + t * 2 * size)
        # 0 stands for a state that has held since before the first period.
        began[t] = np.where(switched < best, t + 1 - shortest, began[t - 1])
        best = np.minimum(best, switched)
    return _traced(began, (best + totals[-1]).argmin(axis=0))[:length]


def _traced(began: Indices, state: Indices) -> Mask:
    """Go back from each unit's last state. `began` counts the periods from 1."""
    size = began.shape[2]
    turns = np.zeros((len(began), size), dtype=bool)
    units, time, state = np.arange(size), np.full(size, len(began) - 1), state.copy()
    while len(units):
        time = began[time, state[units], units] - 1
        units, time = units[time >= 0], time[time >= 0]
        turns[time, units] = True
        state[units] ^= 1
    pattern: Mask = np.logical_xor.accumulate(turns, axis=0) ^ (state == _ON)
    return pattern
