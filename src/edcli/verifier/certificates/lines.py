"""The rows of a network. Angles and link flows get finite ranges that contain some optimum."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components, dijkstra

from edcli.case.fields import replaced
from edcli.case.network import Line, Network
from edcli.case.schema import Case
from edcli.verifier.certificates.programme import COST, Programme, Term, named, require_room
from edcli.verifier.certificates.supply import total_supply

Lines = dict[int, Line]
Limits = dict[int, tuple[float, float]]

_UNLIMITED = -math.inf, math.inf


def add_lines(
    programme: Programme, case: Case, outages: Sequence[int], largest_flow: float | None
) -> None:
    network, every = case.network, range(programme.periods)
    assert network
    graph, supply = Graph(network), total_supply(case)
    programme.buses.update(graph.place)
    for periods in [range(t, t + 1) for t in every] if network.varies else [every]:
        own = network.in_period(periods[0])
        Stretch(programme, own, graph, periods, case.period_weight).add(
            outages, largest_flow, supply
        )


class Stretch(NamedTuple):
    """Periods in which no line changes. `weight` is that of a period's cost."""

    programme: Programme
    network: Network
    graph: "Graph"
    periods: range
    weight: float

    def add(self, outages: Sequence[int], largest_flow: float | None, supply: float) -> None:
        programme, network, graph, periods, _ = self
        links = {k: x for k, x in enumerate(network.lines) if x.available and x.is_link}
        lines = {k: x for k, x in enumerate(network.lines) if x.available and not x.is_link}
        copies = programme.periods * (1 + len(outages))
        require_room(copies * 8 * len(lines), variables=copies * len(network.buses))
        limits = _hard(network, {k: line.limits for k, line in (links | lines).items()})
        most = largest_flow or graph.largest_flow(links | lines, limits, supply)
        if most == math.inf:
            # Relax the unlimited lines to controllable links, which never need a circulating flow.
            free = {
                k: replaced(x, reactance=None) for k, x in lines.items() if limits[k] == _UNLIMITED
            }
            links, lines, outages = (
                links | free,
                {k: x for k, x in lines.items() if k not in free},
                (),
            )
            most = graph.largest_flow(links | lines, limits, supply)
        for t in periods:
            for number, link in links.items():
                low, high = max(limits[number][0], -most), min(limits[number][1], most)
                for sign, ends in ((1, (low, high)), (-1, (-high, -low))):
                    flow = programme.variable(max(ends[0], 0), max(ends[1], 0))
                    programme.add(programme.balance(t, link.from_), (-sign, flow))
                    programme.add(programme.balance(t, link.to), (sign * link.efficiency, flow))
                    programme.add(COST, (self.weight * link.cost, flow))
        # By contingency: the lines that are left, their limits, and the largest flow on them.
        after: dict[int, tuple[Lines, Limits, float]] = {}
        for lost in (k for k in set(outages) & set(lines) if network.may_trip[k]):
            left = {k: line for k, line in lines.items() if k != lost}
            limits = {k: line.emergency_limits for k, line in left.items()}
            largest = graph.largest_flow(left, _hard(network, limits), 2 * most * len(lines))
            if graph.rank(left.values()) == graph.rank(lines.values()) and largest < math.inf:
                after[lost] = left, limits, largest
        overloads = self._add_overloads(lines, max([most, *(x[2] for x in after.values())]))
        limits = {k: line.limits for k, line in lines.items()}
        inflows = self._add_flows(overloads, lines, limits, most)
        for (t, bus), terms in inflows.items():
            programme.add(named("balance", t, bus), *terms)
        for lost, grid in after.items():
            # Each bus's net inflow from the lines is the same after the contingency as before.
            for place, terms in self._add_flows(overloads, *grid, lost).items():
                programme.add(named("outage", *place, lost), *terms)
            for place, terms in inflows.items():
                programme.add(named("outage", *place, lost), *((-a, b) for a, b in terms))

    def _add_overloads(self, lines: Lines, largest_flow: float) -> dict[int, dict[int, int]]:
        """Add and charge for the overloads. Return the variables, by soft line and period."""
        programme, overloads = self.programme, {}
        for number, line in lines.items():
            limits = [abs(x) for x in (*line.limits, *line.emergency_limits) if math.isfinite(x)]
            if limits and (cost := self.network.overload_costs[number]) < math.inf:
                most = largest_flow + max(limits)
                overloads[number] = {t: programme.variable(0, most) for t in self.periods}
                programme.add(COST, *((self.weight * cost, x) for x in overloads[number].values()))
        return overloads

    def _add_flows(
        self,
        overloads: dict[int, dict[int, int]],
        lines: Lines,
        limits: Limits,
        most: float,
        *lost: int,
    ) -> dict[tuple[int, int], list[Term]]:
        """Add the angles and line limits. Return the terms of the net inflow, by period and bus."""
        programme, graph = self.programme, self.graph
        spans = [
            abs(math.radians(line.shift))
            + min(math.inf if k in overloads else max(map(abs, limits[k])), most)
            / abs(graph.susceptance(line))
            for k, line in lines.items()
        ]
        widest = graph.widest_angles(lines.values(), spans)
        inflows: dict[tuple[int, int], list[Term]] = {}
        for t in self.periods if lines else ():
            angles = [programme.variable(-angle, angle) for angle in widest]
            programme.angles |= {} if lost else {t: angles}
            for number, line in lines.items():
                tail, head, b = (
                    graph.place[line.from_],
                    graph.place[line.to],
                    graph.susceptance(line),
                )
                shift = -b * math.radians(line.shift), programme.one
                flow = [(b, angles[tail]), (-b, angles[head]), shift]
                back, (low, high) = [(-a, column) for a, column in flow], limits[number]
                inflows.setdefault((t, head), []).extend(flow)
                inflows.setdefault((t, tail), []).extend(back)
                if high < math.inf:
                    paid = [(1.0, overloads[number][t])] if number in overloads else []
                    for side, limit, terms in ("line_max", high, back), ("line_min", -low, flow):
                        row = named(side, t, number, *lost)
                        programme.add(row, (limit, programme.one), *terms, *paid)
        return inflows


