"""The AC power flow, by Newton-Raphson in polar form. Reactive limits are not enforced."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from edcli.errors import InputError
from edcli.readers.matpower import network as column
from edcli.readers.matpower.case import Matrices
from edcli.readers.matpower.matlab import Row
from edcli.text import figure, listing

Array = NDArray[Any]

_GEN_BUS, _PG, _QG, _VG, _GEN_STATUS = 0, 1, 2, 5, 7
_MOST_STEPS, _TOLERANCE = 30, 1e-10


class Flow(NamedTuple):
    """A solved power flow, in per unit: bus voltages and loads, and complex generator outputs."""

    voltage: Array
    load: Array
    generation: Array
    running: Array


class AcNetwork:
    """A MATPOWER network without its isolated buses. Generators keep the file's order."""

    def __init__(self, matrices: Matrices) -> None:
        self.origin, self.base = matrices.origin, matrices.base_mva
        buses = [r for r in matrices.rows["bus"] if r.number(1, "type") != column.ISOLATED]
        self.names = [column.bus_name(row, column.BUS_NUMBER, "bus_i") for row in buses]
        places = {name: index for index, name in enumerate(self.names)}
        kind, p, q, g, b, _, magnitude, angle = _table(buses, "type Pd Qd Gs Bs area Vm Va", 1)
        self.kind, self.shunt = kind, (g + 1j * b) / self.base
        self.load = (p + 1j * q) / matrices.load_scale / self.base
        self.start = np.where(magnitude > 0, magnitude, 1) * np.exp(1j * np.radians(angle))
        generators = matrices.rows["gen"]
        at = np.array([places.get(column.bus_name(r, _GEN_BUS, "bus"), -1) for r in generators])
        self.generator_bus = np.maximum(at, 0)
        self.stated, self.reactive = _table(generators, "Pg Qg", _PG) / self.base
        self.setpoint = _table(generators, "Vg", _VG)[0]
        self.running = (_table(generators, "status", _GEN_STATUS)[0] > 0) & (at >= 0)
        known = {column.bus_name(row, column.BUS_NUMBER, "bus_i") for row in matrices.rows["bus"]}
        self.admittance = self._admittance(matrices.network("branch"), places, known)

    def _admittance(self, branches: list[Row], places: dict[str, int], known: set[str]) -> Any:
        live, ends = [], []
        for row in branches:
            names = [column.bus_name(row, end, "bus") for end in (column.FROM, column.TO)]
            for name in set(names) - known:
                raise InputError(f"{row.place}: there is no bus {name}")
            if row.number(column.STATUS, "status") > 0 and all(name in places for name in names):
                if not (row.number(column.R, "r") or row.number(column.X, "x")):
                    raise InputError(f"{row.place}: r and x are both 0; give x a small value")
                live.append(row)
                ends.append([places[name] for name in names])
        tail, head = np.array(ends, dtype=int).reshape(-1, 2).T
        r, x, charging = _table(live, "r x b", column.R)
        ratio, shift = _table(live, "ratio angle", column.TAP)
        tap = np.where(ratio == 0, 1, ratio) * np.exp(1j * np.radians(shift))
        series, each = 1 / (r + 1j * x), np.arange(len(places))
        own = series + 0.5j * charging
        values = own / np.abs(tap) ** 2, -series / tap.conj(), -series / tap, own, self.shunt
        rows, columns = np.r_[tail, tail, head, head, each], np.r_[tail, head, tail, head, each]
        island = connected_components(sparse.coo_array((np.ones(len(rows)), (rows, columns))))[1]
        if len(apart := np.flatnonzero(island != np.bincount(island).argmax())):
            raise InputError(
                f"{self.origin}: has disconnected buses, and Kron's formula is for one "
                f"island; give {listing([self.names[index] for index in apart])} the type 4"
            )
        return sparse.csr_array((np.concatenate(values), (rows, columns)))

    def slack(self, running: Array) -> int:
        """Return the slack generator: the first that runs at a reference bus, or at a PV bus."""
        if not running.any():
            raise InputError(f"{self.origin}: no generator is in service")
        return int(np.where(running, self.kind[self.generator_bus], 0).argmax())

    def solve(self, outputs: Array, running: Array, scaling: float = 1.0) -> Flow:
        """Solve for these active outputs in per unit, with the loads multiplied by `scaling`."""
        size, slack, load = len(self.load), self.slack(running), self.load * scaling
        bus, generation = self.generator_bus, (outputs + 1j * self.reactive) * running
        regulates = running & (self.kind[bus] >= column.PV) | (np.arange(len(running)) == slack)
        scheduled = -load
        np.add.at(scheduled, bus, generation)
        pq = np.setdiff1d(np.arange(size), bus[regulates])
        free = np.delete(np.arange(size), bus[slack])
        for start in (self.start, np.ones(size, dtype=complex)):
            magnitude = np.abs(start)
            magnitude[bus[regulates]] = self.setpoint[regulates]
            with np.errstate(all="ignore"):
                voltage = self._newton(magnitude, np.angle(start), scheduled, free, pq)
            if voltage is not None:
                extra = voltage * (self.admittance @ voltage).conj() - scheduled
                sharing = np.maximum(np.bincount(bus, regulates, size), 1)
                generation += 1j * regulates * (extra.imag / sharing)[bus]
                generation[slack] += extra.real[bus[slack]]
                return Flow(voltage, load, generation, running)
        total = figure(float(load.real.sum()) * self.base)
        raise InputError(
            f"{self.origin}: the AC power flow does not converge at a load of {total} MW; check "
            "the loads, the generators' Pg and Vg, and the branches"
        )

    def _newton(
        self, magnitude: Array, angle: Array, scheduled: Array, free: Array, pq: Array
    ) -> Array | None:
        admittance, scale = self.admittance, float(abs(self.admittance).max())
        for _ in range(_MOST_STEPS):
            voltage: Array = magnitude * np.exp(1j * angle)
            power = voltage * (admittance @ voltage).conj()
            mismatch = np.append((power - scheduled).real[free], (power - scheduled).imag[pq])
            if not np.isfinite(mismatch).all():
                break
            if np.abs(mismatch).max(initial=0) <= _TOLERANCE + 1e-14 * scale:
                return voltage
            across = admittance.conj().multiply(voltage[:, None]).multiply(voltage.conj()[None, :])
            by_angle = (1j * (sparse.diags_array(power) - across)).tocsr()
            by_magnitude = (sparse.diags_array(power) + across).multiply(1 / magnitude).tocsr()
            both = sparse.hstack([by_angle[:, free], by_magnitude[:, pq]], format="csr")
            try:
                step = splu(sparse.vstack([both[free].real, both[pq].imag]).tocsc()).solve(mismatch)
            except RuntimeError:
                break
            angle[free] -= step[: len(free)]
            magnitude[pq] -= step[len(free) :]
        return None

    def loss(self, flow: Flow) -> float:
        """Return the loss in MW, less the shunts' draw at rated voltage, which counts as demand."""
        drawn = flow.load.real.sum() + self.shunt.real.sum()
        return float(flow.generation.real.sum() - drawn) * self.base


def _table(rows: list[Row], names: str, first: int) -> Array:
    """Read consecutive columns, starting at index `first`, into one array each."""
    titles = list(enumerate(names.split(), first))
    return np.array([[row.number(*title) for row in rows] for title in titles])
