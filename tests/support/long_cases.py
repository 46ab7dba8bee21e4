"""Cases of many periods, for rolling windows."""

import math
import random
from datetime import datetime, timedelta

from full_oracle import operations_case

from edcli.case.series import series_in


def long_case(seed, length=36):
    """A small case with any of the features, whose series are drawn from its own few periods."""
    draw, data = random.Random(seed), operations_case(seed)
    hours = length * data["period_minutes"] / 60
    short = len(data["demand"]) if isinstance(data["demand"], list) else 1
    data["demand"] = data["demand"] if isinstance(data["demand"], list) else [data["demand"]]
    order = [draw.randrange(short) for _ in range(length // 3)]
    order = [period for period in order for _ in range(3)]
    for element, key in list(series_in(data)):
        holder = element.holder(key)
        # An outage that comes and goes would break most minimum up times.
        is_rule = element.kind == "units" and key in ("available", "must_run", "p_max_profile")
        if is_rule and element.data.get("commitment") is not None:
            del holder[key]
            element.data.pop("p_min_profile", None)
        elif key in holder:
            holder[key] = [holder[key][period] for period in order]
    data["demand"] = [demand * draw.uniform(0.8, 1.1) for demand in data["demand"]]
    # Linear costs keep the many solves quick, and loose budgets keep most cases feasible.
    data |= {"unserved_cost": 900, "surplus_cost": 300, "losses": None}
    for unit in data["units"]:
        unit |= {"cost": {"linear": draw.randint(5, 45), "constant": draw.choice([0, 300])}}
        unit |= {"valve_point": None, "fuels": None, "emission": {"linear": draw.random()}}
        if unit.get("energy_max") is not None:
            unit["energy_max"] = unit["p_max"] * hours * draw.uniform(0.5, 0.8)
        if unit.get("energy_min") is not None:
            unit["energy_min"] = unit["p_max"] * hours * draw.uniform(0.05, 0.2)
    if data["emission_cap"] is not None:
        data["emission_cap"] = 0.55 * sum(data["demand"]) * hours / length
    for store in data["storage"]:
        level = store["energy_max"] * draw.uniform(0.3, 0.8)
        store |= {"cyclic": False, "energy_min": 0, "energy_initial": level}
        store |= {"energy_final": level / 4, "self_discharge": draw.choice([0, 0.02])}
    for bus in data.get("network", {}).get("buses", ()):
        bus.pop("losses", None)
    return data


def stamps(first, count, minutes):
    start = datetime.fromisoformat(first)
    return [
        (start + timedelta(minutes=minutes * n)).isoformat(" ", "minutes") for n in range(count)
    ]


def site(length, minutes=60, first="2031-05-06 00:00", skipped=0):
    """Three committed units and a battery, under a daily load. `skipped` periods pass first."""
    hours = [(skipped + n) * minutes / 60 for n in range(length)]
    load = [150 - 70 * math.cos(2 * math.pi * h / 24) + 15 * math.sin(h / 2.1) for h in hours]
    ramp = 60 * minutes / 60

    def unit(name, p_min, p_max, linear, **rules):
        cost = {"linear": linear, "constant": 6 * p_min}
        limits = {"p_min": p_min, "p_max": p_max, "ramp_up": ramp, "ramp_down": ramp}
        return {"name": name, "cost": cost, "commitment": rules, **limits}

    battery = {"name": "Battery", "energy_max": 60, "energy_initial": 30, "charge_efficiency": 0.9}
    return {
        "demand": [round(mw, 2) for mw in load],
        "period_minutes": minutes,
        "period_labels": stamps(first, skipped + length, minutes)[skipped:],
        "unserved_cost": 2000,
        "units": [
            unit("Coal", 50, 130, 20, min_up_hours=6, min_down_hours=6, start_cost=900),
            unit("Gas", 25, 90, 40, min_up_hours=3, start_cost=[[0, 100], [6, 300]]),
            unit("Peaker", 5, 40, 90, start_cost=20),
        ],
        "storage": [battery | {"charge_max": 20, "discharge_max": 20}],
    }
