"""A solved case's Lagrangian relaxation, with the outages that are known to matter."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from edcli.case.schema import Case
from edcli.lagrangian.generation import Combination, Dual, respond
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
    # For prices rather than a proof: flows need no proven range, and losses add no convexity.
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
        case = self.case
        sizes = [unit.count * max(-unit.p_min, unit.p_max) for unit in case.units]
        sizes += [store.discharge_max for store in case.storage]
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
        """By slot."""
        periods = self.result.schedule
        return table_of(periods, "units")["power"].ravel() if periods else None

    @cached_property
    def whole(self) -> Region:
        return Region.whole(self.model, self.schedule)

    def marginal_prices(self, by_bus: bool) -> Dual:
        """The result's own, as multipliers."""
        prices, network, programme = {}, self.case.network, self.programme
        for t, period in enumerate(self.result.schedule):
            prices[programme.balance(t, None)] = period.marginal_cost
            for bus in period.buses or ():
                prices[programme.balance(t, bus.name)] = (
                    bus.price if by_bus else period.marginal_cost
                )
            for number, row in enumerate(period.lines or () if by_bus and network else ()):
                assert network
                side = (
                    "line_max" if 2 * row.flow > sum(network.lines[number].limits) else "line_min"
                )
                prices[named(side, t, number)] = row.shadow_price
        weighted = {name: (price or 0) * self.case.period_weight for name, price in prices.items()}
        weighted["emission"] = self.result.marginal_emission_cost or 0
        anchor = np.zeros(programme.unit_periods) if self.schedule is None else self.schedule
        return Dual(
            self.model.scaled(weighted), np.zeros(0), anchor[: len(anchor) * bool(programme.areas)]
        )

    @cached_property
    def start(self) -> Dual:
        """In a convex case the marginal prices are often the best multipliers already."""
        guesses = list(map(self.marginal_prices, {False, bool(self.case.network)}))
        if self.whole.is_empty:
            return guesses[0]._replace(bound=math.inf)
        return max((respond(self.whole, x).dual for x in guesses), key=lambda dual: dual.bound)

    def tightened(self, combination: Combination | None) -> Self | None:
        """With the outages that this mixture would not survive; None if there are no more."""
        more = (
            self._overloading_outages(combination) if combination and self.programme.angles else []
        )
        return replace(self, outages=(*self.outages, *more)) if more else None

    def _overloading_outages(self, combination: Combination) -> list[int]:
        network = self.case.network
        if not (network and network.secure):
            return []
        from edcli.verifier.power_flow import Angles

        grid, worst = Angles(network), dict[int, float]()
        # The first variable is the constant 1, which a mixture leaves out.
        angles = combination.variables[np.array(self.programme.angles) - self.programme.one - 1]
        flows = grid.susceptance * (angles[:, grid.tail] - angles[:, grid.head] - grid.shift)
        limits = np.array([line.emergency_limits for line in network.lines])
        limits[grid.susceptance == 0] = -np.inf, np.inf
        for lost, shares in grid.lodf_blocks():
            for own in flows:
                after = own[:, None] + shares * own[lost]
                excess = np.maximum(after - limits[:, 1:], limits[:, :1] - after)
                excess[lost, np.arange(len(lost))] = 0
                for line, size in zip(lost.tolist(), excess.max(axis=0).tolist(), strict=True):
                    worst[line] = max(worst.get(line, 0.0), size)
        new = [k for k in worst if worst[k] > 1e-8 * self.model.power and k not in self.outages]
        return sorted(new, key=lambda line: -worst[line])[:_OUTAGES_AT_ONCE]
