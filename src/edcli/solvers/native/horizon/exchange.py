"""Improve a schedule by trading output within pairs of units, over the whole day at once."""

import numpy as np

from edcli.problem.arrays import Floats
from edcli.problem.statement import Problem
from edcli.problem.units import FREQUENCY, ORIGIN

_EVEN_TRADES = 20
# One call handles at most this many pairs times periods.
_MOST_PAIR_PERIODS = 20_000


def exchange(problem: Problem, schedule: Floats, random: np.random.Generator) -> Floats:
    """Make the best trades within random pairs. With losses, they balance only to first order."""
    (length, size), slack = problem.shape, problem.tolerance
    count = min(size // 2, max(_MOST_PAIR_PERIODS // length, 1))
    first, second = random.permutation(size)[: 2 * count].reshape(2, count)
    delivery = np.maximum(problem.balance.delivery(schedule), 0.1)
    # A trade is the net MW that `first` takes over from `second`.
    moves = (_candidates(problem, schedule) - schedule) * delivery
    to_floor, to_ceiling = moves[:2]
    least = np.maximum(to_floor[:, first], -to_ceiling[:, second])
    most = np.minimum(to_ceiling[:, first], -to_floor[:, second])
    fractions = (np.arange(_EVEN_TRADES) + random.random())[:, None, None] / _EVEN_TRADES
    even = least + fractions * (most - least)
    trades = np.concatenate([0 * least[None], moves[..., first], -moves[..., second], even])
    outputs = np.repeat(schedule[None], len(trades), axis=0)
    outputs[..., first] += trades / delivery[:, first]
    outputs[..., second] -= trades / delivery[:, second]
    allowed, costs = map(np.array, zip(*map(problem.snap, outputs), strict=True))
    costs[np.abs(allowed - outputs) > slack / size] = np.inf
    costs = costs[..., first] + costs[..., second]
    awards = problem.reserve.awards(allowed)
    awards = awards[..., first] + awards[..., second]
    spare = np.maximum(problem.reserve.spare(schedule), 0)
    spare = np.where(problem.reserve.required > 0, spare, np.inf)
    costs[awards[0] - awards > spare[:, None] / count] = np.inf
    cheapest, parents = costs[:, 0], []
    for index in range(1, length):
        reachable = np.ones((len(trades), len(trades), count), dtype=bool)
        for units in (first, second):
            change = allowed[:, index, units][:, None] - allowed[:, index - 1, units]
            reachable &= change <= problem.ramps.up[units] + slack
            reachable &= change >= -problem.ramps.down[units] - slack
        ways = np.where(reachable, cheapest, np.inf)
        parents.append(ways.argmin(axis=1))
        cheapest = costs[:, index] + ways.min(axis=1)
    path = [cheapest.argmin(axis=0)]
    for parent in reversed(parents):
        path.append(parent[path[-1], np.arange(count)])
    traded = schedule.copy()
    for units in (first, second):
        traded[:, units] = allowed[np.array(path[::-1]), np.arange(length)[:, None], units]
    return traded


def _candidates(problem: Problem, schedule: Floats) -> Floats:
    """Return outputs worth trying: the two limits first, then nearby edges and valve points."""
    functions, power = problem.unit_periods, schedule.ravel()
    curve = functions.take(functions.locate(power)[0])
    outputs = [functions.floor, functions.ceiling, curve.lower, curve.upper]
    if functions.rippled:
        spacing = np.pi / np.maximum(curve.table[FREQUENCY], 1e-9)
        nearest = np.rint((power - curve.table[ORIGIN]) / spacing)
        outputs += [curve.table[ORIGIN] + (nearest + step) * spacing for step in range(-2, 3)]
    # Taking the output of the period before or after shifts a ramp in time.
    outputs += [np.roll(schedule, shift, axis=0).ravel() for shift in (1, -1)]
    return np.clip(outputs, functions.floor, functions.ceiling).reshape(-1, *problem.shape)
