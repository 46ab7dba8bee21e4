"""Check each island's balance and each line's limit, and the N-1 contingencies."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from edcli.case.schema import Case
from edcli.text import figure, listing, shorten
from edcli.verifier.findings import Array, Finding, breaches
from edcli.verifier.losses import kron_loss
from edcli.verifier.power_flow import Angles


class Flows:
    """A schedule's DC power flow, as arrays by period and then by line, bus or island.

    `power` and `stored` are the outputs of the units and of the storage units, and `shed` is the
    load shed less the surplus. Of the `stated` flows, only the controllable links' are used.
    """

    def __init__(
        self, case: Case, power: Array, stored: Array, shed: Array | float, stated: Array | float
    ) -> None:
        assert case.network
        self.network = network = case.network
        self.angles = angles = Angles(network)
        limits = [line.limits if line.available else (0, 0) for line in network.lines]
        self.limits = np.reshape(limits, (-1, 2))
        self.is_hard = np.isinf(network.overload_costs)
        self.overload_costs = np.where(self.is_hard, 0.0, network.overload_costs)
        self.demands = np.zeros((len(power), angles.size))
        for index, bus in enumerate(network.buses):
            self.demands[:, index] = bus.demand
        self.demands *= [[network.scaling(*period)] for period in enumerate(case.demands)]
        buses = [*(unit.bus for _, unit in case.fleet()), *(store.bus for store in case.storage)]
        places, net = np.array([angles.place[bus or ""] for bus in buses]), -self.demands
        np.add.at(net.T, places, np.hstack([power, stored]).T)
        self.loss = np.zeros(len(power))
        for index, bus in enumerate(network.buses):
            if bus.losses:
                lost = kron_loss(bus.losses, power[:, places[: power.shape[1]] == index])
                self.loss, net[:, index] = self.loss + lost, net[:, index] - lost
        is_link = [line.is_link and line.available for line in network.lines]
        links = np.where(is_link, stated, np.zeros((len(power), len(is_link))))
        net += shed - angles.outflow(links.T).T
        self.link_cost = np.abs(links) @ np.array([line.cost for line in network.lines])
        self.lines = angles.flows(net) + links
        self.imbalances = np.zeros((len(power), len(angles.references)))
        np.add.at(self.imbalances.T, angles.island, net.T)

    @property
    def violation(self) -> Array:
        """By period, the imbalance of the worst island."""
        worst = np.abs(self.imbalances).argmax(axis=1)
        return self.imbalances[np.arange(len(worst)), worst]

    @property
    def overloads(self) -> Array:
        """The MW past each line's limit; negative is room to spare."""
        lower, upper = self.limits.T
        return np.maximum(self.lines - upper, lower - self.lines)

    @cached_property
    def soft_overloads(self) -> Array:
        """By period and line, the most MW past a soft limit, before or after a contingency."""
        if self.is_hard.all():
            return np.zeros(self.lines.shape)
        return np.maximum(self.overloads, self._worst_contingencies[0]) * ~self.is_hard

    def breaches(self, tolerance: Array) -> Iterator[Finding]:
        """Check the balances, the line limits and any contingencies. `tolerance` is by period."""
        sizes, overloads = np.abs(self.imbalances), self.overloads
        yield from breaches("balance", sizes > tolerance[:, None], sizes, self._imbalance)

        def message(t: int, line: int) -> str:
            return self._overload(line, self.lines[t, line], self.limits[line], "limit")

        yield from breaches(
            "line", self.is_hard & (overloads > tolerance[:, None]), overloads, message
        )
        if self.network.secure:
            yield from self._after_contingencies(tolerance)

    def _imbalance(self, period: int, island: int) -> str:
        size = self.imbalances[period, island]
        members = np.flatnonzero(self.angles.island == island)
        names = listing([self.network.buses[index].name for index in members], 3)
        where = f" at {names}" if self.imbalances.shape[1] > 1 else ""
        side = "above" if size > 0 else "below"
        return f"supply{where} is {figure(abs(size))} MW {side} demand plus loss"

    @cached_property
    def _worst_contingencies(self) -> tuple[Array, Array, Array]:
        """By period and line: the most MW past the emergency limit, that flow, and the outage."""
        flows, (lower, upper) = self.lines, self._emergency_limits.T
        sizes, worst_flows = np.zeros((2, *flows.shape))
        outages, periods = np.zeros(flows.shape, dtype=int), np.arange(len(flows))
        spare, peaks = np.minimum(upper - flows, flows - lower).min(axis=0), abs(flows).max(axis=0)
        for lost, lodf in self.angles.lodf_blocks():
            # An outage matters only if its peak flow could use up the least that a line has spare.
            may_overload = np.abs(lodf) * peaks[lost] > spare[:, None]
            may_overload[lost, np.arange(len(lost))] = False
            for line in np.flatnonzero(may_overload.any(axis=1)).tolist():
                own = may_overload[line]
                after = flows[:, line, None] + flows[:, lost[own]] * lodf[line, own]
                excess = np.maximum(after - upper[line], lower[line] - after)
                column = excess.argmax(axis=1)
                worse = periods[excess[periods, column] > sizes[:, line]]
                sizes[worse, line] = excess[worse, column[worse]]
                worst_flows[worse, line] = after[worse, column[worse]]
                outages[worse, line] = lost[own][column[worse]]
        return sizes, worst_flows, outages

    @cached_property
    def _emergency_limits(self) -> Array:
        limits = np.reshape([line.emergency_limits for line in self.network.lines], (-1, 2))
        limits[self.angles.susceptance == 0] = -np.inf, np.inf
        return limits

    def _after_contingencies(self, tolerance: Array) -> Iterator[Finding]:
        """Report each hard line's worst overload after a contingency, in each period."""
        sizes, flows, outages = self._worst_contingencies
        for t, line in np.argwhere(self.is_hard & (sizes > tolerance[:, None])).tolist():
            limits, size = self._emergency_limits[line], float(sizes[t, line])
            message = self._overload(line, flows[t, line], limits, "emergency limit")
            name = shorten(self.network.line_names[outages[t, line]])
            yield Finding("secure", f"without {name}, {message}", size, None, t + 1)

    def _overload(self, line: int, flow: float, limits: Array, kind: str) -> str:
        limit = float(np.clip(flow, *limits))
        return (
            f"{shorten(self.network.line_names[line])} carries {figure(flow)} MW, "
            f"{figure(abs(flow - limit))} MW past its {kind} of {figure(limit)} MW"
        )
