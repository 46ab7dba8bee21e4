"""Find a region's best multipliers, by column generation over points on the cost curves."""

import math
from typing import NamedTuple

import numpy as np

from edcli.lagrangian.master import Dual, RestrictedMaster
from edcli.lagrangian.regions import Priced, Region
from edcli.lagrangian.separable import Separable
from edcli.problem.arrays import Floats, Indices
from edcli.solvers.interface import Budget

_MOST_ROUNDS = 200
_FIRST_POINTS, _POINTS_PER_GROUP = 120, 3
# Where the first points lie around a likely output, as shares of a typical output.
_NEARBY = np.array([0, -1e-4, 1e-4, -1e-2, 1e-2])
# A new point's reduced cost must be below 0 by this much.
_LEAST_GAIN = 2e-9


class Combination(NamedTuple):
    """The master's solution as weighted points. No Lagrangian bound is above its cost."""

    cost: float
    cell: Indices
    power: Floats
    weight: Floats
    variables: Floats
    is_feasible: bool


class Response(NamedTuple):
    dual: Dual
    priced: Priced
    # Two candidate outputs for each cell, and the Lagrangian there, with the counts' terms.
    power: Floats
    values: Floats
    # The Lagrangian's minimum for each group, and for all the terms outside the groups.
    least: Floats
    rest: float


def respond(region: Region, dual: Dual) -> Response:
    """Minimise the Lagrangian at these multipliers, which gives their bound."""
    model, counts = region.model, np.maximum(dual.counts, 0)
    rows = np.where(model.is_equation, dual.rows, np.maximum(dual.rows, 0))
    rest, weights = model.priced(rows, dual.anchor)
    priced = Priced(region, weights)
    power = priced.minimisers()
    values = priced.at(power) - region.counted @ counts
    least = np.minimum.reduceat(values.min(axis=0), region.starts[:-1])
    bound = float(least @ model.copies + counts @ region.least) + rest
    return Response(Dual(rows, counts, dual.anchor, bound), priced, power, values, least, rest)


class DualSolver:
    def __init__(self, model: Separable, zoom: float = 1.0) -> None:
        """With a `zoom`, the multipliers are that much more exact, and slower to find."""
        self.model, self.master = model, RestrictedMaster(model, zoom)
        self.least_gain = _LEAST_GAIN / zoom

    def maximise(
        self,
        region: Region,
        start: Dual,
        budget: Budget,
        target: float = math.inf,
        precision: float = 0.0,
        nearest: Indices | None = None,
    ) -> tuple[Response, Combination | None]:
        """Raise the bound to `target`, or until it is known to `precision` of its shortfall.

        Of equally good multipliers for the rows `nearest`, it takes those nearest to `start`.
        """
        counts = np.pad(start.counts, (0, len(region.least) - len(start.counts)))
        best, master = respond(region, start._replace(counts=counts)), self.master
        if best.dual.bound >= target or budget.spent():
            return best, None
        master.begin(region.least, self.model.copies, start)
        if nearest is not None:
            master.prefer(nearest, start)
        cells, powers, combination = np.zeros(0, dtype=np.intp), np.zeros(0), None
        cell, power = self._first_points(region, best)
        for _ in range(_MOST_ROUNDS):
            if len(cell):
                group = region.group[cell]
                features = self.model.features(region.segment[cell], power)
                master.add(group, np.arange(len(cell)), group, features, region.counted[cell])
                cells, powers = np.append(cells, cell), np.append(powers, power)
            if not (solution := master.solve(budget)):
                break
            used = (solution.weights > 1e-10).nonzero()[0]
            points = cells[used], powers[used], solution.weights[used]
            combination = Combination(
                solution.cost, *points, solution.variables, solution.is_feasible
            )
            latest = respond(region, solution.dual)
            if latest.dual.bound >= best.dual.bound - 1e-15 * abs(best.dual.bound):
                best = latest
            if best.dual.bound >= target:
                break
            cell, power = self._better_points(region, latest, solution.block_prices, combination)
            is_new = ~np.isin(cell + 1j * power, cells + 1j * powers)
            cell, power, left = cell[is_new], power[is_new], solution.cost - best.dual.bound
            is_near = precision and left <= precision * (target - solution.cost)
            is_known = is_near or not (len(cell) or solution.gained_planes)
            if is_known and (solution.is_feasible or not master.raise_penalty()):
                break
        return best, combination

    def _first_points(self, region: Region, response: Response) -> tuple[Indices, Floats]:
        """Choose each group's ends and best point, points near hints, and the cheapest others."""
        size = len(region.lower)
        power = np.vstack([response.power, region.lower, region.upper])
        values = response.priced.at(power) - region.counted @ response.dual.counts
        reduced = (values - response.least[region.group]).ravel()
        reduced[np.append(2 * size + region.starts[:-1], 3 * size + region.starts[1:] - 1)] = 0
        most = min(2 * (_FIRST_POINTS + _POINTS_PER_GROUP * self.model.size), len(reduced) - 1)
        chosen = np.flatnonzero(reduced <= max(np.partition(reduced, most)[most], self.least_gain))
        near = _near_hints(region, response.priced)
        return _distinct(np.append(chosen % size, near[0]), np.append(power.flat[chosen], near[1]))

    def _better_points(
        self, region: Region, response: Response, prices: Floats, combination: Combination
    ) -> tuple[Indices, Floats]:
        """Choose the points that would lower the cost, and some around the combination's means."""
        gains = prices[region.group] - response.values
        is_near_best = gains >= 0.5 * (prices - response.least)[region.group]
        is_gain = gains > self.least_gain * (1 + np.abs(prices[region.group]) * 1e-3)
        side, cell = (is_gain & is_near_best).nonzero()
        power, mean = response.power[side, cell], mean_outputs(region, combination)[cell]
        is_inside = (region.lower[cell] < power) & (power < region.upper[cell]) & ~np.isnan(mean)
        own, mean, away = cell[is_inside], mean[is_inside], (power - mean)[is_inside]
        near = (mean + np.outer([-0.1, 0.1], away)).clip(region.lower[own], region.upper[own])
        return _distinct(np.concatenate([cell, own, own]), np.append(power, near))


def _near_hints(region: Region, priced: Priced) -> tuple[Indices, Floats]:
    """Return points around the hints that lie inside cells where the Lagrangian may be convex."""
    a, *_, growth, _ = priced.terms
    is_inside = (region.lower < region.hint) & (region.hint < region.upper)
    cell = np.flatnonzero(is_inside & ((a > 0) | (growth > 0)))
    near = region.hint[cell] + region.model.power * _NEARBY[:, None]
    return np.tile(cell, len(_NEARBY)), near.clip(region.lower[cell], region.upper[cell]).ravel()


def mean_outputs(region: Region, combination: Combination) -> Floats:
    """Return the combination's mean output in each cell, or NaN in a cell that it does not use."""
    cell, weight, size = combination.cell, combination.weight, len(region.lower)
    total = np.bincount(cell, weight, size)
    return np.bincount(cell, weight * combination.power, size) / np.where(total, total, np.nan)


def _distinct(cell: Indices, power: Floats) -> tuple[Indices, Floats]:
    points = np.unique(cell + 1j * power)
    return points.real.astype(np.intp), points.imag
