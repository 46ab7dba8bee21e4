"""Sub-functions: each unit's cost curve, split at its zones, fuels and cost points."""

from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import chain, pairwise
from typing import Self

import numpy as np

from edcli.case.ranges import REACH, operating_zones
from edcli.case.schema import Case
from edcli.case.units import Curve, Unit
from edcli.limits import EXPONENT
from edcli.problem.arrays import Floats, Indices, Mask, spread
from edcli.problem.scaling import Scale

# The rows of `SubFunctions.table`.
LOWER, UPPER, QUADRATIC, LINEAR, CONSTANT, EXPONENTIAL, RATE = range(7)
AMPLITUDE, FREQUENCY, ORIGIN, ZONE, FUEL = range(7, 12)

# The zone number of the sub-function that stands for being off.
OFF = -1

# A unit this close to an edge or a valve point, in normalised MW, is on it.
NEAR = 1e-6


class SubFunctions:
    """Cost curves on intervals, a column each, sorted by unit. A unit runs on exactly one.

    The cost is quadratic P^2 + linear P + constant + amplitude |sin(frequency (P - origin))|,
    and with priced emissions, + exponential exp(rate P).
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
        """Whether every unit has at least one sub-function."""
        return bool(np.count_nonzero(self.counts) == self.size)

    @cached_property
    def rippled(self) -> bool:
        return bool(np.count_nonzero(self.table[AMPLITUDE]))

    @cached_property
    def exponential(self) -> bool:
        return bool(np.count_nonzero(self.table[EXPONENTIAL]))

    def growth(self, power: Floats) -> Floats:
        """Return the exponential term, capped far outside a unit's range to avoid overflow."""
        exponent = np.minimum(self.table[RATE] * power, 2 * EXPONENT)
        growth: Floats = self.table[EXPONENTIAL] * np.exp(exponent)
        return growth

    @cached_property
    def floor(self) -> Floats:
        return self.least(self.lower)

    @cached_property
    def ceiling(self) -> Floats:
        return np.maximum.reduceat(self.upper, self.starts)

    @cached_property
    def magnitude(self) -> Floats:
        return np.maximum(np.abs(self.floor), np.abs(self.ceiling))

    @cached_property
    def ranges(self) -> "SubFunctions":
        """Each unit's disjoint ranges of output, in rising order, as sub-functions with no cost."""
        # Sweep over the sorted ends, lower ends first. A range closes where none is left open.
        unit, ends = np.tile(self.unit, 2), np.concatenate([self.lower, self.upper])
        order = np.lexsort((ends, unit))
        closes = np.where(order < len(self), 1, -1).cumsum() == 0
        table = np.zeros((FUEL + 1, np.count_nonzero(closes)))
        table[LOWER], table[UPPER] = ends[order[np.roll(closes, 1)]], ends[order[closes]]
        return SubFunctions(unit[order[closes]], table, self.size)

    @cached_property
    def convex(self) -> bool:
        """Whether each unit's sub-functions join into one convex curve of quadratics."""
        table, ends = self.table, np.array([self.lower, self.upper])
        costs = np.array([self.cost(self.lower), self.cost(self.upper)])
        slopes = 2 * table[QUADRATIC] * ends + table[LINEAR]
        broken = (ends[0, 1:] != ends[1, :-1]) | (slopes[0, 1:] < slopes[1, :-1] - 1e-9)
        broken |= ~np.isclose(costs[0, 1:], costs[1, :-1], rtol=1e-11, atol=1e-11)
        broken &= self.unit[1:] == self.unit[:-1]
        is_concave = (table[QUADRATIC] < 0).any()
        return not (self.rippled or self.exponential or is_concave or broken.any())

    @cached_property
    def is_linear(self) -> bool:
        """Whether each unit has one range of output, and one price per MW."""
        return len(self) == self.size and not self.table[[QUADRATIC, EXPONENTIAL, AMPLITUDE]].any()

    def join(self, other: Self) -> Self:
        """Return the columns of both, sorted by unit."""
        if not len(other):
            return self
        unit = np.concatenate([self.unit, other.unit])
        both = type(self)(unit, np.concatenate([self.table, other.table], axis=1), self.size)
        return both.take(unit.argsort(kind="stable"))

    def take(self, columns: Indices) -> Self:
        return type(self)(self.unit[columns], self.table.take(columns, axis=1), self.size)

    def repeated(self, times: int) -> Self:
        """Return copies side by side. With n units, unit i of copy t is unit t n + i."""
        unit = (self.unit + self.size * np.arange(times)[:, None]).ravel()
        return type(self)(unit, np.tile(self.table, times), self.size * times)

    def scaled(self, scale: Scale) -> Self:
        factors = np.ones((FUEL + 1, 1))
        factors[[LOWER, UPPER, ORIGIN]] = 1 / scale.power
        factors[[CONSTANT, AMPLITUDE, EXPONENTIAL]] = 1 / scale.money
        factors[QUADRATIC], factors[LINEAR] = scale.power / scale.price, 1 / scale.price
        factors[[FREQUENCY, RATE]] = scale.power
        return type(self)(self.unit, self.table * factors, self.size)

    def within(self, floor: Floats, ceiling: Floats, reach: float = REACH) -> Self:
        """Cut each unit's sub-functions to its floor and ceiling, dropping those outside."""
        low, high = floor[self.unit], ceiling[self.unit]
        kept = ((self.lower <= high + reach) & (self.upper >= low - reach)).nonzero()[0]
        cut = self.take(kept)
        cut.lower[:] = np.minimum(np.maximum(cut.lower, low[kept]), cut.upper)
        cut.upper[:] = np.maximum(np.minimum(cut.upper, high[kept]), cut.lower)
        return cut

    def cost(self, power: Floats) -> Floats:
        """Return each sub-function's cost at its own entry of `power`."""
        table = self.table
        cost: Floats = (table[QUADRATIC] * power + table[LINEAR]) * power + table[CONSTANT]
        if self.rippled:
            cost += table[AMPLITUDE] * np.abs(np.sin(table[FREQUENCY] * (power - table[ORIGIN])))
        return cost + self.growth(power) if self.exponential else cost

    def steepness(self, power: Floats) -> Floats:
        """Return a bound on each sub-function's absolute slope at its own entry of `power`."""
        table = self.table
        smooth: Floats = np.abs(2 * table[QUADRATIC] * power) + np.abs(table[LINEAR])
        if self.exponential:
            smooth += np.abs(table[RATE] * self.growth(power))
        return smooth + table[AMPLITUDE] * table[FREQUENCY] if self.rippled else smooth

    def smooth_slope(self, power: Floats) -> Floats:
        """Return the slope of the cost without its valve-point ripple."""
        slope: Floats = 2 * self.table[QUADRATIC] * power + self.table[LINEAR]
        return slope + self.table[RATE] * self.growth(power) if self.exponential else slope

    def least(self, values: Floats) -> Floats:
        return np.minimum.reduceat(values, self.starts)

    def choose(self, values: Floats) -> Indices:
        """Return each unit's first column with the least value."""
        if len(self.unit) == self.size:
            return self.starts
        best: Indices = (values == self.least(values)[self.unit]).nonzero()[0]
        return best if len(best) == self.size else best[best.searchsorted(self.starts)]

    def locate(self, power: Floats, near: float = 0.0) -> tuple[Indices, Floats, Floats]:
        """Return by unit the cheapest nearest column, the nearest allowed power, and its cost.

        A column at most `near` further away than the nearest also counts as nearest.
        """
        wanted = power[self.unit]
        nearest = np.minimum(np.maximum(wanted, self.lower), self.upper)
        cost = self.cost(nearest)
        distance = np.abs(nearest - wanted)
        close = distance <= (self.least(distance) + near)[self.unit]
        columns = self.choose(np.where(close, cost, np.inf))
        return columns, nearest[columns], cost[columns]

    def directions(self, power: Floats) -> list[tuple[Indices, Floats]]:
        """Return for a move up, then down, each unit's sub-function and its cost per MW.

        A move that would leave the unit's zone costs infinity.
        """
        table, at = self.table, power[self.unit]
        rising = falling = self.smooth_slope(at)
        if self.rippled:
            phase = table[FREQUENCY] * (at - table[ORIGIN])
            sine, steepest = np.sin(phase), table[AMPLITUDE] * table[FREQUENCY]
            smooth = steepest * np.cos(phase) * np.sign(sine)
            on_valve_point = np.abs(sine) <= NEAR * table[FREQUENCY]
            rising = rising + np.where(on_valve_point, steepest, smooth)
            falling = falling + np.where(on_valve_point, -steepest, smooth)
        # A unit may pass on to a curve that continues its cost, but not across a jump.
        usable = (self.lower <= at + NEAR) & (at - NEAR <= self.upper)
        cost = np.where(usable, self.cost(at), np.inf)
        cheapest = self.least(cost)[self.unit]
        usable &= cost <= cheapest + NEAR * np.abs(rising) + 1e-12 * np.abs(cheapest)
        up = np.where(usable & (at < self.upper - NEAR), rising, np.inf)
        down = np.where(usable & (at > self.lower + NEAR), -falling, np.inf)
        return [(columns := self.choose(slopes), slopes[columns]) for slopes in (up, down)]


