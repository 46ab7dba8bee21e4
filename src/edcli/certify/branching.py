"""Choose what to branch on: a fractional count of similar jumps, or else one unit's output."""

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from edcli.lagrangian.generation import Combination
from edcli.lagrangian.regions import Count, Priced
from edcli.lagrangian.separable import Separable

_INTEGRALITY = 1e-6
# Jumps are counted together if their sizes differ by less than this share.
_SIMILAR = 0.03
# A group with more jumps than these is too finely rippled to gain from counting.
_MOST_JUMPS = 40
_MOST_COMPARED = 12


class Jump(NamedTuple):
    """A non-convexity: a prohibited zone, a valve-point arch, a change of fuel or a start."""

    kind: str
    size: float
    group: int
    level: float


class Branching:
    def __init__(self, model: Separable) -> None:
        self.model, self.jumps = model, defaultdict[int, list[Jump]](list)
        for jump in _jumps(model):
            self.jumps[jump.group].append(jump)
        similar = defaultdict[tuple[int, str], list[Jump]](list)
        for group, own in self.jumps.items():
            for jump in own if len(own) <= _MOST_JUMPS else ():
                if jump.size:
                    similar[model.first[group] // model.programme.units, jump.kind].append(jump)
        # By jump, the counts that include it: over the whole system, and then at its bus.
        self.counts = defaultdict[Jump, list[Count]](list)
        for jumps in (part for own in similar.values() for part in _clusters(own)):
            buses = model.balance_of(np.array([jump.group for jump in jumps]))
            by_bus = [[jumps[k] for k in np.flatnonzero(buses == bus)] for bus in np.unique(buses)]
            for part in [jumps, *by_bus] if len(by_bus) > 1 else [jumps]:
                if model.copies[list({jump.group for jump in part})].sum() > 1:
                    count = Count(*zip(*((x.group, x.level) for x in part), strict=True))
                    for jump in part:
                        self.counts[jump].append(count)

    def choose(self, priced: Priced, combination: Combination) -> tuple[Count, int] | None:
        """Return a count and where to split it, or None if the combination is a real dispatch."""
        region, model = priced.region, self.model
        group = region.group[combination.cell]
        height = np.where(region.on[combination.cell], combination.power, -np.inf)
        # A cell's open end stands for the outputs just under it.
        is_end = region.is_open[combination.cell] & (height == region.upper[combination.cell])
        height = np.where(is_end, np.nextafter(height, -np.inf), height)
        order = np.lexsort((height, group))
        group, height, weight = group[order], height[order], combination.weight[order]
        cell, power = combination.cell[order], combination.power[order]
        below = weight.cumsum()
        share = (below - (below - weight)[group.searchsorted(group)])[:-1] % 1
        fraction, width = np.minimum(share, 1 - share), np.diff(power)
        is_switch = np.isinf(height[:-1]) & np.isfinite(height[1:])
        is_apart = (width > 1e-9 * model.power) | is_switch
        pairs = np.flatnonzero((np.diff(group) == 0) & (fraction > _INTEGRALITY) & is_apart)
        if not len(pairs):
            return None
        spans = fraction[pairs] * (np.abs(width[pairs]) / model.power + is_switch[pairs])
        pairs, spans = (x[np.argsort(-spans)[:_MOST_COMPARED]] for x in (pairs, spans))
        means, values = power[:-1] + (1 - share) * width, priced.at(power, cell)
        errors = []
        for k, span in zip(pairs, spans, strict=True):
            own = np.arange(*region.starts[group[k] : group[k] + 2])
            nearest = means[k].clip(region.lower[own], region.upper[own])
            true = priced.at(nearest, own) + np.abs(nearest - means[k]) / model.power
            error = true.min() - share[k] * values[k] - (1 - share[k]) * values[k + 1]
            errors.append(max(error, 0) + span * (1e-7 + 1e-2 * is_switch[k]))
        k = pairs[np.argmax(errors)]

        def total(count: Count) -> float:
            reached = (group[:, None] == count.groups) & (height[:, None] >= count.levels)
            return float(weight @ reached.sum(axis=1))

        for count in self._candidates(int(group[k]), height[k], height[k + 1], means[k]):
            if _INTEGRALITY < (number := total(count)) % 1 < 1 - _INTEGRALITY:
                return count, math.floor(number)
        return None

    def _candidates(self, group: int, low: float, high: float, mean: float) -> Iterator[Count]:
        crossed = [jump for jump in self.jumps[group] if low < jump.level <= high]
        crossed.sort(key=lambda jump: (jump.kind != "start", abs(jump.level - mean)))
        for jump in crossed[:3]:
            yield from self.counts[jump]
        if crossed:
            yield Count((group,), (crossed[0].level,))
        else:
            margin = 0.03 * (high - low)
            yield Count((group,), (_rounded(min(max(mean, low + margin), high - margin), margin),))


def _jumps(model: Separable) -> Iterator[Jump]:
    names = "on", "lower", "upper", "amplitude", "quadratic", "linear", "constant"
    rows = np.transpose([model.figures[name] for name in names]).tolist()
    edges = model.group.searchsorted(np.arange(model.size + 1))
    for group, (first, last) in enumerate(pairwise(edges)):
        running = sorted(row[1:] for row in rows[first:last] if row[0])
        if 0 < len(running) < last - first:
            yield Jump("start", max(row[1] for row in running), group, running[0][0])
        reached, before = math.inf, list[float]()
        for lower, upper, amplitude, *curve in running:
            if lower > reached:
                level = _rounded((lower + reached) / 2, (lower - reached) / 2)
                yield Jump("zone", lower - reached, group, level if level > reached else lower)
            elif before and curve != before:
                # Where two fuels meet, the cheaper applies, and that may be either.
                yield Jump("fuel", 0.0, group, lower)
                yield Jump("fuel", 0.0, group, math.nextafter(reached, math.inf))
            if amplitude and upper > lower:
                level = _rounded((lower + upper) / 2, (upper - lower) / 2)
                yield Jump("arch", upper - lower, group, level)
            reached, before = max(reached, upper) if before else upper, curve


def _clusters(jumps: list[Jump]) -> Iterator[list[Jump]]:
    cluster: list[Jump] = []
    for jump in sorted(jumps):
        if cluster and jump.size - cluster[0].size > _SIMILAR * abs(cluster[0].size):
            yield cluster
            cluster = []
        cluster.append(jump)
    yield cluster


def _rounded(level: float, room: float) -> float:
    """Round a level to few digits, moving it by far less than `room`."""
    return round(float(level), 3 - math.floor(math.log10(room))) if room > 0 else float(level)
