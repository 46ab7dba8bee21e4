"""Each unit's on, start and stop variables, and the rows that follow from them.

The start and stop limits are those of Gentile, Morales-España and Ramos, and the ramps those of
Damci-Kurt, Küçükyavuz, Rajan and Atamtürk.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from edcli.problem.arrays import Floats, Mask
from edcli.problem.constraint import Model, Terms


@dataclass(frozen=True, eq=False, repr=False)
class Limits:
    """Limits by period and unit, for a problem with commitment or profiles."""

    may_run: Mask
    may_rest: Mask
    # The least and most output when on, and the limit on output plus reserve.
    floor: Floats
    ceiling: Floats
    limit: Floats
    # The rest are by unit. `initial` is 1 for on, -1 for off, and 0 for a free first period.
    initial: Floats
    start_limit: Floats
    stop_limit: Floats
    # Whether the minimum up time allows a run of a single period.
    brief: Mask
    up: Floats
    down: Floats
    first_floor: Floats
    first_ceiling: Floats

    @cached_property
    def may_switch(self) -> Mask:
        return self.may_run & self.may_rest

    @cached_property
    def may_start(self) -> Mask:
        return self.may_run & np.vstack([self.initial < 0, self.may_rest[:-1]])

    @cached_property
    def may_stop(self) -> Mask:
        return self.may_rest & np.vstack([self.initial > 0, self.may_run[:-1]])

    @cached_property
    def may_be_tied(self) -> Mask:
        """From period 2 on: whether a unit may run then and just before, so that ramps apply."""
        return self.may_run[1:] & self.may_run[:-1]

    @cached_property
    def reach(self) -> Floats:
        """`limit`, lowered in the first period to what the ramp from the previous output allows."""
        return np.vstack([np.minimum(self.limit[0], self.first_ceiling), self.limit[1:]])

    def headroom(self, schedule: Floats) -> Floats:
        """Return how far each output can rise within its limit and ramp, with commitment fixed."""
        ramped = np.where(self.may_be_tied, schedule[:-1] + self.up, np.inf)
        headroom: Floats = np.vstack([self.reach[0], np.minimum(self.reach[1:], ramped)]) - schedule
        return headroom


class Status:
    """`on`, `start` and `stop` as model terms, which are constants where the status is fixed."""

    def __init__(self, model: Model, limits: Limits, on: Terms) -> None:
        self.model, self.limits, self.on = model, limits, on
        switches = limits.may_switch
        is_free = switches | np.vstack([np.zeros_like(switches[0]), switches[:-1]])
        self.start, self.stop = (
            model.variables(name, 1.0 * (possible & is_free))
            + model.constant(1.0 * (possible & ~is_free))
            for name, possible in (("start", limits.may_start), ("stop", limits.may_stop))
        )
        self.bound("switching_limit", model.power, limits.ceiling, self.limited(limits.ceiling))
        if not switches.any():
            return
        net = on - self.start + self.stop
        before = np.where(switches[0] & (limits.initial != 0), limits.initial > 0, np.nan)
        model.require("first_status", net[0], *_exactly(before))
        model.require("status", net[1:] - on[:-1], *_exactly(np.where(is_free[1:], 0, np.nan)))

    def limited(self, top: Floats) -> Mask:
        """Return where a start or stop limit may keep a unit under `top`."""
        first, last = self._below(top)
        return (first > 0) | (last > 0)

    def bound(self, name: str, used: Terms, top: Floats, where: Mask) -> None:
        """Require `used` to stay within `top` when on, and within the start and stop limits."""
        (first, last), brief = self._below(top), self.limits.brief
        periods = np.minimum(np.arange(len(top)) + 1, len(top) - 1)
        excess, stops_next = used - self.on * top, self.stop[periods]
        # A run of one period meets both limits at once, so only the tighter counts in full.
        stop_margin = np.where(brief, np.maximum(last - first, 0), last)
        row = excess + self.start * first + stops_next * stop_margin
        self.model.require(name, row, at_most=np.where(where, 0.0, np.inf))
        if (both := where & brief & (first > 0) & (last > 0)).any():
            row = excess + stops_next * last + self.start * np.maximum(first - last, 0)
            self.model.require(f"{name}_brief", row, at_most=np.where(both, 0.0, np.inf))

    def rise(self, name: str, used: Terms, top: Floats, where: Mask | bool = True) -> None:
        """Require `used` to exceed the previous output by at most the ramp, except at a start."""
        limits = self.limits
        binds = limits.may_be_tied & (limits.up < top[1:] - limits.floor[:-1]) & where
        first = np.minimum(limits.start_limit, top[1:])
        change = used[1:] - self.model.power[:-1]
        self._ramp(name, change, binds, limits.up, first, -limits.floor[:-1])

    def fall(self, name: str, used: Terms, bottom: Floats, where: Mask | bool = True) -> None:
        """Require `used` to lie at most the ramp under the previous output, except at a stop."""
        limits = self.limits
        binds = limits.may_be_tied & (limits.down < limits.ceiling[:-1] - bottom[1:]) & where
        last = np.minimum(limits.stop_limit, limits.ceiling[:-1])
        self._ramp(name, self.model.power[:-1] - used[1:], binds, limits.down, -bottom[1:], last)

    def _ramp(
        self, name: str, change: Terms, binds: Mask, ramp: Floats, at_start: Floats, at_stop: Floats
    ) -> None:
        if binds.any() and not self.limits.may_switch.any():
            self.model.require(name, change, at_most=np.where(binds, ramp, np.inf))
        elif binds.any():
            rate = np.where(binds, ramp, 0.0)
            most = self.on[1:] * rate + self.start[1:] * (at_start - rate) + self.stop[1:] * at_stop
            self.model.require(name, change - most, at_most=np.where(binds, 0.0, np.inf))

    def _below(self, top: Floats) -> tuple[Floats, Floats]:
        """Return how far under `top` a start in a period, or a stop in the next, keeps a unit."""
        limits = self.limits
        may_stop_next = np.vstack([limits.may_stop[1:], np.zeros_like(limits.may_stop[0])])
        first = np.maximum(top - limits.start_limit, 0) * limits.may_start
        return first, np.maximum(top - limits.stop_limit, 0) * (may_stop_next & limits.may_run)


def _exactly(values: Floats) -> tuple[Floats, Floats]:
    """Return the limits of rows that must equal these values. NaN gives no row."""
    return np.where(np.isnan(values), -np.inf, values), np.where(np.isnan(values), np.inf, values)
