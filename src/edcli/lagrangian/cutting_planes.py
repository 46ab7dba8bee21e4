"""Kelley's method for many units under few rows. Each column is a whole dispatch."""

import math

import numpy as np

from edcli.lagrangian.generation import Response, respond
from edcli.lagrangian.master import Dual, RestrictedMaster
from edcli.lagrangian.regions import Region
from edcli.lagrangian.separable import Separable
from edcli.solvers.interface import Budget

_MANY_GROUPS, _FEW_ROWS, _MOST_ROUNDS = 500, 6, 400
_ACCURACY = 1e-13


def suits(model: Separable) -> bool:
    is_large = model.size > _MANY_GROUPS
    return is_large and len(model.need) <= _FEW_ROWS and model.programme.periods == 1


def by_cutting_planes(region: Region, start: Dual, budget: Budget) -> tuple[Response, float]:
    """Return the best response, and a ceiling on any bound. Of equal prices, prefer `start`."""
    model, master, ceiling = region.model, RestrictedMaster(region.model), math.inf
    master.begin(np.zeros(0), np.ones(1), start)
    master.prefer(model.balances, start)
    best = latest = respond(region, start)
    groups = np.arange(model.size)
    for _ in range(_MOST_ROUNDS):
        cell, side = (latest.values == latest.least[region.group]).T.nonzero()
        first = region.group[cell].searchsorted(groups)
        features = model.features(region.segment[cell[first]], latest.power[side, cell][first])
        master.add(groups[:1], 0 * groups, groups, features * model.copies[:, None])
        if not (solution := master.solve(budget)):
            break
        before, latest = latest, respond(region, solution.dual)
        best = max(best, latest, key=lambda response: response.dual.bound)
        ceiling = solution.cost if solution.is_feasible else ceiling
        is_stuck = np.array_equal(before.dual.rows, latest.dual.rows) and not solution.gained_planes
        is_known = is_stuck or solution.cost - best.dual.bound <= _ACCURACY * abs(solution.cost)
        if is_known and (solution.is_feasible or not master.raise_penalty()):
            break
    return best, ceiling
