"""Local search for zones in which a schedule exists.

With the zones held, a linear programme finds the least miss. Two moves change the zones. In a
large fleet, its multipliers price each unit's output, and the units that would gain most by
another route take it. A small, tight fleet needs several units to change together, which a
mixed-integer programme on the periods around a miss can find.
"""

from functools import cached_property

import numpy as np

from edcli.problem.arrays import Floats
from edcli.problem.units import NEAR
from edcli.solvers.interface import Budget
from edcli.solvers.native.milp.restoration import restore
from edcli.solvers.native.milp.rounding import Routes
from edcli.solvers.native.milp.rows import Rows
from edcli.solvers.native.milp.windows import mend

# The share of the earlier multipliers that is kept, so that a mended miss is not forgotten.
_MEMORY = 0.6
# As in the breakout method, a row gains this much weight whenever it is missed.
_BREAKOUT = 0.3
# Units times periods that are priced in one round, and that are free in one window.
_MOST_PRICED, _MOST_FREE = 10_000, 240
_IDLE_ROUTINGS = 8


class ZoneSearch:
    def __init__(self, rows: Rows, random: np.random.Generator) -> None:
        self.rows, self.random = rows, random
        # A route needs the same zones and ramps in every period.
        problem = rows.problem
        self.is_routed = problem.limits is None
        if problem.limits and (profiles := problem.profiles):
            narrowed = np.isfinite([profiles.floor, profiles.ceiling]).any(axis=(0, 1))
            zoned = problem.functions.ranges.counts > 1
            is_steady = not (problem.limits.may_rest.any() or (narrowed & zoned).any())
            self.is_routed = is_steady and bool(zoned.any())

    @cached_property
    def routes(self) -> Routes:
        return Routes(self.rows.problem)

    def find(self, start: Floats, budget: Budget, patience: int) -> Floats | None:
        """A feasible schedule. It gives up once `patience` windows in a row have not helped."""
        if self.is_routed:
            schedule = self._route(self.routes.rounded(start), budget)
        else:
            schedule = restore(self.rows, self.rows.problem.snap(start, NEAR)[0], budget)[0]
        if self.rows.problem.functions.ranges.counts.max() > 1:
            schedule = self._mend(schedule, budget.share(0.5), patience)
        return schedule if self.rows.hold(schedule) else None

    def _route(self, schedule: Floats, budget: Budget) -> Floats:
        """The schedule with the least miss along the way."""
        rows, tolerance = self.rows, self.rows.problem.tolerance
        weights, prices = np.ones(len(rows.lower)), np.zeros(len(rows.lower))
        best, least, idle = schedule, np.inf, 0
        while True:
            schedule, duals = restore(rows, schedule, budget, weights)
            misses = rows.misses(schedule)
            if misses.max() <= tolerance:
                return schedule
            idle = 0 if misses.sum() < 0.9 * least else idle + 1
            if misses.sum() < least:
                best, least = schedule, misses.sum()
            if (
                duals is None
                or idle > _IDLE_ROUTINGS
                or budget.spent()
                or not len(self.routes.zoned)
            ):
                return best
            # The routes keep the ramps themselves.
            for name in rows.named.keys() & {"ramp", "ramp_up", "ramp_down"}:
                duals[rows.named[name]] = 0
            prices = _MEMORY * prices + duals
            schedule = self._reroute(schedule, prices, float(np.abs(prices) @ misses))
            weights += _BREAKOUT * (misses > tolerance)

    def _reroute(self, schedule: Floats, prices: Floats, needed: float) -> Floats:
        """Other zones for just enough units to gain what is `needed` at these prices."""
        rows, routes, random = self.rows, self.routes, self.random
        units = random.permutation(len(routes.zoned))[: max(_MOST_PRICED // len(schedule), 1)]
        own, points = routes.zoned[units], routes.points[units]
        unit_periods = rows.power.variables[:, own]
        output, award = (worth[unit_periods] for worth in rows.worth(prices, schedule))
        # Distance counts a little, so that a route changes only where the change is of use.
        costs = np.abs(points - schedule[:, own, None]) * random.uniform(0.1, 1, (len(units), 1))
        costs -= output * points + award * rows.awards(unit_periods, points)
        paths, best = routes.cheapest(costs, units)
        zones = routes.ranges.repeated(len(schedule)).locate(schedule.ravel())[0] % len(
            routes.ranges
        )
        costs[routes.zones[units] != zones[unit_periods]] = 1e30
        gains = np.maximum(routes.cheapest(costs, units)[1] - best, 0)
        # A route that is off the grid has no known gain.
        gains[gains > 1e29] = 0
        order = (-gains * random.uniform(0.2, 1, len(units))).argsort()
        count = int(gains[order].cumsum().searchsorted(needed * random.uniform(0.2, 1))) + 1
        chosen = order[:count][gains[order[:count]] > 0]
        wanted = schedule.copy()
        wanted[:, own[chosen]] = paths[:, chosen]
        return routes.followed(wanted, schedule)

    def _mend(self, schedule: Floats, budget: Budget, patience: int) -> Floats:
        rows, random, (length, size) = self.rows, self.random, schedule.shape
        (first, last), misses, idle = rows.spans(), rows.misses(schedule), 0
        while misses.max() > rows.problem.tolerance and idle < patience and not budget.spent():
            row = random.choice((misses > rows.problem.tolerance).nonzero()[0])
            before, after = random.integers(2, 8 + 2 * idle, 2)
            periods = slice(max(first[row] - before, 0), min(last[row] + 1 + after, length))
            count = max(_MOST_FREE * (1 + idle // 8) // (periods.stop - periods.start), 2)
            free = np.zeros(schedule.shape, dtype=bool)
            free[periods, random.permutation(size)[:count]] = True
            idle += 1
            if (found := mend(rows, schedule, free.ravel(), budget)) is None:
                continue
            found = restore(rows, found, budget)[0]
            if (gain := misses.sum() - rows.misses(found).sum()) > 0:
                idle = 0 if gain > misses[row] / 10 else idle
                schedule, misses = found, rows.misses(found)
        return schedule
