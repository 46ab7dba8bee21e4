"""The DC power flow, with its PTDFs and LODFs, from one sparse LU factorisation."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from edcli.case.cancelling import MOST_LOOP_FLOW, cancelling_error
from edcli.case.network import Network
from edcli.case.topology import bridges
from edcli.problem.arrays import Floats, Indices

# The most entries in one dense block of LODFs, and in all the blocks that are cached.
_BLOCK, _CACHED = 500_000, 40_000_000


class Grid:
    """The lines that have a reactance. Each island's first bus is its reference.

    A line that is out in some periods keeps its index in all. While out, its susceptance is 0.
    """

    def __init__(self, whole: Network, period: int = 0, siblings: int = 1) -> None:
        """`siblings` counts the grids of the problem, which share the memory for LODFs."""
        self._network = network = whole.in_period(period)
        self._most_cached = _CACHED // siblings
        self.buses = {bus.name: index for index, bus in enumerate(network.buses)}
        in_service = [
            (index, self.buses[line.from_], self.buses[line.to], line.reactance, line.shift)
            for index, line in enumerate(whole.lines)
            if line.available and line.reactance is not None
        ]
        table = np.array(in_service, dtype=float).reshape(-1, 5).T
        # `numbers` are the lines' indices in the case.
        self.numbers, self.start, self.end = table[:3].astype(np.intp)
        self.is_live = live = np.array([network.lines[k].available for k in self.numbers], bool)
        self.susceptance: Floats = live / table[3]
        # In MW, what each line's phase shift alone would drive through it, if it is in service.
        self.shifter_flows: Floats = -network.base_mva / table[3] * np.radians(table[4])
        size, count = len(self.buses), len(in_service)
        places = np.tile(np.arange(count), 2), np.append(self.start, self.end)
        self.incidence = sparse.csr_array((np.repeat([1.0, -1.0], count), places), (count, size))
        joined = sparse.csr_array(
            (1.0 * live[live], (self.start[live], self.end[live])), (size, size)
        )
        self.islands, self.island = connected_components(joined, directed=False)
        self._free = np.delete(np.arange(size), np.unique(self.island, return_index=True)[1])
        # The N-1 contingencies, and the lines that have a limit after one.
        self.outages: Indices = np.zeros(0, dtype=np.intp)
        self.rated = self.outages
        if network.secure:
            may_trip = np.array(network.may_trip, dtype=bool)[self.numbers] & live
            self.outages = np.flatnonzero(may_trip & ~np.isin(self.numbers, list(bridges(network))))
            limits = [network.lines[number].emergency_limits[1] for number in self.numbers]
            self.rated = np.flatnonzero(np.isfinite(limits) & live)
        if (negative := self.susceptance < 0).any():
            # Test for reactances that cancel. The transfers differ, so that no two effects offset.
            transfers = self.incidence.T @ (np.cos(np.arange(count)) * negative)
            if not np.abs(self._carried(transfers[:, None])).max() <= MOST_LOOP_FLOW:
                raise cancelling_error(network)

    def __getstate__(self) -> dict[str, Any]:
        return {k: v for k, v in vars(self).items() if k not in ("_lu", "_cached_blocks")}

    @cached_property
    def _lu(self) -> Any:
        ends = self.incidence[:, self._free]
        try:
            return splu(
                (ends.T @ ends.multiply(self.susceptance[:, None])).tocsc(),
                permc_spec="MMD_AT_PLUS_A",
                diag_pivot_thresh=0.01,
                options={"SymmetricMode": True},
            )
        except RuntimeError:
            raise cancelling_error(self._network) from None

    def _angles(self, injections: Floats) -> Floats:
        """Return the voltage angles by bus, for each column of injections."""
        angles = np.zeros(injections.shape)
        if len(self._free):
            angles[self._free] = self._lu.solve(injections[self._free])
        return angles

    def _carried(self, injections: Floats) -> Floats:
        flows: Floats = self.susceptance[:, None] * (self.incidence @ self._angles(injections))
        return flows

    def flows(self, injections: Floats, shifter_flows: Floats) -> Floats:
        """Return the flows by period and line, for injections by period and bus."""
        flows = np.tile((shifter_flows * self.is_live)[:, None], len(injections))
        # The second pass corrects the rounding error of the first.
        for _ in range(2):
            flows += self._carried(injections.T - self.incidence.T @ flows)
        return flows.T

    def sensitivities(self, weights: Any) -> Floats:
        """Return the PTDFs, by bus, of the sum of flows that each sparse row of weights gives."""
        pushed = weights.multiply(self.susceptance[None, :]) @ self.incidence
        return self._angles(pushed.T.toarray()).T

    def lodf_blocks(self) -> Iterator[tuple[Indices, Floats]]:
        """Yield blocks of contingencies, each with its LODFs by rated line and contingency."""
        if len(self.outages) * len(self.rated) <= self._most_cached:
            return iter(self._cached_blocks)
        return self._rated_blocks()

    @cached_property
    def _cached_blocks(self) -> list[tuple[Indices, Floats]]:
        return list(self._rated_blocks())

    def _rated_blocks(self) -> Iterator[tuple[Indices, Floats]]:
        for lost, lodf in self._blocks(self.outages):
            yield lost, np.ascontiguousarray(lodf[self.rated])

    def _blocks(self, outages: Indices) -> Iterator[tuple[Indices, Floats]]:
        width = max(_BLOCK // (len(self.numbers) + len(self.buses)), 1)
        for first in range(0, len(outages), width):
            lost = outages[first : first + width]
            lodf = self._carried(self.incidence[lost].T.toarray())
            own = lost, np.arange(len(lost))
            rerouted, lodf[own] = 1 - lodf[own], 0
            for column in np.flatnonzero(np.abs(rerouted) < 1e-3):
                if np.abs(lodf[:, column]).max() >= MOST_LOOP_FLOW * abs(rerouted[column]):
                    raise cancelling_error(self._network, self.numbers[lost[column]])
            lodf /= rerouted
            lodf[own] = -1
            yield lost, lodf

    def weights(self, lines: Indices, outages: Indices) -> Any:
        """Return sparse rows that map the flows to each line's flow after its outage (-1: none)."""
        after, lodf = np.flatnonzero(outages >= 0), np.zeros(len(lines))
        for lost, factors in self._blocks(np.unique(outages[after])):
            own = after[np.isin(outages[after], lost)]
            lodf[own] = factors[lines[own], lost.searchsorted(outages[own])]
        places = np.append(np.arange(len(lines)), after), np.append(lines, outages[after])
        values = np.append(np.ones(len(lines)), lodf[after])
        return sparse.csr_array((values, places), (len(lines), len(self.numbers)))
