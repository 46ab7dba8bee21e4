"""Economic dispatch for a fixed commitment."""

import hashlib
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from edcli.problem.arrays import Floats, Mask
from edcli.problem.period import Period
from edcli.problem.statement import Problem
from edcli.solvers.interface import Budget, Outcome
from edcli.solvers.native.milp.rows import Rows
from edcli.solvers.native.milp.search import OuterApproximation
from edcli.solvers.native.period.search import solve_period

_MOST_NODES = 100


class Dispatcher:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        # Cache the one-period solutions, since successive commitments differ in few periods.
        self._solved: dict[bytes, Outcome] = {}

    def dispatches(self, on: Mask, guide: Floats, budget: Budget) -> Iterator[Outcome]:
        """Yield the best schedule so far for the commitment `on`, starting from outputs `guide`.

        Costs include starts and stops. This is a local search, so it gives no lower bound.
        """
        fixed = self.problem.with_fixed_commitment(on)
        if not fixed.has_room:
            return
        search, switching = OuterApproximation(fixed), self.problem.switching_cost(on)
        for _ in search.follow(guide, budget):
            if search.best is not None:
                yield Outcome(search.best, search.cost + switching, on=on)
        if search.best is not None and not fixed.unit_periods.convex:
            schedule = self._descend(search.rows, search.best, budget.share(0.3))
            yield Outcome(schedule, search.rows.cost(schedule) + switching, on=on)

    def _descend(self, rows: Rows, schedule: Floats, budget: Budget) -> Floats:
        """Redispatch each period in turn with its neighbours fixed (block coordinate descent)."""
        fixed = rows.problem
        costs = fixed.snap(schedule)[1].sum(axis=1)
        for index in range(fixed.length):
            if budget.spent():
                break
            found = self.solve(_between_neighbours(fixed, schedule, index), budget)
            if found.power is not None and found.cost < costs[index]:
                trial = schedule.copy()
                trial[index] = found.power[0]
                schedule = trial if rows.hold(trial) else schedule
        return schedule

    def solve(self, period: Period, budget: Budget) -> Outcome:
        """Dispatch one period by branch and bound with a node limit, or reuse a cached result."""
        figures = [period.demand, period.reserve], period.functions.table.ravel(), period.p_max
        key = hashlib.blake2b(np.concatenate([*figures, period.functions.unit]).tobytes()).digest()
        if key not in self._solved:
            self._solved[key] = solve_period(period, budget.share(0.3), _MOST_NODES)
        return self._solved[key]


def _between_neighbours(fixed: Problem, schedule: Floats, index: int) -> Period:
    """Return the period, with each unit kept within ramping distance of its adjacent outputs."""
    assert fixed.limits
    period, ramps, coupled = fixed.period(index), fixed.ramps, fixed.limits.may_be_tied
    floor, ceiling = period.functions.floor, period.functions.ceiling
    for other, below, above in (index - 1, ramps.down, ramps.up), (index + 1, ramps.up, ramps.down):
        if 0 <= other < fixed.length:
            binds = coupled[min(index, other)]
            floor = np.where(binds, np.maximum(floor, schedule[other] - below), floor)
            ceiling = np.where(binds, np.minimum(ceiling, schedule[other] + above), ceiling)
    return replace(period, functions=period.functions.within(floor, ceiling, fixed.tolerance))