def _hard(network: Network, limits: Limits) -> Limits:
    """Return the limits that confine the flows. A soft one does not."""
    costs = network.overload_costs
    return {k: own if costs[k] == math.inf else _UNLIMITED for k, own in limits.items()}


class Graph:
    def __init__(self, network: Network) -> None:
        self.place = {bus.name: index for index, bus in enumerate(network.buses)}
        self.base = network.base_mva

    def susceptance(self, line: Line) -> float:
        return self.base / (line.reactance or math.inf)

    def _matrix(self, lines: Iterable[Line], lengths: Sequence[float] | None = None) -> coo_array:
        pairs = [(self.place[line.from_], self.place[line.to]) for line in lines]
        ends = tuple(np.array(pairs, dtype=np.int32).reshape(-1, 2).T)
        return coo_array((np.add(lengths or [1] * len(pairs), 1e-30), ends), [len(self.place)] * 2)

    def rank(self, lines: Iterable[Line]) -> int:
        """Return the size of a spanning forest: the most of these lines that form no loop."""
        return len(self.place) - int(connected_components(self._matrix(lines), directed=False)[0])

    def largest_flow(self, lines: Lines, limits: Limits, supply: float) -> float:
        """Return a flow that no line need exceed, or infinity if power may have to circulate.

        It may if a loop of unlimited lines has a negative reactance, or both a link and an AC line.
        """
        free = [line for k, line in lines.items() if limits[k][1] == math.inf]
        links = [line for line in free if line.is_link]
        positive = [line for line in free if self.susceptance(line) > 0]
        negative = len(free) - len(links) - len(positive)
        if self.rank(free) < self.rank(links) + self.rank(positive) + negative:
            return math.inf
        limited = sum(max(-low, high) for low, high in limits.values() if high < math.inf)
        shifted = sum(abs(self.susceptance(line) * math.radians(line.shift)) for line in free)
        return 2 * (supply + limited + 2 * shifted)

    def widest_angles(self, lines: Iterable[Line], spans: Sequence[float]) -> list[float]:
        """Bound each bus's angle by twice the shortest path from its island's first bus, at 0."""
        matrix = self._matrix(lines, spans).tocsr()
        first = np.unique(connected_components(matrix, directed=False)[1], return_index=True)[1]
        return list(map(float, 2 * dijkstra(matrix, False, first, min_only=True)))
