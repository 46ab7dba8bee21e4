"""Round a schedule to zones that each unit can follow within its ramps."""

import numpy as np

from edcli.problem.arrays import Floats, Indices
from edcli.problem.statement import Problem
from edcli.problem.units import NEAR

_EVEN_POINTS = 96


class Routes:
    """Each unit's path through its zones, by dynamic programming on a grid of its outputs."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        ranges = self.ranges = problem.functions.ranges
        self.zoned = (ranges.counts > 1).nonzero()[0]
        # A row per unit with zones: an even grid, snapped to allowed outputs, and the zones' edges.
        fractions = np.linspace(0, 1, _EVEN_POINTS)
        grid = [ranges.floor + fraction * (ranges.ceiling - ranges.floor) for fraction in fractions]
        for position in range(int(ranges.counts.max())):
            columns = ranges.starts + np.minimum(position, ranges.counts - 1)
            grid += [ranges.lower[columns], ranges.upper[columns]]
        grid += [np.clip(edge, ranges.floor, ranges.ceiling) for edge in problem.ramps.window(0)]
        located = zip(*map(ranges.locate, grid), strict=True)
        zones, points, _ = (np.array(part).T[self.zoned] for part in located)
        self.zones, self.points = np.sort(zones), np.sort(points)
        self._sources = self._windows()

    def _windows(self) -> Indices:
        """Return, for each grid point, the first and last point from which a ramp can reach it."""
        ramps, first, last = self.problem.ramps, [], []
        for unit, points, zones in zip(self.zoned, self.points, self.zones, strict=True):
            # Within a zone the grid may stretch a ramp by rounding; across one it may not.
            step = (points[-1] - points[0]) / (_EVEN_POINTS - 1)
            up, down = ramps.up[unit], ramps.down[unit]
            below = np.maximum(points - max(up + step / 2, 1.01 * step), self.ranges.lower[zones])
            above = np.minimum(points + max(down + step / 2, 1.01 * step), self.ranges.upper[zones])
            first.append(points.searchsorted(np.minimum(below, points - up) - 1e-9))
            last.append(points.searchsorted(np.maximum(above, points + down) + 1e-9) - 1)
        return np.array([first, last], dtype=np.intp).reshape(2, *self.points.shape)

    def cheapest(self, costs: Floats, units: Indices) -> tuple[Floats, Floats]:
        """Return each unit's cheapest path and its cost. `costs` is by period, unit and point.

        `units` are indices into `zoned`.
        """
        points, (first, last) = self.points[units], self._sources[:, units]
        floor, ceiling = (e[self.zoned[units], None] for e in self.problem.ramps.window(0))
        totals = costs.copy()
        totals[0][(points < floor - 1e-9) | (points > ceiling + 1e-9)] = np.inf
        # The minimum over a window is the lesser over two spans of 2^level points that cover it.
        level, row = np.log2(last - first + 1).astype(np.intp), np.arange(len(units))[:, None]
        spans = np.full((int(level.max()) + 1, *points.shape), np.inf)
        starts = first, last + 1 - 2**level
        left, right = (np.ravel_multi_index((level, row, at), spans.shape) for at in starts)
        for index in range(1, len(totals)):
            spans[0] = totals[index - 1]
            for k in range(len(spans) - 1):
                half = 2**k
                np.minimum(spans[k, :, :-half], spans[k, :, half:], out=spans[k + 1, :, :-half])
            totals[index] += np.minimum(spans.take(left), spans.take(right))
        path, position = [totals[-1].argmin(axis=1)[:, None]], np.arange(points.shape[1])
        for total in totals[-2::-1]:
            allowed = (position >= first[row, path[-1]]) & (position <= last[row, path[-1]])
            path.append(np.where(allowed, total, np.inf).argmin(axis=1)[:, None])
        return points[row, np.array(path[::-1])][..., 0], totals[-1].min(axis=1)

    def rounded(self, guide: Floats) -> Floats:
        """Return allowed outputs near `guide` that meet the ramps, ignoring other constraints."""
        problem = self.problem
        wanted = problem.snap(guide, NEAR)[0]
        broken = problem.ramps.excess(np.diff(wanted, axis=0)).max(axis=0, initial=0) > 10 * NEAR
        if len(units := broken[self.zoned].nonzero()[0]):
            distances = (self.points[units] - guide[:, self.zoned[units], None]) ** 2
            wanted[:, self.zoned[units]] = self.cheapest(distances, units)[0]
        return self.followed(wanted, guide) if broken.any() else wanted

    def followed(self, wanted: Floats, guide: Floats) -> Floats:
        """Return outputs near `guide`, in the zones of `wanted` as far as the exact ramps allow."""
        ranges, ramps = self.ranges, self.problem.ramps
        # A forward pass finds the reachable outputs, and a backward pass a path through them.
        (floor, ceiling), reached = ramps.window(0), []
        for power in wanted:
            reachable = ranges.within(floor, ceiling)
            if not reachable.complete:
                return wanted
            zone = reachable.take(reachable.locate(power)[0])
            reached.append((zone.lower, zone.upper))
            floor, ceiling = zone.lower - ramps.down, zone.upper + ramps.up
        schedule = guide.copy()
        for index in reversed(range(len(schedule))):
            if index + 1 < len(schedule):
                after = schedule[index + 1]
                schedule[index] = np.clip(schedule[index], after - ramps.up, after + ramps.down)
            schedule[index] = np.clip(schedule[index], *reached[index])
        return schedule
