"""A case cut into sub-functions: the only form of it that a solver sees."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from edcli.case.ranges import REACH, operating_zones
from edcli.case.schema import Case, Curve, Unit

Floats = NDArray[np.floating[Any]]
Indices = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]

# The rows of `SubFunctions.table`.
LOWER, UPPER, QUADRATIC, LINEAR, CONSTANT, AMPLITUDE, FREQUENCY, ORIGIN, ZONE, FUEL = range(10)


class SubFunctions:
    """Cost curves on intervals, a column each, sorted by unit. A unit runs on exactly one.

    The cost is quadratic P^2 + linear P + constant + amplitude |sin(frequency (P - origin))|.
    One table rather than an array per field makes taking a subset a single operation.
    """

    def __init__(self, unit: Indices, table: Floats, size: int) -> None:
        self.unit = unit
        self.table = table
        self.size = size
        self.lower: Floats = table[LOWER]
        self.upper: Floats = table[UPPER]

    def __len__(self) -> int:
        return len(self.unit)

    @cached_property
    def starts(self) -> Indices:
        """Each unit's first column."""
        return self.unit.searchsorted(np.arange(self.size))

    @cached_property
    def counts(self) -> Indices:
        return np.bincount(self.unit, minlength=self.size)

    @cached_property
    def complete(self) -> bool:
        """Whether every unit has somewhere to run."""
        return bool(np.count_nonzero(self.counts) == self.size)

    @cached_property
    def rippled(self) -> bool:
        return bool(np.count_nonzero(self.table[AMPLITUDE]))

    @cached_property
    def floor(self) -> Floats:
        return self.least(self.lower)

    @cached_property
    def ceiling(self) -> Floats:
        return np.maximum.reduceat(self.upper, self.starts)

    def take(self, columns: Indices) -> Self:
        return type(self)(self.unit[columns], self.table.take(columns, axis=1), self.size)

    def within(self, floor: Floats, ceiling: Floats) -> Self:
        """Cut to a window per unit, dropping what lies outside."""
        low, high = floor[self.unit], ceiling[self.unit]
        kept = ((self.lower <= high + REACH) & (self.upper >= low - REACH)).nonzero()[0]
        cut = self.take(kept)
        cut.lower[:] = np.minimum(np.maximum(cut.lower, low[kept]), cut.upper)
        cut.upper[:] = np.maximum(np.minimum(cut.upper, high[kept]), cut.lower)
        return cut

    def cost(self, power: Floats) -> Floats:
        """Each sub-function's cost at its own entry of `power`."""
        table = self.table
        cost: Floats = (table[QUADRATIC] * power + table[LINEAR]) * power + table[CONSTANT]
        if self.rippled:
            cost += table[AMPLITUDE] * np.abs(np.sin(table[FREQUENCY] * (power - table[ORIGIN])))
        return cost

    def least(self, values: Floats) -> Floats:
        return np.minimum.reduceat(values, self.starts)

    def choose(self, values: Floats) -> Indices:
        """Each unit's first column with the least value."""
        if len(self.unit) == self.size:
            return self.starts
        ties: Indices = (values == self.least(values)[self.unit]).nonzero()[0]
        return ties if len(ties) == self.size else ties[ties.searchsorted(self.starts)]

    def locate(self, power: Floats) -> tuple[Indices, Floats, Floats]:
        """Per unit: the cheapest of the nearest columns, the nearest allowed power, its cost."""
        wanted = power[self.unit]
        nearest = np.minimum(np.maximum(wanted, self.lower), self.upper)
        cost = self.cost(nearest)
        distance = np.abs(nearest - wanted)
        columns = self.choose(np.where(distance == self.least(distance)[self.unit], cost, np.inf))
        return columns, nearest[columns], cost[columns]


@dataclass(frozen=True)
class Loss:
    """Kron's formula per MW, with a symmetric matrix."""

    matrix: Floats
    linear: Floats
    constant: float

    def at(self, power: Floats) -> float:
        return float((self.matrix @ power + self.linear) @ power + self.constant)

    def delivery(self, power: Floats) -> Floats:
        """The share of each unit's next MW that reaches the load."""
        return 1 - self.linear - 2 * (self.matrix @ power)

    @cached_property
    def diagonal_bounds(self) -> tuple[Floats, Floats]:
        """Vectors with sum(below d^2) <= d'Bd <= sum(above d^2) for every d."""
        rows = np.abs(self.matrix).max(axis=1)
        coupled = rows > 0
        scale = np.maximum(np.abs(self.matrix.diagonal()), rows / 2)
        if not coupled.any():
            return scale, scale
        root = np.sqrt(scale[coupled])
        values = np.linalg.eigvalsh(self.matrix[coupled][:, coupled] / root / root[:, None])
        margin = 1e-13 * np.abs(values).max()
        return (values[0] - margin) * scale, (values[-1] + margin) * scale


@dataclass(frozen=True)
class Period:
    """One period's dispatch problem."""

    functions: SubFunctions
    demand: float
    reserve: float
    p_max: Floats
    reserve_cap: Floats
    loss: Loss | None

    @cached_property
    def tolerance(self) -> float:
        """The imbalance in MW that rounding alone can cause."""
        return min(2e-9 + 1e-15 * float(np.abs(self.p_max).sum() + abs(self.demand)), 5e-7)

    def offers(self, power: Floats) -> Floats:
        return np.minimum(self.p_max - power, self.reserve_cap)

    def shortfall(self, power: Floats) -> float:
        return self.demand - float(power.sum()) + (self.loss.at(power) if self.loss else 0.0)

    def output_always_helps(self, floor: Floats, ceiling: Floats) -> bool:
        """Whether, between these outputs, no unit's next MW is all lost on the way."""
        if not self.loss:
            return True
        wobble = np.abs(self.loss.matrix) @ (ceiling - floor)
        return bool((self.loss.delivery((floor + ceiling) / 2) >= wobble).all())

    def out_of_reach(self, floor: Floats, ceiling: Floats) -> bool:
        """A quick test that can prove the demand impossible between these outputs."""
        missed = max(self.shortfall(ceiling), -self.shortfall(floor))
        return missed > self.tolerance and self.output_always_helps(floor, ceiling)


