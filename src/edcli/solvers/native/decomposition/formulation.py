"""The day's linear relaxation as one sparse matrix, with its rows and columns sorted by role.

A unit with a commitment or with ramps is *scheduled*: it has rows of its own, which the
single-unit programme keeps exactly. All other rows *couple*, and reach the units as prices.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from edcli.problem.arrays import Floats, Indices, Mask
from edcli.problem.commitment import Commitment
from edcli.problem.products import SHARED_ROWS, ReserveProducts
from edcli.problem.ramps import Ramps
from edcli.problem.reserve import Reserve
from edcli.problem.statement import Problem
from edcli.solvers.lp.programme import Programme, sum_by
from edcli.solvers.native.milp import estimate
from edcli.solvers.native.milp.relaxation import first_pieces
from edcli.solvers.native.milp.rows import Rows
from edcli.solvers.native.pieces import Pieces, cut_for_growth

# The error of a convex curve's tangents, in normalised money or MW, and the most parts per piece.
_ERROR, _MOST_PARTS = 0.02, 8
_ROUNDING = 1e-11
# A status this near to 0 or 1 counts as whole.
INTEGRAL = 1e-6


class Restriction(NamedTuple):
    """What a step of the search allows."""

    # By scheduled unit and period: whether it may be on, and whether it may be off.
    may: Mask
    # The least and the most output, by unit-period. Only for a fixed commitment.
    ranges: Floats | None = None
    # Whether every status is fixed, so that the prices are the schedule's LMPs.
    is_dispatch: bool = False


def differ(values: Floats, others: Floats) -> Mask:
    """Say for each column whether two values differ by more than rounding."""
    return np.asarray(np.abs(values - others) > 1e-9)


class Formulation:
    """Its columns are the edges of the costs' convex envelopes, the extras, and the losses."""

    def __init__(self, problem: Problem, schedules_all: bool = False) -> None:
        """With `schedules_all`, even the units without rows of their own count as scheduled."""
        assert problem.limits
        self.problem, self.limits, size = problem, problem.limits, problem.shape[1]
        none = np.zeros((0, 3), dtype=np.intp)
        relaxed = problem.monitoring(none) if problem.network else problem
        if problem.products:
            # The costs' envelopes leave the zones out too. A dispatch restores them.
            relaxed = relaxed.with_constraint(problem.products.without_zones())
        self.rows = rows = Rows(relaxed)
        pieces = estimate.with_off(rows, _envelopes(rows))
        self.lines = lines = estimate.polylines(rows, pieces, np.zeros(rows.size, bool), False)
        programme = Programme()
        self.edges = estimate.write_polylines(programme, lines)
        self.extras, self.numbers = estimate.write_rows(programme, rows, lines, self.edges)
        self.losses = self._write_losses(programme)
        columns, self.row_limits, (row, column, value) = programme.blocks()
        self.cost, self.bounds, self.offset = columns[0], columns[1:3], programme.offset
        self.matrix = sparse.csr_array((value, (row, column)), (programme.height, programme.width))
        self.matrix.eliminate_zeros()
        self.by_column = self.matrix.tocsc()
        self.switches = self.edges[lines.switch]
        self._sort_by_role(lines.edges.unit_period % size, schedules_all)
        self._index_quantities()
        # The output at which each edge begins.
        self.foot = self.running_total(lines.edges.power, lines.start) - lines.edges.power

    def _write_losses(self, programme: Programme) -> Indices:
        rows = self.rows
        if not rows.formula:
            return np.zeros(0, dtype=np.intp)
        largest = self.problem.unit_periods.magnitude.reshape(self.problem.shape)
        most = rows.formula.magnitudes.by_area(largest).ravel() + 1
        losses = programme.add_columns(np.zeros(len(most)), -most, most)
        programme.add_entries(
            self.numbers[rows.loss_rows], losses[rows.loss_places], rows.loss_factors
        )
        return losses

    def _sort_by_role(self, edge_units: Indices, schedules_all: bool) -> None:
        problem, rows, size = self.problem, self.rows, self.problem.shape[1]
        is_own = np.ones(len(rows.lower), dtype=bool)
        for constraint, stated in rows.stated:
            is_own[stated] = isinstance(constraint, Ramps | Reserve | Commitment | ReserveProducts)
        for name in "reserve", *SHARED_ROWS:
            is_own[rows.named.get(name, [])] = False
        self.coupling = self.numbers[~is_own]
        is_scheduled = np.full(size, schedules_all)
        is_scheduled[rows.entry_unit_period[is_own[rows.entry_row]] % size] = True
        assert problem.commitment
        is_scheduled |= problem.commitment.committed
        self.scheduled = np.flatnonzero(is_scheduled)
        self.rules = problem.commitment.of_units(self.scheduled)
        count = len(self.scheduled)
        rank = np.where(is_scheduled, is_scheduled.cumsum() - 1, count)
        # By column, the rank of its scheduled unit, or their count if it has none.
        self.owner = np.full(len(self.cost), count)
        self.owner[self.edges] = rank[edge_units]
        self.period = np.zeros(len(self.cost), dtype=np.intp)
        self.period[self.edges] = self.lines.edges.unit_period // size
        # By name, a scheduled unit's extras: their columns, periods and ranks.
        self._own_extras: dict[str, tuple[Indices, Indices, Indices]] = {}
        own_names = {"ramped_offer", *self.rules.values(self.limits.may_run[:, self.scheduled])}
        for name, (extras, places) in rows.extras.items():
            if len(extras) and name in own_names:
                period, unit = np.divmod(places, size)
                self.owner[self.extras[extras]] = rank[unit]
                self.period[self.extras[extras]] = period
                self._own_extras[name] = self.extras[extras], period, rank[unit]
        # The scheduled units' awards of reserve: their columns, ranks, periods and products.
        self.awards = np.zeros((4, 0), dtype=np.intp)
        if problem.products:
            extras, places = rows.extras["award"]
            period, unit, product = np.unravel_index(
                places, (*problem.shape, len(problem.products.is_up))
            )
            self.awards = np.array([self.extras[extras], rank[unit], period, product])[
                :, is_scheduled[unit]
            ]
            self.owner[self.awards[0]], self.period[self.awards[0]] = self.awards[1:3]
        # The columns of storage, of other extras and of the losses are always open.
        self.is_permanent = self.owner == count
        self.is_permanent[self.edges] = np.isin(
            edge_units, problem.storage.units if problem.storage else []
        )
        self.is_permanent[0] = False

    def _index_quantities(self) -> None:
        """Map the columns to what cuts are written in: the outputs, the losses and the statuses."""
        (length, size), edges = self.problem.shape, self.lines.edges
        areas = len(self.losses) // length
        # After the outputs and the losses come three figures for each scheduled unit: whether it
        # is on, whether it starts, and whether it stops in the next period.
        count = len(self.scheduled)
        self.status_part = slice(size + areas, size + areas + 3 * count)
        # With reserve products, the last quantity is the sum of their shortfalls.
        width = self.status_part.stop + bool(self.problem.products)
        places = np.arange(length * width).reshape(length, -1)
        by_status = places[:, self.status_part].reshape(length, 3, count)
        rows = [places[:, :size].ravel()[edges.unit_period], places[:, size : size + areas].ravel()]
        own = [self.edges, self.losses]
        # Where a status is fixed it has no column, and counts as 0.
        self.has_column = np.zeros(by_status.shape, dtype=bool)
        for kind, name in enumerate(("on", "start", "stop")):
            columns, period, rank = self._own_extras.get(name, np.zeros((3, 0), dtype=np.intp))
            kept = period >= (lead := int(name == "stop"))
            self.has_column[period[kept] - lead, kind, rank[kept]] = True
            rows.append(by_status[period[kept] - lead, kind, rank[kept]])
            own.append(columns[kept])
        if products := self.problem.products:
            extras, cells = self.rows.extras["shortfall"]
            rows.append(places[cells // len(products.is_up), -1])
            own.append(self.extras[extras])
        columns = np.concatenate(own)
        factors = np.append(edges.power, np.ones(len(columns) - len(self.edges)))
        shape = len(self.cost), places.size
        self.effects = sparse.csr_array((factors, (columns, np.concatenate(rows))), shape)
        self.start = np.zeros(places.shape)
        self.start[:, :size] = self.lines.start.reshape(length, size)
        # By column, the MW that it adds to an output.
        self.power = sum_by(self.edges, edges.power, len(self.cost))

    def running_total(self, by_edge: Floats, start: Floats | None = None) -> Floats:
        """Sum a figure along each polyline, up to and including each edge."""
        unit_period = self.lines.edges.unit_period
        rank = np.arange(len(unit_period)) - unit_period.searchsorted(unit_period)
        totals = by_edge + (0.0 if start is None else start[unit_period] * (rank == 0))
        # One cumulative sum over all the polylines would lose too many digits.
        for step in range(1, int(rank.max(initial=0)) + 1):
            later = np.flatnonzero(rank == step)
            totals[later] += totals[later - 1]
        return totals

    def quantities(self, values: Floats) -> Floats:
        """Return by period the outputs, the losses, and the statuses that may switch."""
        return np.asarray(self.start + (values @ self.effects).reshape(self.start.shape))

    def outputs(self, values: Floats) -> Floats:
        return self.quantities(values)[:, : self.problem.shape[1]]

    def statuses(self, values: Floats) -> Floats:
        """Return the share of each unit that is on, by period and unit."""
        shares = 1.0 * self.limits.may_run
        shares[self.limits.may_switch] = values[self.switches]
        return shares

    def shares(self, values: Floats) -> Floats:
        """Return the share of each scheduled unit that is on, by unit and period."""
        return self.statuses(values)[:, self.scheduled].T

    def filled(self, power: Floats) -> Floats:
        """Return the share of each edge that lies below the output of its unit-period."""
        edges = self.lines.edges
        above = power.ravel()[edges.unit_period] - self.foot
        shares = above / np.maximum(edges.power, _ROUNDING)
        return np.where(
            above >= edges.power - _ROUNDING, 1.0, np.where(above > _ROUNDING, shares, 0.0)
        )

    def values(self, on: Mask, power: Floats, awards: Floats) -> Floats:
        """Return the columns of a schedule, with 0 for storage's extras and for the losses.

        `on` and `power` are by period and unit, and `awards` by period and scheduled unit.
        """
        values = np.zeros(len(self.cost))
        values[self.edges] = self.filled(power) * on.ravel()[self.lines.edges.unit_period]
        named = {"ramped_offer": awards} | self.rules.values(on[:, self.scheduled])
        for name, (columns, period, rank) in self._own_extras.items():
            values[columns] = named[name][period, rank]
        return values

    def restricted(self, restriction: Restriction) -> Floats:
        """Return the columns' bounds under a restriction."""
        bounds = self.bounds.copy()
        if restriction.ranges is not None:
            bounds[:, self.edges] = [self.filled(ends) for ends in restriction.ranges]
        if "on" in self._own_extras:
            columns, period, rank = self._own_extras["on"]
            may_run, may_rest = restriction.may[rank, period].T
            bounds[:, columns] = ~may_rest, may_run
            if restriction.ranges is not None:
                runs = self.statuses(bounds[1]).ravel()[self.lines.edges.unit_period]
                bounds[:, self.edges] *= runs
        return bounds


def _envelopes(rows: Rows) -> Pieces:
    """Return straight pieces along the convex envelope of each unit-period's cost."""
    pieces = first_pieces(rows.problem)
    if not rows.problem.unit_periods.is_linear:
        pieces = estimate.convex_envelope(estimate.subdivided(pieces, _ERROR, _MOST_PARTS))
    if rows.curves:
        pieces = cut_for_growth(pieces, rows.curves)
        pieces = estimate.subdivided(pieces, _ERROR, _MOST_PARTS // 2, pieces.on(rows.curves))
    return pieces.split(rows.knee[pieces.unit])
