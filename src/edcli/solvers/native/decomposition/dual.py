"""The Lagrangian dual: with a price on every coupling row and cut, each unit is solved alone."""

from typing import NamedTuple

import numpy as np

from edcli.problem.arrays import Floats, Mask
from edcli.solvers.native.decomposition.awards import Bidder
from edcli.solvers.native.decomposition.curves import Curves
from edcli.solvers.native.decomposition.cuts import Cuts
from edcli.solvers.native.decomposition.formulation import Formulation, Restriction
from edcli.solvers.native.decomposition.units import Scheduler, Schedules


class Response(NamedTuple):
    """The cheapest schedule of every unit at some prices, and the bound that they prove."""

    # The multipliers of the coupling rows, and then those of the cuts: what a MW more of room
    # would save. The latest cuts may be left out.
    prices: Floats
    bound: float
    # By period and unit.
    on: Mask
    # By column: its value in that schedule, and its cost less its earnings.
    values: Floats
    reduced: Floats


class Dual:
    def __init__(self, formulation: Formulation) -> None:
        self.formulation = model = formulation
        rows, lines, units = model.rows, model.lines, model.scheduled
        self.coupling = model.matrix[model.coupling]
        self._earnings = self.coupling.T.tocsr()
        self.limits = model.row_limits[:, model.coupling]
        self.scheduler = Scheduler(model.problem, units)
        self._others = np.flatnonzero(model.owner == len(units))
        # Each row's rank among the coupling rows. The last rank stands for no row.
        self.rank = np.full(len(rows.lower) + 1, len(model.coupling))
        self.rank[model.coupling - model.numbers[0]] = np.arange(len(model.coupling))
        self.reserve_rows = np.full(model.problem.length, -1)
        if "reserve" in rows.numbers:
            self.reserve_rows[model.problem.reserve.required > 0] = rows.numbers["reserve"]
        self._outputs = rows.output_matrix()[model.coupling - model.numbers[0]].T.tocsr()
        # The outputs, reserve awards and costs at the starts of the polylines.
        awards = rows.awards(slice(None), lines.start) * ~rows.switchable
        by_unit = np.reshape([lines.start, awards, lines.start_cost], (3, *model.problem.shape))
        self._start = by_unit[..., units]
        self.curves = Curves(model)
        self.bidder = Bidder(model) if model.awards.size else None

    def allowed(self, prices: Floats) -> Floats:
        """Give each multiplier the sign that its row permits."""
        rows, cuts = np.split(prices, [len(self.formulation.coupling)])
        ends = np.where(np.isinf(self.limits[::-1]), 0, [[-np.inf], [np.inf]])
        return np.append(np.clip(rows, *ends), np.maximum(cuts, 0))

    def split(self, prices: Floats) -> tuple[Floats, Floats]:
        """Return the prices of the coupling rows, and those of the cuts."""
        count = len(self.formulation.coupling)
        return prices[:count], prices[count:]

    def respond(
        self, prices: Floats, restriction: Restriction, bounds: Floats, cuts: Cuts
    ) -> Response:
        """Respond to the prices. `bounds` are the columns' bounds under the restriction."""
        model, units = self.formulation, self.formulation.scheduled
        rows, rents = self.split(self.allowed(prices))
        rents = cuts.within_penalties(rents)
        charges = cuts.charges(rents)
        reduced = model.cost - self._earnings @ rows + model.effects @ charges.ravel()
        by_row = np.append(rows, 0.0)[self.rank]
        energy = (self._outputs @ rows).reshape(model.problem.shape)[:, units]
        energy, reserve = energy - charges[:, units], by_row[self.reserve_rows]
        statuses = charges[:, model.status_part].reshape(len(charges), 3, -1)
        curves = self.curves.priced(-by_row[model.rows.cap_row], statuses[:, 0], restriction.ranges)
        rankings = self.bidder.ranked(reduced) if self.bidder else []
        hinges, for_headroom = self.bidder.hinges(rankings) if self.bidder else (None, reserve)
        own = self.scheduler.respond(
            energy.T, for_headroom, restriction.may, *curves, statuses[:, 1:], hinges
        )
        on, power = model.limits.may_run.copy(), np.zeros(model.problem.shape)
        on[:, units], power[:, units] = own.on.T, own.power.T
        values, others = model.values(on, power, self.scheduler.within_ramps(own).T), self._others
        values[others] = np.where(reduced[others] < 0, bounds[1, others], bounds[0, others])
        if self.bidder:
            values[model.awards[0]] = self.bidder.awards(rankings, own)
        start, award, cost = self._start
        terms = np.concatenate(
            [
                # The programme counts from 0 MW, and the columns from the starts of the polylines.
                own.values,
                (energy * start + reserve[:, None] * award - cost).ravel(),
                [model.offset - model.rows.fixed_cost],
                reduced[others] * values[others],
                rows * np.where(rows == 0, 0, np.where(rows > 0, *self.limits)),
                (charges * model.start).ravel(),
                -rents * np.where(rents > 0, cuts.rows.limit[: len(rents)], 0),
            ]
        )
        bound = float(terms.sum())
        # Rounding must not work in the bound's favour.
        bound -= 1e-11 * float(np.abs(terms).sum()) if np.isfinite(bound) else 0.0
        return Response(np.append(rows, rents), bound, on, values, reduced)

    def schedule(self, energy: Floats, reserve: Floats, may: Mask | None = None) -> Schedules:
        """Schedule the units at one price of energy, and one of reserve, in each period."""
        may = self.scheduler.free if may is None else may
        return self.scheduler.respond(energy, reserve, may, self.curves.vertices, self.curves.edges)

    def possible(self, may: Mask) -> Mask:
        """Say for each scheduled unit whether it has a schedule within what it `may` do."""
        unpaid = np.zeros(may.shape[1])
        return np.isfinite(self.schedule(unpaid, unpaid, may).values)
