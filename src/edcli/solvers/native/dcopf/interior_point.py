"""Mehrotra's predictor-corrector method, for a separable quadratic programme with dense rows."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve

from edcli.problem.arrays import Floats
from edcli.solvers.interface import Budget
from edcli.solvers.native.dcopf.active_set import Quadratic

_MOST_STEPS = 100
# Missing a row costs so many times the steepest cost, which keeps every multiplier finite.
_PENALTY = 1e5
_TO_THE_BOUNDARY = 0.995
_ACCURACY = 1e-12
# Without this, the last steps lose the rows to rounding.
_PROXIMAL = 1e-7


class Interior(NamedTuple):
    x: Floats
    duals: Floats
    # The same with what is surely at a limit put there, and no multiplier on a loose row.
    vertex: tuple[Floats, Floats]


def interior_point(model: Quadratic, budget: Budget) -> Interior:
    """Each row has three more columns: its activity, and what it lacks on either side."""
    moves = model.width > 0
    matrix, count = model.matrix[:, moves], len(model.least)
    size, reach = matrix.shape[1], np.abs(matrix) @ model.width[moves] + 1
    least = np.where(np.isfinite(model.least), model.least, np.minimum(model.most, 0) - reach)
    most = np.where(np.isfinite(model.most), model.most, np.maximum(model.least, 0) + reach)
    least, most = (
        np.maximum(least, np.minimum(most, -reach)),
        np.minimum(most, np.maximum(least, reach)),
    )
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

    # By lower and upper limit: the distance from it, and its multiplier.
    room, y = np.array([width / 2, width / 2]), np.zeros(count)
    room[0, -2 * count :] = np.minimum(10 / _PENALTY * width[:size].mean(), room[0, -2 * count :])
    room[1] = width - room[0]
    push = steepest * width[:size].mean() / room
    for _ in range(_MOST_STEPS):
        x, product = room[0], room * push
        lacking = least - rows(x)
        gap = product.sum() / (1 + np.abs(slope * x).sum())
        if (gap < _ACCURACY and np.abs(lacking).max() < 1e-9) or gap < 1e-15 or budget.spent():
            break
        give = 1 / (bend + (push / room).sum(axis=0) + _PROXIMAL)
        scaled = matrix * np.sqrt(give[:size])
        normal = scaled @ scaled.T + np.diag(np.bincount(row, give[size:], count))
        # Lines in parallel make it singular in the end.
        normal[every, every] *= 1 + 1e-14
        try:
            factor = cho_factor(normal, overwrite_a=True, check_finite=False)
        except LinAlgError:
            break
        unpaid, target = slope + bend * x - columns(y), np.zeros(room.shape)
        for is_corrector in (False, True):
            pull = (target / room * [[1], [-1]]).sum(axis=0) - unpaid
            dy, dx = np.zeros(count), give * pull
            # Further passes mend the rounding of the first.
            for _ in range(1 + 2 * is_corrector):
                more = cho_solve(factor, lacking - rows(dx), check_finite=False)
                dy, dx = dy + more, dx + give * columns(more)
            droom = np.array([dx, -dx])
            dpush = (target - push * droom) / room - push
            fall = max((-droom / room).max(), (-dpush / push).max(), 1e-9)
            step = min(1.0, _TO_THE_BOUNDARY / fall)
            after = (room + step * droom) * (push + step * dpush)
            target = (after.sum() / product.sum()) ** 3 * product.mean() - step * droom * dpush
        room, push, y = room + step * droom, push + step * dpush, y + step * dy
    held = room * steepest < push * width[:size].mean()
    whole, vertex, loose = np.zeros(len(moves)), np.zeros(len(moves)), np.zeros(count, dtype=bool)
    whole[moves] = np.minimum(room[0], width)[:size]
    vertex[moves] = np.where(held[0], 0, np.where(held[1], width, room[0]))[:size]
    loose[ranged] = ~held.any(axis=0)[size : size + len(ranged)]
    return Interior(whole, y, (vertex, y * ~loose))
