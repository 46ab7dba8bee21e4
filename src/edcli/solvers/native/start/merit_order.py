"""A bound that needs no solver: each period's merit order, on the convex envelopes of the costs."""

import numpy as np

from edcli.problem.statement import Problem
from edcli.problem.units import AMPLITUDE, FREQUENCY, LINEAR, idle
from edcli.solvers.native.milp.estimate import convex_envelope, subdivided
from edcli.solvers.native.pieces import Pieces

# The error allowed to the tangents, in normalised money, and the most parts per piece.
_ERROR, _MOST_PARTS = 5.0, 2
# Only a mismatch of more normalised MW than this proves infeasibility.
_LOOSENESS = 1e-6


def merit_order_bound(problem: Problem) -> float:
    """Return a lower bound from the system balance alone, without valve points or start costs."""
    unit_periods, balance, (length, size) = problem.unit_periods, problem.balance, problem.shape
    if problem.limits:
        unit_periods = idle(problem.limits.may_switch.ravel()).join(unit_periods)
    pieces = Pieces(unit_periods.unit, unit_periods.table.copy(), unit_periods.size)
    pieces.table[[AMPLITUDE, FREQUENCY]] = 0
    hull = convex_envelope(subdivided(pieces, _ERROR, _MOST_PARTS))
    supplies = np.tile(balance.supplies * np.ones(size), length)
    prices = np.zeros(length)
    # With losses the balance is not linear, and only a price of 0 is sure to be valid.
    if not balance.loss:
        period, widths = hull.unit // size, hull.width * supplies[hull.unit].clip(0)
        order = np.lexsort((hull.table[LINEAR], period))
        supplied, first = widths[order].cumsum(), period.searchsorted(np.arange(length + 1))
        wanted = balance.demands - (hull.floor * supplies).reshape(length, size).sum(axis=1)
        marginal = supplied.searchsorted(np.append(0, supplied)[first[:-1]] + wanted)
        prices = hull.table[LINEAR, order[np.clip(marginal, first[:-1], first[1:] - 1)]]
    paid = (prices.repeat(size) * supplies)[hull.unit]
    net = np.minimum(*(hull.cost(power) - paid * power for power in (hull.lower, hull.upper)))
    terms = np.append(hull.least(net), prices * balance.demands)
    return float(terms.sum() - 1e-11 * np.abs(terms).sum())


def is_out_of_reach(problem: Problem) -> bool:
    """Say whether the sum of the units' limits shows that some period cannot be met."""
    limits, balance = problem.limits, problem.balance
    assert limits
    least = np.where(limits.may_rest, np.minimum(limits.floor, 0), limits.floor)
    most = np.where(limits.may_rest, np.maximum(limits.ceiling, 0), limits.ceiling)
    # A link that loses power supplies the least at its highest flow.
    least, most = np.sort([least * balance.supplies, most * balance.supplies], axis=0)
    with_reserve = np.maximum(most, limits.limit * (np.asarray(balance.supplies) > 0))
    supplied, with_reserve, must = (mw.sum(axis=1) for mw in (most, with_reserve, least))
    demands, needed = balance.demands, balance.demands + problem.reserve.required
    mismatch = np.max([demands - supplied, needed - with_reserve, must - demands])
    return bool(mismatch > _LOOSENESS and not balance.loss)
