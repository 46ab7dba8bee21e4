"""Where a unit may run: its operating zones and its ramp window."""

import math

from edcli.case.units import Unit

Range = tuple[float, float]

# A ramp that misses an edge by less than this is taken to reach it: 0.1 + 0.2 is not 0.3.
REACH = 1e-9


def operating_zones(unit: Unit) -> list[Range]:
    """Return the ranges from `p_min` to `p_max` outside the prohibited zones, lowest first."""
    zones = []
    start = unit.p_min
    for low, high in sorted(unit.prohibited_zones or ()):
        if low == high or high <= start or low >= unit.p_max:
            continue
        if low >= start:
            zones.append((start, low))
        start = high
    if start <= unit.p_max:
        zones.append((start, unit.p_max))
    return zones


def ramp_window(unit: Unit, previous: float | None) -> Range:
    if previous is None:
        return -math.inf, math.inf
    return (
        -math.inf if unit.ramp_down is None else previous - unit.ramp_down,
        math.inf if unit.ramp_up is None else previous + unit.ramp_up,
    )


def allowed_ranges(unit: Unit, previous: float | None) -> list[Range]:
    """Return the parts of the operating zones that the unit can ramp to from `previous`."""
    floor, ceiling = ramp_window(unit, previous)
    return [
        (min(max(low, floor), high), max(min(high, ceiling), low))
        for low, high in operating_zones(unit)
        if low <= ceiling + REACH and high >= floor - REACH
    ]
