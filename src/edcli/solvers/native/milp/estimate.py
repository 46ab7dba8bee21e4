"""Piecewise-linear functions under the costs, in the incremental formulation.

Each unit-period's pieces are joined into one polyline, with a column from 0 to 1 per edge. A
parabola lies in the triangle of its two end tangents and its chord, so two edges per piece bound
the cost, the emission, and the square of the output, which the loss needs.
"""

from typing import NamedTuple

import numpy as np

from edcli.problem.arrays import Floats, Indices, Mask
from edcli.problem.units import CONSTANT, FUEL, LINEAR, LOWER, OFF, UPPER, ZONE, idle
from edcli.solvers.lp.programme import Programme
from edcli.solvers.native.milp.rows import Moves, Rows
from edcli.solvers.native.pieces import Pieces

# A step smaller than this, in output or in relative cost, is only rounding.
_TOUCHING = 1e-11
# Vertices of an envelope that are this close all take the least of their costs.
_SLIVER = 4e-7


class Polylines(NamedTuple):
    # For each polyline: its unit-period, and the output and cost at its first vertex.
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
    """Join the pieces into polylines. A unit-period that may be off has that as its first piece.

    In a `separated` unit-period every piece gets a binary, even where the cost is convex.
    """
    unit_period, lower, upper, width = pieces.unit, pieces.lower, pieces.upper, pieces.width
    value, slope, curvature = _convex_fit(pieces)
    end_value = value + width * (slope + curvature * width)
    is_first = np.append(True, unit_period[1:] != unit_period[:-1])
    before = np.maximum(np.arange(len(unit_period)) - 1, 0)
    was_off = (pieces.table[ZONE] == OFF)[before]
    broken = ~is_first & (
        (np.abs(lower - upper[before]) > _TOUCHING)
        | (np.abs(value - end_value[before]) > _TOUCHING * (1 + np.abs(value)))
        | (slope < (slope + 2 * curvature * width)[before] - 1e-9)
        | separated[unit_period]
        | was_off
    )
    start = lower[is_first][is_first.cumsum() - 1]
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
        unit_period=unit_period[is_first],
        start=lower[is_first],
        start_cost=value[is_first],
        edges=Moves(owner, rise, awarded, added_cost, np.ones(len(owner)), emitted),
        square=squared,
        binary=kind == 0,
        piece=piece,
        chained=in_order[owner] & (np.diff(owner, prepend=-1) == 0),
        switch=(kind == 0) & was_off[piece],
    )


def write_polylines(programme: Programme, lines: Polylines, integer: bool = True) -> Indices:
    """Add a column for each edge, and the rows that fill them in order. Return the columns."""
    programme.offset += float(lines.start_cost.sum())
    columns = programme.add_columns(lines.edges.cost, 0.0, lines.edges.most, lines.binary & integer)
    later = columns[lines.chained]
    numbers = programme.add_rows(-np.inf, np.zeros(len(later)))
    programme.add_entries(numbers, later, 1.0)
    programme.add_entries(numbers, later - 1, -1.0)
    return columns


def with_off(rows: Rows, pieces: Pieces) -> Pieces:
    """Put a piece for being off before those of each unit-period that may be on or off."""
    if not rows.switchable.any():
        return pieces
    off = idle(rows.switchable, OFF)
    return Pieces(off.unit, off.table, off.size).join(pieces)


def write_rows(
    programme: Programme,
    rows: Rows,
    lines: Polylines,
    columns: Indices,
    loose: float = 0.0,
    integer: bool = True,
) -> tuple[Indices, Indices]:
    """Add the extras and all the rows, but for their losses. Return the numbers of both."""
    start = lines.start.reshape(rows.problem.shape)
    leeway = rows.leeway(start, lossless=True, all_off=True) + np.array([[-loose], [loose]])
    # The first extra variables are the statuses, whose columns the polylines already have.
    switches = columns[lines.switch]
    others = slice(len(switches), None)
    is_binary = rows.is_zone[others] & integer
    added = programme.add_columns(rows.extra_cost[others], 0.0, rows.extra_upper[others], is_binary)
    programme.offset += rows.fixed_cost
    extras = np.append(switches, added)
    return extras, rows.write(programme, lines.edges, columns, leeway, None, extras, every=True)[1]


def binary_values(
    pieces: Pieces, lines: Polylines, columns: Indices, schedule: Floats, on: Mask | None = None
) -> tuple[Indices, Floats]:
    """Return the binary columns, and the values that they take for this schedule."""
    owner = lines.unit_period.searchsorted(pieces.unit)
    table = pieces.table.copy()
    # The piece for being off is moved far away, so that it is never the nearest to an output.
    table[LOWER : UPPER + 1, table[ZONE] == OFF] = 1e30
    own = Pieces(owner, table, len(lines.unit_period))
    chosen = own.locate(schedule.ravel()[lines.unit_period])[0]
    chosen = chosen if on is None else np.where(on.ravel()[lines.unit_period], chosen, own.starts)
    piece = lines.piece[lines.binary]
    return columns[lines.binary], (piece <= chosen[owner[piece]]).astype(float)


def status_values(
    pieces: Pieces, lines: Polylines, columns: Indices, on: Floats
) -> tuple[Indices, Floats]:
    """Return the binary columns of the statuses that are not NaN in `on`, and those values."""
    piece = lines.piece[lines.binary]
    values = on.ravel()[pieces.unit[piece]]
    is_known = (pieces.table[ZONE, piece - 1] == OFF) & ~np.isnan(values)
    return columns[lines.binary][is_known], values[is_known]


def convex_envelope(pieces: Pieces) -> Pieces:
    """Return straight pieces along the lower convex hull of each unit-period, across its zones."""
    value, slope, curvature = _convex_fit(pieces)
    width, bent = pieces.width, curvature > 0
    unit_period = np.concatenate([pieces.unit, pieces.unit[bent], pieces.unit])
    power = np.concatenate([pieces.lower, (pieces.lower + width / 2)[bent], pieces.upper])
    apex, end = value + slope * width / 2, value + width * (slope + curvature * width)
    cost = np.concatenate([value, apex[bent], end])
    kept = np.lexsort((cost, power, unit_period))
    # A jump in cost across a sliver would give a slope so steep that rounding loses the cost.
    is_new = np.diff(unit_period[kept], prepend=-1) > 0
    steps = np.where(is_new, np.inf, np.diff(power[kept], prepend=0))
    is_first = steps > _SLIVER
    cost[kept] = np.minimum.reduceat(cost[kept], is_first.nonzero()[0])[is_first.cumsum() - 1]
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


def subdivided(pieces: Pieces, error: float, most: int, curves: Pieces | None = None) -> Pieces:
    """Cut each convex piece into up to `most` equal parts, to bring its tangents within `error`.

    With `curves` on the same ranges, it is their tangents that count.
    """
    bend = (pieces if curves is None else curves).fit[2]
    wanted = pieces.width * np.sqrt(np.maximum(bend, 0) / (4 * error))
    return pieces.divide(np.clip(np.ceil(wanted), 1, most).astype(np.intp))


def _convex_fit(pieces: Pieces) -> tuple[Floats, Floats, Floats]:
    """Return the quadratic under each piece, or its chord where that quadratic is concave."""
    value, slope, curvature = pieces.fit
    return value, slope + np.minimum(curvature, 0) * pieces.width, np.maximum(curvature, 0)
