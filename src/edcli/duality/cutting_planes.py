"""Kelley's method for many units under few rows. Each column is a whole dispatch."""

import math

import numpy as np

from edcli.duality.master import LEAN, Dual, Response, respond
from edcli.duality.mixing import Mixing
from edcli.duality.regions import Region
from edcli.duality.separable import Separable
from edcli.solvers.interface import Budget

_MANY_GROUPS, _FEW_ROWS, _MOST_ROUNDS = 500, 6, 400
_ACCURACY = 1e-13


def suits(model: Separable) -> bool:
    return (
        model.size > _MANY_GROUPS and len(model.need) <= _FEW_ROWS and model.programme.periods == 1
    )


def by_cutting_planes(region: Region, start: Dual, budget: Budget) -> tuple[Response, float]:
    """With the most that any bound could be. Of the best prices it takes the nearest to `start`."""
    model, mixing, ceiling = region.model, Mixing(region.model), math.inf
    mixing.begin(np.zeros(0), np.ones(1), start.rows, start.anchor)
    mixing.add_slacks(
        model.balances, 0.0 * model.balances + 1, start.rows[model.balances], (-LEAN, LEAN)
    )
    best = latest = respond(region, start)
    groups = np.arange(model.size)
    for _ in range(_MOST_ROUNDS):
        cell, side = (latest.values == latest.least[region.group]).T.nonzero()
        first = region.group[cell].searchsorted(groups)
        features = model.features(region.segment[cell[first]], latest.power[side, cell][first])
        mixing.add(groups[:1], 0 * groups, groups, features * model.copies[:, None])
        if not (mixed := mixing.solve(budget)):
            break
        before, latest = latest, respond(region, Dual(mixed.rows, mixed.counts, mixed.anchor))
        best = max(best, latest, key=lambda response: response.dual.bound)
        ceiling = mixed.cost if mixed.is_feasible else ceiling
        is_stuck = np.array_equal(before.dual.rows, latest.dual.rows) and not mixed.gained_planes
        is_known = is_stuck or mixed.cost - best.dual.bound <= _ACCURACY * abs(mixed.cost)
        if is_known and (mixed.is_feasible or not mixing.stiffen()):
            break
    return best, ceiling
