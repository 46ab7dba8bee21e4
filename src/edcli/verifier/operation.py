"""What the units do over a schedule, and which of their own rules that breaks."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from edcli.text import figure
from edcli.verifier.findings import Array, Finding, breaches
from edcli.verifier.fleet import Fleet
from edcli.verifier.units import SLIGHT_HOURS


class Operation:
    """Arrays are by period and unit.

    `states` are 1 for on, 0 for off, and NaN where a unit that may be off is so at 0 MW.
    """

    def __init__(self, fleet: Fleet, power: Array, states: Array | float = np.nan) -> None:
        self.fleet, self.power = fleet, power
        stated = np.where(np.isnan(states), power != 0, np.greater(states, 0))
        self.on = on = fleet.available & np.where(fleet.committed, stated, ~fleet.is_out)
        self._before = fleet.hours_before(on[0])
        was_on = np.concatenate([self._before[None] > 0, on[:-1]])
        # The output in the period before, or NaN if the unit did not run then.
        self.previous = np.where(
            was_on, np.concatenate([fleet.p_previous[None], power[:-1]]), np.nan
        )
        self.starts, self.stops = on & ~was_on, was_on & ~on
        cost, self.steepness = fleet.cost_and_steepness(power)
        # Adding zero turns -0.0 into 0.0.
        self.curve_cost = np.where(on, cost, 0.0)
        self.cost = self.curve_cost + power * fleet.tariff * on + 0.0

    @cached_property
    def lasted(self) -> Array:
        """The hours for which each unit has been on when the period begins; negative is off."""
        period = np.arange(len(self.on))[:, None]
        turned = np.maximum.accumulate(np.where(self.starts | self.stops, period, -1))
        turned = np.vstack([np.full_like(turned[0], -1), turned[:-1]])
        hours = (period - np.maximum(turned, 0)) * self.fleet.hours
        hours = hours + np.where(turned < 0, np.abs(self._before), 0)
        return np.where(self.on ^ (self.starts | self.stops), hours, -hours)

    @cached_property
    def switching_costs(self) -> tuple[Array, Array]:
        """Of each start and of each stop, for the event and not per hour."""
        fleet = self.fleet
        if not fleet.commits:
            return np.zeros(fleet.shape), np.zeros(fleet.shape)
        return fleet.start_cost(-self.lasted) * self.starts, fleet.rule("stop_cost", 0) * self.stops

    @cached_property
    def _run_limits(self) -> tuple[Array, Array]:
        """The start limit in a run's first period, and the stop limit in its last."""
        is_last = np.vstack([self.stops[1:], np.zeros_like(self.stops[0])])
        return (
            np.where(self.starts, self.fleet.rule("start_limit", np.inf), np.inf),
            np.where(is_last, self.fleet.rule("stop_limit", np.inf), np.inf),
        )

    def reserve(self, within_ramp: bool) -> Array:
        """What each unit contributes to the spinning reserve."""
        top = self.fleet.upper
        if within_ramp:
            top = np.fmin(top, self.previous + self.fleet.ramp_up)
            top = np.minimum(top, np.minimum(*self._run_limits))
        return np.where(
            self.on, np.minimum(np.maximum(top - self.power, 0), self.fleet.reserve_max), 0.0
        )

    def breaches(self, tolerance: Array | float) -> Iterator[Finding]:
        """`tolerance` is in MW, and may differ by period and unit."""
        fleet, power, on = self.fleet, self.power, self.on
        tolerance = tolerance + np.zeros(power.shape)

        def limit(
            kind: str, side: int, limits: Array, name: str, where: Array = on
        ) -> list[Finding]:
            words = f"{'above' if side > 0 else 'below'} {name}"
            sizes = side * (power - limits)

            def message(t: int, i: int) -> str:
                own = figure(np.broadcast_to(limits, power.shape)[t, i])
                return f"{figure(power[t, i])} MW is {figure(sizes[t, i])} MW {words} {own} MW"

            return breaches(kind, where & (sizes > tolerance), sizes, message, fleet.names)

        if fleet.commits:
            yield from self._commitment_breaches(tolerance)
            for kind, limits in zip(("start_limit", "stop_limit"), self._run_limits, strict=True):
                yield from limit(kind, 1, limits, f"{kind},")
        yield from limit("limit", -1, fleet.p_min, "p_min,")
        yield from limit("limit", 1, fleet.p_max, "p_max,")
        yield from self._zone_breaches(tolerance)
        yield from limit("ramp", 1, self.previous + fleet.ramp_up, "its ramp limit of")
        yield from limit("ramp", -1, self.previous - fleet.ramp_down, "its ramp limit of")
        if fleet.has_profiles:
            is_in, out = on & ~fleet.is_out, "is on, though its p_max_profile takes it out"
            yield from breaches("profile", on & fleet.is_out, None, lambda t, i: out, fleet.names)
            yield from limit(
                "profile", -1, fleet.lower, "p_min_profile,", is_in & (fleet.lower != fleet.p_min)
            )
            yield from limit(
                "profile", 1, fleet.upper, "p_max_profile,", is_in & (fleet.upper != fleet.p_max)
            )
        if on.all():
            return
        runs, state = ~on & (np.abs(power) > tolerance), np.where(fleet.committed, "off", "out")
        for kind, units in ("off", fleet.committed), ("outage", ~fleet.committed):
            yield from breaches(
                *(kind, runs & units, np.abs(power)),
                lambda t, i: f"runs at {figure(power[t, i])} MW while {state[i]}",
                fleet.names,
            )

    def _zone_breaches(self, tolerance: Array) -> Iterator[Finding]:
        owner, low, high = self.fleet.zones
        if not len(owner):
            return
        power = self.power[:, owner]
        depth = np.minimum(power - low, high - power)
        if (inside := self.on[:, owner] & (depth > tolerance[:, owner])).any():
            yield from breaches(
                *("zone", inside, depth),
                lambda t, k: (
                    f"{figure(power[t, k])} MW is {figure(depth[t, k])} MW inside the prohibited "
                    f"zone {figure(low[k])}-{figure(high[k])}"
                ),
                [self.fleet.names[unit] for unit in owner],
            )

    def _commitment_breaches(self, tolerance: Array) -> Iterator[Finding]:
        fleet, lasted = self.fleet, np.abs(self.lasted)

        def too_soon(kind: str, turns: Array, verb: str, state: str) -> list[Finding]:
            least = fleet.rule(f"{kind}_hours", 0)
            return breaches(
                *(kind, turns & (least - lasted > SLIGHT_HOURS), least - lasted),
                lambda t, i: (
                    f"{verb} after {figure(lasted[t, i])} h {state}, but {kind}_hours is "
                    f"{figure(least[i])}"
                ),
                fleet.names,
            )

        yield from too_soon("min_down", self.starts, "starts", "off")
        yield from too_soon("min_up", self.stops, "stops", "on")
        idle = "is off, but must_run is true"
        yield from breaches(
            "must_run", ~self.on & fleet.must_run, None, lambda t, i: idle, fleet.names
        )
        # A stop in the first period holds the output before it to the stop limit.
        before: Array = self.previous[:1]
        most = fleet.rule("stop_limit", np.inf)
        yield from breaches(
            *("stop_limit", self.stops[:1] & (before - most > tolerance[:1]), before - most),
            lambda t, i: (
                f"{figure(before[t, i])} MW is {figure(before[t, i] - most[i])} MW above "
                f"stop_limit, {figure(most[i])} MW"
            ),
            fleet.names,
        )
