"""The best multipliers of a region, by column generation over points on the curves."""

import math
from typing import NamedTuple

import numpy as np

from edcli.lagrangian.master import RestrictedMaster
from edcli.lagrangian.regions import Priced, Region
from edcli.lagrangian.separable import Separable
from edcli.problem.arrays import Floats, Indices
from edcli.solvers.interface import Budget

_MOST_ROUNDS = 200
_FIRST_POINTS, _POINTS_PER_GROUP = 120, 3
# Around a likely output, as shares of a typical one.
_NEARBY = np.array([0, -1e-4, 1e-4, -1e-2, 1e-2])
# A point must gain this much.
_SLIGHT = 2e-9
# So much of a typical output may be traded at the price that a row leans to.
LEAN = 1e-7


class Dual(NamedTuple):
    """Multipliers of the model's rows and of the region's counts, and their bound."""

    rows: Floats
    counts: Floats
    # By slot, where there are losses.
    anchor: Floats
    bound: float = -math.inf


class Combination(NamedTuple):
    """Points with weights that meet the rows. No bound of the region is above its cost."""

    cost: float
    cell: Indices
    power: Floats
    weight: Floats
    variables: Floats
    is_feasible: bool


class Response(NamedTuple):
    dual: Dual
    priced: Priced
    # Two outputs for each cell, and their priced costs with the counts'.
    power: Floats
    values: Floats
    # By group, and for all the terms in none.
    least: Floats
    rest: float


def respond(region: Region, dual: Dual) -> Response:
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
        self.model, self.slight, self.master = model, _SLIGHT / zoom, RestrictedMaster(model, zoom)

    def maximise(
        self,
        region: Region,
        start: Dual,
        budget: Budget,
        target: float = math.inf,
        precision: float = 0.0,
        leaning: Indices | None = None,
    ) -> tuple[Response, Combination | None]:
        """Ends at a bound of `target`, or once the best is known to `precision` of the way there.

        Of several best multipliers, those of the rows `leaning` are the nearest to `start`.
        """
        counts = np.pad(start.counts, (0, len(region.least) - len(start.counts)))
        best, combination, master = (
            respond(region, start._replace(counts=counts)),
            None,
            self.master,
        )
        if best.dual.bound >= target or budget.spent():
            return best, None
        master.begin(region.least, self.model.copies, start.rows, start.anchor)
        if leaning is not None:
            master.add_slacks(leaning, 0.0 * leaning + 1, start.rows[leaning], (-LEAN, LEAN))
        cells, powers = np.zeros(0, dtype=np.intp), np.zeros(0)
        cell, power = self._first_points(region, best)
        for _ in range(_MOST_ROUNDS):
            if len(cell):
                group, features = (
                    region.group[cell],
                    self.model.features(region.segment[cell], power),
                )
                master.add(group, np.arange(len(cell)), group, features, region.counted[cell])
                cells, powers = np.append(cells, cell), np.append(powers, power)
            if not (solution := master.solve(budget)):
                break
            used = (solution.weights > 1e-10).nonzero()[0]
            points = cells[used], powers[used], solution.weights[used]
            combination = Combination(
                solution.cost, *points, solution.variables, solution.is_feasible
            )
            latest = respond(region, Dual(solution.rows, solution.counts, solution.anchor))
            if latest.dual.bound >= best.dual.bound - 1e-15 * abs(best.dual.bound):
                best = latest
            if best.dual.bound >= target:
                break
            cell, power = self._better_points(region, latest, solution.paid, combination)
            is_new = ~np.isin(cell + 1j * power, cells + 1j * powers)
            cell, power, left = cell[is_new], power[is_new], combination.cost - best.dual.bound
            is_near = precision and left <= precision * (target - combination.cost)
            is_known = is_near or not (len(cell) or solution.gained_planes)
            if is_known and (combination.is_feasible or not master.stiffen()):
                break
        return best, combination

    def _first_points(self, region: Region, response: Response) -> tuple[Indices, Floats]:
        """Each group's ends and best point, those near a hint, and the cheapest of the others."""
        size, every = len(region.lower), np.arange(len(region.lower))
        power = np.vstack([response.power, region.lower, region.upper])
        values = response.priced.at(power) - region.counted @ response.dual.counts
        reduced = (values - response.least[region.group]).ravel()
        reduced[np.append(2 * size + region.starts[:-1], 3 * size + region.starts[1:] - 1)] = 0
        most = min(2 * (_FIRST_POINTS + _POINTS_PER_GROUP * self.model.size), len(reduced) - 1)
        chosen = (reduced <= max(np.partition(reduced, most)[most], self.slight)).nonzero()[0]
        hinted = every[~np.isnan(region.hint)]
        near = self._near(region, response.priced, hinted, region.hint[hinted], _NEARBY)
        return _distinct(np.append(chosen % size, near[0]), np.append(power.flat[chosen], near[1]))

    def _better_points(
        self, region: Region, response: Response, paid: Floats, combination: Combination
    ) -> tuple[Indices, Floats]:
        """Those that would lower the mixture's cost, with some between them and the mixture."""
        gains = paid[region.group] - response.values
        is_near_best = gains >= 0.5 * (paid - response.least)[region.group]
        side, cell = (
            (gains > self.slight * (1 + np.abs(paid[region.group]) * 1e-3)) & is_near_best
        ).nonzero()
        power, mean = response.power[side, cell], mean_outputs(region, combination)[cell]
        is_inside = (region.lower[cell] < power) & (power < region.upper[cell]) & ~np.isnan(mean)
        own, mean, away = cell[is_inside], mean[is_inside], (power - mean)[is_inside]
        near = (mean + np.outer([-0.1, 0.1], away)).clip(region.lower[own], region.upper[own])
        return _distinct(np.concatenate([cell, own, own]), np.append(power, near))

    def _near(
        self, region: Region, priced: Priced, cell: Indices, power: Floats, shares: Floats
    ) -> tuple[Indices, Floats]:
        """Only where the priced cost may be convex."""
        a, *_, growth, _ = priced.terms[:, cell]
        bends = (a > 0) | (growth > 0)
        bends &= (region.lower[cell] < power) & (power < region.upper[cell])
        cell, near = cell[bends], power[bends] + self.model.power * shares[:, None]
        return np.tile(cell, len(shares)), near.clip(region.lower[cell], region.upper[cell]).ravel()


def mean_outputs(region: Region, combination: Combination) -> Floats:
    """By cell; NaN where the mixture does not use it."""
    weight, size = combination.weight, len(region.lower)
    total = np.bincount(combination.cell, weight, size)
    return np.bincount(combination.cell, weight * combination.power, size) / np.where(
        total, total, np.nan
    )


def _distinct(cell: Indices, power: Floats) -> tuple[Indices, Floats]:
    points = np.unique(cell + 1j * power)
    return points.real.astype(np.intp), points.imag
