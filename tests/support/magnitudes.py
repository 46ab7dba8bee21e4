"""Mixed cases with vast limits that do not bind, or with next to no demand, against the oracle.

The oracle always solves a case of ordinary size. As a script: wide|idle FIRST_SEED COUNT.
"""

import itertools
import random
import sys
from collections import Counter

from full_oracle import mixed_case, optimum

from edcli import SolverError, limits, load_case, solve
from edcli.solvers.interface import Budget
from edcli.solvers.pyomo import drivers, process

# No flow of a mixed case comes near this.
ROOMY = 900
_POWERS = (
    *("demand", "reserve", "p_min", "p_max", "p_previous", "ramp_up", "ramp_down", "reserve_max"),
    *("prohibited_zones", "p_max_profile", "p_min_profile", "start_limit", "stop_limit", "limit"),
    *("energy_max", "energy_min", "energy_initial", "energy_final", "charge_max", "discharge_max"),
    *("inflow", "base_mva", "emission_cap", "points"),
    # Money and emission follow the MW, so that the prices stay as they are.
    *("constant", "stop_cost", "e", "amplitude"),
)
_INVERSE = "quadratic", "f", "rate"


def resized(data, factor, key=None):
    """The same case with every MW, and so every cost, times this factor."""
    if isinstance(data, dict):
        return {name: resized(value, factor, name) for name, value in data.items()}
    if key == "start_cost" and isinstance(data, list):
        return [[hours, cost * factor] for hours, cost in data]
    if isinstance(data, list):
        return [resized(item, factor, key) for item in data]
    if data is not None and key in (*_POWERS, "start_cost"):
        return data * factor
    return data / factor if key in _INVERSE else data


def _add_unit(data, unit, draw, bus=None):
    """A unit that adds no loss."""
    holder = data
    if network := data.get("network"):
        holder = bus or draw.choice(network["buses"])
        unit["bus"] = holder["name"]
    if losses := holder.get("losses"):
        losses["B"] = [*([*row, 0] for row in losses["B"]), [0] * (len(losses["B"]) + 1)]
    data["units"].append(unit)
    return holder


def _length(data):
    return len(data["demand"]) if isinstance(data["demand"], list) else 1


def _add_grid(data, draw, most, least):
    """One connection, or an import and an export that never pays more. Returns the units."""
    tariff = [draw.randint(-10, 70) for _ in range(_length(data))]
    grid = {"p_min": -least, "p_max": most, "cost": {"linear": 0}, "price_profile": tariff}
    grid |= draw.choice([{}, {"reserve_max": 0}])
    if draw.random() < 0.3:
        grid |= {"cost": {"linear": tariff[0]}}
        del grid["price_profile"]
    if draw.random() < 0.5:
        _add_unit(data, grid, draw)
        return [grid]
    export = grid | {
        "p_max": 0,
        "cost": {"linear": grid["cost"]["linear"] - draw.choice([0, 5, 20])},
    }
    bus = _add_unit(data, bought := grid | {"p_min": 0}, draw)
    _add_unit(data, export, draw, bus if draw.random() < 0.8 else None)
    return [bought, export]


def _with_roomy_limits(seed):
    """A case, and the places of the limits that were made `ROOMY`, with the most for each."""
    draw, data, places = random.Random(f"wide {seed}"), mixed_case(seed), []

    def roomy(part, keys, chance, most=limits.MEGAWATTS, size=ROOMY):
        for key in keys if draw.random() < chance else ():
            part[key] = -size if key == "p_min" else size
            places.append((part, key, most))

    for unit in data["units"]:
        is_simple = unit.get("cost", {}).keys() <= {"linear", "constant"} and "cost" in unit
        if is_simple and not {"valve_point", "emission", "p_max_profile"} & unit.keys():
            roomy(unit, ["p_max"], 0.5)
        roomy(unit, ["ramp_up", "ramp_down"], 0.15, limits.MAGNITUDE, 2 * ROOMY)
        roomy(unit, ["energy_max"], 0.1, limits.MAGNITUDE, 20 * ROOMY)
        roomy(unit, ["reserve_max"], 0.1, limits.MAGNITUDE)
        if "commitment" in unit:
            roomy(unit["commitment"], ["start_limit", "stop_limit"], 0.15)
    if draw.random() < 0.7:
        for unit in _add_grid(data, draw, ROOMY, ROOMY):
            roomy(unit, [key for key in ("p_min", "p_max") if unit[key]], 1)
    for store in data["storage"]:
        roomy(store, ["charge_max", "discharge_max"], 0.5)
        roomy(store, ["energy_max"], 0.3, limits.MAGNITUDE)
    for line in data.get("network", {}).get("lines", ()):
        roomy(line, ["limit"], 0.4, limits.MAGNITUDE)
    roomy(data, ["emission_cap"], 0.15, limits.MAGNITUDE, 50 * ROOMY)
    roomy(data, ["unserved_cost"], 0.15, limits.MAGNITUDE, 50 * ROOMY)
    return draw, data, places


