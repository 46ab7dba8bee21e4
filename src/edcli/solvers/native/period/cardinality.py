"""Cardinality branching: limits on how many of a group of similar units run on their high side.

A branch on one such unit only makes the next take its place. A branch on the count covers them all.
"""

from typing import NamedTuple

import numpy as np

from edcli.problem.arrays import Floats, Indices
from edcli.problem.units import ZONE
from edcli.solvers.native.pieces import Pieces

# The search has no use for zone numbers, so their row says which side a piece is on.
SIDE = ZONE


class Cardinality(NamedTuple):
    units: Indices
    least: int
    most: int


# No unit is in two groups.
Cardinalities = tuple[Cardinality, ...]


def marked(pieces: Pieces, units: Indices, thresholds: Floats) -> Pieces:
    """Cut the units at their thresholds, and mark the pieces above."""
    points = np.full(pieces.size, np.nan)
    points[units] = thresholds
    pieces = pieces.split(points[pieces.unit])
    pieces, points = pieces.take(np.arange(len(pieces))), points[pieces.unit]
    pieces.table[SIDE] = np.where(np.isnan(points), pieces.table[SIDE], pieces.lower >= points)
    return pieces


def attainable(cardinalities: Cardinalities, pieces: Pieces) -> bool:
    side = pieces.table[SIDE]
    return all(
        pieces.least(side)[units].sum() <= most and -pieces.least(-side)[units].sum() >= least
        for units, least, most in cardinalities
    )


def choose_within(
    cardinalities: Cardinalities, pieces: Pieces, values: Floats
) -> tuple[Indices, Floats]:
    """Return each unit's cheapest column within the count limits, and its limit's multiplier.

    The multiplier is the least that a change of side costs the rest of the group. With it added,
    reduced costs are never negative.
    """
    side, columns = pieces.table[SIDE], pieces.choose(values).copy()
    chosen, multipliers = side[columns], np.zeros(pieces.size)
    others = None
    for units, least, most in cardinalities:
        high = int(chosen[units].sum())
        if least <= high <= most:
            continue
        if others is None:
            across = np.where(side == chosen[pieces.unit], np.inf, values)
            others = pieces.choose(across)
            extra = across[others] - values[columns]
        movable = units[chosen[units] == (high > most)]
        moved = movable[extra[movable].argsort(kind="stable")[: max(high - most, least - high)]]
        columns[moved] = others[moved]
        multipliers[units] = extra[moved[-1]] if high > most else -extra[moved[-1]]
    return columns, multipliers


def multiplier_terms(pieces: Pieces, columns: Indices, multipliers: Floats) -> Floats:
    """Return what the multipliers add to each piece's reduced cost."""
    side = pieces.table[SIDE]
    terms: Floats = multipliers[pieces.unit] * (side - side[columns][pieces.unit])
    return terms
