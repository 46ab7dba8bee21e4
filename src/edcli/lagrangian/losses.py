"""Separable bounds on the quadratic part of the loss: a diagonal term plus a tangent plane."""

from typing import NamedTuple

import numpy as np

from edcli.problem.arrays import Floats, Indices
from edcli.problem.losses import Loss
from edcli.verifier.certificates.programme import Programme, named


class Formula(NamedTuple):
    """An area's loss, scaled like its balances. `rows` and `unit_periods` are by period."""

    rows: Indices
    unit_periods: Indices
    matrix: Floats
    below: Floats
    above: Floats

    def tangent(self, signs: Floats, anchor: Floats) -> tuple[Floats, Floats, Floats]:
        """Return, by period, the constant, linear and square terms of a fit at `anchor`.

        The fit touches the loss there, and lies under it, or over it where the sign is negative.
        """
        diagonal = np.where(signs[:, None] >= 0, self.below, self.above)
        pull = anchor @ self.matrix - diagonal * anchor
        return -(pull * anchor).sum(axis=1), 2 * pull, diagonal


def formulas(programme: Programme, scale: float, curvature: Floats, concave: bool) -> list[Formula]:
    """Build each area's formula. With `concave`, its lower bound has no positive square terms."""
    found, periods = [], range(programme.periods)
    for area in (area for area in programme.areas if area.units):
        matrix = np.array(area.losses.B) / area.losses.base_mva
        matrix = (matrix + matrix.T) / 2
        below, above = _diagonals(matrix, curvature[area.units])
        diagonals = np.minimum(below, 0) if concave else below, above
        rows = np.array([programme.rows[named("balance", t, area.bus)] for t in periods])
        unit_periods = np.add.outer(np.array(periods) * programme.units, area.units)
        found.append(Formula(rows, unit_periods, *(x / scale for x in (matrix, *diagonals))))
    return found


def _diagonals(matrix: Floats, curvature: Floats) -> tuple[Floats, Floats]:
    """Bound the matrix by two diagonals. Units with the most convex costs absorb any concavity."""
    nothing = np.zeros(len(matrix))
    below, above = Loss(matrix, nothing, 0.0).diagonal_bounds
    if (below < 0).any():
        below = Loss(matrix + np.diag(curvature), nothing, 0.0).diagonal_bounds[0] - curvature
    return below, above
