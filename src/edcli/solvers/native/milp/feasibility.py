"""Local search for operating zones in which a feasible schedule exists.

With the zones fixed, a linear programme finds the least violation. Two moves change the zones. In
a large fleet, the multipliers price each unit's output, and the units that would gain most by
another route through their zones take it. A small, tight fleet needs several units to change
together, which a MILP on the periods around a violation can find.
"""

from functools import cached_property

import numpy as np

from edcli.problem.arrays import Floats
from edcli.problem.units import NEAR
from edcli.solvers.interface import Budget
from edcli.solvers.native.milp.restoration import restore
from edcli.solvers.native.milp.rounding import Routes
from edcli.solvers.native.milp.rows import Rows
from edcli.solvers.native.milp.windows import choose_zones

# The share of the earlier multipliers that is kept, so that a past violation is not forgotten.
_MEMORY = 0.6
# As in the breakout method, a row gains this much weight whenever it is violated.
_BREAKOUT = 0.3
# The most unit-periods that are priced in one round, and that are free in one window.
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
        """Find a feasible schedule. Give up once `patience` windows in a row have not helped."""
        if self.is_routed:
            schedule = self._route(self.routes.rounded(start), budget)
        else:
            schedule = restore(self.rows, self.rows.problem.snap(start, NEAR)[0], budget)[0]
        if self.rows.problem.functions.ranges.counts.max() > 1:
            schedule = self._search_windows(schedule, budget.share(0.5), patience)
        return schedule if self.rows.hold(schedule) else None

    def _route(self, schedule: Floats, budget: Budget) -> Floats:
        """Reroute units by price. Return the schedule that had the least violation."""
        rows, tolerance = self.rows, self.rows.problem.tolerance
        weights, prices = np.ones(len(rows.lower)), np.zeros(len(rows.lower))
        best, least, idle = schedule, np.inf, 0
        while True:
            schedule, duals = restore(rows, schedule, budget, weights)
            violations = rows.violations(schedule)
            if violations.max() <= tolerance:
                return schedule
            idle = 0 if violations.sum() < 0.9 * least else idle + 1
            if violations.sum() < least:
                best, least = schedule, violations.sum()
            is_over = idle > _IDLE_ROUTINGS or budget.spent()
            if duals is None or is_over or not len(self.routes.zoned):
                return best
            # The routes already meet the ramp limits, so those rows get no price.
            for name in rows.named.keys() & {"ramp", "ramp_up", "ramp_down"}:
                duals[rows.named[name]] = 0
            prices = _MEMORY * prices + duals
            schedule = self._reroute(schedule, prices, float(np.abs(prices) @ violations))
            weights += _BREAKOUT * (violations > tolerance)

    def _reroute(self, schedule: Floats, prices: Floats, needed: float) -> Floats:
        """Move just enough units to other zones to gain what is `needed` at these prices."""
        rows, routes, random = self.rows, self.routes, self.random
        units = random.permutation(len(routes.zoned))[: max(_MOST_PRICED // len(schedule), 1)]
        own, points = routes.zoned[units], routes.points[units]
        unit_periods = rows.power.variables[:, own]
        output, award = (paid[unit_periods] for paid in rows.unit_prices(prices, schedule))
        # Distance counts a little, so that a route changes only where the change is of use.
        costs = np.abs(points - schedule[:, own, None]) * random.uniform(0.1, 1, (len(units), 1))
        costs -= output * points + award * rows.awards(unit_periods, points)
        paths, best = routes.cheapest(costs, units)
        present = routes.ranges.repeated(len(schedule)).locate(schedule.ravel())[0]
        costs[routes.zones[units] != present[unit_periods] % len(routes.ranges)] = 1e30
        gains = np.maximum(routes.cheapest(costs, units)[1] - best, 0)
        # A route that is off the grid has no known gain.
        gains[gains > 1e29] = 0
        order = (-gains * random.uniform(0.2, 1, len(units))).argsort()
        count = int(gains[order].cumsum().searchsorted(needed * random.uniform(0.2, 1))) + 1
        chosen = order[:count][gains[order[:count]] > 0]
        wanted = schedule.copy()
        wanted[:, own[chosen]] = paths[:, chosen]
        return routes.followed(wanted, schedule)

    def _search_windows(self, schedule: Floats, budget: Budget, patience: int) -> Floats:
        rows, random, (length, size) = self.rows, self.random, schedule.shape
        (first, last), tolerance = rows.spans(), rows.problem.tolerance
        violations, idle = rows.violations(schedule), 0
        while violations.max() > tolerance and idle < patience and not budget.spent():
            row = random.choice((violations > tolerance).nonzero()[0])
            before, after = random.integers(2, 8 + 2 * idle, 2)
            periods = slice(max(first[row] - before, 0), min(last[row] + 1 + after, length))
            count = max(_MOST_FREE * (1 + idle // 8) // (periods.stop - periods.start), 2)
            free = np.zeros(schedule.shape, dtype=bool)
            free[periods, random.permutation(size)[:count]] = True
            idle += 1
            if (found := choose_zones(rows, schedule, free.ravel(), budget)) is None:
                continue
            found = restore(rows, found, budget)[0]
            if (gain := violations.sum() - rows.violations(found).sum()) > 0:
                idle = 0 if gain > violations[row] / 10 else idle
                schedule, violations = found, rows.violations(found)
        return schedule
