"""The network constraint: each island balances, and lines keep their normal and N-1 limits."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import sparse

from edcli.case.network import Line
from edcli.case.overrides import at_one_bus
from edcli.case.schema import Case
from edcli.errors import InputError
from edcli.problem.arrays import Floats, Indices, Mask, spread
from edcli.problem.auxiliaries import forced_flow, links
from edcli.problem.balance import Balance
from edcli.problem.constraint import Model, Ranges, Terms
from edcli.problem.losses import build_loss
from edcli.problem.network.grid import Grid
from edcli.problem.network.topology import LINE, OUTAGE, PERIOD, LineRows, Topology
from edcli.problem.scaling import Scale
from edcli.problem.units import SubFunctions

_MOST_FACTORS = 20_000_000
# An overload of so few MW is within the verifier's tolerance for a hard limit, and is not paid.
_NEGLIGIBLE = 4e-7
# Multiplying by this turns magnitudes into pairs of lower and upper bounds.
_SIDES = np.array([[-1.0], [1.0]])


@dataclass(frozen=True, eq=False, repr=False)
class Network(Balance):
    """The balance with a DC power flow. `demands` and `loss` are totals over all the buses."""

    name = "a network"
    key = "network"

    # A grid for each set of lines in service, and by period, the index of its own.
    grids: tuple[Grid, ...]
    grid_of: Indices
    # The sparse bus-by-unit incidence matrix. A controllable link is modelled as a unit, with -1 at
    # its `from` bus and its efficiency at its `to` bus.
    injection: Any
    bus_demands: Floats
    # The buses that have a loss formula. Each is one area of `loss`.
    loss_buses: Indices
    # The flow that each line's phase shift alone would drive, in this problem's scaled MW.
    shifter_flows: Floats
    # Indexed by rating (normal, emergency), side (lower, upper), period and line. One period may
    # stand for all.
    limits: Floats
    # By controllable link, the most that its limits make it carry.
    forced_flows: Floats
    # By line, the cost of a MW of overload. It is infinite where the limits are hard.
    overload_costs: Floats
    # By unit, the largest size of its output. This bounds the overloads.
    unit_sizes: Floats
    negligible: float = _NEGLIGIBLE
    # The line limits that the model enforces, as (period, line, outage). If None, it enforces all.
    monitored: Indices | None = None

    @classmethod
    def of(cls, case: Case) -> Self:
        """Build it from a case after `with_auxiliaries`. Only the links' units have no bus."""
        network = case.network
        assert network
        groups = network.topologies(len(case.demands))
        grids = tuple(Grid(network, periods[0], len(groups)) for periods in groups)
        grid_of = np.zeros(len(case.demands), dtype=np.intp)
        for index, periods in enumerate(groups):
            grid_of[periods] = index
        grid, chosen = grids[0], [network.lines[index] for index in links(case)]
        unit_buses = [unit.bus for unit in case.units for _ in range(unit.count)]
        own = [(grid.buses[bus], i, 1.0) for i, bus in enumerate(unit_buses) if bus is not None]
        first_link = unit_buses.index(None) if chosen else 0
        for unit, link in enumerate(chosen, first_link):
            own += [(grid.buses[link.from_], unit, -1.0)]
            own += [(grid.buses[link.to], unit, link.efficiency)]
        bus, column, sign = map(np.array, zip(*own, strict=True))
        demands = np.zeros((len(case.demands), len(grid.buses)))
        for index, each in enumerate(network.buses):
            demands[:, index] = each.demand
        demands *= [[network.scaling(*period)] for period in enumerate(case.demands)]
        lossy = [(index, b.losses) for index, b in enumerate(network.buses) if b.losses]
        constants = np.array([losses.B00 * losses.base_mva for _, losses in lossy])
        loss = build_loss(at_one_bus(case), keep=bool(constants.any())) if lossy else None
        if loss:
            areas = {network.buses[index].name: area for area, (index, _) in enumerate(lossy)}
            area = np.array([areas.get(name or "", 0) for name in unit_buses])
            loss = replace(loss, area=area, constants=constants)
        lines = [network.lines[index] for index in grid.numbers.tolist()]
        return cls(
            *(np.array(case.demands), loss, grids, grid_of),
            sparse.csr_array((sign, (bus, column)), (len(grid.buses), len(unit_buses))),
            demands,
            np.array([index for index, _ in lossy if loss], dtype=np.intp),
            *(grid.shifter_flows, _line_limits(lines, network.secure)),
            np.array([forced_flow(link) for link in chosen]),
            np.array(network.overload_costs)[grid.numbers],
            np.array([max(-x.p_min, x.p_max) for x in case.units for _ in range(x.count)]),
        )

    def state(self, model: Model) -> None:
        lost = model.loss(self.loss) if self.loss else None
        parts, grid_of = self.topologies, self.grid_of
        delivered = _sums(model.power, [part.island_injection for part in parts], grid_of)
        if lost is not None:
            by_island = [part.by_island[:, self.loss_buses] for part in parts]
            delivered = delivered - _sums(lost, by_island, grid_of)
        needed = self.by_period(lambda part: part.island_demands)
        # A period with fewer islands than another has no rows for the rest.
        slack = self.by_period(lambda part: 0 * part.island_demands, np.inf)
        model.require("balance", delivered, at_least=needed - slack, at_most=needed + slack)
        monitored = self.every_limit() if self.monitored is None else self.monitored
        rows, periods = self._monitored_rows, monitored[:, PERIOD]
        flows = (model.power[periods] * rows.factors).sum(axis=1)
        if lost is not None:
            flows = flows + (lost[periods] * rows.loss_factors).sum(axis=1)
        if self.is_soft[monitored[:, LINE]].any():
            flows = flows - self._state_overloads(model, monitored, rows)
        model.require("line", flows, at_least=rows.least, at_most=rows.most)

    def _state_overloads(self, model: Model, monitored: Indices, rows: LineRows) -> Terms:
        """Return each limit's signed excess. A line pays once per period, for its largest."""
        periods, is_soft = monitored[:, PERIOD], self.is_soft[monitored[:, LINE]]
        places, place = np.unique(monitored[:, :OUTAGE], axis=0, return_inverse=True)
        place, flow = place.ravel(), np.abs(rows.factors) @ self.unit_sizes
        if self.loss:
            flow += (
                np.abs(rows.loss_factors) @ self.loss.magnitudes.by_area(self.unit_sizes[None])[0]
            )
        most = np.maximum([flow - rows.most, rows.least + flow], 0).T * is_soft[:, None]

        def excess(schedule: Floats) -> Floats:
            return self._excess(schedule, monitored, rows) * is_soft[:, None]

        def largest(by_side: Floats) -> Floats:
            by_place = np.zeros(len(places))
            np.maximum.at(by_place, place, by_side.max(axis=1))
            return by_place

        sides = model.variables("line_excess", most, excess, periods)
        overload = model.variables(
            "overload", largest(most), lambda x: largest(excess(x)), places[:, PERIOD]
        )
        unpaid = sides.sum(axis=1) - overload[place]
        model.require("largest_excess", unpaid, at_most=np.where(is_soft, 0.0, np.inf))
        model.pay(overload * np.where(self.is_soft, self.overload_costs, 0)[places[:, LINE]])
        return sides[:, 0] - sides[:, 1]

    def _excess(self, schedule: Floats, limits: Indices, rows: LineRows) -> Floats:
        """Return, for each of these limits, the MW above its upper side and below its lower."""
        flows = np.einsum("ij,ij->i", rows.factors, schedule[limits[:, PERIOD]])
        if self.loss:
            lost = self.loss.by_area(schedule)[limits[:, PERIOD]]
            flows += (rows.loss_factors * lost).sum(axis=1)
        return np.asarray(np.maximum([flows - rows.most, rows.least - flows], 0).T)

    @property
    def is_soft(self) -> Mask:
        """By line, whether it may be overloaded at a cost."""
        return np.isfinite(self.overload_costs)

    def without_soft_limits(self) -> Self:
        """Keep only the limits that can make a schedule infeasible."""
        if not self.is_soft.any():
            return self
        limits = np.where(self.is_soft, np.inf * _SIDES[..., None], self.limits)
        return replace(self, limits=limits, overload_costs=np.full(len(self.is_soft), np.inf))

    def paid_overloads(self, schedule: Floats) -> Floats:
        """Return the overloads of the soft lines by period and line, under the enforced limits."""
        if self.monitored is None:
            limits, sizes = self.overloads(schedule, self.negligible)
        else:
            limits = self.monitored
            sizes = self._excess(schedule, limits, self._monitored_rows).max(axis=1)
        overloads = np.zeros((len(schedule), len(self.is_soft)))
        np.maximum.at(overloads, (limits[:, PERIOD], limits[:, LINE]), sizes)
        return np.where(self.is_soft & (overloads > self.negligible), overloads, 0.0)

    @cached_property
    def _monitored_rows(self) -> LineRows:
        return self.rows(self.every_limit() if self.monitored is None else self.monitored)

    def cost(self, schedule: Floats) -> float:
        if not (is_soft := self.is_soft).any():
            return 0.0
        return float(
            self.paid_overloads(schedule).sum(axis=0)[is_soft] @ self.overload_costs[is_soft]
        )

    def narrowed(self, ranges: Ranges, functions: SubFunctions) -> Self:
        return replace(self, unit_sizes=np.minimum(self.unit_sizes, functions.magnitude))

    def scaled(self, scale: Scale) -> Self:
        powers = "demands", "bus_demands", "shifter_flows", "limits", "forced_flows", "unit_sizes"
        changes = {key: getattr(self, key) / scale.power for key in (*powers, "negligible")}
        changes["overload_costs"] = self.overload_costs / scale.price
        return replace(self, loss=self.loss and self.loss.scaled(scale), **changes)

    @property
    def peak(self) -> float:
        return float(np.maximum(self.bus_demands, 0).sum(axis=1).max(initial=super().peak))

    @property
    def supplies(self) -> Floats:
        return np.asarray(self.injection.sum(axis=0))

    @property
    def is_link(self) -> Mask:
        return self.supplies <= 0

    def implied(self, reach: Ranges, in_one_period: bool = False) -> Ranges:
        """Tighten the output bounds by the balance of the system, each bus and each island."""
        reach = super().implied(reach)
        demands = np.array([self.bus_demands.min(axis=0), self.bus_demands.max(axis=0)])
        if self.loss:
            lost = self.loss.magnitudes.by_area(reach.size[None])
            demands[:, self.loss_buses] += _SIDES * lost
        hard = self.without_soft_limits().limits[0]
        carried = np.abs(self.grids[0].incidence).T @ np.abs(hard).max(axis=(0, 1))
        reach = _balancing(reach, self.injection, demands + _SIDES * carried)
        ends = [
            _balancing(reach, part.island_injection, (part.by_island @ demands.T).T)
            for part in self.topologies
        ]
        reach = Ranges(np.min([x.floor for x in ends], 0), np.max([x.ceiling for x in ends], 0))
        # Power may go round links that lose some of it, in order to be rid of a surplus.
        if in_one_period or not self.forced_flows.size or (self.supplies < 0).any():
            return reach
        return self._without_loops(reach, float(np.maximum(demands[1], 0).sum()))

    def _without_loops(self, reach: Ranges, demand: float) -> Ranges:
        """Bound the links' flows by the total withdrawal, unless circulating power could pay."""
        is_link = self.is_link
        # A link with a minimum flow may circulate that power through the other links.
        forced = self.forced_flows.sum()
        enough = demand - float(reach.floor[~is_link].sum() - forced)
        # Circulating power pays only by relieving an AC line, so check that none can be congested.
        flow = (1 + len(self.forced_flows)) * enough + float(np.abs(self.shifter_flows).sum())
        is_positive = all((grid.susceptance >= 0).all() for grid in self.grids)
        if not (is_positive and (self.limits * _SIDES[..., None] >= 2 * flow).all()):
            return reach
        limit = np.where(is_link, enough, np.inf)
        return reach.cut(-limit, limit)

    def during(self, periods: slice, previous: Floats | None) -> Self:
        assert self.monitored is None
        used, grid_of = np.unique(self.grid_of[periods], return_inverse=True)
        return replace(
            self,
            demands=self.demands[periods],
            bus_demands=self.bus_demands[periods],
            grids=tuple(self.grids[index] for index in used),
            grid_of=grid_of,
            limits=self._limits_in(periods),
        )

    def _limits_in(self, periods: slice | Indices) -> Floats:
        return self.limits if self.limits.shape[2] == 1 else self.limits[:, :, periods]

    @cached_property
    def topologies(self) -> list[Topology]:
        """The network's parts in time: one for each of its grids."""
        parts = []
        for index, grid in enumerate(self.grids):
            periods = np.flatnonzero(self.grid_of == index)
            limits = np.where(grid.is_live, self._limits_in(periods), np.inf * _SIDES[..., None])
            demands, shared = self.bus_demands[periods], (self.loss, self.loss_buses)
            parts.append(
                Topology(
                    periods, grid, self.injection, demands, *shared, self.shifter_flows, limits
                )
            )
        return parts

    def topology_in(self, period: int) -> Topology:
        return self.topologies[int(self.grid_of[period])]

    def by_period(self, figures: Callable[[Topology], Floats], filling: float = 0.0) -> Floats:
        """Join each topology's figures, which are by period. Narrower ones get the `filling`."""
        own = list(map(figures, self.topologies))
        if len(own) == 1:
            return own[0]
        joined = np.full((len(self.grid_of), max(x.shape[1] for x in own)), filling)
        for part, values in zip(self.topologies, own, strict=True):
            joined[part.periods, : values.shape[1]] = values
        return joined

    @property
    def numbers(self) -> Indices:
        """The index in the case of each line that has a reactance."""
        return np.asarray(self.grids[0].numbers)

    def islands_of(self, periods: Indices, lines: Indices) -> Indices:
        """Return the island of each of these lines, in its period."""
        islands = np.array([grid.island[grid.start] for grid in self.grids])
        return np.asarray(islands[self.grid_of[periods], lines])

    def imbalances(self, schedule: Floats) -> Floats:
        """Return the surplus by period and island."""
        return self.by_period(lambda part: part.imbalances(schedule))

    def flows(self, schedule: Floats) -> Floats:
        return self.by_period(lambda part: part.flows(schedule))

    @property
    def factor_count(self) -> int:
        """Roughly how many coefficients the rows of all the line limits would have."""
        rows = sum(
            len(part.periods) * (len(part.rated[0]) + len(part.rated[1]) * len(part.grid.outages))
            for part in self.topologies
        )
        return rows * int(self.injection.shape[1])

    def every_limit(self) -> Indices:
        """Return (period, line, outage) for every finite limit, in the base case and under N-1."""
        if self.factor_count > _MOST_FACTORS:
            raise InputError(
                f"the line limits need {self.factor_count:,} factors, past the limit of "
                f"{_MOST_FACTORS:,} for a whole model; solve adds only those that it needs"
            )
        return np.vstack([part.every_limit() for part in self.topologies])

    def rows(self, monitored: Indices) -> LineRows:
        """Write these limits in PTDF form. The demands' and shifters' flows go into the bounds."""
        owner = self.grid_of[monitored[:, PERIOD]]
        parts = [part.rows(monitored[owner == k]) for k, part in enumerate(self.topologies)]
        if len(parts) == 1:
            return parts[0]
        places = owner.argsort(kind="stable").argsort()
        return LineRows(*(np.concatenate(field)[places] for field in zip(*parts, strict=True)))

    def overloads(self, schedule: Floats, beyond: float) -> tuple[Indices, Floats]:
        """Return the limits that are exceeded by more than `beyond`, and by how much, worst first.

        Only the worst contingency of each line and period is listed.
        """
        found = [own for part in self.topologies for own in part.overloads(schedule, beyond)]
        limits, sizes = np.vstack([x[0] for x in found]), np.concatenate([x[1] for x in found])
        order = np.argsort(-sizes, kind="stable")
        return limits[order], sizes[order]

    def binding(self, schedule: Floats, within: float) -> Indices:
        """Return every limit with at most so many MW to spare, counting a paid overload as room."""
        beyond = np.full((len(schedule), len(self.numbers)), -within)
        if self.is_soft.any():
            beyond += replace(self, monitored=None).paid_overloads(schedule)
        return np.vstack([part.binding(schedule, beyond) for part in self.topologies])


