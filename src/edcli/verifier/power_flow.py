"""The verifier's own DC power flow and line outage distribution factors (LODFs)."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from edcli.case.cancelling import MOST_LOOP_FLOW, cancelling_error
from edcli.case.network import Network
from edcli.verifier.findings import Array

_CONTINGENCIES_AT_ONCE = 200


class Angles:
    """Solves for the bus angles. Controllable links and lines out of service carry no flow here."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.place = {bus.name: index for index, bus in enumerate(network.buses)}
        lines, self.size = network.lines, len(self.place)
        self.tail = np.array([self.place[line.from_] for line in lines], dtype=int)
        self.head = np.array([self.place[line.to] for line in lines], dtype=int)
        # In MW per radian.
        self.susceptance = np.array(
            [network.base_mva / x.reactance if x.reactance and x.available else 0.0 for x in lines]
        )
        self.shift = np.array([math.radians(line.shift) for line in lines])
        places = np.append(self.tail, self.head), np.tile(np.arange(len(lines)), 2)
        signs = np.repeat([1.0, -1.0], len(lines))
        self._incidence = coo_array((signs, places), (self.size, len(lines))).tocsr()
        self.island = self._islands(self.susceptance != 0)
        self.references = np.unique(self.island, return_index=True)[1]
        rows = np.concatenate([self.tail, self.head, self.tail, self.head])
        columns = np.concatenate([self.tail, self.head, self.head, self.tail])
        values = np.outer([1, 1, -1, -1], self.susceptance).ravel()
        # A reference bus has the angle 0, and takes up its island's imbalance.
        values[np.isin(rows, self.references) | np.isin(columns, self.references)] = 0
        places = np.append(rows, self.references), np.append(columns, self.references)
        matrix = coo_array((np.append(values, np.ones(len(self.references))), places)).tocsc()
        matrix.eliminate_zeros()
        try:
            self._solve = splu(
                matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0.01, options={"SymmetricMode": True}
            ).solve
        except RuntimeError:
            raise cancelling_error(network) from None
        if (negative := self.susceptance < 0).any():
            transfers = self.outflow(np.sin(1 + np.arange(len(lines))) * negative)
            if not np.abs(self.susceptance * self._differences(transfers)).max() <= MOST_LOOP_FLOW:
                raise cancelling_error(network)

    def _islands(self, joining: Array) -> Array:
        ends = self.tail[joining], self.head[joining]
        graph = coo_array((np.ones(len(ends[0])), ends), (self.size, self.size))
        return connected_components(graph, directed=False)[1]

    def outflow(self, flows: Array) -> Array:
        """Return the net flow out of each bus, for flows by line, or by line and period."""
        return self._incidence @ flows

    def _differences(self, injections: Array) -> Array:
        """Return the angle across each line. This zeroes the reference buses' `injections`."""
        injections[self.references] = 0
        angles = self._solve(injections)
        return angles[self.tail] - angles[self.head]

    def flows(self, injections: Array) -> Array:
        """Return the flows by period and line, for injections by period and bus."""
        susceptance = self.susceptance[:, None]
        flows = np.tile(-susceptance * self.shift[:, None], len(injections))
        # The second pass solves for the residual, which corrects the rounding of the first.
        for _ in range(2):
            flows += susceptance * self._differences(injections.T - self.outflow(flows))
        return flows.T

    def lodf_blocks(self) -> Iterator[tuple[Array, Array]]:
        """Yield blocks of contingencies that split no island, and LODFs by line and contingency."""
        live = np.flatnonzero(self.susceptance * self.network.may_trip)
        for first in range(0, len(live), _CONTINGENCIES_AT_ONCE):
            lost = live[first : first + _CONTINGENCIES_AT_ONCE]
            each, transfers = np.arange(len(lost)), np.zeros((self.size, len(lost)))
            transfers[self.tail[lost], each], transfers[self.head[lost], each] = 1, -1
            shares = self.susceptance[:, None] * self._differences(transfers)
            elsewhere = 1 - shares[lost, each]
            shares[lost, each] = -elsewhere
            kept = [
                abs(share) > 1e-6 or not self._splits(line)
                for line, share in zip(lost.tolist(), elsewhere.tolist(), strict=True)
            ]
            for column in np.flatnonzero((np.abs(elsewhere) < 1e-3) & kept):
                if np.abs(shares[:, column]).max() >= MOST_LOOP_FLOW * abs(elsewhere[column]):
                    raise cancelling_error(self.network, lost[column])
            if any(kept):
                yield lost[kept], shares[:, kept] / elsewhere[kept]

    def _splits(self, line: int) -> bool:
        island = self._islands((self.susceptance != 0) & (np.arange(len(self.tail)) != line))
        return bool(island[self.tail[line]] != island[self.head[line]])
