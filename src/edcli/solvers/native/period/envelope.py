"""Partial dispatches as points and line segments in the plane of output and cost."""

from typing import NamedTuple

import numpy as np

from edcli.problem.arrays import Floats, Indices, Mask, spread

# Comparing segments this share inside each interval breaks ties at shared ends.
INSET = 1e-8


class TooManyStatesError(Exception):
    """The dynamic programme would need more memory or time than it is given."""


class Segments(NamedTuple):
    """Cost `height + slope (x - left)` for x from `left` to `right`; a point has no length."""

    left: Floats
    right: Floats
    height: Floats
    slope: Floats

    def at(self, output: Floats) -> Floats:
        return self.height + self.slope * (output - self.left)

    def take(self, index: Indices | Mask) -> "Segments":
        return Segments(*(field[index] for field in self))

    def trimmed(self, left: Floats, right: Floats) -> "Segments":
        return Segments(left, right, self.at(left), self.slope)

    def join(self, other: "Segments") -> "Segments":
        return Segments(*map(np.concatenate, zip(self, other, strict=True)))

    def lower_envelope(self, slack: float, most: int) -> tuple[Indices, "Segments"]:
        """Return the segments that are lowest somewhere, within `slack`, trimmed to that range."""
        edges = np.unique(np.concatenate([self.left, self.right]))
        first = edges.searchsorted(self.left)
        spans = edges.searchsorted(self.right) - first
        if spans.sum() > most:
            raise TooManyStatesError
        owner, position = spread(spans)
        if not len(owner):
            return owner, self.take(owner)
        interval = first[owner] + position
        slope = self.slope[owner]
        start = self.height[owner] + slope * (edges[interval] - self.left[owner])
        rise = slope * (edges[interval + 1] - edges[interval])
        left = _lowest(start + INSET * rise, interval, len(edges))
        right = _lowest(start + (1 - INSET) * rise, interval, len(edges))
        # The lowest segments at the two ends suffice, unless a third passes under their crossing.
        lead = start[right] - start[left]
        trail = start[left] + rise[left] - start[right] - rise[right]
        crossing = np.clip(lead / np.maximum(lead + trail, 1e-300), 0, 1)
        needed = start + crossing * rise < start[left] + crossing * rise[left] - slack
        needed[np.where(lead <= slack, right, left)] = True
        needed[right[trail > slack]] = True
        owner, interval = owner[needed], interval[needed]
        kept, begins = np.unique(owner, return_index=True)
        ends = np.append(begins[1:], len(owner)) - 1
        return kept, self.take(kept).trimmed(edges[interval[begins]], edges[interval[ends] + 1])

    def undominated(self, lines: "Segments", slack: float) -> Indices:
        """Return which of these points are cheapest at their output and above none of `lines`."""
        order = np.lexsort((self.height, self.left))
        output = self.left[order]
        distinct = np.ones(len(order), dtype=bool)
        distinct[1:] = output[1:] != output[:-1]
        order, output = order[distinct], output[distinct]
        first = output.searchsorted(lines.left)
        owner, position = spread(output.searchsorted(lines.right, side="right") - first)
        covered = first[owner] + position
        beaten = lines.take(owner).at(output[covered]) < self.height[order[covered]] - slack
        return np.delete(order, covered[beaten])


def _lowest(values: Floats, group: Indices, groups: int) -> Indices:
    """Return, for each entry, the index of the entry with the least value in its group."""
    least = np.full(groups, np.inf)
    np.minimum.at(least, group, values)
    winners = (values == least[group]).nonzero()[0]
    winner = np.zeros(groups, dtype=np.intp)
    winner[group[winners]] = winners
    return winner[group]
