"""Mehrotra's predictor-corrector method, for a separable quadratic programme with dense rows."""

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve

from edcli.problem.arrays import Floats
from edcli.solvers.interface import Budget
from edcli.solvers.native.dcopf.active_set import Quadratic

_MOST_STEPS = 100
# Violating a row costs this many times the steepest slope, which keeps every multiplier finite.
_PENALTY = 1e5
_TO_THE_BOUNDARY = 0.995
_ACCURACY = 1e-12
# Without this proximal term, rounding makes the last steps violate the rows.
_PROXIMAL = 1e-7


def interior_point(model: Quadratic, budget: Budget) -> list[tuple[Floats, Floats]]:
    """Return the optimum with its multipliers, and then the same rounded to the active set."""
    moves = model.width > 0
    matrix, count = model.matrix[:, moves], len(model.least)
    size, reach = matrix.shape[1], np.abs(matrix) @ model.width[moves] + 1
    least = np.where(np.isfinite(model.least), model.least, np.minimum(model.most, 0) - reach)
    most = np.where(np.isfinite(model.most), model.most, np.maximum(model.least, 0) + reach)
    least = np.maximum(least, np.minimum(most, -reach))
    most = np.minimum(most, np.maximum(least, reach))
    # Each row gets up to three more columns: its activity, and its violation on either side.
    ranged, every = np.flatnonzero(most > least), np.arange(count)
    row = np.concatenate([ranged, every, every])
    sign = np.concatenate([-np.ones(len(ranged) + count), np.ones(count)])
    steepest = float((np.abs(model.slope) + 2 * model.curvature * model.width).max()) + 1
    penalties = np.full(2 * count, _PENALTY * steepest)
    slope = np.concatenate([model.slope[moves], np.zeros(len(ranged)), penalties])
    bend = np.append(2 * model.curvature[moves], np.zeros(len(row)))
    width = np.concatenate([model.width[moves], (most - least)[ranged], *[reach + abs(least)] * 2])

    def rows(x: Floats) -> Floats:
        return matrix @ x[:size] + np.bincount(row, sign * x[size:], count)

    def columns(y: Floats) -> Floats:
        return np.append(y @ matrix, sign * y[row])

    # For the lower and the upper limits: `slack` is the distance, and `z` the multiplier.
    slack, y = np.array([width / 2, width / 2]), np.zeros(count)
    slack[0, -2 * count :] = np.minimum(10 / _PENALTY * width[:size].mean(), slack[0, -2 * count :])
    slack[1] = width - slack[0]
    z = steepest * width[:size].mean() / slack
    for _ in range(_MOST_STEPS):
        x, product = slack[0], slack * z
        residual = least - rows(x)
        gap = product.sum() / (1 + np.abs(slope * x).sum())
        if (gap < _ACCURACY and np.abs(residual).max() < 1e-9) or gap < 1e-15 or budget.spent():
            break
        inverse_diagonal = 1 / (bend + (z / slack).sum(axis=0) + _PROXIMAL)
        scaled = matrix * np.sqrt(inverse_diagonal[:size])
        normal = scaled @ scaled.T + np.diag(np.bincount(row, inverse_diagonal[size:], count))
        # Parallel lines would make the matrix singular near the optimum.
        normal[every, every] *= 1 + 1e-14
        try:
            factor = cho_factor(normal, overwrite_a=True, check_finite=False)
        except LinAlgError:
            break
        dual_residual, target = slope + bend * x - columns(y), np.zeros(slack.shape)
        for is_corrector in (False, True):
            right_side = (target / slack * [[1], [-1]]).sum(axis=0) - dual_residual
            dy, dx = np.zeros(count), inverse_diagonal * right_side
            # Further passes are iterative refinement, against rounding error.
            for _ in range(1 + 2 * is_corrector):
                more = cho_solve(factor, residual - rows(dx), check_finite=False)
                dy, dx = dy + more, dx + inverse_diagonal * columns(more)
            dslack = np.array([dx, -dx])
            dz = (target - z * dslack) / slack - z
            fall = max((-dslack / slack).max(), (-dz / z).max(), 1e-9)
            step = min(1.0, _TO_THE_BOUNDARY / fall)
            after = (slack + step * dslack) * (z + step * dz)
            target = (after.sum() / product.sum()) ** 3 * product.mean() - step * dslack * dz
        slack, z, y = slack + step * dslack, z + step * dz, y + step * dy
    at_limit = slack * steepest < z * width[:size].mean()
    whole, vertex, loose = np.zeros(len(moves)), np.zeros(len(moves)), np.zeros(count, dtype=bool)
    whole[moves] = np.minimum(slack[0], width)[:size]
    vertex[moves] = np.where(at_limit[0], 0, np.where(at_limit[1], width, slack[0]))[:size]
    loose[ranged] = ~at_limit.any(axis=0)[size : size + len(ranged)]
    return [(whole, y), (vertex, y * ~loose)]
