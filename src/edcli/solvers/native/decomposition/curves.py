"""The convex cost curves that the single-unit programme works on."""

import numpy as np

from edcli.problem.arrays import Floats, Indices
from edcli.solvers.lp.programme import sum_by
from edcli.solvers.native.decomposition.formulation import Formulation


class Curves:
    """The vertices of the scheduled units' polylines when on, by unit and then by period."""

    def __init__(self, model: Formulation) -> None:
        self.model, lines, (length, size) = model, model.lines, model.problem.shape
        edges, owner = lines.edges, model.owner[model.edges]
        own = np.flatnonzero((owner < len(model.scheduled)) & ((edges.power > 0) | lines.switch))
        cells = np.arange(length * size).reshape(length, size)[:, model.scheduled].T.ravel()
        rank = np.zeros(length * size, dtype=np.intp)
        rank[cells] = np.arange(len(cells))
        # A polyline that begins with being off has its first vertex at the end of that edge.
        begins = cells[~model.rows.switchable[cells]]
        unit_period = np.append(begins, edges.unit_period[own])
        order = np.argsort(rank[unit_period], kind="stable")
        ends = [
            np.append(start[begins], model.running_total(added, start)[own])[order]
            for start, added in (
                (lines.start, edges.power),
                (lines.start_cost, edges.cost),
                (np.zeros(length * size), edges.emission),
            )
        ]
        self.vertices, self.unit_period = np.array(ends[:2]), unit_period[order]
        self.emission = _convex_below(self.unit_period, *ends[::2]) if model.rows.curves else None
        self.first = rank[self.unit_period].searchsorted(np.arange(len(cells) + 1))
        self.cell = rank[self.unit_period]
        self.edges = self.first[
            length * np.arange(len(model.scheduled))[:, None] + np.arange(length + 1)
        ]

    def priced(
        self, emission_price: float, charges: Floats, ranges: Floats | None
    ) -> tuple[Floats, Indices]:
        """Return the vertices with the emission paid for, and with the outputs within `ranges`."""
        power, cost = self.vertices
        if charges.any():
            cost = cost + charges.T.ravel()[self.cell]
        if self.emission is not None:
            cost = cost + emission_price * self.emission
        if ranges is not None and len(power):
            wanted = np.clip(power, *ranges[:, self.unit_period])
            wanted = np.clip(
                wanted, power[self.first[self.cell]], power[self.first[self.cell + 1] - 1]
            )
            moved = np.flatnonzero(wanted != power)
            cost = cost.copy()
            for cell in np.unique(self.cell[moved]).tolist():
                own = slice(self.first[cell], self.first[cell + 1])
                cost[own] = np.interp(wanted[own], power[own], cost[own])
            power = wanted
        return np.array([power, cost]), self.edges


def _convex_below(curve: Indices, power: Floats, values: Floats) -> Floats:
    """Lower the values to the convex envelope of each curve, by pooling edges that bend down."""
    joined = np.flatnonzero(curve[1:] == curve[:-1])
    widths, rises = np.diff(power)[joined], np.diff(values)[joined]
    pool, continues = np.arange(len(joined)), np.diff(joined) == 1
    while True:
        slopes = (
            sum_by(pool, rises, len(pool)) / np.maximum(sum_by(pool, widths, len(pool)), 1e-300)
        )[pool]
        falls = continues & (slopes[1:] < slopes[:-1] - 1e-12)
        if not falls.any():
            break
        pool = np.append(0, ((np.diff(pool) > 0) & ~falls).cumsum())
    # The changes sum to 0 within each pool, so one running total serves all the curves.
    lowered = values.copy()
    lowered[joined + 1] += np.minimum((slopes * widths - rises).cumsum(), 0)
    return lowered
