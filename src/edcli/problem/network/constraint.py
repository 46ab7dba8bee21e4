"""The network constraint: each island balances, and lines keep their normal and N-1 limits."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse

from edcli.case.overrides import at_one_bus
from edcli.case.schema import Case
from edcli.errors import InputError
from edcli.problem.arrays import Floats, Indices, Mask, spread
from edcli.problem.auxiliaries import links
from edcli.problem.balance import Balance
from edcli.problem.constraint import Model, Ranges, Terms
from edcli.problem.losses import build_loss
from edcli.problem.network.grid import Grid
from edcli.problem.network.screening import contingency_excess, worst_contingencies
from edcli.problem.scaling import Scale
from edcli.problem.units import SubFunctions

# Three indices identify a line limit: the period, the line's index in `Grid`, and that of the
# outaged line, or -1 for the base case.
PERIOD, LINE, OUTAGE = range(3)
NO_LIMITS: Indices = np.zeros((0, 3), dtype=np.intp)

_MOST_FACTORS = 20_000_000
_ROUNDING = 1e-12
# An overload of so few MW is within the verifier's tolerance for a hard limit, and is not paid.
_NEGLIGIBLE = 4e-7
# Multiplying by this turns magnitudes into pairs of lower and upper bounds.
_SIDES = np.array([[-1.0], [1.0]])


class LineRows(NamedTuple):
    """Line limits as least <= factors @ outputs + loss_factors @ area losses <= most."""

    factors: Floats
    loss_factors: Floats
    least: Floats
    most: Floats


@dataclass(frozen=True, eq=False, repr=False)
class Network(Balance):
    """The balance with a DC power flow. `demands` and `loss` are totals over all the buses."""

    name = "a network"
    key = "network"

    grid: Grid
    # The sparse bus-by-unit incidence matrix. A controllable link is modelled as a unit, with -1 at
    # its `from` bus and 1 at its `to` bus.
    injection: Any
    bus_demands: Floats
    # The buses that have a loss formula. Each is one area of `loss`.
    loss_buses: Indices
    # The flow that each line's phase shift alone would drive, in this problem's scaled MW.
    shifter_flows: Floats
    # Indexed by rating (normal, emergency), side (lower, upper) and line.
    limits: Floats
    # Indexed by side (lower, upper) and controllable link.
    link_limits: Floats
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
        grid, chosen = Grid(network), [network.lines[index] for index in links(case)]
        unit_buses = [unit.bus for unit in case.units for _ in range(unit.count)]
        own = [(grid.buses[bus], i, 1) for i, bus in enumerate(unit_buses) if bus is not None]
        first_link = unit_buses.index(None) if chosen else 0
        for unit, link in enumerate(chosen, first_link):
            own += [(grid.buses[link.from_], unit, -1), (grid.buses[link.to], unit, 1)]
        bus, column, sign = np.array(own).T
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
        limits = np.array([line.limits for line in lines]).reshape(-1, 2).T
        emergency = limits
        if network.secure:
            emergency = np.array([line.emergency_limits for line in lines]).reshape(-1, 2).T
        return cls(
            *(np.array(case.demands), loss, grid),
            sparse.csr_array((1.0 * sign, (bus, column)), (len(grid.buses), len(unit_buses))),
            demands,
            np.array([index for index, _ in lossy if loss], dtype=np.intp),
            *(grid.shifter_flows, np.array([limits, emergency])),
            np.array([link.limits for link in chosen]).reshape(-1, 2).T,
            np.array(network.overload_costs)[grid.numbers],
            np.array([max(-x.p_min, x.p_max) for x in case.units for _ in range(x.count)]),
        )

    def state(self, model: Model) -> None:
        lost = model.loss(self.loss) if self.loss else None
        delivered = _sums(model.power, self.island_injection)
        if lost is not None:
            delivered = delivered - _sums(lost, self.by_island[:, self.loss_buses])
        needed = self.island_demands
        model.require("balance", delivered, at_least=needed, at_most=needed)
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
        limits = np.where(self.is_soft, np.inf * _SIDES, self.limits)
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
        powers = "demands", "bus_demands", "shifter_flows", "limits", "link_limits", "unit_sizes"
        changes = {key: getattr(self, key) / scale.power for key in (*powers, "negligible")}
        changes["overload_costs"] = self.overload_costs / scale.price
        return replace(self, loss=self.loss and self.loss.scaled(scale), **changes)

    @property
    def peak(self) -> float:
        return float(np.maximum(self.bus_demands, 0).sum(axis=1).max(initial=super().peak))

    @property
    def supplies(self) -> Floats:
        return np.asarray(self.injection.sum(axis=0))

    def implied(self, reach: Ranges, in_one_period: bool = False) -> Ranges:
        """Tighten the output bounds by the balance of the system, each bus and each island."""
        reach = super().implied(reach)
        demands = np.array([self.bus_demands.min(axis=0), self.bus_demands.max(axis=0)])
        if self.loss:
            lost = self.loss.magnitudes.by_area(reach.size[None])
            demands[:, self.loss_buses] += _SIDES * lost
        hard = self.without_soft_limits().limits[0]
        carried = np.abs(self.grid.incidence).T @ np.abs(hard).max(axis=0)
        reach = _balancing(reach, self.injection, demands + _SIDES * carried)
        reach = _balancing(reach, self.island_injection, (self.by_island @ demands.T).T)
        if in_one_period or not self.link_limits.size:
            return reach
        return self._without_loops(reach, float(np.maximum(demands[1], 0).sum()))

    def _without_loops(self, reach: Ranges, demand: float) -> Ranges:
        """Bound the links' flows by the total withdrawal, unless circulating power could pay."""
        is_link, (least, most) = self.supplies == 0, self.link_limits
        # A link with a minimum flow may circulate that power through the other links.
        forced = np.maximum(least, -most).clip(0).sum()
        enough = demand - float(reach.floor[~is_link].sum() - forced)
        # Circulating power pays only by relieving an AC line, so check that none can be congested.
        flow = (1 + len(most)) * enough + float(np.abs(self.shifter_flows).sum())
        if not ((self.limits * _SIDES >= 2 * flow).all() and (self.grid.susceptance > 0).all()):
            return reach
        limit = np.where(is_link, enough, np.inf)
        return reach.cut(-limit, limit)

    def during(self, periods: slice, previous: Floats | None) -> Self:
        assert self.monitored is None
        return replace(self, demands=self.demands[periods], bus_demands=self.bus_demands[periods])

    @property
    def by_island(self) -> Any:
        island = self.grid.island
        return sparse.csr_array((np.ones(len(island)), (island, np.arange(len(island)))))

    @property
    def island_injection(self) -> Any:
        return self.by_island @ self.injection

    @property
    def island_demands(self) -> Floats:
        """The demand by period and island."""
        demands: Floats = (self.by_island @ self.bus_demands.T).T
        return demands

    def injections(self, schedule: Floats) -> Floats:
        """Return the net injections by period and bus."""
        net: Floats = (self.injection @ schedule.T).T - self.bus_demands
        if self.loss:
            net[:, self.loss_buses] -= self.loss.by_area(schedule)
        return net

    def imbalances(self, schedule: Floats) -> Floats:
        """Return the surplus by period and island."""
        surplus: Floats = (self.by_island @ self.injections(schedule).T).T
        return surplus

    def flows(self, schedule: Floats) -> Floats:
        return self.grid.flows(self.injections(schedule), self.shifter_flows)

    @property
    def factor_count(self) -> int:
        """Roughly how many coefficients the rows of all the line limits would have."""
        normal, emergency = np.isfinite(self.limits).any(axis=1).sum(axis=1)
        rows = int(normal + emergency * len(self.grid.outages))
        return rows * len(self.demands) * int(self.injection.shape[1])

    def every_limit(self) -> Indices:
        """Return (period, line, outage) for every finite limit, in the base case and under N-1."""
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
        """Write these limits in PTDF form. The demands' and shifters' flows go into the bounds."""
        pairs, pair = np.unique(monitored[:, LINE:], axis=0, return_inverse=True)
        factors, limits = self.in_every_period(pairs)
        outputs, losses = np.hsplit(factors[pair.ravel()], [self.injection.shape[1]])
        return LineRows(outputs, losses, *limits[:, pair.ravel(), monitored[:, PERIOD]])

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
        limits = self.limits[1 * (pairs[:, 1] >= 0), :, pairs[:, 0]].T
        return factors, limits[..., None] - weights @ self._flows_of_demand

    @cached_property
    def _flows_of_demand(self) -> Floats:
        """By line and period, the flows that the demands and the phase shifters alone drive."""
        return np.ascontiguousarray(self.grid.flows(-self.bus_demands, self.shifter_flows).T)

    def overloads(self, schedule: Floats, beyond: float) -> tuple[Indices, Floats]:
        """Return the limits that are exceeded by more than `beyond`, and by how much, worst first.

        Only the worst contingency of each line and period is listed.
        """
        flows = self.flows(schedule)
        after = worst_contingencies(self.grid, flows, self.limits[1], beyond)
        found = self._past_normal_limits(flows, beyond), _listed(*after, beyond)
        limits, sizes = np.vstack([x[0] for x in found]), np.concatenate([x[1] for x in found])
        order = np.argsort(-sizes, kind="stable")
        return limits[order], sizes[order]

    def binding(self, schedule: Floats, within: float) -> Indices:
        """Return every limit with at most so many MW to spare, counting a paid overload as room."""
        flows, (normal, emergency) = self.flows(schedule), self.limits
        beyond = np.full(flows.shape, -within)
        if self.is_soft.any():
            beyond += replace(self, monitored=None).paid_overloads(schedule)
        found, is_same = [self._past_normal_limits(flows, beyond)[0]], (emergency == normal).all(0)
        for line, outage, lodf, excess in contingency_excess(self.grid, flows, emergency, beyond):
            # Skip contingencies that change neither a line's flow nor its limit.
            repeats = (np.abs(lodf) < _ROUNDING) & is_same[line]
            pair, period = ((excess > beyond.T[line]) & ~repeats[:, None]).nonzero()
            found.append(np.column_stack([period, line[pair], outage[pair]]))
        return np.vstack(found)

    def _past_normal_limits(self, flows: Floats, beyond: Floats | float) -> tuple[Indices, Floats]:
        excess = np.maximum(flows - self.limits[0, 1], self.limits[0, 0] - flows)
        return _listed(excess, np.full(excess.shape, -1), beyond)


def _balancing(reach: Ranges, matrix: Any, limits: Floats) -> Ranges:
    """Tighten the bounds on P, given limits[0] <= matrix @ P <= limits[1]. Nonzeros are 1 or -1."""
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


def _listed(excess: Floats, outages: Indices, beyond: Floats | float) -> tuple[Indices, Floats]:
    exceeded = excess > beyond
    return np.column_stack([*exceeded.nonzero(), outages[exceeded]]), excess[exceeded]


def _sums(terms: Terms, matrix: Any) -> Terms:
    """Multiply each period's terms by a sparse matrix. The result is by period and row."""
    matrix = sparse.csr_array(matrix)
    counts = np.diff(matrix.indptr)
    columns = np.zeros((len(counts), max(int(counts.max()), 1)), dtype=np.intp)
    factors = np.zeros(columns.shape)
    columns[spread(counts)], factors[spread(counts)] = matrix.indices, matrix.data
    return (terms[:, columns] * factors).sum(axis=2)
