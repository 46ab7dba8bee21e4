"""Each unit's operating zone in a dispatch, and the limit that binds its output."""

import math
from dataclasses import dataclass

from edcli.case.fields import value_in
from edcli.case.ranges import Range, operating_zones, ramp_window
from edcli.case.schema import Case
from edcli.case.units import Unit
from edcli.result.format import Result
from edcli.result.rows import UnitResult
from edcli.verifier.units import hours_before, period_limits

_NEAR = 1e-6
FREE, OFF = "free", "off"


@dataclass(frozen=True)
class UnitPosition:
    row: UnitResult
    unit: Unit
    zone: Range | None
    window: Range
    held_by: str


def unit_positions(result: Result, period: int = 0) -> list[UnitPosition]:
    assert result.case
    schedule, units = result.schedule, dict(result.case.fleet())
    before, after = (
        {row.name: row for row in schedule[index].units} if 0 <= index < len(schedule) else {}
        for index in (period - 1, period + 1)
    )
    needed = result.case.reserve or 0.0
    reserve = needed[period] if isinstance(needed, tuple) else needed
    reserve_binds = reserve > 0 and (schedule[period].reserve or math.inf) <= reserve + _NEAR
    found, is_plain = [], result.case.is_plain
    for row in schedule[period].units:
        unit, earlier, later = units[row.name], before.get(row.name), after.get(row.name)
        runs = unit.available and (is_plain or _runs(row))
        previous = unit.tied_output
        if earlier:
            previous = earlier.power if is_plain or _runs(earlier) else None
        window = ramp_window(unit, previous)
        zones = operating_zones(unit) if runs else []
        zone = min(zones, key=lambda z: max(z[0] - row.power, row.power - z[1]), default=None)
        held_by = None if is_plain else _binding_in_period(unit, row, period, earlier, later)
        following = later.power if later else None
        held_by = held_by or _binding_limit(unit, row.power, zone, window, following, reserve_binds)
        if held_by == FREE and zone and _awards_fill_its_room(result.case, unit, row, zone, period):
            held_by = "reserve"
        found.append(UnitPosition(row, unit, zone, window, held_by))
    return found


def _runs(row: UnitResult) -> bool:
    return row.zone is not None if row.on is None else row.on


def _awards_fill_its_room(
    case: Case, unit: Unit, row: UnitResult, zone: Range, period: int
) -> bool:
    """Say whether the awards of reserve products reach a limit or the edge of the unit's zone."""
    if not row.reserves:
        return False
    for side, limit, edge in zip((-1, 1), period_limits(unit, period), zone, strict=True):
        own = [x for x in case.reserve_products if x.is_up == (side > 0) and x.name in row.reserves]
        for products, end in (own, limit), ([x for x in own if x.within_zone], edge):
            awarded = sum(row.reserves[product.name] for product in products)
            if abs(row.power + side * awarded - end) <= _NEAR:
                return True
    return False


def _binding_in_period(
    unit: Unit, row: UnitResult, period: int, earlier: UnitResult | None, later: UnitResult | None
) -> str | None:
    """Name what binds in this period alone: being off or out, a profile, a start or a stop."""
    rules = unit.commitment
    if not _runs(row):
        return OFF if rules and value_in(unit.available, period) else "outage"
    was_off = not _runs(earlier) if earlier else hours_before(unit, True) < 0
    for reason, mark in (
        ("profile", unit.p_max_profile and unit.p_max_profile[period]),
        ("profile", unit.p_min_profile and unit.p_min_profile[period]),
        ("start limit", rules.start_limit if rules and was_off else None),
        ("stop limit", rules.stop_limit if rules and later and not _runs(later) else None),
    ):
        if isinstance(mark, float) and abs(row.power - mark) <= _NEAR:
            return reason
    return None


def _binding_limit(
    unit: Unit, power: float, zone: Range | None, window: Range, after: float | None, binds: bool
) -> str:
    """`after` is the unit's next output, and `binds` says that the reserve requirement binds."""

    def at(*marks: float) -> bool:
        return any(abs(power - mark) <= _NEAR for mark in marks)

    if zone is None:
        return "outage"
    for reason, marks in (
        ("upper limit", [unit.p_max]),
        ("lower limit", [unit.p_min]),
        ("ramp up", window[1:]),
        ("ramp down", window[:1]),
        ("zone edge", zone),
        ("next ramp", [power + after - edge for edge in ramp_window(unit, power)] if after else []),
    ):
        if at(*marks):
            return reason
    for curve in unit.curves:
        if not curve.p_min - _NEAR <= power <= curve.p_max + _NEAR:
            continue
        if at(curve.p_min, curve.p_max):
            return "fuel change"
        valve, offset = curve.valve_point, power - curve.p_min
        if valve and valve.e and abs(math.sin(valve.f * offset)) < _NEAR * abs(valve.f):
            return "valve point"
        if curve.cost and at(*(output for output, _ in curve.cost.points or ())):
            return "cost point"
    if binds and unit.reserve_max and at(unit.p_max - unit.reserve_max):
        return "reserve"
    return FREE
