"""The ranges of output that a unit may take in one period, whatever it does in the others."""

import math
from collections.abc import Iterator
from itertools import pairwise

from edcli.case.schema import Case
from edcli.case.units import Curve, Unit
from edcli.verifier.certificates.intervals import SLACK
from edcli.verifier.certificates.programme import Segment
from edcli.verifier.units import hours_before, is_out, period_limits, prohibited_spans

# A minimum time or a ramp that is missed by less than these tolerances counts as met.
SLIGHT_HOURS, REACH = 2e-9, 1e-9


def segments(
    case: Case, unit: Unit, period: int, unit_period: int, reserve: float
) -> Iterator[Segment]:
    rules, before = unit.commitment, hours_before(unit, True)
    may_run = unit.available and not is_out(unit, period)
    may_be_off = not may_run
    if rules and unit.available:
        lasted = abs(before) + period * case.period_minutes / 60 + SLIGHT_HOURS
        may_run = may_run and (before > 0 or lasted >= rules.min_down_hours)
        may_be_off = (before < 0 or lasted >= rules.min_up_hours) and not rules.must_run_in(period)
        if period == 0 and before > 0 and None not in (unit.p_previous, rules.stop_limit):
            may_be_off = may_be_off and (unit.p_previous or 0) <= (rules.stop_limit or 0) + REACH
    if may_be_off:
        yield Segment(unit_period)
    if may_run:
        yield from _running(case, unit, period, unit_period, reserve)


def _running(
    case: Case, unit: Unit, period: int, unit_period: int, reserve: float
) -> Iterator[Segment]:
    lower, upper = period_limits(unit, period)
    floor, ceiling = first_window(unit) if period == 0 else (-math.inf, math.inf)
    top = min(upper, ceiling) if case.reserve_within_ramp else upper
    if unit.energy_max is not None and (unit.p_min >= 0 or len(case.demands) == 1):
        ceiling = min(ceiling, unit.energy_max / (case.period_minutes / 60) * (1 + SLACK))
    cap = math.inf if unit.reserve_max is None else unit.reserve_max
    emission = unit.emission.terms if unit.emission else (0.0,) * 5
    edges = [-math.inf, *(edge for span in prohibited_spans(unit) for edge in span), math.inf]
    for curve in unit.curves:
        valve = curve.valve_point
        ripple = (abs(valve.e), abs(valve.f)) if valve and valve.e and valve.f else (0.0, 0.0)
        for start, end, *polynomial in _polynomials(curve):
            for left, right in zip(edges[::2], edges[1::2], strict=True):
                low, high = max(lower, start, left), min(upper, end, right)
                if low > high or low > ceiling + REACH or high < floor - REACH:
                    continue
                low, high = min(max(low, floor), high), max(min(high, ceiling), low)
                # Where these cuts fall decides only how tight the bounds are.
                cuts = [*_valve_points(curve, ripple[1], low, high), *[top - cap] * (reserve > 0)]
                for u, v in pairwise([low, *sorted(x for x in cuts if low < x < high), high]):
                    award = (cap, 0.0) if (u + v) / 2 < top - cap else (max(top, v), 1.0)
                    curves = *polynomial, *ripple, curve.p_min, *award, *emission
                    yield Segment(unit_period, 1.0, u, v, *curves)


def first_window(unit: Unit) -> tuple[float, float]:
    """Return the first period's ramp window, or the start limit of a unit that was off."""
    rules, previous = unit.commitment, unit.p_previous
    if rules and hours_before(unit, True) < 0:
        return -math.inf, math.inf if rules.start_limit is None else rules.start_limit
    down, up = (
        math.inf if ramp is None or previous is None else ramp + SLACK * (ramp + abs(previous))
        for ramp in (unit.ramp_down, unit.ramp_up)
    )
    return (previous or 0) - down, (previous or 0) + up


def _polynomials(curve: Curve) -> Iterator[tuple[float, ...]]:
    cost = curve.cost
    assert cost is not None
    if not cost.points:
        yield curve.p_min, curve.p_max, cost.quadratic, cost.linear, cost.constant, 0.0
    for (x0, y0), (x1, y1) in pairwise(cost.points or ()):
        yield max(x0, curve.p_min), min(x1, curve.p_max), 0.0, (y1 - y0) / (x1 - x0), y0, x0


def _valve_points(curve: Curve, frequency: float, low: float, high: float) -> list[float]:
    first, last = (math.ceil((x - curve.p_min) * frequency / math.pi) for x in (low, high))
    return [curve.p_min + turn * math.pi / frequency for turn in range(first, last)]
