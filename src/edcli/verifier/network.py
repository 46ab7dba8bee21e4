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
        # The periods that have the same lines in service, each group with its own power flow.
        groups = network.topologies(len(power))
        self.parts = [(own, Angles(network.in_period(own[0]))) for own in map(np.array, groups)]
        angles, shape = self.parts[0][1], (len(power), len(network.lines))
        is_available, self._factors = np.ones((2, len(power) if network.varies else 1, shape[1]))
        for index, line in enumerate(network.lines):
            is_available[:, index], self._factors[:, index] = (
                line.available,
                line.limit_profile or 1,
            )
        # By side, period and line.
        self.limits = np.where(is_available, self._by_period([x.limits for x in network.lines]), 0)
        self.limits = np.broadcast_to(self.limits, (2, *shape))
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
        # A link's flow is read even while it is out, so that any power on it shows as an overload.
        is_link = [line.is_link and bool(line.available) for line in network.lines]
        links = np.where(is_link, stated, np.zeros(shape))
        net += shed - angles.outflow(links.T).T
        if network.has_lossy_links:
            lost = links * [1 - line.efficiency for line in network.lines]
            np.subtract.at(net.T, angles.head, lost.T)
            self.loss += lost.sum(axis=1)
        self.link_cost = np.abs(links) @ np.array([line.cost for line in network.lines])
        self.lines, self._part_of = links, np.zeros(len(power), dtype=int)
        self.imbalances = np.zeros((len(power), max(len(x.references) for _, x in self.parts)))
        for index, (periods, angles) in enumerate(self.parts):
            self.lines[periods] += angles.flows(net[periods])
            np.add.at(self.imbalances, (periods[:, None], angles.island), net[periods])
            self._part_of[periods] = index

    def _by_period(self, limits: list[tuple[float, float]]) -> Array:
        """Apply each line's `limit_profile`. The result is by side, period and line."""
        ends = np.reshape(limits, (-1, 2)).T[:, None]
        return ends * np.where(np.isfinite(ends), self._factors, 1.0)

    @property
    def violation(self) -> Array:
        """By period, the imbalance of the worst island."""
        worst = np.abs(self.imbalances).argmax(axis=1)
        return self.imbalances[np.arange(len(worst)), worst]

    @property
    def overloads(self) -> Array:
        """The MW past each line's limit; negative is room to spare."""
        lower, upper = self.limits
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
            return self._overload(line, self.lines[t, line], self.limits[:, t, line], "limit")

        yield from breaches(
            "line", self.is_hard & (overloads > tolerance[:, None]), overloads, message
        )
        if self.network.secure:
            yield from self._after_contingencies(tolerance)

    def _imbalance(self, period: int, island: int) -> str:
        size = self.imbalances[period, island]
        angles = self.parts[self._part_of[period]][1]
        members = np.flatnonzero(angles.island == island)
        names = listing([self.network.buses[index].name for index in members], 3)
        where = f" at {names}" if len(angles.references) > 1 else ""
        side = "above" if size > 0 else "below"
        return f"supply{where} is {figure(abs(size))} MW {side} demand plus loss"

    @cached_property
    def _worst_contingencies(self) -> tuple[Array, Array, Array]:
        """By period and line: the most MW past the emergency limit, that flow, and the outage."""
        sizes, flows = np.zeros((2, *self.lines.shape))
        outages = np.zeros(self.lines.shape, dtype=int)
        for periods, angles in self.parts:
            limits = self._emergency_limits[:, periods]
            limits[..., angles.susceptance == 0] = [[[-np.inf]], [[np.inf]]]
            worst = _worst_contingencies(angles, self.lines[periods], *limits)
            sizes[periods], flows[periods], outages[periods] = worst
        return sizes, flows, outages

    @cached_property
    def _emergency_limits(self) -> Array:
        limits = self._by_period([line.emergency_limits for line in self.network.lines])
        return np.broadcast_to(limits, self.limits.shape)

    def _after_contingencies(self, tolerance: Array) -> Iterator[Finding]:
        """Report each hard line's worst overload after a contingency, in each period."""
        sizes, flows, outages = self._worst_contingencies
        for t, line in np.argwhere(self.is_hard & (sizes > tolerance[:, None])).tolist():
            limits, size = self._emergency_limits[:, t, line], float(sizes[t, line])
            message = self._overload(line, flows[t, line], limits, "emergency limit")
            name = shorten(self.network.line_names[outages[t, line]])
            yield Finding("secure", f"without {name}, {message}", size, None, t + 1)

    def _overload(self, line: int, flow: float, limits: Array, kind: str) -> str:
        limit = float(np.clip(flow, *limits))
        return (
            f"{shorten(self.network.line_names[line])} carries {figure(flow)} MW, "
            f"{figure(abs(flow - limit))} MW past its {kind} of {figure(limit)} MW"
        )


def _worst_contingencies(
    angles: Angles, flows: Array, lower: Array, upper: Array
) -> tuple[Array, Array, Array]:
    sizes, worst_flows = np.zeros((2, *flows.shape))
    outages, periods = np.zeros(flows.shape, dtype=int), np.arange(len(flows))
    spare, peaks = np.minimum(upper - flows, flows - lower).min(axis=0), abs(flows).max(axis=0)
    for lost, lodf in angles.lodf_blocks():
        # An outage matters only if its peak flow could use up the least that a line has spare.
        may_overload = np.abs(lodf) * peaks[lost] > spare[:, None]
        may_overload[lost, np.arange(len(lost))] = False
        for line in np.flatnonzero(may_overload.any(axis=1)).tolist():
            own = may_overload[line]
            after = flows[:, line, None] + flows[:, lost[own]] * lodf[line, own]
            excess = np.maximum(after - upper[:, line, None], lower[:, line, None] - after)
            column = excess.argmax(axis=1)
            worse = periods[excess[periods, column] > sizes[:, line]]
            sizes[worse, line] = excess[worse, column[worse]]
            worst_flows[worse, line] = after[worse, column[worse]]
            outages[worse, line] = lost[own][column[worse]]
    return sizes, worst_flows, outages
