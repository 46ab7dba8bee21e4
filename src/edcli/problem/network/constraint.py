"""Each island balances, and each line stays within its limits, also after the loss of another."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse

from edcli.case.overrides import at_one_bus
from edcli.case.schema import Case
from edcli.errors import InputError
from edcli.problem.arrays import Floats, Indices, spread
from edcli.problem.auxiliaries import links
from edcli.problem.balance import Balance
from edcli.problem.constraint import Model, Ranges, Terms
from edcli.problem.losses import cut_losses
from edcli.problem.network.grid import Grid
from edcli.problem.scaling import Scale

# A line limit is three numbers: its period, its line in the grid, and the outage or -1.
PERIOD, LINE, OUTAGE = range(3)
NO_LIMITS: Indices = np.zeros((0, 3), dtype=np.intp)

_MOST_FACTORS = 20_000_000
_ROUNDING = 1e-12
# Turns sizes into pairs of least and most.
_SIDES = np.array([[-1.0], [1.0]])


class LineRows(NamedTuple):
    """Line limits as rows over the outputs and over the areas' losses."""

    factors: Floats
    loss_factors: Floats
    least: Floats
    most: Floats


@dataclass(frozen=True, eq=False, repr=False)
class Network(Balance):
    """`demands` and `loss` are those of all the buses together."""

    name = "a network"
    key = "network"

    grid: Grid
    # By bus and unit, what a MW puts in. A tie takes it from one bus and gives it to another.
    injection: Any
    bus_demands: Floats
    # The bus of each area of the loss formula.
    loss_buses: Indices
    driven: Floats
    # By normal or emergency, least or most, and line.
    limits: Floats
    # By least or most, and tie.
    link_limits: Floats
    # The only line limits that are stated, in a relaxation. None is all of them.
    monitored: Indices | None = None

    @classmethod
    def of(cls, case: Case) -> Self:
        """The case has its auxiliaries, of which the ties have no bus."""
        network = case.network
        assert network
        grid, chosen = Grid(network), [network.lines[index] for index in links(case)]
        homes = [unit.bus for unit in case.units for _ in range(unit.count)]
        own = [(grid.buses[bus], unit, 1) for unit, bus in enumerate(homes) if bus is not None]
        first_link = homes.index(None) if chosen else 0
        for unit, link in enumerate(chosen, first_link):
            own += [(grid.buses[link.from_], unit, -1), (grid.buses[link.to], unit, 1)]
        bus, column, sign = np.array(own).T
        demands = np.zeros((len(case.demands), len(grid.buses)))
        for index, each in enumerate(network.buses):
            demands[:, index] = each.demand
        demands *= [[network.scaling(*period)] for period in enumerate(case.demands)]
        lossy = [(index, b.losses) for index, b in enumerate(network.buses) if b.losses]
        constants = np.array([losses.B00 * losses.base_mva for _, losses in lossy])
        loss = cut_losses(at_one_bus(case), keep=bool(constants.any())) if lossy else None
        if loss:
            areas = {network.buses[index].name: area for area, (index, _) in enumerate(lossy)}
            area = np.array([areas.get(home or "", 0) for home in homes])
            loss = replace(loss, area=area, constants=constants)
        lines = [network.lines[index] for index in grid.numbers.tolist()]
        limits = np.array([line.limits for line in lines]).reshape(-1, 2).T
        emergency = limits
        if network.secure:
            emergency = np.array([line.emergency_limits for line in lines]).reshape(-1, 2).T
        return cls(
            *(np.array(case.demands), loss, grid),
            sparse.csr_array((1.0 * sign, (bus, column)), (len(grid.buses), len(homes))),
            demands,
            np.array([index for index, _ in lossy if loss], dtype=np.intp),
            *(grid.driven, np.array([limits, emergency])),
            np.array([link.limits for link in chosen]).reshape(-1, 2).T,
        )

    def state(self, model: Model) -> None:
        lost = model.loss(self.loss) if self.loss else None
        delivered = _sums(model.power, self.island_injection)
        if lost is not None:
            delivered = delivered - _sums(lost, self._by_island[:, self.loss_buses])
        needed = self.island_demands
        model.require("balance", delivered, at_least=needed, at_most=needed)
        monitored = self.every_limit() if self.monitored is None else self.monitored
        rows, periods = self.rows(monitored), monitored[:, PERIOD]
        flows = (model.power[periods] * rows.factors).sum(axis=1)
        if lost is not None:
            flows = flows + (lost[periods] * rows.loss_factors).sum(axis=1)
        model.require("line", flows, at_least=rows.least, at_most=rows.most)

    def scaled(self, scale: Scale) -> Self:
        powers = "demands", "bus_demands", "driven", "limits", "link_limits"
        changes = {key: getattr(self, key) / scale.power for key in powers}
        return replace(self, loss=self.loss and self.loss.scaled(scale), **changes)

    @property
    def peak(self) -> float:
        return float(np.maximum(self.bus_demands, 0).sum(axis=1).max(initial=super().peak))

    @property
    def supplies(self) -> Floats:
        return np.asarray(self.injection.sum(axis=0))

    def implied(self, reach: Ranges, in_one_period: bool = False) -> Ranges:
        """By the whole balance, and by what the lines can carry to and from each bus and island."""
        reach = super().implied(reach)
        demands = np.array([self.bus_demands.min(axis=0), self.bus_demands.max(axis=0)])
        if self.loss:
            lost = self.loss.magnitudes.by_area(reach.size[None])
            demands[:, self.loss_buses] += _SIDES * lost
        carried = np.abs(self.grid.incidence).T @ np.abs(self.limits[0]).max(axis=0)
        reach = _balancing(reach, self.injection, demands + _SIDES * carried)
        reach = _balancing(reach, self.island_injection, (self._by_island @ demands.T).T)
        if in_one_period or not self.link_limits.size:
            return reach
        return self._without_loops(reach, float(np.maximum(demands[1], 0).sum()))

    def _without_loops(self, reach: Ranges, demand: float) -> Ranges:
        """Unless it goes round a loop, no flow is more than all that is taken out."""
        is_link, (least, most) = self.supplies == 0, self.link_limits
        # A tie that must carry some power may send it round through the others.
        enough = demand - float(
            reach.floor[~is_link].sum() - np.maximum(least, -most).clip(0).sum()
        )
        # A loop flow is of use only to relieve a line with a reactance.
        flow = (1 + len(most)) * enough + float(np.abs(self.driven).sum())
        is_roomy = (self.limits * _SIDES >= 2 * flow).all() and (self.grid.susceptance > 0).all()
        if not is_roomy:
            return reach
        floor, ceiling = reach.floor.copy(), reach.ceiling.copy()
        floor[is_link], ceiling[is_link] = -enough, enough
        return reach.cut(floor, ceiling)

    def during(self, periods: slice, previous: Floats | None) -> Self:
        assert self.monitored is None
        return replace(self, demands=self.demands[periods], bus_demands=self.bus_demands[periods])

    @property
    def _by_island(self) -> Any:
        island = self.grid.island
        return sparse.csr_array((np.ones(len(island)), (island, np.arange(len(island)))))

    @property
    def island_injection(self) -> Any:
        return self._by_island @ self.injection

    @property
    def island_demands(self) -> Floats:
        """By period and island."""
        demands: Floats = (self._by_island @ self.bus_demands.T).T
        return demands

    def injections(self, schedule: Floats) -> Floats:
        """By period and bus."""
        net: Floats = (self.injection @ schedule.T).T - self.bus_demands
        if self.loss:
            net[:, self.loss_buses] -= self.loss.by_area(schedule)
        return net

    def imbalances(self, schedule: Floats) -> Floats:
        """By period and island."""
        surplus: Floats = (self._by_island @ self.injections(schedule).T).T
        return surplus

    def flows(self, schedule: Floats) -> Floats:
        return self.grid.flows(self.injections(schedule), self.driven)

    @property
    def factor_count(self) -> int:
        """About how many factors all the line limits have."""
        normal, emergency = np.isfinite(self.limits).any(axis=1).sum(axis=1)
        rows = int(normal + emergency * len(self.grid.outages))
        return rows * len(self.demands) * int(self.injection.shape[1])

    def every_limit(self) -> Indices:
        if self.factor_count > _MOST_FACTORS:
            raise InputError(
                f"the line limits need {self.factor_count:,} factors, past the limit of "
                f"{_MOST_FACTORS:,} for a whole model; solve adds only those that it needs"
            )
        normal, emergency = (np.flatnonzero(np.isfinite(own).any(axis=0)) for own in self.limits)
        periods = np.arange(len(self.demands))
        grids = (periods, normal, [-1]), (periods, emergency, self.grid.outages)
        every = np.vstack([np.reshape(np.meshgrid(*axes), (3, -1)).T for axes in grids])
        limits: Indices = every[every[:, LINE] != every[:, OUTAGE]].astype(np.intp)
        return limits

    def rows(self, monitored: Indices) -> LineRows:
        pairs, pair = np.unique(monitored[:, LINE:], axis=0, return_inverse=True)
        weights, pair = self.grid.weights(*pairs.T), pair.ravel()
        factors = np.zeros((len(pairs), self.injection.shape[1] + len(self.loss_buses)))
        step = max(2_000_000 // len(self.grid.buses), 1)
        for first in range(0, len(pairs), step):
            shifts = self.grid.sensitivities(weights[first : first + step])
            factors[first : first + step] = np.hstack(
                [shifts @ self.injection, -shifts[:, self.loss_buses]]
            )
        factors[np.abs(factors) < _ROUNDING] = 0
        idle = weights @ self.grid.flows(-self.bus_demands, self.driven).T
        limits = self.limits[1 * (monitored[:, OUTAGE] >= 0), :, monitored[:, LINE]].T
        least, most = limits - idle[pair, monitored[:, PERIOD]]
        outputs, losses = np.hsplit(factors[pair], [self.injection.shape[1]])
        return LineRows(outputs, losses, least, most)

    def overloads(
        self, schedule: Floats, beyond: float, every: bool = False
    ) -> tuple[Indices, Floats]:
        """The limits that are passed by more than `beyond`, and by how much, the worst first.

        Of a line's outages in a period only the worst is given, unless `every` is.
        """
        flows, (normal, emergency) = self.flows(schedule), self.limits
        excess = np.maximum(flows - normal[1], normal[0] - flows)
        found = [_listed(excess, np.full(excess.shape, -1), beyond)]
        worst, cause = np.full(excess.shape, -np.inf), np.zeros(excess.shape, dtype=np.intp)
        for lost, shares in self.grid.outage_factors():
            for period, before in enumerate(flows):
                after = before[:, None] + shares * before[lost]
                excess = np.maximum(after - emergency[1, :, None], emergency[0, :, None] - after)
                excess[lost, np.arange(len(lost))] = -np.inf
                if every:
                    # An outage that leaves a line's flow alone is its normal limit over again.
                    repeats = (np.abs(shares) < _ROUNDING) & (emergency == normal).all(axis=0)[
                        :, None
                    ]
                    line, outage = ((excess > beyond) & ~repeats).nonzero()
                    limits = np.column_stack([np.full(len(line), period), line, lost[outage]])
                    found.append((limits, excess[line, outage]))
                    continue
                most = excess.max(axis=1)
                cause[period] = np.where(
                    most > worst[period], lost[excess.argmax(1)], cause[period]
                )
                worst[period] = np.maximum(worst[period], most)
        limits, sizes = map(np.concatenate, zip(*found, _listed(worst, cause, beyond), strict=True))
        order = np.argsort(-sizes, kind="stable")
        return limits[order], sizes[order]


def _balancing(reach: Ranges, matrix: Any, limits: Floats) -> Ranges:
    """The outputs with which each row of a matrix of 1 and -1 can stay within its two limits."""
    matrix = sparse.coo_array(matrix)
    row, unit, sign = (x[matrix.data != 0] for x in (matrix.row, matrix.col, matrix.data))
    ends = np.sort(np.array(reach)[:, unit] * sign, axis=0)
    # What the other units of its row can add, at the least and at the most.
    others = np.array([np.bincount(row, end, matrix.shape[0])[row] * (1 + 1e-14) for end in ends])
    least, most = np.sort((limits[:, row] - (others - ends)[::-1]) * sign, axis=0)
    floor, ceiling = reach.floor.copy(), reach.ceiling.copy()
    np.maximum.at(floor, unit, least)
    np.minimum.at(ceiling, unit, most)
    return reach.cut(floor, ceiling)


def _listed(excess: Floats, outages: Indices, beyond: float) -> tuple[Indices, Floats]:
    passed = excess > beyond
    return np.column_stack([*passed.nonzero(), outages[passed]]), excess[passed]


def _sums(terms: Terms, matrix: Any) -> Terms:
    """By period and row of a sparse matrix: its product with that period's terms."""
    matrix = sparse.csr_array(matrix)
    counts = np.diff(matrix.indptr)
    columns = np.zeros((len(counts), max(int(counts.max()), 1)), dtype=np.intp)
    factors = np.zeros(columns.shape)
    columns[spread(counts)], factors[spread(counts)] = matrix.indices, matrix.data
    return (terms[:, columns] * factors).sum(axis=2)
