"""A unit's cheapest schedule on a grid of outputs, by dynamic programming over on and off times."""

import math
from typing import NamedTuple

import numpy as np

from edcli.case.commitment import Commitment
from edcli.case.units import Unit
from edcli.problem.arrays import Floats, Indices, Mask
from edcli.verifier.units import hours_before, start_cost

_TOLERANCE = 1e-9


class Schedule(NamedTuple):
    on: Mask
    power: Floats
    # By period and reserve product. None is no award.
    awards: Floats | None = None


def window_minima(costs: Floats, windows: Indices) -> Floats:
    """Return the least of `costs[..., first:last]` for each row (first, last) of `windows`.

    `costs` must end in a spare entry. The value for an empty window means nothing.
    """
    return np.minimum.reduceat(costs, windows.ravel(), axis=-1)[..., ::2]


class Paths:
    """A state is off, or on at one of the outputs. Its age is how many periods that has lasted.

    The last age of each kind stands for all longer ones. Off at age 0 is off since before period 1.
    """

    def __init__(self, unit: Unit, length: int, hours: float, per_switch: float) -> None:
        """Starts and stops cost `per_switch` times the case's figures."""
        self.unit, self.rules, self.hours = unit, unit.commitment or Commitment(), hours
        self.before, self.per_switch = hours_before(unit, True), per_switch
        has_history = self.rules.initial_hours or unit.p_previous is not None
        self.starts_free = not (unit.commitment and has_history)
        longest = max(self.rules.min_down_hours, self.rules.start_costs[-1][0])
        self.ages_on, ages_off = (
            min(max(math.ceil((x - _TOLERANCE) / hours), 1), length + 1)
            for x in (self.rules.min_up_hours, longest)
        )
        self.states = self.ages_on + ages_off
        self.restarts = [self._start(age * hours) for age in range(1, ages_off + 1)]

    def _start(self, hours_off: float) -> float:
        allowed = hours_off >= self.rules.min_down_hours - _TOLERANCE
        return self.per_switch * start_cost(self.rules, hours_off) if allowed else math.inf

    def _starts(self, period: int) -> Floats:
        first = period * self.hours - self.before if self.before < 0 else math.inf
        return np.array([self._start(first), *self.restarts])

    def cheapest(
        self, outputs: Floats, running: Floats, resting: Floats, ramped: bool = True
    ) -> tuple[float, Schedule]:
        """Return the least cost and its schedule. Unless `ramped`, ramp limits are ignored.

        `running` is the cost by period and output, with `outputs` sorted. `resting` is by period.
        """
        rules, unit, stop = self.rules, self.unit, self.per_switch * self.rules.stop_cost
        up, down, start_limit, stop_limit = (
            math.inf if limit is None or not ramped else limit + _TOLERANCE
            for limit in (unit.ramp_up, unit.ramp_down, rules.start_limit, rules.stop_limit)
        )
        # Each output can be reached from outputs[first:last] in the period before.
        first = outputs.searchsorted(outputs - up)
        last = outputs.searchsorted(outputs + down, "right")
        windows = np.column_stack([first, last])
        is_windowed = bool((last - first < len(outputs)).any())
        to_start, to_stop = (np.where(outputs <= x, 0, np.inf) for x in (start_limit, stop_limit))
        # The extra output is never reached. It is the spare entry that `window_minima` needs.
        on = np.full((len(running), self.ages_on, len(outputs) + 1), np.inf)
        off = np.full((len(running), len(self.restarts) + 1), np.inf)
        if self.before < 0:
            on[0, 0, :-1], off[0, 0] = running[0] + self._starts(0)[0], resting[0]
        else:
            on[0, -1, :-1] = running[0]
            off[0, int(not self.starts_free)] = resting[0] + stop * (not self.starts_free)
        for t in range(1, len(running)):
            was = on[t - 1]
            moved = window_minima(was, windows) if is_windowed else was.min(axis=1, keepdims=True)
            now = on[t, :, :-1]
            now[0], now[1:] = (off[t - 1] + self._starts(t)).min() + to_start, moved[:-1]
            now[-1] = np.minimum(now[-1], moved[-1])
            now += running[t]
            stopped = (was[-1, :-1] + to_stop).min() + stop
            off[t] = off[t - 1, 0], stopped, *off[t - 1, 1:-1]
            off[t, -1] = min(off[t, -1], off[t - 1, -1])
            off[t] += resting[t]
        # Going back, each state comes from the cheapest of those that may precede it.
        schedule = Schedule(np.zeros(len(on), dtype=bool), np.zeros(len(on)))
        to_on, to_off = np.zeros(on.shape[1:]), np.zeros(off.shape[1])
        for t in reversed(range(len(on))):
            by_on, by_off = on[t] + to_on, off[t] + to_off
            to_on[:], to_off[:] = np.inf, np.inf
            if by_on.min() <= by_off.min():
                age, output = divmod(int(by_on.argmin()), on.shape[2])
                output = min(output, len(outputs) - 1)
                schedule.on[t], schedule.power[t] = True, outputs[output]
                ages = slice(max(age - 1, 0), age + (age == self.ages_on - 1))
                to_on[ages, first[output] : last[output]] = 0
                if age == 0:
                    to_off[:] = self._starts(t) + to_start[output]
            else:
                age = int(by_off.argmin())
                if age == 1:
                    to_on[-1, :-1] = to_stop + stop
                to_off[max(age - 1, min(age, 1)) : age + (age in (0, len(self.restarts)))] = 0
        return float(min(on[-1].min(), off[-1].min())), schedule