def build_functions(case: Case) -> SubFunctions:
    by_unit = [list(_sub_functions(unit, case.emission_price)) for unit in case.units]
    columns, sizes = list(chain.from_iterable(by_unit)), list(map(len, by_unit))
    counts = np.array([unit.count for unit in case.units])
    owned = np.array(sizes).repeat(counts)
    owner, position = spread(owned)
    first = (np.cumsum(sizes) - sizes).repeat(counts)
    table = np.array(columns, dtype=float).reshape(-1, FUEL + 1).T
    return SubFunctions(owner, table.take(first[owner] + position, axis=1), len(owned))


def idle(units: Mask, zone: int = 0) -> SubFunctions:
    """Return a sub-function with no output and no cost for each of these units."""
    table = np.zeros((FUEL + 1, np.count_nonzero(units)))
    table[ZONE] = zone
    return SubFunctions(units.nonzero()[0], table, len(units))


def per_unit(case: Case, figures: Callable[[Unit], tuple[float, ...]]) -> Floats:
    """Return a row for each of the figures and a column for each unit, with `count` expanded."""
    counts = [unit.count for unit in case.units]
    return np.array(list(map(figures, case.units)), dtype=float).repeat(counts, axis=0).T.copy()


def _sub_functions(unit: Unit, emission_price: float | None) -> Iterator[tuple[float, ...]]:
    if not unit.available:
        yield (0.0,) * (FUEL + 1)
        return
    zones = operating_zones(unit)
    for fuel, curve in enumerate(unit.curves):
        valve = curve.valve_point
        ripple = (abs(valve.e), abs(valve.f)) if valve and valve.e and valve.f else (0.0, 0.0)
        for start, end, *terms in _polynomials(curve):
            terms += 0.0, 0.0
            if emission_price and unit.emission:
                *amounts, rate = unit.emission.terms
                terms = [a + emission_price * b for a, b in zip(terms, amounts, strict=False)]
                terms.append(rate)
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
