"""Bound the Lagrangian of a unit that always runs, by dynamic programming over output cells.

A path may join two cells if any of their outputs are within a ramp. Cells on no path that could
beat the known schedule are dropped, and the others divided.
"""

import math
from itertools import pairwise

import numpy as np

from edcli.case.units import Unit
from edcli.lagrangian.regions import Priced, Region
from edcli.pricing.hull.paths import window_minima
from edcli.problem.arrays import Floats
from edcli.solvers.interface import Budget

# The limits on cells are for one period, and for all together.
_MOST_ROUNDS, _MOST_CELLS, _MOST_IN_ALL = 16, 1500, 100_000
_TOLERANCE = 1e-9


def ramped_bound(
    unit: Unit, region: Region, weights: Floats, known: float, slight: float, budget: Budget
) -> float:
    """Raise the bound to within `slight` of the `known` value. `region` has only this unit."""
    up, down = (math.inf if x is None else x + _TOLERANCE for x in (unit.ramp_up, unit.ramp_down))
    bound = -math.inf
    for _ in range(_MOST_ROUNDS):
        if len(region.lower) > _MOST_IN_ALL:
            break
        region = region.quartered()
        priced = Priced(region, weights)
        costs = priced.at(priced.minimisers()).min(axis=0)
        edges = [0, *np.flatnonzero(np.diff(region.group)) + 1, len(costs)]
        periods = [slice(*ends) for ends in pairwise(edges)]
        before = _sweep(region, costs, periods, up, down)
        through = before + _sweep(region, costs, periods[::-1], down, up) - costs
        bound = max(bound, min(float(through.min()), known))
        if bound >= known - slight or np.diff(edges).max() > _MOST_CELLS or budget.spent():
            break
        kept = through < known
        if len(np.unique(region.group[kept])) < len(periods):
            break
        region = region.take(kept)
    return bound


def _sweep(region: Region, costs: Floats, periods: list[slice], up: float, down: float) -> Floats:
    """Return the least cost of a path up to each cell."""
    total = costs.copy()
    for earlier, now in pairwise(periods):
        first = np.maximum.accumulate(region.upper[earlier]).searchsorted(region.lower[now] - up)
        last = region.lower[earlier].searchsorted(region.upper[now] + down, "right")
        least = window_minima(np.append(total[earlier], np.inf), np.column_stack([first, last]))
        total[now] += np.where(first < last, least, np.inf)
    return total
