"""Work out the units' status and costs over a schedule, and check each unit's constraints."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from edcli.verifier.findings import Array, Finding, breaches, template
from edcli.verifier.fleet import Fleet
from edcli.verifier.units import SLIGHT_HOURS


class Operation:
    """The units' outputs, status, starts, stops and costs, as arrays by period and unit.

    `states` are 1 for on and 0 for off. At NaN, a unit with commitment is off if it is at 0 MW.
    """

    def __init__(self, fleet: Fleet, power: Array, states: Array | float = np.nan) -> None:
        self.fleet, self.power = fleet, power
        stated = np.where(np.isnan(states), power != 0, np.greater(states, 0))
        self.on = on = fleet.available & np.where(fleet.committed, stated, ~fleet.is_out)
        self._before = fleet.hours_before(on[0])
        was_on = np.concatenate([self._before[None] > 0, on[:-1]])
        earlier = np.concatenate([fleet.p_previous[None], power[:-1]])
        # The output in the period before, or NaN if the unit did not run then.
        self.previous = np.where(was_on, earlier, np.nan)
        self.starts, self.stops = on & ~was_on, was_on & ~on
        cost, self.steepness = fleet.cost_and_steepness(power)
        self.curve_cost = np.where(on, cost, 0.0)
        # Adding zero turns -0.0 into 0.0.
        self.cost = self.curve_cost + power * fleet.tariff * on + 0.0

    @cached_property
    def lasted(self) -> Array:
        """The hours that each unit has been on when the period begins, or minus the hours off."""
        period, switches = np.arange(len(self.on))[:, None], self.starts | self.stops
        last_switch = np.maximum.accumulate(np.where(switches, period, -1))
        last_switch = np.vstack([np.full_like(last_switch[0], -1), last_switch[:-1]])
        hours = (period - np.maximum(last_switch, 0)) * self.fleet.hours
        hours = hours + np.where(last_switch < 0, np.abs(self._before), 0)
        return np.where(self.on ^ switches, hours, -hours)

    @cached_property
    def switching_costs(self) -> tuple[Array, Array]:
        """The start costs and the stop costs, per event and not per hour."""
        fleet = self.fleet
        if not fleet.commits:
            return np.zeros(fleet.shape), np.zeros(fleet.shape)
        return fleet.start_cost(-self.lasted) * self.starts, fleet.rule("stop_cost", 0) * self.stops

    @cached_property
    def run_limits(self) -> tuple[Array, Array]:
        """The start limit in a run's first period, and the stop limit in its last."""
        is_last = np.vstack([self.stops[1:], np.zeros_like(self.stops[0])])
        return (
            np.where(self.starts, self.fleet.rule("start_limit", np.inf), np.inf),
            np.where(is_last, self.fleet.rule("stop_limit", np.inf), np.inf),
        )

    def reserve(self, within_ramp: bool) -> Array:
        """Return each unit's contribution to the spinning reserve."""
        top = self.fleet.upper
        if within_ramp:
            top = np.fmin(top, self.previous + self.fleet.ramp_up)
            top = np.minimum(top, np.minimum(*self.run_limits))
        headroom = np.maximum(top - self.power, 0)
        return np.where(self.on, np.minimum(headroom, self.fleet.reserve_max), 0.0)

    def breaches(self, tolerance: Array | float) -> Iterator[Finding]:
        """Check every unit's constraints, to a `tolerance` in MW that may be by period and unit."""
        fleet, power, on = self.fleet, self.power, self.on
        tolerance = tolerance + np.zeros(power.shape)

        def past(kind: str, side: int, limit: Array, name: str, where: Array = on) -> list[Finding]:
            sizes, word = side * (power - limit), "above" if side > 0 else "below"
            message = template(f"{{}} MW is {{}} MW {word} {name} {{}} MW", power, sizes, limit)
            return breaches(kind, where & (sizes > tolerance), sizes, message, fleet.names)

        if fleet.commits:
            yield from self._commitment_breaches(tolerance)
            for kind, limits in zip(("start_limit", "stop_limit"), self.run_limits, strict=True):
                yield from past(kind, 1, limits, f"{kind},")
        yield from past("limit", -1, fleet.p_min, "p_min,")
        yield from past("limit", 1, fleet.p_max, "p_max,")
        yield from self._zone_breaches(tolerance)
        yield from past("ramp", 1, self.previous + fleet.ramp_up, "its ramp limit of")
        yield from past("ramp", -1, self.previous - fleet.ramp_down, "its ramp limit of")
        if fleet.has_profiles:
            for kind, where, cause in (
                ("outage", fleet.is_unavailable, "it is not available"),
                ("profile", fleet.is_out & ~fleet.is_unavailable, "its p_max_profile takes it out"),
            ):
                message = template(f"is on, though {cause}")
                yield from breaches(kind, on & where, None, message, fleet.names)
            is_in = on & ~fleet.is_out
            raised, lowered = fleet.lower != fleet.p_min, fleet.upper != fleet.p_max
            yield from past("profile", -1, fleet.lower, "p_min_profile,", is_in & raised)
            yield from past("profile", 1, fleet.upper, "p_max_profile,", is_in & lowered)
        if on.all():
            return
        runs, may_stop = ~on & (np.abs(power) > tolerance), fleet.committed
        for kind, word, units in ("off", "off", may_stop), ("outage", "out", ~may_stop):
            message = template(f"runs at {{}} MW while {word}", power)
            yield from breaches(kind, runs & units, np.abs(power), message, fleet.names)

    def _zone_breaches(self, tolerance: Array) -> Iterator[Finding]:
        (owner, low, high), names = self.fleet.zones, self.fleet.names
        if not len(owner):
            return
        power = self.power[:, owner]
        depth = np.minimum(power - low, high - power)
        if (inside := self.on[:, owner] & (depth > tolerance[:, owner])).any():
            text = "{} MW is {} MW inside the prohibited zone {}-{}"
            message = template(text, power, depth, low, high)
            yield from breaches("zone", inside, depth, message, [names[i] for i in owner])

    def _commitment_breaches(self, tolerance: Array) -> Iterator[Finding]:
        fleet, lasted = self.fleet, np.abs(self.lasted)
        for kind, events, text in (
            ("min_down", self.starts, "starts after {} h off, but min_down_hours is {}"),
            ("min_up", self.stops, "stops after {} h on, but min_up_hours is {}"),
        ):
            least = fleet.rule(f"{kind}_hours", 0)
            short, message = least - lasted, template(text, lasted, least)
            yield from breaches(kind, events & (short > SLIGHT_HOURS), short, message, fleet.names)
        message = template("is off, but must_run is true")
        yield from breaches("must_run", ~self.on & fleet.must_run, None, message, fleet.names)
        # If a unit stops in the first period, its stop limit applies to `p_previous`.
        before, most = self.previous[:1], fleet.rule("stop_limit", np.inf)
        broken = self.stops[:1] & (before - most > tolerance[:1])
        message = template("{} MW is {} MW above stop_limit, {} MW", before, before - most, most)
        yield from breaches("stop_limit", broken, before - most, message, fleet.names)
