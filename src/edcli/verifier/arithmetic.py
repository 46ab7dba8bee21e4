"""Cost, loss, reserve and zone of a dispatch, straight from the case."""

import math
from collections.abc import Sequence
from itertools import pairwise
from operator import mul

from edcli.case.schema import Curve, Losses, Unit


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
    """The cost on the cheapest fuel that covers `power`, or else on the nearest."""
    if not unit.available:
        return 0.0
    if not unit.fuels:
        return curve_cost(unit, power)
    return min((outside(fuel, power), curve_cost(fuel, power)) for fuel in unit.fuels)[1]


def outside(curve: Curve, power: float) -> float:
    return max(curve.p_min - power, power - curve.p_max, 0.0)


def steepness(unit: Unit, power: float) -> float:
    """At least the change of cost per MW near `power`, leaving aside jumps between fuels."""
    steepest = 0.0
    for curve in unit.curves:
        terms = curve.cost
        assert terms is not None
        slope = abs(2 * terms.quadratic * power + terms.linear)
        if terms.points:
            slope = max(abs((y1 - y0) / (x1 - x0)) for (x0, y0), (x1, y1) in pairwise(terms.points))
        if curve.valve_point:
            slope += abs(curve.valve_point.e * curve.valve_point.f)
        steepest = max(steepest, slope)
    return steepest


def kron_loss(losses: Losses | None, powers: Sequence[float]) -> float:
    if losses is None:
        return 0.0
    x = [power / losses.base_mva for power in powers]
    quadratic = math.fsum(own * sum(map(mul, row, x)) for own, row in zip(x, losses.B, strict=True))
    linear = math.fsum(map(mul, losses.B0 or (), x))
    return losses.base_mva * (quadratic + linear + losses.B00)


def reserve_offer(unit: Unit, power: float) -> float:
    if not unit.available:
        return 0.0
    headroom = max(unit.p_max - power, 0.0)
    return headroom if unit.reserve_max is None else min(headroom, unit.reserve_max)


def prohibited_spans(unit: Unit) -> list[tuple[float, float]]:
    """The prohibited zones in order, with overlapping ones merged and empty ones dropped."""
    spans: list[tuple[float, float]] = []
    for low, high in sorted(unit.prohibited_zones or ()):
        if spans and low < spans[-1][1]:
            spans[-1] = spans[-1][0], max(spans[-1][1], high)
        elif low < high:
            spans.append((low, high))
    return spans


def zone_number(unit: Unit, power: float) -> int | None:
    """One more than the prohibited zones that lie between `p_min` and `power`."""
    if not unit.available:
        return None
    return 1 + sum(
        unit.p_min <= low and high <= unit.p_max and power > (low + high) / 2
        for low, high in prohibited_spans(unit)
    )
