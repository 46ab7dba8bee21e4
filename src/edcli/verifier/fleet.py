"""The units' data as arrays, and their costs, emissions and zones at given outputs."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np

from edcli.case.commitment import Commitment
from edcli.case.units import Unit
from edcli.verifier.findings import Array
from edcli.verifier.units import SLIGHT_HOURS, hours_before, prohibited_spans


class Fleet:
    """Arrays are by unit, or by period and unit. A limit that is not given is infinite."""

    def __init__(self, units: Sequence[tuple[str, Unit]], length: int, hours: float) -> None:
        self.names, self.units = [name for name, _ in units], [unit for _, unit in units]
        self.shape, self.hours = (length, len(units)), hours
        figures = np.array(list(map(_figures, self.units)), dtype=float).T
        self.p_min, self.p_max, self.p_previous = figures[:3]
        self.ramp_up, self.ramp_down, self.reserve_max, self.energy_max = _unlimited(figures[3:7])
        self.available = figures[7] > 0
        self.rules = [unit.commitment if unit.available else None for unit in self.units]
        self.committed = np.array([rules is not None for rules in self.rules])
        self.commits = any(rules is not None for rules in self.rules)
        self.has_profiles = any(x.p_min_profile or x.p_max_profile for x in self.units)
        self.lower = np.maximum(self.p_min, self._series("p_min_profile", -math.inf))
        self.upper = np.minimum(self.p_max, self._series("p_max_profile", math.inf))
        self.tariff = self._series("price_profile", 0.0)
        # A profile below the least output takes a unit out.
        self.is_out = self.upper < self.p_min

    def _series(self, key: str, default: float) -> Array:
        series = np.full(self.shape, default)
        for index, unit in enumerate(self.units):
            if values := getattr(unit, key):
                series[:, index] = values
        return series

    def rule(self, key: str, default: float) -> Array:
        """A key of `commitment`, with the default for a unit that has none."""
        values = np.array([rules and getattr(rules, key) for rules in self.rules], dtype=float)
        return np.where(np.isnan(values), default, values)

    @cached_property
    def must_run(self) -> Array:
        series = np.zeros(self.shape, dtype=bool)
        for index, rules in enumerate(self.rules):
            series[:, index] = rules.must_run if rules else False
        return series

    def hours_before(self, first_on: Array) -> Array:
        """How long each unit has been on before the first period; negative is off."""
        return np.array(list(map(hours_before, self.units, first_on.tolist())))

    def start_cost(self, hours_off: Array) -> Array:
        steps = [(rules or _FREE).start_costs for rules in self.rules]
        costs = np.zeros(self.shape) + [own[0][1] for own in steps]
        for step in range(1, max(map(len, steps))):
            hours, cost = np.transpose([own[min(step, len(own) - 1)] for own in steps])
            costs = np.where(hours_off >= hours - SLIGHT_HOURS, cost, costs)
        return costs

    @cached_property
    def _segments(self) -> Array:
        return np.array([row for item in enumerate(self.units) for row in _segments(*item)]).T

    def cost_and_steepness(self, power: Array) -> tuple[Array, Array]:
        """The cost on the cheapest fuel that covers the output, or else on the nearest.

        The steepness is at least the change of cost per MW there, jumps between fuels aside.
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
        """While on, and at least the change of emission per MW."""
        curves = [
            x.emission.terms if x.emission and x.available else (0.0,) * 5 for x in self.units
        ]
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
        """One more than the prohibited zones that lie between `p_min` and the output."""
        owner, low, high = self.zones
        numbers = np.ones(self.shape[::-1], dtype=np.intp)
        if len(owner):
            is_inner = (self.p_min[owner] <= low) & (high <= self.p_max[owner])
            np.add.at(numbers, owner, (is_inner & (power[:, owner] > (low + high) / 2)).T)
        return numbers.T


_FREE = Commitment.model_construct()


def _figures(unit: Unit) -> tuple[float | None, ...]:
    limits = unit.ramp_up, unit.ramp_down, unit.reserve_max, unit.energy_max
    return unit.p_min, unit.p_max, unit.p_previous, *limits, unit.available


def _unlimited(limits: Array) -> Array:
    return np.where(np.isnan(limits), np.inf, limits)


def _segments(index: int, unit: Unit) -> Iterator[tuple[float, ...]]:
    """A row for each curve, or for each line between its points. The outer lines go on for ever."""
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
