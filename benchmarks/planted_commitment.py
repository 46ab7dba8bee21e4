"""Seeded unit commitment cases, each built around a schedule that is known to be feasible."""

import math
import random
from typing import Any, NamedTuple

import numpy as np

Data = dict[str, Any]

_SIZES = 5, 8, 10, 20, 40, 80, 150, 300, 600
# Periods and their minutes.
_HORIZONS = (24, 60), (48, 60), (96, 15), (168, 60), (288, 5), (672, 15), (2016, 5), (2016, 60)
MOST_UNIT_PERIODS = 101_000


class PlantedCommitment(NamedTuple):
    data: Data
    # By period and unit; the power of any storage units comes last.
    on: Any
    power: Any


def planted_commitment(
    seed: int, size: int | None = None, length: int | None = None, **features: bool
) -> PlantedCommitment:
    """`features` may fix `network`, `storage` or `valves`, which are otherwise drawn.

    The units start and stop with the load, in an order that has nothing to do with their cost.
    The demand is what they deliver, the reserve a share of what they offer, and each line's limit
    a little above its greatest flow. Running every unit is often infeasible.
    """
    draw, numbers = random.Random(seed), np.random.default_rng(seed)
    shapes = [(n, *h) for n in _SIZES for h in _HORIZONS if n * h[0] <= MOST_UNIT_PERIODS]
    drawn = draw.choice(shapes)
    size, minutes = size or drawn[0], dict(_HORIZONS).get(length, 60) if length else drawn[2]
    length, hours = length or drawn[1], minutes / 60
    has = {key: draw.random() < 0.4 for key in ("network", "storage", "valves")} | features
    units = [_unit(draw, hours, has["valves"]) for _ in range(size)]
    time = hours * np.arange(length)
    load = 0.55 - draw.uniform(0.1, 0.3) * np.cos(2 * np.pi * (time - 3) / 24)
    load += 0.05 * np.sin(2 * np.pi * time / 168)
    on = _commitment(draw, units, load, hours)
    power = _dispatch(units, on, load * sum(unit["p_max"] for unit in units))
    data: Data = {"period_minutes": minutes, "units": units}
    for unit, first_on, output in zip(units, on[0], power[0].tolist(), strict=True):
        if draw.random() < 0.7:
            unit["commitment"]["initial_hours"] = 24 if first_on else -24
            unit |= {"p_previous": output} if first_on else {}
    if share := draw.choice([0, 0.3, 0.6, 0.9]):
        data["reserve_within_ramp"] = draw.random() < 0.3
        awarded = _offers(units, on, power, data["reserve_within_ramp"])
        data["reserve"] = np.floor(share * np.minimum(awarded, 0.15 * power.sum(axis=1))).tolist()
    if has["storage"]:
        data["storage"], stored = _storage(draw, power.sum(axis=1), time, hours)
        power = np.hstack([power, stored])
    data["demand"] = power.sum(axis=1).tolist()
    if has["network"]:
        data["network"] = _network(draw, numbers, [*units, *data.get("storage", ())], power)
    return PlantedCommitment(data, on, power)


def _unit(draw: random.Random, hours: float, valves: bool) -> Data:
    p_max = round(draw.choice([50, 100, 200, 400]) * draw.uniform(0.8, 1.2))
    p_min, price = round(p_max * draw.uniform(0.2, 0.5)), round(draw.uniform(15, 60), 2)
    ramp, down = round(p_max * draw.uniform(0.3, 1) * hours, 1), draw.randint(1, 8)
    start = round(p_max * draw.uniform(4, 12))
    rules: Data = {"min_up_hours": draw.randint(1, 8), "min_down_hours": down}
    rules["start_cost"] = draw.choice([start, [[down, start], [12, 1.5 * start], [48, 2 * start]]])
    if draw.random() < 0.5:
        rules |= dict.fromkeys(("start_limit", "stop_limit"), p_min + ramp)
    cost = {"linear": price, "constant": 2 * p_max, "quadratic": draw.choice([0, 2 / p_max])}
    unit = {"p_min": p_min, "p_max": p_max, "cost": cost, "ramp_up": ramp, "ramp_down": ramp}
    if valves and draw.random() < 0.5:
        unit["valve_point"] = {"e": p_max, "f": 10 / (p_max - p_min)}
    return unit | {"commitment": rules}


def _commitment(draw: random.Random, units: list[Data], load: Any, hours: float) -> Any:
    on, below = np.zeros((len(load), len(units)), dtype=bool), 0
    total, margin = sum(unit["p_max"] for unit in units), draw.uniform(1.1, 1.4)
    for index in draw.sample(range(len(units)), len(units)):
        rules, wanted = units[index]["commitment"], (margin * load > below / total).tolist()
        below += units[index]["p_max"]
        state, lasted = wanted[0], math.inf
        for period, wish in enumerate(wanted):
            if wish != state and lasted >= rules["min_up_hours" if state else "min_down_hours"]:
                state, lasted = wish, 0.0
            on[period, index], lasted = state, lasted + hours
    return on