@dataclass(frozen=True)
class Problem:
    """All the periods, and the ramps that tie them. An unlimited ramp is infinite."""

    functions: SubFunctions
    demands: Floats
    reserves: Floats
    p_max: Floats
    reserve_cap: Floats
    loss: Loss | None
    ramp_up: Floats
    ramp_down: Floats
    # The first period's ramp window.
    first_floor: Floats
    first_ceiling: Floats

    @property
    def length(self) -> int:
        return len(self.demands)

    @property
    def starts_ramped(self) -> bool:
        return bool(np.isfinite([self.first_floor, self.first_ceiling]).any())

    def window(self, index: int, previous: Floats | None = None) -> tuple[Floats, Floats]:
        """What the units can reach in a period, from `previous` or else from the start."""
        if previous is not None:
            return previous - self.ramp_down, previous + self.ramp_up
        if index == 0:
            return self.first_floor, self.first_ceiling
        return self.first_floor - index * self.ramp_down, self.first_ceiling + index * self.ramp_up

    def period(self, index: int, previous: Floats | None = None) -> Period:
        return Period(
            self.functions.within(*self.window(index, previous)),
            float(self.demands[index]),
            float(self.reserves[index]),
            self.p_max,
            self.reserve_cap,
            self.loss,
        )

    def single(self, index: int, previous: Floats | None) -> "Problem":
        floor, ceiling = self.window(index, previous)
        return replace(
            self,
            demands=self.demands[index : index + 1],
            reserves=self.reserves[index : index + 1],
            first_floor=floor,
            first_ceiling=ceiling,
        )

    def head(self, length: int) -> "Problem":
        return replace(self, demands=self.demands[:length], reserves=self.reserves[:length])


def cut(case: Case) -> Problem:
    """Cut every unit by its zones, fuels and cost points."""
    columns: list[tuple[float, ...]] = []
    sizes = []
    for unit in case.units:
        before = len(columns)
        columns.extend(_sub_functions(unit))
        sizes.append(len(columns) - before)
    counts = np.array([unit.count for unit in case.units])
    per_unit = np.array(sizes).repeat(counts)
    owner, position = spread(per_unit)
    first = (np.cumsum(sizes) - sizes).repeat(counts)
    table = np.array(columns, dtype=float).reshape(-1, FUEL + 1).T
    limits = np.array([_limits(unit) for unit in case.units]).repeat(counts, axis=0).T.copy()
    p_max, reserve_cap, ramp_up, ramp_down, first_floor, first_ceiling = limits
    return Problem(
        SubFunctions(owner, table.take(first[owner] + position, axis=1), len(per_unit)),
        np.array(case.demands),
        np.array(case.reserves),
        p_max,
        reserve_cap,
        _loss(case),
        ramp_up,
        ramp_down,
        first_floor,
        first_ceiling,
    )


def spread(sizes: Indices) -> tuple[Indices, Indices]:
    """For groups of these sizes laid end to end: each item's group and its position in it."""
    group = np.arange(len(sizes)).repeat(sizes)
    return group, np.arange(len(group)) - (sizes.cumsum() - sizes)[group]


def _limits(unit: Unit) -> tuple[float, ...]:
    if not unit.available:
        return 0.0, 0.0, math.inf, math.inf, -math.inf, math.inf
    up = math.inf if unit.ramp_up is None else unit.ramp_up
    down = math.inf if unit.ramp_down is None else unit.ramp_down
    span = unit.p_max - unit.p_min
    cap = span if unit.reserve_max is None else min(span, unit.reserve_max)
    if unit.p_previous is None:
        return unit.p_max, cap, up, down, -math.inf, math.inf
    return unit.p_max, cap, up, down, unit.p_previous - down, unit.p_previous + up


def _sub_functions(unit: Unit) -> Iterator[tuple[float, ...]]:
    if not unit.available:
        yield (0.0,) * (FUEL + 1)
        return
    zones = operating_zones(unit)
    for fuel, curve in enumerate(unit.curves):
        valve = curve.valve_point
        ripple = (abs(valve.e), abs(valve.f)) if valve and valve.e and valve.f else (0.0, 0.0)
        for start, end, *terms in _polynomials(curve):
            for zone, (low, high) in enumerate(zones, 1):
                if start <= high and end >= low:
                    yield max(low, start), min(high, end), *terms, *ripple, curve.p_min, zone, fuel


def _polynomials(curve: Curve) -> Iterator[tuple[float, float, float, float, float]]:
    cost = curve.cost
    assert cost is not None
    if cost.points is None:
        yield curve.p_min, curve.p_max, cost.quadratic, cost.linear, cost.constant
    for (left, left_cost), (right, right_cost) in pairwise(cost.points or ()):
        start, end = max(left, curve.p_min), min(right, curve.p_max)
        if start <= end:
            slope = (right_cost - left_cost) / (right - left)
            yield start, end, 0.0, slope, left_cost - slope * left


def _loss(case: Case) -> Loss | None:
    if case.losses is None:
        return None
    base = case.losses.base_mva
    matrix = np.array(case.losses.B)
    linear = np.array(case.losses.B0 or np.zeros(len(matrix)))
    if not (matrix.any() or linear.any() or case.losses.B00):
        return None
    return Loss((matrix + matrix.T) / (2 * base), linear, case.losses.B00 * base)
