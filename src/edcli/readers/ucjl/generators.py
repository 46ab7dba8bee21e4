"""Turn the file's generators into units, with the repairs that UnitCommitment.jl makes."""

from collections.abc import Callable
from itertools import accumulate, pairwise
from typing import Any

from edcli.case.commitment import LONG_HOURS
from edcli.readers.ucjl.entries import Entry

_MW, _MONEY = "Production cost curve (MW)", "Production cost curve ($)"
# A marginal cost that falls by less than this is only rounding.
_ROUNDING = 1e-5

# Takes what was repaired in a generator.
Repaired = Callable[[str], None]


def profiled_unit(given: Entry, per_hour: float) -> dict[str, Any]:
    lows, highs = given.series("Minimum power (MW)", 0), given.series("Maximum power (MW)")
    prices = [price * per_hour for price in given.series("Cost ($/MW)")]
    unit = {"p_min": min(lows), "p_max": max(highs), "cost": {}, "reserve_max": 0}
    if min(prices) == max(prices):
        unit["cost"] = {"linear": prices[0]}
    for key, values in ("p_min_profile", lows), ("p_max_profile", highs), ("price_profile", prices):
        if min(values) < max(values):
            unit[key] = values
    return unit


def thermal_unit(given: Entry, per_hour: float, repaired: Repaired) -> dict[str, Any]:
    """Return the unit. `per_hour` is the number of time steps in an hour."""
    points = _cost_curve(given, per_hour, repaired)
    p_min, p_max = points[0][0], points[-1][0]
    cost = {"points": points} if len(points) > 1 else {"constant": points[0][1]}
    unit: dict[str, Any] = {"p_min": p_min, "p_max": p_max, "cost": cost}
    for side in "up", "down":
        unit[f"ramp_{side}"] = given.number(f"Ramp {side} limit (MW)", None)
    statuses = given.statuses("Commitment status")
    if False in statuses:
        unit["available"] = [status is not False for status in statuses]
    hours, power = given.number("Initial status (h)"), given.number("Initial power (MW)")
    unit["p_previous"] = 0 if hours < 0 and power <= 1e-3 else power
    if hours > 0 and power == 0 and unit["ramp_up"] is None:
        # The unit was on, and without a ramp its output then does not matter.
        unit["p_previous"] = None
    must_run = [
        a or bool(b) for a, b in zip(given.flags("Must run?", False), statuses, strict=True)
    ]
    unit["commitment"] = rules = {
        "min_up_hours": given.number("Minimum uptime (h)", 1),
        "min_down_hours": given.number("Minimum downtime (h)", 1),
        "initial_hours": hours,
        "start_cost": _start_costs(given, repaired),
        "start_limit": given.number("Startup limit (MW)", None),
        "stop_limit": given.number("Shutdown limit (MW)", None),
        "must_run": must_run[0] if len(set(must_run)) == 1 else must_run,
    }
    if rules["start_limit"] is not None and rules["start_limit"] < p_min:
        if rules["start_limit"] < p_min - _ROUNDING:
            repaired("the startup limit is raised to the minimum output")
        rules["start_limit"] = p_min
    if rules["stop_limit"] is not None and rules["stop_limit"] < p_min:
        # No output is low enough to stop from.
        rules |= {"stop_limit": None, "min_up_hours": LONG_HOURS + max(hours, 0)}
    return unit


def _cost_curve(given: Entry, per_hour: float, repaired: Repaired) -> list[list[float]]:
    """Return the convex curve's points, without those that lie on a straight stretch."""
    outputs, costs = given.numbers(_MW), given.numbers(_MONEY)
    if len(outputs) != len(costs):
        raise given.error(_MONEY, f"has {len(costs)} values, for {len(outputs)} outputs")
    points, last = [[outputs[0], costs[0]]], None
    for (left, low), (right, high) in pairwise(zip(outputs, costs, strict=True)):
        if right < left - 1e-9:
            raise given.error(_MW, "the outputs must rise from point to point")
        if right - left < 1e-9:
            continue
        slope = (high - low) / (right - left)
        if last is not None and slope < last - _ROUNDING:
            repaired("a marginal cost that falls is raised to the one before it")
        is_straight = last is not None and slope <= last + 1e-9 * (1 + abs(last))
        last = last if last is not None and is_straight else slope
        point = [right, points[-1][1] + last * (right - points[-1][0])]
        points[len(points) - is_straight :] = [point]
    return [[power, cost * per_hour] for power, cost in points]


def _start_costs(given: Entry, repaired: Repaired) -> list[list[float]]:
    delays, costs = (
        given.numbers("Startup delays (h)", [1]),
        given.numbers("Startup costs ($)", [0]),
    )
    if len(delays) != len(costs):
        raise given.error("Startup costs ($)", f"has {len(costs)} values, for {len(delays)} delays")
    if (rising := list(accumulate(costs, max))) != costs:
        repaired("a startup cost that falls with the time off is raised to the one before it")
    return list(map(list, zip(delays, rising, strict=True)))
