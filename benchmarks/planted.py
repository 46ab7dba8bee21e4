"""Seeded days built around a feasible schedule, so that each is known to have one."""

import math
import random
from typing import Any, NamedTuple

import numpy as np

from edcli import load_case
from edcli.result.format import PeriodResult
from edcli.verifier.operation import Operation
from edcli.verifier.schedule import Schedule, fleet_of

Data = dict[str, Any]


class Planted(NamedTuple):
    data: Data
    schedule: list[list[float]]
    cost: float


def planted_day(seed: int, size: int | None = None, length: int | None = None) -> Planted:
    """5 to 140 units over 24 to 168 periods, with some of every feature.

    The demand is what the schedule delivers, and the reserve up to all that it offers. Ramps are
    10 to 30% of a unit's range and the schedule often uses them in full. Some zones are wider
    than a ramp, and so cannot be crossed.
    """
    draw = random.Random(seed)
    size = size or draw.choice([5, 6, 8, 10, 15, 20, 30, 40, 60, 100, 140])
    length = length or draw.choice([24, 24, 24, 48, 72, 168])
    models = load_case(draw.choice(["valve40", "valve40", "korea140"])).to_dict()["units"]
    zones, valves = draw.choice([0, 0.5, 0.5, 1]), draw.choice([0, 0.3, 1])
    ramp, widest = draw.choice([0.1, 0.2, 0.3]), draw.choice([0.08, 0.08, 0.2])
    units = [_unit(draw, draw.choice(models), zones, valves, ramp, widest) for _ in range(size)]
    swing = draw.uniform(0.2, 0.42)
    shares = [0.52 - swing * math.cos(2 * math.pi * (t - 3) / 24) for t in range(-1, length)]
    before, *schedule = map(list, zip(*(_path(draw, unit, shares) for unit in units), strict=True))
    if draw.random() < 0.4:
        for unit, power in zip(units, before, strict=True):
            unit["p_previous"] = power
    data: Data = {"demand": [0] * length, "units": units}
    if draw.random() < 0.7:
        data["losses"] = _losses(draw, schedule[12])
    case = load_case(data)
    measured = Schedule(
        case, Operation(fleet_of(case), np.array(schedule)), [PeriodResult()] * length
    )
    data["demand"] = (measured.generation - measured.loss).tolist()
    if share := draw.choice([0, 0.9, 0.98, 1]):
        data["reserve"] = [math.floor(share * reserve) for reserve in measured.reserve]
    return Planted(data, schedule, math.fsum(measured.cost))


def _unit(
    draw: random.Random, model: Data, zones: float, valves: float, ramp: float, widest: float
) -> Data:
    p_min, span = model["p_min"], model["p_max"] - model["p_min"]
    cost = {key: value * draw.uniform(0.95, 1.05) for key, value in model["cost"].items()}
    unit = {"p_min": p_min, "p_max": model["p_max"], "cost": cost}
    unit["reserve_max"] = round(span * draw.uniform(0.1, 0.3))
    for key in ("ramp_up", "ramp_down"):
        unit[key] = round(span * ramp * draw.uniform(0.8, 1.2), 1)
    if draw.random() < valves:
        unit["valve_point"] = model.get("valve_point") or {"e": span, "f": 12 / span}
    if draw.random() < zones:
        count = draw.randint(1, 3)
        starts = [p_min + span * (k + draw.uniform(0.1, 0.3)) / count for k in range(count)]
        unit["prohibited_zones"] = [
            [round(start, 1), round(start + span * draw.uniform(0.4, 1) * widest, 1)]
            for start in starts
        ]
    return unit


def _path(draw: random.Random, unit: Data, shares: list[float]) -> list[float]:
    """The unit follows the load as nearly as its ramps and zones allow."""
    p_min, p_max, bias = unit["p_min"], unit["p_max"], draw.gauss(0, 0.1)
    path: list[float] = []
    for share in shares:
        floor = max(p_min, path[-1] - unit["ramp_down"]) if path else p_min
        ceiling = min(p_max, path[-1] + unit["ramp_up"]) if path else p_max
        wanted = p_min + (share + bias + draw.gauss(0, 0.03)) * (p_max - p_min)
        power = min(max(wanted, floor), ceiling)
        for zone in unit.get("prohibited_zones", ()):
            if zone[0] < power < zone[1]:
                edges = [edge for edge in zone if floor <= edge <= ceiling]
                power = edges[0] if power < sum(zone) / 2 else edges[-1]
        path.append(power)
    return path


def _losses(draw: random.Random, powers: list[float]) -> Data:
    """A dense, positive definite matrix that loses 1 to 4% of these outputs."""
    numbers = np.random.default_rng(draw.getrandbits(32))
    sites = numbers.random((len(powers), 2))
    coupling = np.exp(-4 * np.linalg.norm(sites - sites[:, None], axis=2))
    matrix = coupling - 0.7 * coupling.mean(axis=0) - 0.7 * coupling.mean(axis=1)[:, None]
    matrix += 0.49 * coupling.mean()
    matrix += (0.15 - min(np.linalg.eigvalsh(matrix)[0], 0)) * np.eye(len(powers))
    power = np.array(powers)
    matrix *= 100 * draw.uniform(0.01, 0.04) * power.sum() / (power @ matrix @ power)
    return {"base_mva": 100, "B": matrix.tolist()}
