"""Rule out buying from one unlimited unit only to sell to another at no profit.

The balance cannot bound an import and an export that are both unlimited, since each can offset
the other. But if the import is never cheaper, cutting both back keeps a schedule feasible and no
more expensive. So in some optimal schedule they are never both far from 0.
"""

import numpy as np

from edcli.problem.arrays import Floats, Indices, Mask
from edcli.problem.constraint import Ranges
from edcli.problem.energy import EnergyLimits
from edcli.problem.statement import Problem
from edcli.problem.units import AMPLITUDE, EXPONENTIAL, FREQUENCY, QUADRATIC, SubFunctions

# That argument holds with these constraints, besides the balance, ramps and reserve.
_KEYS = "profiles", "commitment", "storage", "energy", "emissions", "products"
_MOST_TRADERS = 24
# The traders are the units whose range is at least this share of the widest.
_TRADER_SHARE = 0.01


def without_futile_trades(problem: Problem, reach: Ranges) -> Ranges:
    """Tighten `reach`, widest units first, so that it still contains an optimal schedule."""
    if not problem.has_only(*_KEYS):
        return reach
    sizes = reach.size[: problem.fleet_size] * _is_lossless(problem)[: problem.fleet_size]
    functions, widest = problem.functions, float(sizes.max())
    while widest > 0 and (sizes >= widest * _TRADER_SHARE).sum() <= _MOST_TRADERS:
        traders = np.flatnonzero(sizes >= widest * _TRADER_SHARE)
        tighter, level = reach, _level(problem, traders)
        # A rising cost may make a trade futile only beyond some size.
        is_curved = functions.table[QUADRATIC, np.isin(functions.unit, traders)].any()
        for size in (0.0, *(widest / 8.0 ** np.arange(1, 13) if is_curved else ())):
            tighter = _cut_back(problem, tighter, traders, level + size)
        if _leaves_ramps_and_energy_alone(problem, tighter, traders):
            reach = tighter
        # Limits of 999999 and of 1e9 may stand side by side.
        widest = float(sizes.max(where=sizes < widest * _TRADER_SHARE, initial=0))
    return reach


def _is_lossless(problem: Problem) -> Mask:
    loss = problem.balance.loss
    if loss is None:
        return np.ones(problem.functions.size, dtype=bool)
    return np.asarray(~loss.matrix.any(axis=1) & (loss.linear == 0))


def _cut_back(problem: Problem, reach: Ranges, traders: Indices, level: float) -> Ranges:
    futile = _never_pays(problem, traders, level)
    floor, ceiling = reach.floor.copy(), reach.ceiling.copy()
    for position, unit in enumerate(traders):
        # While this unit is beyond the level, the partners it cannot profit from stay within it.
        others = Ranges(reach.floor.copy(), reach.ceiling.copy())
        buyers, sellers = traders[futile[position]], traders[futile[:, position]]
        others.floor[buyers] = np.maximum(reach.floor[buyers], -level)
        others.ceiling[sellers] = np.minimum(reach.ceiling[sellers], level)
        implied = problem.balance.implied(others, in_one_period=True)
        floor[unit] = min(implied.floor[unit], -level)
        ceiling[unit] = max(implied.ceiling[unit], level)
    return reach.cut(floor, ceiling)


def _level(problem: Problem, traders: Indices) -> float:
    """Return the MW to which any trader can be cut back, within its limits and with its reserve."""
    functions = problem.functions
    own = np.isin(functions.unit, traders)
    bounds = [functions.lower[own], -functions.upper[own]]
    if profiles := problem.profiles:
        owed = np.where(profiles.out, 0, [profiles.floor, -profiles.ceiling])
        bounds.append(owed[..., traders])
    if rules := problem.commitment:
        bounds += [-rules.start_limit[traders], -rules.stop_limit[traders]]
    return max(float(mw.max(initial=0)) for mw in bounds) + _most_reserve(problem)


def _most_reserve(problem: Problem) -> float:
    return problem.products.largest if problem.products else float(problem.reserve.required.max())


def _never_pays(problem: Problem, traders: Indices, level: float) -> Mask:
    """Return by seller and buyer whether trade beyond the level never saves cost or emission."""
    least, most = _slopes(problem.functions, traders, level)
    tariffs = problem.profiles.prices[:, traders] if problem.profiles else np.zeros((1, 1))
    futile = np.asarray(((least + tariffs)[:, :, None] >= (most + tariffs)[:, None]).all(axis=0))
    if problem.emission_cap:
        least, most = _slopes(problem.emission_cap.curves, traders, level)
        futile &= least[:, None] >= most
    if problem.network:
        bus = problem.network.injection[:, traders].argmax(axis=0)
        futile &= bus[:, None] == bus
    return futile & ~np.eye(len(traders), dtype=bool)


def _slopes(curves: SubFunctions, traders: Indices, level: float) -> tuple[Floats, Floats]:
    """Return each trader's least slope above `level`, and its greatest slope below -`level`."""
    table, levels = curves.table, np.full(len(curves), level)
    margin = np.where(table[EXPONENTIAL] != 0, np.inf, table[AMPLITUDE] * table[FREQUENCY])
    rising = np.minimum(curves.smooth_slope(levels), curves.smooth_slope(curves.upper)) - margin
    falling = np.maximum(curves.smooth_slope(-levels), curves.smooth_slope(curves.lower)) + margin
    least = curves.least(np.where(curves.upper > level, rising, np.inf))
    most = -curves.least(np.where(curves.lower < -level, -falling, np.inf))
    return least[traders], most[traders]


def _leaves_ramps_and_energy_alone(problem: Problem, reach: Ranges, traders: Indices) -> bool:
    """Whether all outputs within `reach` keep the traders' ramps and energy limits."""
    ramps, reserve = problem.ramps, _most_reserve(problem)
    below = reserve * bool(problem.products)
    is_free = np.minimum(ramps.up - reserve, ramps.down - below) >= reach.ceiling - reach.floor
    is_free &= ramps.first_floor <= reach.floor - below
    is_free &= ramps.first_ceiling >= reach.ceiling + reserve
    for each in problem.constraints:
        if isinstance(each, EnergyLimits):
            is_free &= (each.most >= problem.length * reach.ceiling) & np.isinf(each.least)
    return bool(is_free[traders].all())
