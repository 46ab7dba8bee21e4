"""A solved case's Lagrangian relaxation, with the contingencies that are known to matter."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import cycle
from typing import Self

import numpy as np

from edcli.case.network import Network
from edcli.case.schema import Case
from edcli.lagrangian.generation import Combination, respond
from edcli.lagrangian.master import Dual
from edcli.lagrangian.regions import Region
from edcli.lagrangian.separable import Separable
from edcli.problem.arrays import Floats
from edcli.result.format import Result
from edcli.result.rows import table_of
from edcli.verifier.certificates.programme import Programme, named
from edcli.verifier.certificates.statement import state

_OUTAGES_AT_ONCE = 8


@dataclass(frozen=True)
class Relaxation:
    result: Result
    outages: tuple[int, ...] = ()
    # Unlike a proof, prices need no proven range for flows, and take no convex term from losses.
    for_prices: bool = False

    @classmethod
    def of(cls, result: Result, for_prices: bool = False) -> Self:
        assert result.case
        lost = set(table_of(result.schedule, "lines")["outage"].flat) if result.schedule else set()
        names = result.case.network.line_names if result.case.network else ()
        outages = tuple(number for number, name in enumerate(names) if name in lost)
        return cls(result, outages, for_prices)

    @property
    def case(self) -> Case:
        assert self.result.case
        return self.result.case

    @property
    def largest_flow(self) -> float | None:
        sizes = [unit.count * max(-unit.p_min, unit.p_max) for unit in self.case.units]
        sizes += [storage.discharge_max for storage in self.case.storage]
        return 100 * sum(sizes) + 1 if self.for_prices else None

    @cached_property
    def programme(self) -> Programme:
        return state(self.case, self.outages, self.largest_flow)

    @cached_property
    def model(self) -> Separable:
        is_costless = self.result.status == "infeasible"
        return Separable(self.programme, self.schedule, is_costless, self.for_prices)

    @cached_property
    def schedule(self) -> Floats | None:
        """The result's outputs, by unit-period."""
        periods = self.result.schedule
        return table_of(periods, "units")["power"].ravel() if periods else None

    @cached_property
    def whole(self) -> Region:
        return Region.whole(self.model, self.schedule)

    def marginal_prices(self, by_bus: bool) -> Dual:
        """Return the result's marginal costs as multipliers, or with `by_bus` its LMPs."""
        prices, network, programme = {}, self.case.network, self.programme
        lines = network.lines if by_bus and network else ()
        for t, period in enumerate(self.result.schedule):
            prices[programme.balance(t, None)] = period.marginal_cost
            for bus in period.buses or ():
                price = bus.price if by_bus else period.marginal_cost
                prices[programme.balance(t, bus.name)] = price
            for number, (line, row) in enumerate(zip(lines, period.lines or (), strict=False)):
                side = "line_max" if 2 * row.flow > sum(line.limits) else "line_min"
                prices[named(side, t, number)] = row.shadow_price
            for number, product in enumerate(period.reserves or ()):
                prices[named("product", t, number)] = product.price
        weighted = {name: (price or 0) * self.case.period_weight for name, price in prices.items()}
        weighted["emission"] = self.result.marginal_emission_cost or 0
        anchor = np.zeros(programme.unit_periods) if self.schedule is None else self.schedule
        anchor = anchor if programme.areas else np.zeros(0)
        return Dual(self.model.scaled(weighted), np.zeros(0), anchor)

    @cached_property
    def start(self) -> Dual:
        """The first multipliers: the marginal prices, which in a convex case are often the best."""
        guesses = list(map(self.marginal_prices, {False, bool(self.case.network)}))
        if self.whole.is_empty:
            return guesses[0]._replace(bound=math.inf)
        return max((respond(self.whole, x).dual for x in guesses), key=lambda dual: dual.bound)

    def tightened(self, combination: Combination | None) -> Self | None:
        """Add the contingencies in which `combination` overloads a line. None if none is new."""
        network = self.case.network
        if not (combination and self.programme.angles and network and network.secure):
            return None
        more = self._worst_contingencies(network, combination)
        return replace(self, outages=(*self.outages, *more)) if more else None

    def _worst_contingencies(self, network: Network, combination: Combination) -> list[int]:
        from edcli.verifier.power_flow import Angles

        programme, worst = self.programme, dict[int, float]()
        for periods in network.topologies(programme.periods):
            if periods[0] not in programme.angles:
                continue
            grid = Angles(network.in_period(periods[0]))
            # The first variable is the constant 1, which the master leaves out.
            columns = np.array([programme.angles[t] for t in periods]) - programme.one - 1
            angles = combination.variables[columns]
            flows = grid.susceptance * (angles[:, grid.tail] - angles[:, grid.head] - grid.shift)
            states = map(network.in_period, periods if network.varies else periods[:1])
            ends = np.array([[line.emergency_limits for line in own.lines] for own in states])
            ends[:, grid.susceptance == 0] = -np.inf, np.inf
            for lost, lodf in grid.lodf_blocks():
                for flow, limits in zip(flows, cycle(ends)):
                    after = flow[:, None] + lodf * flow[lost]
                    excess = np.maximum(after - limits[:, 1:], limits[:, :1] - after)
                    excess[lost, np.arange(len(lost))] = 0
                    for line, size in zip(lost.tolist(), excess.max(axis=0).tolist(), strict=True):
                        worst[line] = max(worst.get(line, 0.0), size)
        new = [k for k in worst if worst[k] > 1e-8 * self.model.power and k not in self.outages]
        return sorted(new, key=lambda line: -worst[line])[:_OUTAGES_AT_ONCE]
