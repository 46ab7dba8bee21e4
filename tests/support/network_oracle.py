"""Small random networks, and their optimum by a model written in angles.

It follows the rules in docs/reference/case-format.md, and shares no code with edcli.
"""

import math
import random

import highspy


def small_network(seed, length=1, secure=False, zones=False, commit=False):
    draw = random.Random(seed)
    size = draw.randint(3, 7)
    buses = [{"name": f"B{n}", "demand": draw.choice([0, 20, 45, 70])} for n in range(size)]
    buses[0]["demand"] = 30
    if length > 1:
        for bus in buses[::2]:
            bus["demand"] = [bus["demand"] * draw.uniform(0.6, 1.3) for _ in range(length)]
    pairs = [(n, draw.randrange(n)) for n in range(1, size) if draw.random() < 0.95]
    pairs += [draw.sample(range(size), 2) for _ in range(draw.randint(1, size))]
    lines = [_line(draw, *pair, secure) for pair in pairs]
    homes = [*draw.sample(range(size), 3), *(draw.randrange(size) for _ in range(3))]
    units = [_unit(draw, f"B{home}", length, zones, commit) for home in homes]
    network = {"base_mva": draw.choice([100, 10]), "secure": secure, "buses": buses, "lines": lines}
    return {"units": units, "network": network}


def _line(draw, start, end, secure):
    most = draw.uniform(25, 110)
    limit = draw.choice([None, most, most, most, [-most / 2, most]])
    line = {"from": f"B{start}", "to": f"B{end}", "limit": limit}
    if draw.random() < 0.15:
        return line | {"cost": draw.choice([0, 1.5])}
    line |= {"reactance": draw.uniform(0.02, 0.3), "shift": draw.choice([0, 0, 0, 1.5, -2])}
    if draw.random() < 0.05:
        line["reactance"] = -0.007
    if secure and draw.random() < 0.6:
        line["emergency_limit"] = 1.4 * most
    return line


def _unit(draw, bus, length, zones, commit):
    p_min, width = draw.choice([0, 0, 5, 12]), draw.uniform(50, 160)
    unit = {"bus": bus, "p_min": p_min, "p_max": p_min + width}
    unit["cost"] = {"linear": draw.uniform(10, 50), "constant": draw.choice([0, 150])}
    if zones and draw.random() < 0.7:
        unit["prohibited_zones"] = [[p_min + 0.15 * width, p_min + 0.45 * width]]
    if commit and draw.random() < 0.7:
        unit["commitment"] = {"initial_hours": -5, "start_cost": 120}
    elif length > 1:
        unit["ramp_up"] = unit["ramp_down"] = draw.uniform(5, 40)
    return unit


def optimum(data):
    """The least cost, or None. An outage is the same network over again without that line."""
    model, network = highspy.Highs(), data["network"]
    model.silent()
    model.setOptionValue("mip_rel_gap", 1e-9)
    model.setOptionValue("presolve", "off")
    demands = [bus["demand"] for bus in network["buses"]]
    length = max(len(demand) if isinstance(demand, list) else 1 for demand in demands)
    outputs = [_outputs(model, unit, length) for unit in data["units"]]
    lines = [line for line in network["lines"] if "reactance" in line]
    for period in range(length):
        net = {
            bus["name"]: model.addVariable(0, 0) - (own[period] if isinstance(own, list) else own)
            for bus, own in zip(network["buses"], demands, strict=True)
        }
        for unit, power in zip(data["units"], outputs, strict=True):
            net[unit["bus"]] = net[unit["bus"]] + power[period]
        for tie in (line for line in network["lines"] if "reactance" not in line):
            flow = model.addVariable(*_pair(tie["limit"]))
            size = model.addVariable(obj=tie["cost"])
            model.addConstrs(size >= flow, size >= -flow)
            net[tie["from"]], net[tie["to"]] = net[tie["from"]] - flow, net[tie["to"]] + flow
        _power_flow(model, network, net, lines, "limit")
        for lost in lines * network["secure"]:
            rest = [line for line in lines if line is not lost]
            if _joined(rest, lost["from"], lost["to"]):
                _power_flow(model, network, net, rest, "emergency_limit")
    model.run()
    is_optimal = model.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return model.getInfo().objective_function_value if is_optimal else None


def _outputs(model, unit, length):
    edges = [unit["p_min"], *unit.get("prohibited_zones", [[]])[0], unit["p_max"]]
    outputs, was_on, rules = [], 0, unit.get("commitment")
    for _ in range(length):
        power = model.addVariable(obj=unit["cost"]["linear"])
        on = model.addVariable(0 if rules else 1, 1, obj=unit["cost"]["constant"])
        zones = [model.addBinary() for _ in edges[::2]]
        model.addConstr(sum(zones) == on)
        model.addConstr(power >= sum(low * z for low, z in zip(edges[::2], zones, strict=True)))
        model.addConstr(power <= sum(top * z for top, z in zip(edges[1::2], zones, strict=True)))
        if rules:
            model.addConstr(model.addVariable(obj=rules["start_cost"]) >= on - was_on)
        if outputs and "ramp_up" in unit:
            model.addConstr(-unit["ramp_down"] <= power - outputs[-1] <= unit["ramp_up"])
        outputs.append(power)
        was_on = on
    return outputs


def _power_flow(model, network, net, lines, key):
    angles = {name: model.addVariable(-1e5, 1e5) for name in net}
    left = dict(net)
    for line in lines:
        flow = model.addVariable(*_pair(line.get(key, line["limit"])))
        shift = network["base_mva"] * math.radians(line["shift"])
        model.addConstr(
            line["reactance"] * flow == angles[line["from"]] - angles[line["to"]] - shift
        )
        left[line["from"]], left[line["to"]] = left[line["from"]] - flow, left[line["to"]] + flow
    for surplus in left.values():
        model.addConstr(surplus == 0)


def _joined(lines, start, end):
    reached = {start}
    for _ in lines:
        for line in lines:
            if reached & (ends := {line["from"], line["to"]}):
                reached |= ends
    return end in reached


def _pair(limit):
    return limit if isinstance(limit, list) else (-(limit or math.inf), limit or math.inf)
