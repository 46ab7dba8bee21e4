"""A quick dispatch for a given commitment, one period after another, within the ramps."""

import numpy as np

from edcli.problem.arrays import Floats, Mask
from edcli.problem.statement import Problem


class Sweep:
    """`low` and `high` bound the outputs that each unit can reach with this commitment."""

    def __init__(self, problem: Problem, on: Mask) -> None:
        rules, limits, ramps = problem.commitment, problem.limits, problem.ramps
        assert limits
        self.problem, self.on = problem, on
        # The ramp limits from each period to the next. There is none across a start or a stop.
        self.up, self.down = (np.where(on[1:] & on[:-1], x, np.inf) for x in (ramps.up, ramps.down))
        self.low = low = np.where(on, limits.floor, 0)
        self.high = high = np.where(on, limits.ceiling, 0)
        if rules:
            np.minimum(high, rules.ceilings(on), out=high)
        if not np.isfinite([ramps.up, ramps.down]).any():
            return
        for t in range(1, len(on)):
            np.maximum(low[t], low[t - 1] - self.down[t - 1], out=low[t])
            np.minimum(high[t], high[t - 1] + self.up[t - 1], out=high[t])
        for t in reversed(range(len(on) - 1)):
            np.maximum(low[t], low[t + 1] - self.up[t], out=low[t])
            np.minimum(high[t], high[t + 1] + self.down[t], out=high[t])

    def pro_rata(self, others: Floats) -> Floats:
        """Put the fleet at one share of its ranges, given these outputs of the auxiliary units."""
        size = self.problem.fleet_size
        low, high = self.low[:, :size], self.high[:, :size]
        wanted = self._needed(np.hstack([high, others])) - low.sum(axis=1)
        share = np.clip(wanted / np.maximum((high - low).sum(axis=1), 1e-100), 0, 1)
        return np.hstack([low + share[:, None] * (high - low), others])

    def follow(self, guide: Floats) -> tuple[Floats, Floats]:
        """Return a schedule near the guide, and its MW short by period. Only the fleet moves."""
        size, schedule, needed = self.problem.fleet_size, guide.copy(), self._needed(guide)
        fleet, up, down = schedule[:, :size], self.up[:, :size], self.down[:, :size]
        for t, (low, high) in enumerate(zip(self.low[:, :size], self.high[:, :size], strict=True)):
            if t:
                low = np.maximum(low, fleet[t - 1] - down[t - 1])
                high = np.minimum(high, fleet[t - 1] + up[t - 1])
            power = np.minimum(np.maximum(fleet[t], low), high)
            short = needed[t] - power.sum()
            room = (high if short > 0 else low) - power
            fleet[t] = power + room * min(abs(short) / max(abs(room.sum()), 1e-100), 1.0)
        return schedule, needed - fleet.sum(axis=1)

    def reserve(self, schedule: Floats) -> Floats:
        """Estimate the total reserve that the units can contribute in each period."""
        reserve, limits = self.problem.reserve, self.problem.limits
        assert limits
        top = limits.limit * self.on
        if reserve.within_ramp:
            top = np.minimum(self.high, np.vstack([top[0], schedule[:-1] + self.up]))
        awarded: Floats = np.minimum(top - schedule, reserve.cap).sum(axis=1)
        return awarded

    def _needed(self, schedule: Floats) -> Floats:
        """Return what the fleet must supply, given this schedule's losses and auxiliary units."""
        balance, size = self.problem.balance, self.problem.fleet_size
        lost = balance.loss.by_area(schedule).sum(axis=1) if balance.loss else 0.0
        auxiliary = (schedule * balance.supplies)[:, size:].sum(axis=1)
        needed: Floats = balance.demands + lost - auxiliary
        return needed
