"""The units' data as arrays, and their costs, emissions and zones at given outputs."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np

from edcli.case.fields import Part
from edcli.case.units import Unit
from edcli.verifier.findings import Array
from edcli.verifier.units import SLIGHT_HOURS, hours_before, prohibited_spans


class Fleet:
    """The units' data, as arrays by unit or by period and unit. A limit not given is infinite."""

    def __init__(self, units: Sequence[tuple[str, Unit]], length: int, hours: float) -> None:
        self.names, self.units = [name for name, _ in units], [unit for _, unit in units]
        self.shape, self.hours = (length, len(units)), hours
        self.p_min, self.p_max, self.p_previous = (
            _column(self.units, key, math.nan) for key in ("p_min", "p_max", "p_previous")
        )
        self.ramp_up, self.ramp_down, self.reserve_max, self.energy_max = (
            _column(self.units, key, math.inf)
            for key in ("ramp_up", "ramp_down", "reserve_max", "energy_max")
        )
        self.available = np.array([bool(unit.available) for unit in self.units])
        self.energy_min = np.where(
            self.available, _column(self.units, "energy_min", -math.inf), -math.inf
        )
        self.rules = [unit.commitment if unit.available else None for unit in self.units]
        self.committed = np.array([rules is not None for rules in self.rules])
        self.commits = any(self.rules)
        self.has_profiles = any(x.p_min_profile or x.upper_limits for x in self.units)
        self.lower = np.maximum(self.p_min, self._series("p_min_profile", -math.inf))
        self.upper = np.minimum(self.p_max, self._series("p_max_profile", math.inf))
        self.tariff = self._series("price_profile", 0.0)
        # `available`, or a `p_max_profile` below `p_min`, takes a unit out for that period.
        self.is_unavailable = self._series("available", 1.0) == 0
        self.is_out = (self.upper < self.p_min) | self.is_unavailable

    def _series(self, key: str, default: float) -> Array:
        series = np.full(self.shape, default)
        for index, unit in enumerate(self.units):
            if values := getattr(unit, key):
                series[:, index] = values
        return series

    def rule(self, key: str, default: float) -> Array:
        """Return a key of each unit's `commitment`, or `default` where it is not given."""
        return _column(self.rules, key, default)

    @cached_property
    def must_run(self) -> Array:
        series = np.zeros(self.shape, dtype=bool)
        for index, rules in enumerate(self.rules):
            series[:, index] = rules.must_run if rules else False
        return series

    def hours_before(self, first_on: Array) -> Array:
        """Return each unit's hours on before the first period, or minus its hours off."""
        return np.array(list(map(hours_before, self.units, first_on.tolist())))

    def start_cost(self, hours_off: Array) -> Array:
        tiers = [rules.start_costs if rules else ((0.0, 0.0),) for rules in self.rules]
        costs = np.zeros(self.shape) + [own[0][1] for own in tiers]
        for tier in range(1, max(map(len, tiers))):
            hours, cost = np.transpose([own[min(tier, len(own) - 1)] for own in tiers])
            costs = np.where(hours_off >= hours - SLIGHT_HOURS, cost, costs)
        return costs

    @cached_property
    def _segments(self) -> Array:
        return np.array([row for item in enumerate(self.units) for row in _segments(*item)]).T

    def cost_and_steepness(self, power: Array) -> tuple[Array, Array]:
        """Return the cost on the cheapest fuel that covers the output, or else on the nearest.

        The steepness is an upper bound on the change of cost per MW, ignoring jumps between fuels.
        """
        owner, p_min, p_max, after, up_to, x0, y0, slope, square, e, f = self._segments
        owner = owner.astype(np.intp)
        first, x = owner.searchsorted(np.arange(self.shape[1])), power[:, owner]
        cost = y0 + slope * (x - x0) + square * x**2 + np.abs(e * np.sin(f * (x - p_min)))
        steepness = np.abs(2 * square * x + slope) + np.abs(e * f)
        if len(owner) == self.shape[1]:
            return cost, steepness
        outside = np.maximum(np.maximum(p_min - x, x - p_max), 0)
        outside[(x <= after) | (x > up_to)] = np.inf
        is_nearest = outside <= np.minimum.reduceat(outside, first, axis=1)[:, owner]
        return (
            np.minimum.reduceat(np.where(is_nearest, cost, np.inf), first, axis=1),
            np.maximum.reduceat(steepness, first, axis=1),
        )

    def emission_and_steepness(self, power: Array) -> tuple[Array, Array]:
        """Return the emission while on, and an upper bound on its change per MW."""
        emissions = (unit.emission if unit.available else None for unit in self.units)
        curves = [emission.terms if emission else (0.0,) * 5 for emission in emissions]
        square, linear, constant, amplitude, rate = np.transpose(curves)
        growth = amplitude * np.exp(np.minimum(rate * power, 200))
        return (
            square * power**2 + linear * power + constant + growth,
            np.abs(2 * square * power) + np.abs(linear) + np.abs(rate * growth),
        )

    @cached_property
    def zones(self) -> tuple[Array, Array, Array]:
        """The unit, the lower edge and the upper edge of each prohibited zone."""
        spans = [(i, *span) for i, unit in enumerate(self.units) for span in prohibited_spans(unit)]
        owner, low, high = np.array(spans).reshape(-1, 3).T
        return owner.astype(np.intp), low, high

    def zone_numbers(self, power: Array) -> Array:
        """Return the number of the operating zone that each output is in, counting from 1."""
        owner, low, high = self.zones
        numbers = np.ones(self.shape[::-1], dtype=np.intp)
        if len(owner):
            is_inner = (self.p_min[owner] <= low) & (high <= self.p_max[owner])
            np.add.at(numbers, owner, (is_inner & (power[:, owner] > (low + high) / 2)).T)
        return numbers.T

    def zone_edges(self, power: Array) -> tuple[Array, Array]:
        """Return the edges of the prohibited zones just below and just above each output."""
        owner, low, high = self.zones
        bottom, top = np.full(self.shape[::-1], -np.inf), np.full(self.shape[::-1], np.inf)
        is_above = power[:, owner] > (low + high) / 2
        np.maximum.at(bottom, owner, np.where(is_above, high, -np.inf).T)
        np.minimum.at(top, owner, np.where(is_above, np.inf, low).T)
        return bottom.T, top.T


def _column(parts: Sequence[Part | None], key: str, default: float) -> Array:
    values = [part and getattr(part, key) for part in parts]
    return np.array([default if value is None else value for value in values], dtype=float)


def _segments(index: int, unit: Unit) -> Iterator[tuple[float, ...]]:
    """Yield a row for each quadratic or linear piece of cost. The end pieces extend for ever."""
    for curve in unit.curves:
        cost, valve, own = curve.cost, curve.valve_point, (index, curve.p_min, curve.p_max)
        assert cost is not None
        ripple = (valve.e, valve.f) if valve else (0.0, 0.0)
        if not cost.points:
            yield *own, -math.inf, math.inf, 0, cost.constant, cost.linear, cost.quadratic, *ripple
            continue
        ends = [-math.inf, *(x for x, _ in cost.points[1:-1]), math.inf]
        for span, ((x0, y0), (x1, y1)) in zip(pairwise(ends), pairwise(cost.points), strict=True):
            yield *own, *span, x0, y0, (y1 - y0) / (x1 - x0), 0, *ripple
