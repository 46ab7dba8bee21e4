"""Turn the file's storage units and price-sensitive loads into the case's."""

from typing import Any

from edcli.readers.ucjl.entries import Entry


def flexible_load(given: Entry, per_hour: float) -> dict[str, Any]:
    """Return a unit of negative output, whose cost is minus the revenue."""
    demands, revenues = given.series("Demand (MW)"), given.series("Revenue ($/MW)")
    if min(demands) < 0:
        raise given.error("Demand (MW)", "cannot be negative")
    unit: dict[str, Any] = {"p_min": -max(demands), "p_max": 0, "cost": {}, "reserve_max": 0}
    if min(demands) < max(demands):
        unit["p_min_profile"] = [-demand for demand in demands]
    return unit | {"price_profile": [revenue * per_hour for revenue in revenues]}


def storage_unit(given: Entry, minutes: float, per_hour: float) -> dict[str, Any]:
    for key in "Minimum charge rate (MW)", "Minimum discharge rate (MW)":
        if given.number(key, 0):
            raise given.refusal(key, "a least rate for a storage unit")
    least, most = given.number("Minimum level (MWh)", 0), given.number("Maximum level (MWh)")
    if given.number(key := "Last period maximum level (MWh)", most) < most:
        raise given.refusal(key, "a lower capacity in the last period")
    if not 0 <= (lost := given.number(key := "Loss factor", 0)) <= 1:
        raise given.error(key, "must be from 0 to 1")
    return {
        "energy_min": least,
        "energy_max": most,
        "energy_initial": given.number("Initial level (MWh)", 0),
        "energy_final": given.number("Last period minimum level (MWh)", least),
        "charge_max": given.number("Maximum charge rate (MW)"),
        "discharge_max": given.number("Maximum discharge rate (MW)"),
        "charge_efficiency": given.number("Charge efficiency", 1),
        "discharge_efficiency": given.number("Discharge efficiency", 1),
        # The loss factor is per time step.
        "self_discharge": 1 - (1 - lost) ** (60 / minutes),
        "cost": given.number("Discharge cost ($/MW)") * per_hour,
        "charge_cost": given.number("Charge cost ($/MW)") * per_hour,
    }
