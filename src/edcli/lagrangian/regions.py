"""The part of the dispatches that a node of the tree holds, and the least priced cost in it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from edcli.lagrangian.separable import Separable
from edcli.problem.arrays import Floats, Indices, Mask, spread

_NEWTON_STEPS = 12


class Count(NamedTuple):
    """Each step counts the slots of a group that are on at its level or more."""

    groups: tuple[int, ...]
    levels: tuple[float, ...]


@dataclass(frozen=True)
class Region:
    """Cells, each a part of a segment, and rows `counted @ weights >= least` on their counts."""

    model: Separable
    segment: Indices
    lower: Floats
    upper: Floats
    # Whether a cell's upper end belongs to the next.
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
        nothing = np.zeros(size, dtype=bool), hint, np.zeros((size, 0)), np.zeros(0)
        return cls(model, np.arange(size), lower, upper, *nothing)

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

    def sides(self, count: Count, at_most: int) -> tuple[Self, Self]:
        cut, counted = self._cut(np.array(count.groups), np.array(count.levels))
        cut = replace(cut, depth=self.depth + 1)
        if len(count.groups) == 1 and self.model.copies[count.groups[0]] == 1:
            others = cut.group != count.groups[0]
            return cut.take(counted == 0), cut.take(others | (counted > 0))
        below, above = (
            replace(
                cut,
                counted=np.column_stack([cut.counted, sign * counted]),
                least=np.append(self.least, least),
                depths=(*self.depths, self.depth),
            )
            for sign, least in ((-1, -at_most), (1, at_most + 1))
        )
        return below, above

    def take(self, index: Indices | Mask) -> Self:
        names = "segment", "lower", "upper", "is_open", "hint", "counted"
        return replace(self, **{name: getattr(self, name)[index] for name in names})

    def quartered(self) -> Self:
        """With each group's cells in the order of their lower ends."""
        edges = np.linspace(self.lower, self.upper, 5).T
        is_new = (self.lower < self.upper)[:, None] | (np.arange(4) == 0)
        cell, lower, upper = is_new.nonzero()[0], edges[:, :-1][is_new], edges[:, 1:][is_new]
        parts = replace(self.take(cell), lower=lower, upper=upper)
        return parts.take(np.lexsort((lower, parts.group)))

    def pairs(self, groups: Indices) -> tuple[Indices, Indices]:
        """Each place in `groups` with each of that group's cells."""
        step, position = spread(self.starts[groups + 1] - self.starts[groups])
        return step, self.starts[groups][step] + position

    def _cut(self, groups: Indices, levels: Floats) -> tuple[Self, Floats]:
        """With no level inside a cell, and how many of the steps each cell reaches."""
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
    """On each cell, a P^2 + b P + c + ripple + growth under some weights."""

    def __init__(self, region: Region, weights: Floats) -> None:
        model, self.region, self.weights = region.model, region, weights
        curve, on, power, square, award, emission = weights[region.group].T
        own = {name: column[region.segment] for name, column in model.figures.items()}
        self.terms = np.array(
            [
                curve * own["quadratic"] + square + emission * own["emission_quadratic"],
                curve * own["linear"]
                + power
                - award * own["award_slope"]
                + emission * own["emission_linear"],
                curve * (own["constant"] - own["linear"] * own["shift"])
                + on * own["on"]
                + award * own["award"]
                + emission * own["emission_constant"],
                *(curve * own["amplitude"], own["frequency"], own["origin"]),
                *(emission * own["emission_amplitude"], own["emission_rate"]),
            ]
        )

    def at(self, power: Floats, cell: Indices | slice = slice(None)) -> Floats:
        a, b, c, amplitude, frequency, origin, growth, rate = self.terms[:, cell]
        value: Floats = (a * power + b) * power + c
        if self.region.model.rippled:
            value += amplitude * np.abs(np.sin(frequency * (power - origin)))
        return value + growth * np.exp(rate * power) if self.region.model.growing else value

    def minimisers(self) -> Floats:
        """Two rows, by Newton's method from each end. An arch is convex only near its ends."""
        region, model = self.region, self.region.model
        a, b, _, amplitude, frequency, origin, growth, rate = self.terms
        power = np.array([region.lower, region.upper])
        if model.rippled:
            amplitude = amplitude * np.sign(np.sin(frequency * (power.mean(axis=0) - origin)))
        for _ in range(_NEWTON_STEPS if model.rippled or model.growing else 1):
            slope, bend = 2 * a * power + b, 2 * a
            if model.rippled:
                phase = frequency * (power - origin)
                slope += amplitude * frequency * np.cos(phase)
                bend = bend - amplitude * frequency**2 * np.sin(phase)
            if model.growing:
                rise = growth * rate * np.exp(rate * power)
                slope, bend = slope + rise, bend + rise * rate
            step = slope / np.where(bend > 1e-200, bend, np.inf)
            before, power = power, np.minimum(np.maximum(power - step, region.lower), region.upper)
            if np.abs(power - before).max() <= 1e-9 * model.power:
                break
        return power
