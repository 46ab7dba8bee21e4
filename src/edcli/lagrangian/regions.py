"""The dispatches that a branch-and-bound node allows, and the minimum of the Lagrangian on them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from edcli.lagrangian.separable import Separable
from edcli.problem.arrays import Floats, Indices, Mask, spread

_NEWTON_STEPS = 12


class Count(NamedTuple):
    """Steps (group, level). Each counts the group's members that are on at `level` MW or more."""

    groups: tuple[int, ...]
    levels: tuple[float, ...]


@dataclass(frozen=True)
class Region:
    """Cells, which are output ranges within segments, and a row on each count that was split.

    Those rows are `weights @ counted >= least`, where `weights` says how much each cell is used.
    """

    model: Separable
    segment: Indices
    lower: Floats
    upper: Floats
    # Whether a cell's upper end belongs to the next cell.
    is_open: Mask
    # An output in the cell that is likely to be used, or NaN.
    hint: Floats
    counted: Floats
    least: Floats
    # The depth of the split that each row stands for.
    depths: tuple[int, ...] = ()
    depth: int = 0

    @classmethod
    def whole(cls, model: Separable, schedule: Floats | None) -> Self:
        lower, upper, size = model.figures["lower"], model.figures["upper"], len(model.group)
        hint = np.full(size, np.nan) if schedule is None else schedule[model.first[model.group]]
        hint = np.where((lower <= hint) & (hint <= upper), hint, np.nan)
        is_open, counted = np.zeros(size, dtype=bool), np.zeros((size, 0))
        return cls(model, np.arange(size), lower, upper, is_open, hint, counted, np.zeros(0))

    @cached_property
    def group(self) -> Indices:
        return self.model.group[self.segment]

    @cached_property
    def starts(self) -> Indices:
        return self.group.searchsorted(np.arange(self.model.size + 1))

    @cached_property
    def on(self) -> Mask:
        return np.asarray(self.model.figures["on"][self.segment] > 0)

    @property
    def is_empty(self) -> bool:
        return not np.diff(self.starts).all()

    def sides(self, count: Count, at_most: int) -> "tuple[Region, Region]":
        cut, counted = self._cut(np.array(count.groups), np.array(count.levels))
        cut = replace(cut, depth=self.depth + 1)
        if len(count.groups) == 1 and self.model.copies[count.groups[0]] == 1:
            others = cut.group != count.groups[0]
            return cut.take(counted == 0), cut.take(others | (counted > 0))

        def side(sign: int, bound: int) -> Region:
            rows = np.column_stack([cut.counted, sign * counted])
            least = np.append(self.least, bound)
            return replace(cut, counted=rows, least=least, depths=(*self.depths, self.depth))

        return side(-1, -at_most), side(1, at_most + 1)

    def take(self, index: Indices | Mask) -> Self:
        names = "segment", "lower", "upper", "is_open", "hint", "counted"
        return replace(self, **{name: getattr(self, name)[index] for name in names})

    def quartered(self) -> Self:
        """Divide each cell into four, and sort each group's cells by their lower ends."""
        edges = np.linspace(self.lower, self.upper, 5).T
        is_new = (self.lower < self.upper)[:, None] | (np.arange(4) == 0)
        cell, lower, upper = is_new.nonzero()[0], edges[:, :-1][is_new], edges[:, 1:][is_new]
        parts = replace(self.take(cell), lower=lower, upper=upper)
        return parts.take(np.lexsort((lower, parts.group)))

    def pairs(self, groups: Indices) -> tuple[Indices, Indices]:
        """List the cells of these groups. Return each one's index in `groups`, and its number."""
        step, position = spread(self.starts[groups + 1] - self.starts[groups])
        return step, self.starts[groups][step] + position

    def _cut(self, groups: Indices, levels: Floats) -> tuple[Self, Floats]:
        """Divide the cells at these levels. Also return how many steps each new cell reaches."""
        step, cell = self.pairs(groups)
        level, upper = levels[step], self.upper[cell]
        inside = (level < upper) | ((level == upper) & ~self.is_open[cell])
        inside &= self.on[cell] & (self.lower[cell] < level)
        cell = np.append(np.arange(len(self.lower)), cell[inside])
        lower = np.append(self.lower, level[inside])
        order = np.lexsort((lower, cell))
        cut, lower = self.take(cell[order]), lower[order]
        goes_on = np.diff(cell[order], append=-1) == 0
        upper = np.where(goes_on, np.roll(lower, -1), cut.upper)
        cut = replace(cut, lower=lower, upper=upper, is_open=cut.is_open | goes_on)
        step, cell = cut.pairs(groups)
        reached = cut.on[cell] & (lower[cell] >= levels[step])
        return cut, np.bincount(cell, reached, len(lower)).astype(float)


class Priced:
    """The Lagrangian on each cell: a P^2 + b P + c + valve-point ripple + exponential emission."""

    def __init__(self, region: Region, weights: Floats) -> None:
        model, self.region, self.weights = region.model, region, weights
        curve, on, power, square, award, emission = weights[region.group].T
        own = {name: column[region.segment] for name, column in model.figures.items()}
        a = curve * own["quadratic"] + square + emission * own["emission_quadratic"]
        b = curve * own["linear"] + power - award * own["award_slope"]
        b += emission * own["emission_linear"]
        c = curve * (own["constant"] - own["linear"] * own["shift"]) + on * own["on"]
        c = c + award * own["award"] + emission * own["emission_constant"]
        ripple = curve * own["amplitude"], own["frequency"], own["origin"]
        exponential = emission * own["emission_amplitude"], own["emission_rate"]
        self.terms = np.array([a, b, c, *ripple, *exponential])

    def at(self, power: Floats, cell: Indices | slice = slice(None)) -> Floats:
        a, b, c, amplitude, frequency, origin, growth, rate = self.terms[:, cell]
        value: Floats = (a * power + b) * power + c
        if self.region.model.rippled:
            value += amplitude * np.abs(np.sin(frequency * (power - origin)))
        return value + growth * np.exp(rate * power) if self.region.model.exponential else value

    def minimisers(self) -> Floats:
        """Run Newton's method from both ends of each cell, since an arch is convex only there."""
        region, model = self.region, self.region.model
        a, b, _, amplitude, frequency, origin, growth, rate = self.terms
        power = np.array([region.lower, region.upper])
        if model.rippled:
            amplitude = amplitude * np.sign(np.sin(frequency * (power.mean(axis=0) - origin)))
        for _ in range(_NEWTON_STEPS if model.rippled or model.exponential else 1):
            slope, curvature = 2 * a * power + b, 2 * a
            if model.rippled:
                phase = frequency * (power - origin)
                slope += amplitude * frequency * np.cos(phase)
                curvature = curvature - amplitude * frequency**2 * np.sin(phase)
            if model.exponential:
                rise = growth * rate * np.exp(rate * power)
                slope, curvature = slope + rise, curvature + rise * rate
            step = slope / np.where(curvature > 1e-200, curvature, np.inf)
            before, power = power, np.minimum(np.maximum(power - step, region.lower), region.upper)
            if np.abs(power - before).max() <= 1e-9 * model.power:
                break
        return power