def _figures(units: list[Data]) -> Any:
    keys = "p_min", "p_max", "ramp_up"
    return np.array([[*map(x.get, keys), x["commitment"].get("stop_limit", 1e6)] for x in units]).T


def _dispatch(units: list[Data], on: Any, load: Any) -> Any:
    """As near to the load as the ramps allow, with the rest shared by the room that each has."""
    p_min, p_max, ramp, limit = _figures(units)
    top = np.tile(p_max, (len(on), 1))
    for t in reversed(range(len(on) - 1)):
        top[t] = np.minimum(p_max, np.where(on[t + 1], top[t + 1] + ramp, limit))
    power = np.zeros(on.shape)
    for t in range(len(on)):
        low, high = p_min, top[t]
        if t:
            low = np.where(on[t - 1], np.maximum(low, power[t - 1] - ramp), low)
            high = np.minimum(high, np.where(on[t - 1], power[t - 1] + ramp, limit))
        low, high = low * on[t], high * on[t]
        near = np.clip(power[t - 1], low, high)
        room = (high if load[t] > near.sum() else low) - near
        power[t] = near + room * np.clip((load[t] - near.sum()) / (room.sum() or 1), 0, 0.9)
    return power


def _offers(units: list[Data], on: Any, power: Any, within_ramp: bool) -> Any:
    _, p_max, ramp, limit = _figures(units)
    top = np.tile(p_max, (len(on), 1))
    if within_ramp:
        top[0] = np.minimum(top[0], power[0] + ramp)
        top[1:] = np.minimum(top[1:], np.where(on[:-1], power[:-1] + ramp, limit))
        top[:-1] = np.minimum(top[:-1], np.where(on[1:], np.inf, limit))
    return ((top - power) * on).sum(axis=1)


def _storage(
    draw: random.Random, generation: Any, time: Any, hours: float
) -> tuple[list[Data], Any]:
    """Each charges by night and discharges by day."""
    stores, powers = [], []
    for _ in range(draw.randint(1, 3)):
        rate = round(float(generation.mean()) * draw.uniform(0.01, 0.05), 1)
        power = -0.7 * rate * np.cos(2 * np.pi * (time - 3) / 24)
        power = np.where(power > 0, 0.81 * power, power)
        energy = np.append(0, -hours * np.where(power > 0, power / 0.9, power * 0.9).cumsum())
        energy += rate - energy.min()
        store = {"energy_max": float(energy.max()) + rate, "energy_initial": float(energy[0])}
        store |= {"energy_final": math.floor(energy[-1]), "charge_max": rate, "discharge_max": rate}
        stores.append(store | {"charge_efficiency": 0.9, "discharge_efficiency": 0.9})
        powers.append(power)
    return stores, np.transpose(powers)


def _network(draw: random.Random, numbers: Any, parts: list[Data], power: Any) -> Data:
    """A ring with chords."""
    count = min(max(len(parts) // 3, 4), 100)
    ends = [(bus, (bus + 1) % count) for bus in range(count)]
    ends += [tuple(draw.sample(range(count), 2)) for _ in range(count // 2)]
    reactances, shares = numbers.uniform(0.02, 0.2, len(ends)), numbers.uniform(0.2, 1, count)
    injections = -power.sum(axis=1)[:, None] * shares / shares.sum()
    for part, output in zip(parts, power.T, strict=True):
        part["bus"] = f"B{(bus := draw.randrange(count))}"
        injections[:, bus] += output
    incidence = np.zeros((len(ends), count))
    for line, (start, end) in enumerate(ends):
        incidence[line, [start, end]] = 1, -1
    weighted = incidence / reactances[:, None]
    flows = np.abs(injections @ (weighted @ np.linalg.pinv(incidence.T @ weighted)).T).max(axis=0)
    limits = flows * draw.choice([1.1, 1.3, 1.6]) + np.median(flows) * numbers.uniform(
        0.05, 1, len(ends)
    )
    return {
        "buses": [
            {"name": f"B{bus}", "demand": share} for bus, share in enumerate(shares.tolist())
        ],
        "lines": [
            {"from": f"B{start}", "to": f"B{end}", "reactance": reactance, "limit": limit}
            for (start, end), reactance, limit in zip(
                ends, reactances.tolist(), limits.tolist(), strict=True
            )
        ],
    }


def planted_result(planted: PlantedCommitment) -> Any:
    """The planted schedule as a result, for `verify`."""
    from edcli import Result, load_case
    from edcli.result.format import PeriodResult
    from edcli.result.rows import StoreResult, UnitResult

    case = load_case(planted.data)
    units, stores = [name for name, _ in case.fleet()], [name for name, _ in case.stores()]
    periods = [
        PeriodResult(
            units=[UnitResult(*row[:2], on=row[2]) for row in zip(units, power, on, strict=False)],
            storage=list(map(StoreResult, stores, power[len(units) :])) or None,
        )
        for power, on in zip(planted.power.tolist(), planted.on.tolist(), strict=True)
    ]
    return Result(status="feasible", periods=periods, case=case)