def _oracle(data):
    """Its ramp rows assume flows under 999 MW, so it gets the case at an eighth of its size."""
    best = optimum(resized(data, 0.125))
    return None if best is None else 8 * best


def wide_case(seed):
    """The case, its optimum, and the factor on its MW. None if the roomy limits bind."""
    draw, data, places = _with_roomy_limits(seed)
    best = _oracle(data)
    for part, key, _ in places:
        part[key] *= 2
    wider = _oracle(data)
    if not places or (best is None) != (wider is None) or abs((best or 0) - (wider or 0)) > 1e-2:
        return None
    factor, usual = 10 ** draw.uniform(-2.6, 0.9), draw.choice([999999, 1e9, None])
    for part, key, most in places:
        vast = usual or draw.choice([most, 10 ** draw.uniform(4.5, 9)])
        # `resized` brings it back to that figure, or a hair under it.
        part[key] = (-1 if key == "p_min" else 1) * vast / (1 if "cost" in key else factor)
        part[key] *= 1 - 1e-15
    return resized(data, factor), best and best * factor, factor


def idle_case(seed):
    """The same for a case with no demand, or next to none, beside a grid tariff."""
    draw, data = random.Random(f"idle {seed}"), mixed_case(seed)
    level = draw.choice([0, 0, 1e-9, 1e-6, 1e-4, 1e-2])
    demand = [level * draw.choice([0, 1, 1]) for _ in range(_length(data))]
    data["demand"] = demand if isinstance(data["demand"], list) else demand[0]
    data["reserve"] *= draw.random() < 0.3
    _add_grid(data, draw, draw.uniform(50, 400), draw.uniform(50, 400))
    best, factor = _oracle(data), 10 ** draw.uniform(-2.6, 0.9)
    return resized(data, factor), best and best * factor, factor


def judge(made, solver):
    """One of: agrees; unproven, with the right cost; or what is wrong."""
    data, best, factor = made
    try:
        result = solve(load_case(data), solver=solver, formulation="linked", time_limit=20)
    except SolverError as error:
        return f"no dispatch: {error}"
    slack = 0.02 * factor + 1e-6 * abs(best or 0)
    figures = f"{result.status} at {result.cost} over {result.lower_bound}, against {best}"
    if best is None and result.schedule:
        return f"beats the oracle: {figures}"
    if best is None:
        return {"infeasible": "agrees", "no_solution": "unproven"}.get(
            result.status, f"wrong: {figures}"
        )
    if result.status == "infeasible" or (result.lower_bound or best) > best + slack:
        return f"wrong: {figures}"
    if result.cost is None:
        return f"no dispatch: {figures}"
    outputs = [abs(row.power) for period in result.schedule for row in period.units]
    if result.cost < best - slack and max(outputs) > 2 * ROOMY * factor:
        # Kron's formula loses all of a vast output, which pays at a negative price. It is verified.
        return "a widened limit binds"
    if result.cost < best - slack:
        # The dispatch is verified, so the oracle is wrong. SCIP's presolve does that now and then.
        return f"beats the oracle: {figures}"
    if abs(result.cost - best) > slack:
        return f"{'wrong' if result.status == 'optimal' else 'dearer'}: {figures}"
    return "agrees" if result.status == "optimal" else "unproven"


def scip_in_this_process(name, request, budget):
    """In place of the child process, whose start takes far longer than these solves."""
    problem, name, formulation, gap, deadline = request
    yield "done", tuple(drivers.run(problem, name, formulation, Budget(gap, deadline), id))


if __name__ == "__main__":
    process._converse = scip_in_this_process
    kind, first, count, *solvers = sys.argv[1:]
    make, tally = {"wide": wide_case, "idle": idle_case}[kind], Counter()
    cases = ((seed, made) for seed in itertools.count(int(first)) if (made := make(seed)))
    for seed, made in itertools.islice(cases, int(count)):
        for solver in solvers or ["native", "scip"]:
            verdict = judge(made, solver)
            tally[solver, verdict.partition(":")[0]] += 1
            if verdict != "agrees":
                print(seed, solver, verdict, flush=True)
    print(f"seeds {first} to {seed}:", dict(tally))
