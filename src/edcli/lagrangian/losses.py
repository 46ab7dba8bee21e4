"""The quadratic part of the loss: between two diagonals, and tangent planes to what is left."""

from typing import NamedTuple

import numpy as np

from edcli.problem.arrays import Floats, Indices
from edcli.problem.losses import Loss
from edcli.verifier.certificates.programme import Programme, named


class Formula(NamedTuple):
    """An area's loss in the measure of its balances. The first two are by period."""

    rows: Indices
    unit_periods: Indices
    matrix: Floats
    below: Floats
    above: Floats

    def tangent(self, signs: Floats, anchor: Floats) -> tuple[Floats, Floats, Floats]:
        """By period, a separable function that touches the loss at `anchor`: its constant, and
        the weights of P and its square. It is under the loss unless the sign is negative."""
        diagonal = np.where(signs[:, None] >= 0, self.below, self.above)
        pull = anchor @ self.matrix - diagonal * anchor
        return -(pull * anchor).sum(axis=1), 2 * pull, diagonal


def formulas(programme: Programme, measure: float, softness: Floats, plain: bool) -> list[Formula]:
    """`softness` is by unit: its cost's quadratic term over the price."""
    found, periods = [], range(programme.periods)
    for area in (area for area in programme.areas if area.units):
        matrix = np.array(area.losses.B) / area.losses.base_mva
        matrix = (matrix + matrix.T) / 2
        below, above = _diagonals(matrix, softness[area.units])
        diagonals = np.minimum(below, 0) if plain else below, above
        rows = np.array([programme.rows[named("balance", t, area.bus)] for t in periods])
        unit_periods = np.add.outer(np.array(periods) * programme.units, area.units)
        found.append(Formula(rows, unit_periods, *(x / measure for x in (matrix, *diagonals))))
    return found


def _diagonals(matrix: Floats, softness: Floats) -> tuple[Floats, Floats]:
    """The units with the most convex costs take up any concavity of the matrix."""
    nothing = np.zeros(len(matrix))
    below, above = Loss(matrix, nothing, 0.0).diagonal_bounds
    if (below < 0).any():
        below = Loss(matrix + np.diag(softness), nothing, 0.0).diagonal_bounds[0] - softness
    return below, above
