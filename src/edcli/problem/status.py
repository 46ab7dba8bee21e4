"""Which units are on, start and stop in each period, and the rows that follow from that.

The start and stop limits are those of Gentile, Morales-España and Ramos, and the ramps those of
Damci-Kurt, Küçükyavuz, Rajan and Atamtürk.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from edcli.problem.arrays import Floats, Mask

if TYPE_CHECKING:
    from edcli.problem.constraint import Model, Terms


@dataclass(frozen=True, eq=False, repr=False)
class Limits:
    """By period and unit, for a problem in which not every unit runs alike all the time."""

    may_run: Mask
    may_rest: Mask
    # The least and most output when on, and what the output and the reserve together may reach.
    floor: Floats
    ceiling: Floats
    limit: Floats
    # The rest are by unit. `initial` is 1 for on, -1 for off, and 0 for a free first period.
    initial: Floats
    start_limit: Floats
    stop_limit: Floats
    # Whether a run may be a single period.
    brief: Mask
    up: Floats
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
        """From the second period on: whether a ramp may tie it to the one before."""
        return self.may_run[1:] & self.may_run[:-1]

    @cached_property
    def reach(self) -> Floats:
        """`limit`, and in the first period the ramp from the previous output."""
        return np.vstack([np.minimum(self.limit[0], self.first_ceiling), self.limit[1:]])

    def headroom(self, schedule: Floats) -> Floats:
        """Within the ramps too. No unit may be left to switch."""
        ramped = np.where(self.may_be_tied, schedule[:-1] + self.up, np.inf)
        headroom: Floats = np.vstack([self.reach[0], np.minimum(self.reach[1:], ramped)]) - schedule
        return headroom


class Status:
    """`on`, `start` and `stop` as terms of a model. They are constants where nothing is open."""

    def __init__(self, model: "Model", limits: Limits, on: "Terms") -> None:
        self.model, self.limits, self.on = model, limits, on
        switches = limits.may_switch
        unsettled = switches | np.vstack([np.zeros_like(switches[0]), switches[:-1]])
        self.start, self.stop = (
            model.variables(name, 1.0 * (possible & unsettled))
            + model.constant(1.0 * (possible & ~unsettled))
            for name, possible in (("start", limits.may_start), ("stop", limits.may_stop))
        )
        self.bound("switching_limit", model.power, limits.ceiling, self.limited(limits.ceiling))
        if not switches.any():
            return
        net = on - self.start + self.stop
        before = np.where(switches[0] & (limits.initial != 0), limits.initial > 0, np.nan)
        model.require("first_status", net[0], *_exactly(before))
        model.require("status", net[1:] - on[:-1], *_exactly(np.where(unsettled[1:], 0, np.nan)))

    def limited(self, top: Floats) -> Mask:
        """Where a start or stop limit may keep a unit under `top`."""
        first, last = self._below(top)
        limited: Mask = (first > 0) | (last > 0)
        return limited

    def bound(self, name: str, used: "Terms", top: Floats, where: Mask) -> None:
        """`used` stays within `top` when on, and within the start and stop limits."""
        (first, last), brief = self._below(top), self.limits.brief
        periods = np.minimum(np.arange(len(top)) + 1, len(top) - 1)
        spare, stops_next = used - self.on * top, self.stop[periods]
        # A run of one period meets both limits at once, so only the tighter counts in full.
        row = (
            spare
            + self.start * first
            + stops_next * np.where(brief, np.maximum(last - first, 0), last)
        )
        self.model.require(name, row, at_most=np.where(where, 0.0, np.inf))
        if (both := where & brief & (first > 0) & (last > 0)).any():
            row = spare + stops_next * last + self.start * np.maximum(first - last, 0)
            self.model.require(f"{name}_brief", row, at_most=np.where(both, 0.0, np.inf))

    def rise(self, name: str, used: "Terms", top: Floats, where: Mask | bool = True) -> None:
        """`used` stays within the ramp from the output before, in a run's later periods."""
        limits = self.limits
        binds = limits.may_be_tied & (limits.up < top[1:] - limits.floor[:-1]) & where
        first = np.minimum(limits.start_limit, top[1:])
        self._ramp(
            name, used[1:] - self.model.power[:-1], binds, limits.up, first, -limits.floor[:-1]
        )

    def fall(self, name: str, down: Floats) -> None:
        limits, power = self.limits, self.model.power
        binds = limits.may_be_tied & (down < limits.ceiling[:-1] - limits.floor[1:])
        last = np.minimum(limits.stop_limit, limits.ceiling[:-1])
        self._ramp(name, power[:-1] - power[1:], binds, down, -limits.floor[1:], last)

    def _ramp(
        self,
        name: str,
        change: "Terms",
        binds: Mask,
        ramp: Floats,
        starting: Floats,
        stopping: Floats,
    ) -> None:
        if binds.any() and not self.limits.may_switch.any():
            self.model.require(name, change, at_most=np.where(binds, ramp, np.inf))
        elif binds.any():
            rate = np.where(binds, ramp, 0.0)
            allowed = (
                self.on[1:] * rate + self.start[1:] * (starting - rate) + self.stop[1:] * stopping
            )
            self.model.require(name, change - allowed, at_most=np.where(binds, 0.0, np.inf))

    def _below(self, top: Floats) -> tuple[Floats, Floats]:
        """How far under `top` a start in a period, and a stop in the next, would keep a unit."""
        limits = self.limits
        may_end = (
            np.vstack([limits.may_stop[1:], np.zeros_like(limits.may_stop[0])]) & limits.may_run
        )
        first = np.maximum(top - limits.start_limit, 0) * limits.may_start
        return first, np.maximum(top - limits.stop_limit, 0) * may_end


def _exactly(values: Floats) -> tuple[Floats, Floats]:
    """Limits for rows that equal these values, with no row where there is none."""
    return np.where(np.isnan(values), -np.inf, values), np.where(np.isnan(values), np.inf, values)
