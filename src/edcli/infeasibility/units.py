"""Explain why a unit has no allowed output."""

from edcli.case.ranges import allowed_ranges, operating_zones, ramp_window
from edcli.case.schema import Case
from edcli.case.units import Unit
from edcli.infeasibility.wording import span
from edcli.text import figure, shorten


def stuck_units(case: Case) -> str | None:
    """Describe the units that have no allowed output in the first period and cannot be off."""
    reasons = [
        f"{shorten(name)} {_why_stuck(unit)}"
        for name, unit in case.entries()
        if unit.available
        and not (unit.commitment or unit.upper_limits)
        and not allowed_ranges(unit, unit.p_previous)
    ]
    if not reasons:
        return None
    more = f" The same goes for {len(reasons) - 5:,} more units." if len(reasons) > 5 else ""
    return " ".join(reasons[:5]) + more


def _why_stuck(unit: Unit) -> str:
    limits = span(unit.p_min, unit.p_max)
    if not operating_zones(unit):
        return f"has its whole range, {limits}, prohibited. Correct its zones, or take it out."
    floor, ceiling = ramp_window(unit, unit.p_previous)
    start = f"from its previous {figure(unit.p_previous or 0)} MW"
    remedy = "Check p_previous and the ramp limits, or take it out with --outage."
    ending = f"its limits of {limits}. {remedy}"
    if ceiling < unit.p_min:
        return f"can rise only to {figure(ceiling)} MW {start}, below {ending}"
    if floor > unit.p_max:
        return f"can fall only to {figure(floor)} MW {start}, above {ending}"
    floor, ceiling = max(floor, unit.p_min), min(ceiling, unit.p_max)
    zones = [z for z in unit.prohibited_zones or () if z[0] < ceiling and z[1] > floor]
    zone = span(min(low for low, _ in zones), max(high for _, high in zones))
    return (
        f"can reach only {span(floor, ceiling)} {start}, all inside its prohibited zone of "
        f"{zone}. {remedy}"
    )
