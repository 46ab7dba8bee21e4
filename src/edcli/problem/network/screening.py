"""Contingency screening: find the lines that pass their emergency limits after an outage."""

from collections.abc import Iterator

import numpy as np

from edcli.problem.arrays import Floats, Indices
from edcli.problem.network.grid import Grid

# The most post-contingency flows that are held at once.
_AT_ONCE = 1_000_000


def contingency_excess(
    grid: Grid, flows: Floats, limits: Floats, beyond: Floats | float
) -> Iterator[tuple[Indices, Indices, Floats, Floats]]:
    """Yield lines in rising order, their outages, the LODFs, and the MW past `limits` by period.

    `limits` is by side, period and line, and may have one period for all.
    A pair of line and outage is left out if it is plainly never more than `beyond` past them.
    """
    rated, by_line = grid.rated, np.ascontiguousarray(flows.T)
    room = (np.minimum(limits[1] - flows, flows - limits[0]) + beyond).min(axis=0)[rated, None]
    peaks, step = np.abs(by_line).max(axis=1), max(_AT_ONCE // len(flows), 1)
    for lost, lodf in grid.lodf_blocks():
        # One test with each outaged line's peak flow clears nearly all pairs, for all periods.
        shifted = np.abs(lodf)
        shifted *= peaks[lost]
        rows, columns = np.divmod(np.flatnonzero(shifted >= room), len(lost))
        is_other = rated[rows] != lost[columns]
        rows, columns = rows[is_other], columns[is_other]
        for first in range(0, len(rows), step):
            own = rows[first : first + step], columns[first : first + step]
            line, outage, factors = rated[own[0]], lost[own[1]], lodf[own]
            after = by_line[line] + factors[:, None] * by_line[outage]
            excess = np.maximum(after - limits[1].T[line], limits[0].T[line] - after)
            yield line, outage, factors, excess


def worst_contingencies(
    grid: Grid, flows: Floats, limits: Floats, beyond: float
) -> tuple[Floats, Indices]:
    """Return by period and line the most MW past `limits`, and its outage, where above `beyond`."""
    worst, cause = np.full(flows.T.shape, -np.inf), np.zeros(flows.T.shape, dtype=np.intp)
    for line, outage, _, excess in contingency_excess(grid, flows, limits, beyond):
        lines, first, group = np.unique(line, return_index=True, return_inverse=True)
        most = np.maximum.reduceat(excess, first)
        causes = np.where(excess == most[group], outage[:, None], len(worst))
        cause[lines] = np.where(
            most > worst[lines], np.minimum.reduceat(causes, first), cause[lines]
        )
        worst[lines] = np.maximum(worst[lines], most)
    return worst.T, cause.T
