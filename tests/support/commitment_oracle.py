"""Tiny cases with commitment, and their optimum by trying every pattern of on and off.

It is written from the rules in docs/reference/case-format.md, and shares no code with edcli.
"""

import itertools
import math
import random

import highspy


def tiny_case(seed):
    draw = random.Random(seed)
    size, length = draw.choice([(2, 4), (3, 3), (2, 5), (3, 1), (4, 2)])
    hours = draw.choice([1, 1, 0.5, 0.25, 2])
    units = [_unit(draw, length, hours) for _ in range(size)]
    for unit in units[draw.random() < 0.7 :][: draw.random() < 0.4]:
        del unit["commitment"]
        unit["p_previous"] = unit.get("p_previous") or None
    total = sum(unit["p_max"] for unit in units)
    level = draw.uniform(0.3, 0.6)
    demand = [round(total * (level + draw.uniform(-0.2, 0.2))) for _ in range(length)]
    return {
        "demand": demand if length > 1 or draw.random() < 0.5 else demand[0],
        "reserve": draw.choice([0, 10, 25]),
        "reserve_within_ramp": draw.random() < 0.5,
        "period_minutes": 60 * hours,
        "units": units,
    }


def _unit(draw, length, hours):
    def maybe(chance, value):
        return value if draw.random() < chance else None

    p_min = draw.choice([0, 10, 25, 40])
    p_max = p_min + draw.choice([0, 40, 60, 90, 120])
    initial = draw.choice([None, None, -3, -1, -0.5, 0.5, 1, 3])
    previous = maybe(0.6, draw.choice([0, p_min + (p_max - p_min) * draw.random()]))
    if initial:
        previous = maybe(0.6, 0 if initial < 0 else draw.uniform(p_min, p_max))
    cold = draw.choice([0, 100, 400])
    rules = {
        "min_up_hours": maybe(0.6, hours * draw.choice([1, 1.2, 2, 3])),
        "min_down_hours": maybe(0.6, hours * draw.choice([1, 1.5, 2, 3])),
        "initial_hours": initial and initial * hours,
        "start_cost": draw.choice(
            [
                cold,
                [[hours, cold / 4], [2 * hours, cold]],
                [[2 * hours, 5], [2.5 * hours, 50], [4 * hours, 300]],
            ]
        ),
        "stop_cost": maybe(0.4, 60),
        "start_limit": maybe(0.4, p_min + draw.choice([0, 20, 50])),
        "stop_limit": maybe(0.4, p_min + draw.choice([0, 20, 50])),
    }
    highs = [draw.choice([p_max, p_max + 5, 0.8 * p_max, 0.2 * p_max]) for _ in range(length)]
    unit = {
        "p_min": p_min,
        "p_max": p_max,
        "cost": {"linear": draw.randint(10, 40), "constant": draw.choice([-20, 0, 100, 400])},
        "p_previous": previous,
        "ramp_up": maybe(0.5, draw.choice([15, 30, 60])),
        "ramp_down": maybe(0.5, draw.choice([15, 30, 60])),
        "reserve_max": maybe(0.3, 15),
        "p_max_profile": maybe(0.25, highs),
        "p_min_profile": maybe(0.1, [0.5 * min(high, p_max) for high in highs]),
        "commitment": {key: value for key, value in rules.items() if value is not None},
    }
    return {key: value for key, value in unit.items() if value is not None}


def optimum(case):
    """The least total cost, or None."""
    is_series = isinstance(case["demand"], list)
    demands = case["demand"] if is_series else [case["demand"]]
    hours = case["period_minutes"] / 60
    options = [list(_patterns(unit, len(demands), hours)) for unit in case["units"]]
    costs = (
        _dispatch(case, demands, [states for states, _ in choice])
        + sum(c for _, c in choice) / hours
        for choice in itertools.product(*options)
    )
    best = min(costs, default=math.inf)
    return None if best == math.inf else best * (hours if is_series else 1)


def _upper(unit, t):
    return min(unit["p_max"], unit.get("p_max_profile", [math.inf] * 9)[t])


def _patterns(unit, length, hours):
    """Each allowed list of states, from the period before the first, with its switching cost."""
    rules, previous = unit.get("commitment"), unit.get("p_previous")
    able = [_upper(unit, t) >= unit["p_min"] for t in range(length)]
    if rules is None:
        yield [True, *able], 0
        return
    for states in itertools.product(*([False, True][: 1 + can] for can in able)):
        long_on = states[0] if previous is None else previous != 0
        initial = rules.get("initial_hours", 1e9 if long_on else -1e9)
        was, lasted, cost = initial > 0, abs(initial), 0
        if was and not states[0] and (previous or 0) > rules.get("stop_limit", math.inf):
            continue
        for on in states:
            if on != was:
                if lasted < rules.get("min_up_hours" if was else "min_down_hours", 0) - 1e-9:
                    break
                pairs = rules["start_cost"]
                pairs = pairs if isinstance(pairs, list) else [[0, pairs]]
                start = max(c for lag, c in pairs if lasted >= lag or lag == pairs[0][0])
                cost += start if on else rules.get("stop_cost", 0)
                was, lasted = on, 0
            lasted += hours
        else:
            yield [initial > 0, *states], cost


def _dispatch(case, demands, patterns):
    units, length = case["units"], len(demands)
    for t, demand in enumerate(demands):
        running = [unit for unit, states in zip(units, patterns, strict=True) if states[t + 1]]
        if not sum(u["p_min"] for u in running) <= demand <= sum(u["p_max"] for u in running):
            return math.inf
        if not running:
            return math.inf if case["reserve"] else 0
    lp = highspy.Highs()
    lp.silent()
    fixed, outputs, offers = 0, [[] for _ in demands], [[] for _ in demands]
    for unit, states in zip(units, patterns, strict=True):
        rules, before = unit.get("commitment", {}), unit.get("p_previous")
        for t in range(length):
            if not states[t + 1]:
                continue
            power = lp.addVariable(unit["p_min"], _upper(unit, t), unit["cost"]["linear"])
            offer = lp.addVariable(0, unit.get("reserve_max", math.inf))
            used = power + offer if case["reserve_within_ramp"] else power
            lp.addConstr(power + offer <= _upper(unit, t))
            lp.addConstr(power >= unit.get("p_min_profile", [0] * 9)[t])
            if not states[t]:
                lp.addConstr(used <= rules.get("start_limit", 1e6))
            elif before is not None:
                lp.addConstr(used - before <= unit.get("ramp_up", 1e6))
                lp.addConstr(power - before >= -unit.get("ramp_down", 1e6))
            if t + 1 < length and not states[t + 2]:
                lp.addConstr(used <= rules.get("stop_limit", 1e6))
            fixed, before = fixed + unit["cost"]["constant"], power
            outputs[t].append(power)
            offers[t].append(offer)
    for t, demand in enumerate(demands):
        lp.addConstr(lp.qsum(outputs[t]) == demand)
        lp.addConstr(lp.qsum(offers[t]) >= case["reserve"])
    lp.run()
    solved = lp.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return lp.getInfo().objective_function_value + fixed if solved else math.inf
