"""One unit's cost, limits, zones and emission, straight from the case."""

import math
from itertools import pairwise

from edcli.case.commitment import Commitment
from edcli.case.units import Curve, Unit

# Durations that differ by less than this count as equal.
SLIGHT_HOURS = 1e-9


def curve_cost(curve: Curve, power: float) -> float:
    terms = curve.cost
    assert terms is not None
    if terms.points:
        segments = list(pairwise(terms.points))
        (x0, y0), (x1, y1) = next((s for s in segments if power <= s[1][0]), segments[-1])
        cost = y0 + (y1 - y0) * (power - x0) / (x1 - x0)
    else:
        cost = terms.quadratic * power**2 + terms.linear * power + terms.constant
    if curve.valve_point:
        cost += abs(curve.valve_point.e * math.sin(curve.valve_point.f * (power - curve.p_min)))
    return cost


def unit_cost(unit: Unit, power: float) -> float:
    """Return the cost on the cheapest fuel that covers `power`, or else on the nearest."""
    if not unit.available:
        return 0.0
    if not unit.fuels:
        return curve_cost(unit, power)
    return min((outside(fuel, power), curve_cost(fuel, power)) for fuel in unit.fuels)[1]


def tariff(unit: Unit, period: int) -> float:
    return unit.price_profile[period] if unit.price_profile else 0.0


def outside(curve: Curve, power: float) -> float:
    return max(curve.p_min - power, power - curve.p_max, 0.0)


def prohibited_spans(unit: Unit) -> list[tuple[float, float]]:
    """Return the prohibited zones in order, with overlapping ones merged and empty ones dropped."""
    spans: list[tuple[float, float]] = []
    for low, high in sorted(unit.prohibited_zones or ()):
        if spans and low < spans[-1][1]:
            spans[-1] = spans[-1][0], max(spans[-1][1], high)
        elif low < high:
            spans.append((low, high))
    return spans


def period_limits(unit: Unit, period: int) -> tuple[float, float]:
    lower = max(unit.p_min, unit.p_min_profile[period]) if unit.p_min_profile else unit.p_min
    return lower, min(unit.p_max, unit.p_max_profile[period]) if unit.p_max_profile else unit.p_max


def is_out(unit: Unit, period: int) -> bool:
    is_unavailable = isinstance(unit.available, tuple) and not unit.available[period]
    return is_unavailable or period_limits(unit, period)[1] < unit.p_min


def hours_before(unit: Unit, first_on: bool) -> float:
    """Return the hours on before the first period, or minus the hours off.

    If the case gives no initial state, the unit has always had its first status, `first_on`.
    """
    if unit.commitment and unit.commitment.initial_hours:
        return unit.commitment.initial_hours
    was_on = first_on if unit.p_previous is None else bool(unit.p_previous) or not unit.commitment
    return math.inf if was_on else -math.inf


def start_cost(rules: Commitment, hours_off: float) -> float:
    reached = [cost for hours, cost in rules.start_costs if hours_off >= hours - SLIGHT_HOURS]
    return reached[-1] if reached else rules.start_costs[0][1]


def unit_emission(unit: Unit, power: float) -> float:
    """Return the emission per hour of a unit that is on."""
    curve = unit.emission
    if curve is None or not unit.available:
        return 0.0
    emission = curve.quadratic * power**2 + curve.linear * power + curve.constant
    if growth := curve.exponential:
        emission += growth.amplitude * math.exp(min(growth.rate * power, 200))
    return emission
