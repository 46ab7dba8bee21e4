"""Turn the rows of `gen.csv` into units and storage units."""

import math
from itertools import count, takewhile
from typing import Any

from edcli.readers.rts_gmlc.files import Row
from edcli.readers.rts_gmlc.series import Series

Raw = dict[str, Any]

THERMAL = "CC", "CT", "STEAM", "NUCLEAR"
PROFILED = "HYDRO", "ROR", "PV", "RTPV", "WIND"
# A start time that stands for "never".
_NEVER = 9999
# The points of a heat-rate curve miss a unit's limits by up to this share, from rounding.
_ROUNDING = 1e-3
_TONNES_PER_POUND = 0.00045359237


def thermal_unit(row: Row, minutes: float) -> Raw:
    p_min, p_max, price = map(row.number, ("PMin MW", "PMax MW", "Fuel Price $/MMBTU"))
    heat = _heat_curve(row, p_min, p_max)
    points = [[power, price * burnt + row.optional("VOM") * power] for power, burnt in heat]
    rules = {
        "min_up_hours": row.number("Min Up Time Hr"),
        "min_down_hours": row.number("Min Down Time Hr"),
        "start_cost": _start_costs(row, price),
        "stop_cost": row.optional("Non Fuel Shutdown Cost $"),
    }
    # The format has a line for the emission, which is exact at the least and the most output.
    rate = row.optional("Emissions CO2 Lbs/MMBTU") * _TONNES_PER_POUND
    slope = (heat[-1][1] - heat[0][1]) / ((p_max - p_min) or math.inf)
    return {
        "p_min": p_min,
        "p_max": p_max,
        "cost": {"points": points} if len(points) > 1 else {"constant": points[0][1]},
        "commitment": rules,
        "emission": {"linear": rate * slope, "constant": rate * (heat[0][1] - slope * p_min)},
    } | _ramps(row, minutes)


def profiled_unit(row: Row, series: Series) -> Raw:
    """Return a unit whose available output, and perhaps its least, are series."""
    highs, lows = (series.take("Generator", row.text("GEN UID"), x) for x in ("PMax MW", "PMin MW"))
    # Some hydro series pass the unit's rating.
    p_max = max([row.number("PMax MW"), *(highs or ())])
    unit = {"p_min": 0 if lows else row.number("PMin MW"), "p_max": p_max}
    unit |= {"cost": {"linear": row.optional("VOM")}, "p_max_profile": highs, "p_min_profile": lows}
    # A unit that must follow its series has no use for a ramp limit.
    return unit if lows else unit | _ramps(row, series.minutes)


def storage_unit(row: Row, head: Row, series: Series) -> Raw:
    """Return the battery or the solar-thermal plant. `head` is its row of `storage.csv`."""
    inflow = series.take("Generator", head.text("Storage"), "Natural_Inflow", row.text("GEN UID"))
    store: Raw = {
        "energy_max": 1000 * head.number("Max Volume GWh"),
        "energy_initial": 1000 * head.number("Initial Volume GWh"),
        "charge_max": row.number("Pump Load MW"),
        "discharge_max": row.number("PMax MW"),
        "inflow": inflow or 0,
        "cost": row.optional("VOM"),
    }
    if store["charge_max"]:
        efficiency = math.sqrt(max(row.number("Storage Roundtrip Efficiency"), 0) / 100)
        store |= {"charge_efficiency": efficiency, "discharge_efficiency": efficiency}
    return store


def _ramps(row: Row, minutes: float) -> Raw:
    return dict.fromkeys(("ramp_up", "ramp_down"), row.number("Ramp Rate MW/Min") * minutes)


def _heat_curve(row: Row, p_min: float, p_max: float) -> list[tuple[float, float]]:
    """Return points of MW and MMBTU per hour. The heat rates are in BTU per kWh."""
    given = takewhile(lambda k: row.has(f"Output_pct_{k}"), count(1))
    outputs = [row.number(f"Output_pct_{k}") * p_max for k in (0, *given)]
    for end, limit, column in (0, p_min, "PMin MW"), (-1, p_max, "PMax MW"):
        if abs(outputs[end] - limit) > _ROUNDING * p_max:
            raise row.error(column, f"is not where the heat-rate curve ends, {outputs[end]:g} MW")
        outputs[end] = limit
    points = [(p_min, p_min * row.number("HR_avg_0") / 1000)]
    for k, power in enumerate(outputs[1:], 1):
        if (rise := power - points[-1][0]) != 0:
            points.append((power, points[-1][1] + rise * row.number(f"HR_incr_{k}") / 1000))
    return points


def _start_costs(row: Row, price: float) -> list[list[float]]:
    """Return pairs of hours off and cost. Each kind of start applies from its own time on."""
    tiers: dict[float, float] = {}
    for kind in "Hot", "Warm", "Cold":
        # The data set's README spells the unit in full, and its file does not.
        column = next(filter(row.has, [f"Start Heat {kind} MMBTU"]), f"Start Heat {kind} MBTU")
        if tiers and not (row.has(column) or row.has(f"Start Time {kind} Hr")):
            continue
        cost = price * row.number(column) + row.number("Non Fuel Start Cost $")
        # A unit that has only "never" times has only the cold start.
        hours = row.number(f"Start Time {kind} Hr")
        tiers[max(hours, row.number("Min Down Time Hr")) if hours < _NEVER else _NEVER] = cost
    return [[hours, tiers[hours]] for hours in sorted(tiers)]
