"""The flows and line limits of the periods that have the same lines in service."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from edcli.problem.arrays import Floats, Indices
from edcli.problem.losses import Loss
from edcli.problem.network.grid import Grid
from edcli.problem.network.screening import contingency_excess, worst_contingencies

# Three indices identify a line limit: the period, the line's index in `Grid`, and that of the
# outaged line, or -1 for the base case.
PERIOD, LINE, OUTAGE = range(3)
NO_LIMITS: Indices = np.zeros((0, 3), dtype=np.intp)

_ROUNDING = 1e-12


class LineRows(NamedTuple):
    """Line limits as least <= factors @ outputs + loss_factors @ area losses <= most."""

    factors: Floats
    loss_factors: Floats
    least: Floats
    most: Floats


@dataclass(frozen=True, eq=False, repr=False)
class Topology:
    """A part of a `Network`, which documents the fields. Its arrays have only its own periods.

    Its methods take the schedule of all the periods, and number the periods as that does.
    """

    periods: Indices
    grid: Grid
    injection: Any
    bus_demands: Floats
    loss: Loss | None
    loss_buses: Indices
    shifter_flows: Floats
    limits: Floats

    @cached_property
    def by_island(self) -> Any:
        island = self.grid.island
        return sparse.csr_array((np.ones(len(island)), (island, np.arange(len(island)))))

    @cached_property
    def island_injection(self) -> Any:
        return self.by_island @ self.injection

    @cached_property
    def island_demands(self) -> Floats:
        """The demand by period and island."""
        return np.asarray((self.by_island @ self.bus_demands.T).T)

    def injections(self, schedule: Floats) -> Floats:
        """Return the net injections by period and bus."""
        own = schedule[self.periods]
        net: Floats = (self.injection @ own.T).T - self.bus_demands
        if self.loss:
            net[:, self.loss_buses] -= self.loss.by_area(own)
        return net

    def imbalances(self, schedule: Floats) -> Floats:
        """Return the surplus by period and island."""
        return np.asarray((self.by_island @ self.injections(schedule).T).T)

    def flows(self, schedule: Floats) -> Floats:
        return self.grid.flows(self.injections(schedule), self.shifter_flows)

    @property
    def rated(self) -> list[Indices]:
        """The lines that have a normal limit, and those that have an emergency limit."""
        return [np.flatnonzero(np.isfinite(own[:, 0]).any(axis=0)) for own in self.limits]

    def every_limit(self) -> Indices:
        (normal, emergency), periods = self.rated, self.periods
        grids = (periods, normal, [-1]), (periods, emergency, self.grid.outages)
        every = np.vstack([np.reshape(np.meshgrid(*axes), (3, -1)).T for axes in grids])
        limits: Indices = every[every[:, LINE] != every[:, OUTAGE]].astype(np.intp)
        return limits

    def rows(self, monitored: Indices) -> LineRows:
        pairs, pair = np.unique(monitored[:, LINE:], axis=0, return_inverse=True)
        factors, limits = self.in_every_period(pairs)
        outputs, losses = np.hsplit(factors[pair.ravel()], [self.injection.shape[1]])
        periods = self.periods.searchsorted(monitored[:, PERIOD])
        return LineRows(outputs, losses, *limits[:, pair.ravel(), periods])

    def in_every_period(self, pairs: Indices) -> tuple[Floats, Floats]:
        """For pairs of line and outage, return the factors of the outputs and then of the losses.

        Also return the bounds on their sums, by side (lower, upper), pair and period.
        """
        weights = self.grid.weights(*pairs.T)
        factors = np.zeros((len(pairs), self.injection.shape[1] + len(self.loss_buses)))
        step = max(2_000_000 // len(self.grid.buses), 1)
        for first in range(0, len(pairs), step):
            block = slice(first, first + step)
            ptdf = self.grid.sensitivities(weights[block])
            factors[block] = np.hstack([ptdf @ self.injection, -ptdf[:, self.loss_buses]])
        factors[np.abs(factors) < _ROUNDING] = 0
        limits = self.limits[1 * (pairs[:, 1] >= 0), :, :, pairs[:, 0]].swapaxes(0, 1)
        return factors, limits - weights @ self._flows_of_demand

    @cached_property
    def _flows_of_demand(self) -> Floats:
        """By line and period, the flows that the demands and the phase shifters alone drive."""
        return np.ascontiguousarray(self.grid.flows(-self.bus_demands, self.shifter_flows).T)

    def overloads(self, schedule: Floats, beyond: float) -> list[tuple[Indices, Floats]]:
        """Return the normal and the emergency limits that are exceeded, and by how much."""
        flows = self.flows(schedule)
        after = worst_contingencies(self.grid, flows, self.limits[1], beyond)
        return [self._past_normal_limits(flows, beyond), self._listed(*after, beyond)]

    def binding(self, schedule: Floats, beyond: Floats) -> Indices:
        """Return every limit that is exceeded by more than `beyond`, by period and line."""
        flows, (normal, emergency) = self.flows(schedule), self.limits
        found = [self._past_normal_limits(flows, beyond := beyond[self.periods])[0]]
        is_same = (emergency == normal).all(axis=(0, 1))
        for line, outage, lodf, excess in contingency_excess(self.grid, flows, emergency, beyond):
            # Skip contingencies that change neither a line's flow nor its limit.
            repeats = (np.abs(lodf) < _ROUNDING) & is_same[line]
            pair, period = ((excess > beyond.T[line]) & ~repeats[:, None]).nonzero()
            found.append(np.column_stack([self.periods[period], line[pair], outage[pair]]))
        return np.vstack(found)

    def _past_normal_limits(self, flows: Floats, beyond: Floats | float) -> tuple[Indices, Floats]:
        excess = np.maximum(flows - self.limits[0, 1], self.limits[0, 0] - flows)
        return self._listed(excess, np.full(excess.shape, -1), beyond)

    def _listed(
        self, excess: Floats, outages: Indices, beyond: Floats | float
    ) -> tuple[Indices, Floats]:
        period, line = (exceeded := excess > beyond).nonzero()
        return np.column_stack([self.periods[period], line, outages[exceeded]]), excess[exceeded]
