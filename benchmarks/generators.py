"""Seeded systems of distinct units, as plain data in the case format."""

import math
import random
from typing import Any

from edcli import load_case

Data = dict[str, Any]


def valve_system(size: int, seed: int = 0, spread: float = 0.1) -> Data:
    """Units like those of valve40, with every figure scaled by its own random factor."""
    draw, models = random.Random(seed), load_case("valve40").to_dict()["units"]

    def vary(value: float) -> float:
        return round(value * draw.uniform(1 - spread, 1 + spread), 8)

    units = []
    for index in range(size):
        model = models[index % len(models)]
        unit: Data = {key: vary(model[key]) for key in ("p_min", "p_max")}
        for group in ("cost", "valve_point"):
            unit[group] = {key: vary(value) for key, value in model[group].items()}
        units.append(unit)
    return {"demand": _demand(units, 0.72), "units": units}


def zone_system(size: int, seed: int = 0) -> Data:
    """Quadratic costs, with one to three prohibited zones on every unit."""
    draw = random.Random(seed)
    units = []
    for _ in range(size):
        p_min, span, zones = draw.uniform(20, 150), draw.uniform(60, 400), draw.randint(1, 3)
        starts = [p_min + span * (k + draw.uniform(0.2, 0.6)) / zones for k in range(zones)]
        widths = [span * draw.uniform(0.1, 0.3) / zones for _ in starts]
        cost = {
            "quadratic": round(draw.uniform(0.001, 0.02), 7),
            "linear": round(draw.uniform(6, 14), 4),
            "constant": round(draw.uniform(100, 900), 2),
        }
        units.append(
            {
                "p_min": round(p_min, 2),
                "p_max": round(p_min + span, 2),
                "cost": cost,
                "prohibited_zones": [
                    [round(start, 2), round(start + width, 2)]
                    for start, width in zip(starts, widths, strict=True)
                ],
            }
        )
    return {"demand": _demand(units, 0.6), "units": units}


def five_minute_day(seed: int = 0) -> Data:
    """valve40 over 288 periods, each unit moving up to 8% of its range in one."""
    draw, units = random.Random(seed), load_case("valve40").to_dict()["units"]
    for unit in units:
        unit["ramp_up"] = unit["ramp_down"] = round(0.08 * (unit["p_max"] - unit["p_min"]), 1)
    demand = [
        round(8800 - 1700 * math.cos(2 * math.pi * period / 288) + draw.gauss(0, 25), 1)
        for period in range(288)
    ]
    return {"demand": demand, "period_minutes": 5, "units": units}


def scenario_table(rows: int, low: float, high: float, seed: int = 0) -> str:
    draw = random.Random(seed)
    return "demand\n" + "".join(f"{draw.uniform(low, high):.1f}\n" for _ in range(rows))


def _demand(units: list[Data], share: float) -> float:
    return round(sum(u["p_min"] + share * (u["p_max"] - u["p_min"]) for u in units), 1)


def committed_fleet(
    size: int, periods: int, seed: int, power: float = 1.0, money: float = 1.0
) -> dict[str, Any]:
    """Units with every rule of commitment. It is feasible with all of them on throughout."""
    draw = random.Random(seed)
    units: list[dict[str, Any]] = []
    for _ in range(size):
        p_max = power * draw.choice([40, 80, 150, 300, 600]) * draw.uniform(0.8, 1.2)
        p_min, ramp = p_max * draw.uniform(0.15, 0.4), p_max * draw.uniform(0.15, 0.6)
        price, down = draw.uniform(15, 60) * money / power, draw.randint(1, 6)
        outputs = p_min, (p_min + p_max) / 2, p_max
        start = price * p_max * draw.uniform(0.2, 2)
        units.append(
            {
                "p_min": p_min,
                "p_max": p_max,
                "cost": {
                    "points": [
                        [x, price * (0.1 * p_max + 0.8 * x + 0.2 * x * x / p_max)] for x in outputs
                    ]
                },
                "p_previous": p_max / 2,
                "ramp_up": ramp,
                "ramp_down": ramp * draw.uniform(1, 1.3),
                "commitment": {
                    "min_up_hours": draw.randint(1, 8),
                    "min_down_hours": down,
                    "initial_hours": draw.randint(1, 8),
                    "start_cost": [[down, start], [down + 3, 2 * start]],
                    "start_limit": p_min + ramp * draw.random(),
                    "stop_limit": p_min + ramp * draw.random(),
                },
            }
        )
    total = sum(unit["p_max"] for unit in units)
    demand = [total * (0.58 - 0.15 * math.cos(math.pi * (t + 4) / 12)) for t in range(periods)]
    return {"demand": demand, "reserve": 0.04 * total, "reserve_within_ramp": True, "units": units}


def secure_day(buses: int, size: int, periods: int, seed: int) -> Data:
    """A committed fleet on a ring of buses with chords, with soft N-1 limits and load shedding."""
    draw, data = random.Random(seed), committed_fleet(size, periods, seed)
    for unit in data["units"]:
        unit["bus"] = f"B{draw.randrange(buses)}"
    ends = [(bus, (bus + 1) % buses) for bus in range(buses)]
    ends += [(bus, (bus + draw.randint(2, buses - 2)) % buses) for bus in range(0, buses, 2)]
    usual = max(data["demand"]) / buses
    lines = [
        {"from": f"B{start}", "to": f"B{end}", "reactance": draw.uniform(0.02, 0.1)}
        | {"limit": (limit := usual * draw.uniform(0.8, 2.5)), "emergency_limit": 1.3 * limit}
        for start, end in ends
    ]
    loads = [{"name": f"B{bus}", "demand": draw.uniform(0.2, 1)} for bus in range(buses)]
    network = {"secure": True, "overload_cost": 400, "buses": loads, "lines": lines}
    return data | {"network": network, "unserved_cost": 1000}


def with_batteries(data: Data, count: int) -> Data:
    """Add four-hour batteries that together can supply 3% of the peak."""
    draw, power = random.Random(0), 0.03 * max(data["demand"]) / count
    batteries = [
        {
            "charge_max": size,
            "discharge_max": size,
            "energy_max": 4 * size,
            "energy_initial": 2 * size,
        }
        | {"charge_efficiency": 0.92, "discharge_efficiency": 0.92}
        | {"bus": draw.choice(data["units"]).get("bus")}
        for size in (power * draw.uniform(0.5, 1.5) for _ in range(count))
    ]
    return data | {"storage": batteries}


def with_emission_rates(data: Data) -> Data:
    """Give each unit with a commitment a rate from 0.35 to 1 t per MWh."""
    draw = random.Random(0)
    units = [
        unit | {"emission": {"linear": draw.uniform(0.35, 1.0)}} if "commitment" in unit else unit
        for unit in data["units"]
    ]
    return data | {"units": units}


def with_zones_and_valve_points(data: Data) -> Data:
    """Give every third unit a prohibited zone and valve points, each sized to its range."""
    draw, units = random.Random(0), [dict(unit) for unit in data["units"]]
    for unit in units[::3]:
        low, span = unit["p_min"], unit["p_max"] - unit["p_min"]
        if span > 0 and (points := unit["cost"].get("points")):
            start = low + span * draw.uniform(0.25, 0.65)
            unit["prohibited_zones"] = [[start, start + span * draw.uniform(0.05, 0.12)]]
            ripple = points[-1][1] * draw.uniform(0.02, 0.05)
            unit["valve_point"] = {"e": ripple, "f": math.pi * draw.uniform(3, 6) / span}
    return data | {"units": units}
