"""Piecewise-linear functions under the costs, in the incremental formulation.

Each slot's pieces are joined into one polyline, with a column from 0 to 1 per edge. A parabola
lies in the triangle of its two end tangents and its chord, so two edges per piece bound the
cost, the emission, and the square of the output, which the loss needs.
"""

from typing import NamedTuple

import numpy as np

from edcli.problem.arrays import Floats, Indices, Mask
from edcli.problem.units import CONSTANT, FUEL, LINEAR, LOWER, OFF, UPPER, ZONE
from edcli.solvers.native.milp.rows import Moves, Rows
from edcli.solvers.native.pieces import Pieces

# A step in output, or in cost relative to its size, that is only rounding.
_TOUCHING = 1e-11
# Vertices of an envelope this near share their least cost.
_SLIVER = 4e-7


class Polylines(NamedTuple):
    # Per slot with pieces: which slot it is, and its first vertex.
    unit_period: Indices
    start: Floats
    start_cost: Floats
    edges: Moves
    # What each edge adds to the square of the distance from the start.
    square: Floats
    # The edges that lead over a zone, a jump or a concave kink, and the piece that each leads to.
    binary: Mask
    piece: Indices
    # The edges that may be used only as far as the edge before them is.
    chained: Mask
    # The binary edges that turn a unit on.
    switch: Mask


def polylines(rows: Rows, pieces: Pieces, separated: Mask, squares: bool) -> Polylines:
    """In a `separated` slot, every piece is a choice of its own, convex neighbours or not.

    A slot that may be off has that as its first piece.
    """
    unit_period, lower, upper, width = pieces.unit, pieces.lower, pieces.upper, pieces.width
    value, slope, curvature = _convex_fit(pieces)
    end_value = value + width * (slope + curvature * width)
    opens = np.append(True, unit_period[1:] != unit_period[:-1])
    before = np.maximum(np.arange(len(unit_period)) - 1, 0)
    was_off = (pieces.table[ZONE] == OFF)[before]
    broken = ~opens & (
        (np.abs(lower - upper[before]) > _TOUCHING)
        | (np.abs(value - end_value[before]) > _TOUCHING * (1 + np.abs(value)))
        | (slope < (slope + 2 * curvature * width)[before] - 1e-9)
        | separated[unit_period]
        | was_off
    )
    start = lower[opens][opens.cumsum() - 1]
    # Four vertices per piece: the end of the piece before, its start, the apex, its end.
    power = np.array([upper[before], lower, lower + width / 2, upper])
    cost = np.array([end_value[before], value, value + slope * width / 2, end_value])
    square = (power - start) ** 2
    square[2] = (lower - start) * (upper - start)
    award = rows.awards(unit_period, power)
    award[0, was_off] = 0
    bent, emission = (curvature > 0) | squares, np.zeros(power.shape)
    if rows.curves:
        first, rate, bend = _convex_fit(pieces.on(rows.curves))
        last = first + width * (rate + bend * width)
        emission = np.array([last[before], first, first + rate * width / 2, last])
        emission[0, was_off], bent = 0, bent | (bend > 0)
    for vertices in (power, cost, square, award, emission):
        vertices[2] = np.where(bent, vertices[2], vertices[1])
    piece, kind = np.array([broken, bent & (width > 0), width > 0]).T.nonzero()
    rise, awarded, added_cost, squared, emitted = (
        vertices[kind + 1, piece] - vertices[kind, piece]
        for vertices in (power, award, cost, square, emission)
    )
    owner = unit_period[piece]
    in_order = separated.copy()
    in_order[unit_period[broken]] = True
    return Polylines(
        unit_period=unit_period[opens],
        start=lower[opens],
        start_cost=value[opens],
        edges=Moves(owner, rise, awarded, added_cost, np.ones(len(owner)), emitted),
        square=squared,
        binary=kind == 0,
        piece=piece,
        chained=in_order[owner] & (np.diff(owner, prepend=-1) == 0),
        switch=(kind == 0) & was_off[piece],
    )


def convex_envelope(pieces: Pieces) -> Pieces:
    """Straight pieces along the lower hull of each slot's polyline, across its zones too."""
    value, slope, curvature = _convex_fit(pieces)
    width, bent = pieces.width, curvature > 0
    unit_period = np.concatenate([pieces.unit, pieces.unit[bent], pieces.unit])
    power = np.concatenate([pieces.lower, (pieces.lower + width / 2)[bent], pieces.upper])
    apex, end = value + slope * width / 2, value + width * (slope + curvature * width)
    cost = np.concatenate([value, apex[bent], end])
    kept = np.lexsort((cost, power, unit_period))
    # A jump in cost across a sliver would give a slope so steep that rounding loses the cost.
    steps = np.where(
        np.diff(unit_period[kept], prepend=-1) > 0, np.inf, np.diff(power[kept], prepend=0)
    )
    opens = steps > _SLIVER
    cost[kept] = np.minimum.reduceat(cost[kept], opens.nonzero()[0])[opens.cumsum() - 1]
    kept = kept[steps > _TOUCHING]
    while True:
        unit_period, power, cost = unit_period[kept], power[kept], cost[kept]
        joined = unit_period[1:] == unit_period[:-1]
        slope = np.diff(cost) / np.where(joined, np.diff(power), 1)
        # A vertex on or above the line between its neighbours is not on the hull.
        above = joined[1:] & joined[:-1] & (slope[1:] <= slope[:-1] + _TOUCHING)
        if not above.any():
            break
        kept = np.delete(np.arange(len(unit_period)), above.nonzero()[0] + 1)
    leads = np.append(joined, False)
    left = (leads | ~np.append(False, joined)).nonzero()[0]
    slope = np.where(leads, np.append(slope, 0), 0)[left]
    table = np.zeros((FUEL + 1, len(left)))
    table[LOWER], table[UPPER] = power[left], power[left + leads[left]]
    table[LINEAR], table[CONSTANT] = slope, cost[left] - slope * power[left]
    return Pieces(unit_period[left], table, pieces.size)


def subdivided(pieces: Pieces, error: float, most: int) -> Pieces:
    """Each convex piece in up to `most` even parts, so that their tangents miss by `error`."""
    wanted = pieces.width * np.sqrt(np.maximum(pieces.fit[2], 0) / (4 * error))
    return pieces.divide(np.clip(np.ceil(wanted), 1, most).astype(np.intp))


def _convex_fit(pieces: Pieces) -> tuple[Floats, Floats, Floats]:
    """The quadratic under each piece, or its chord where that is concave."""
    value, slope, curvature = pieces.fit
    return value, slope + np.minimum(curvature, 0) * pieces.width, np.maximum(curvature, 0)
