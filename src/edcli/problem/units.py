"""Units cut by their zones, fuels and cost points into sub-functions."""

from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import pairwise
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

# The zone of the sub-function that a unit chooses by being off.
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
        """Whether every unit has somewhere to run."""
        return bool(np.count_nonzero(self.counts) == self.size)

    @cached_property
    def rippled(self) -> bool:
        return bool(np.count_nonzero(self.table[AMPLITUDE]))

    @cached_property
    def exponential(self) -> bool:
        return bool(np.count_nonzero(self.table[EXPONENTIAL]))

    def growth(self, power: Floats) -> Floats:
        """The exponential term. Far outside a unit's range, its value is of no account."""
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
        """Each unit's separate ranges of output, rising, and free of cost."""
        # Sweep over the ends in order, openings first, and see where no sub-function is open.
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
        return not (
            self.rippled or self.exponential or (table[QUADRATIC] < 0).any() or broken.any()
        )

    @cached_property
    def is_linear(self) -> bool:
        """Whether each unit has one range of output, and one price per MW."""
        return len(self) == self.size and not self.table[[QUADRATIC, EXPONENTIAL, AMPLITUDE]].any()

    def join(self, other: Self) -> Self:
        """The columns of both, each unit's together."""
        if not len(other):
            return self
        unit = np.concatenate([self.unit, other.unit])
        both = type(self)(unit, np.concatenate([self.table, other.table], axis=1), self.size)
        return both.take(unit.argsort(kind="stable"))

    def take(self, columns: Indices) -> Self:
        return type(self)(self.unit[columns], self.table.take(columns, axis=1), self.size)

    def repeated(self, times: int) -> Self:
        """Copies side by side, with unit i of copy t as unit t n + i."""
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
        """Cut to a window per unit, dropping what lies outside."""
        low, high = floor[self.unit], ceiling[self.unit]
        kept = ((self.lower <= high + reach) & (self.upper >= low - reach)).nonzero()[0]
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
        return cost + self.growth(power) if self.exponential else cost

    def steepness(self, power: Floats) -> Floats:
        """Each sub-function's cost per MW at most, in size, at its own entry of `power`."""
        table = self.table
        smooth: Floats = np.abs(2 * table[QUADRATIC] * power) + np.abs(table[LINEAR])
        if self.exponential:
            smooth += np.abs(table[RATE] * self.growth(power))
        return smooth + table[AMPLITUDE] * table[FREQUENCY] if self.rippled else smooth

    def smooth_slope(self, power: Floats) -> Floats:
        """That of the cost without its ripple."""
        slope: Floats = 2 * self.table[QUADRATIC] * power + self.table[LINEAR]
        return slope + self.table[RATE] * self.growth(power) if self.exponential else slope

    def least(self, values: Floats) -> Floats:
        return np.minimum.reduceat(values, self.starts)

    def choose(self, values: Floats) -> Indices:
        """Each unit's first column with the least value."""
        if len(self.unit) == self.size:
            return self.starts
        best: Indices = (values == self.least(values)[self.unit]).nonzero()[0]
        return best if len(best) == self.size else best[best.searchsorted(self.starts)]

    def locate(self, power: Floats, near: float = 0.0) -> tuple[Indices, Floats, Floats]:
        """Per unit: the cheapest of the nearest columns, the nearest allowed power, its cost.

        A column no more than `near` further away counts as being as near.
        """
        wanted = power[self.unit]
        nearest = np.minimum(np.maximum(wanted, self.lower), self.upper)
        cost = self.cost(nearest)
        distance = np.abs(nearest - wanted)
        close = distance <= (self.least(distance) + near)[self.unit]
        columns = self.choose(np.where(close, cost, np.inf))
        return columns, nearest[columns], cost[columns]

    def directions(self, power: Floats) -> list[tuple[Indices, Floats]]:
        """Up, then down: the sub-function that each unit would move along, and the cost per MW.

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


def cut_units(case: Case) -> SubFunctions:
    columns: list[tuple[float, ...]] = []
    sizes = []
    for unit in case.units:
        before = len(columns)
        columns.extend(_sub_functions(unit, case.emission_price))
        sizes.append(len(columns) - before)
    counts = np.array([unit.count for unit in case.units])
    owned = np.array(sizes).repeat(counts)
    owner, position = spread(owned)
    first = (np.cumsum(sizes) - sizes).repeat(counts)
    table = np.array(columns, dtype=float).reshape(-1, FUEL + 1).T
    return SubFunctions(owner, table.take(first[owner] + position, axis=1), len(owned))


def idle(units: Mask, zone: int = 0) -> SubFunctions:
    """No output at no cost, for each of these units."""
    table = np.zeros((FUEL + 1, np.count_nonzero(units)))
    table[ZONE] = zone
    return SubFunctions(units.nonzero()[0], table, len(units))


def per_unit(case: Case, figures: Callable[[Unit], tuple[float, ...]]) -> Floats:
    """A row for each of the figures, with `count` expanded."""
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
                terms = [
                    *(a + emission_price * b for a, b in zip(terms, amounts, strict=False)),
                    rate,
                ]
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