def _line_limits(lines: Sequence[Line], is_secure: bool) -> Floats:
    """Return the field `limits` of `Network`."""
    normal = emergency = np.array([line.limits for line in lines]).reshape(-1, 2).T
    if is_secure:
        emergency = np.array([line.emergency_limits for line in lines]).reshape(-1, 2).T
    profiles = {index: x.limit_profile for index, x in enumerate(lines) if x.limit_profile}
    factors = np.ones((max(map(len, profiles.values()), default=1), len(lines)))
    for index, profile in profiles.items():
        factors[:, index] = profile
    limits = np.array([normal, emergency])[:, :, None]
    return np.asarray(limits * np.where(np.isfinite(limits), factors, 1.0))


def _balancing(reach: Ranges, matrix: Any, limits: Floats) -> Ranges:
    """Tighten the bounds on P, given limits[0] <= matrix @ P <= limits[1]."""
    matrix = sparse.coo_array(matrix)
    row, unit, sign = (x[matrix.data != 0] for x in (matrix.row, matrix.col, matrix.data))
    ends = np.sort(np.array(reach)[:, unit] * sign, axis=0)
    # What the other units of its row can add, at the least and at the most.
    others = np.array([np.bincount(row, end, matrix.shape[0])[row] * (1 + 1e-14) for end in ends])
    least, most = np.sort((limits[:, row] - (others - ends)[::-1]) / sign, axis=0)
    floor, ceiling = reach.floor.copy(), reach.ceiling.copy()
    np.maximum.at(floor, unit, least)
    np.minimum.at(ceiling, unit, most)
    return reach.cut(floor, ceiling)


def _sums(terms: Terms, matrices: Sequence[Any], matrix_of: Indices) -> Terms:
    """Multiply each period's terms by its own sparse matrix. The result is by period and row."""
    matrices = list(map(sparse.csr_array, matrices))
    counts = [np.diff(matrix.indptr) for matrix in matrices]
    shape = len(matrices), max(map(len, counts)), max(1, *(int(x.max()) for x in counts))
    columns, factors = np.zeros(shape, dtype=np.intp), np.zeros(shape)
    for index, (matrix, own) in enumerate(zip(matrices, counts, strict=True)):
        columns[index][spread(own)], factors[index][spread(own)] = matrix.indices, matrix.data
    periods = np.arange(len(matrix_of))[:, None, None]
    return (terms[periods, columns[matrix_of]] * factors[matrix_of]).sum(axis=2)
