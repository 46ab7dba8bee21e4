"""Small cases that mix every feature of the format, and their optimum by a model for SCIP.

It is written from the docs, and shares no code with edcli. As a script it takes FIRST_SEED and
LAST_SEED, and then optionally "operations" for `operations_case`, or "decomposition" to force that
method.
"""

import itertools
import math
import random
import sys
from unittest import mock

from commitment_oracle import tiny_case
from pyscipopt import Model, exp, quicksum, sin


def mixed_case(seed):
    draw, data = random.Random(-seed), tiny_case(seed)
    is_series = isinstance(data["demand"], list)
    length, hours = len(data["demand"]) if is_series else 1, data["period_minutes"] / 60
    is_plain = draw.random() < 0.35
    data["reserve_within_ramp"] &= not is_plain
    for unit in data["units"]:
        if is_plain:
            for key in ("commitment", "p_max_profile", "p_min_profile", "p_previous"):
                unit.pop(key, None)
        _vary(draw, unit, length, hours, is_plain)
    if draw.random() < 0.4:
        grid = {"p_min": -30, "p_max": 40, "cost": {"linear": 0}, "reserve_max": 0}
        data["units"].append(
            grid | {"price_profile": [draw.randint(-30, 45) for _ in range(length)]}
        )
    data["storage"] = [
        _store(draw, length, hours, is_series) for _ in range(draw.choice([0, 1, 1, 2]))
    ]
    data["unserved_cost"] = draw.choice([None, 35, 500, 500])
    data["units"][0].setdefault("emission", {"linear": 0.9})
    data["emission_price"] = draw.choice([None, None, 15])
    total = sum(data["demand"]) * hours if is_series else data["demand"]
    data["emission_cap"] = draw.choice([None, total * draw.uniform(0.35, 0.9)])
    if draw.random() < 0.35:
        _connect(draw, data)
    elif draw.random() < 0.3:
        data["losses"] = _losses(len(data["units"]))
    return data


def soft_case(seed):
    """A mixed case with overload costs, a list of contingencies or a surplus cost."""
    draw, data = random.Random(seed + 0.5), mixed_case(seed)
    if "network" not in data and draw.random() < 0.8:
        data.pop("losses", None)
        _connect(draw, data)
    if "network" not in data or draw.random() < 0.4:
        data["surplus_cost"] = draw.choice([0, 8, 200])
        low = data["demand"] if isinstance(data["demand"], list) else []
        low[:1] = [0.2 * x for x in low[:1]]
    if network := data.get("network"):
        network["overload_cost"] = draw.choice([None, 6, 40, 5000])
        names = [f"L{n}" for n, x in enumerate(network["lines"], 1) if "reactance" in x]
        if draw.random() < 0.5:
            network |= {"secure": True, "contingencies": [x for x in names if draw.random() < 0.6]}
        for line in (x for x in network["lines"] if "reactance" in x):
            line["limit"] *= draw.choice([0.3, 1])
            line["emergency_limit"] = line["limit"] * draw.choice([1, 1.4])
            line["overload_cost"] = draw.choice([None, None, 0, 15])
    return data


def operations_case(seed):
    """A mixed or soft case with reserve products, outages, and the keys for storage and links."""
    draw, data = random.Random(seed + 0.25), (soft_case if seed % 3 == 0 else mixed_case)(seed)
    length = len(data["demand"]) if isinstance(data["demand"], list) else 0
    hours, stores = data["period_minutes"] / 60, data["storage"]

    def series(*values):
        return [draw.choice(values) for _ in range(length)] if length else draw.choice(values[:1])

    for number, part in enumerate((*data["units"], *stores)):
        part["name"] = f"P{number}"
    for unit in data["units"]:
        if draw.random() < 0.2:
            unit["available"] = series(True, True, False)
        if "commitment" in unit and draw.random() < 0.15:
            unit["commitment"]["must_run"] = series(True, False, False)
        if draw.random() < 0.15:
            least = unit["p_max"] * max(length, 1) * hours * draw.uniform(0.1, 0.5)
            unit["energy_min"] = min(least, unit.get("energy_max", least))
    for store in stores:
        store |= {
            "self_discharge": draw.choice([0, 0, 0.02, 0.3]),
            "charge_cost": draw.choice([0, 0, 2]),
        }
        if draw.random() < 0.4:
            store |= {"cyclic": True, "energy_initial": None, "energy_final": None}
    for line in data.get("network", {}).get("lines", ()):
        if draw.random() < 0.3:
            line["available"] = series(True, True, False)
        if draw.random() < 0.3:
            line["limit_profile"] = [draw.choice([0, 0.5, 1, 1.5]) for _ in range(length or 1)]
        if "reactance" not in line and draw.random() < 0.7:
            line |= {
                "limit": [draw.choice([0, 0, 5]), line["limit"]],
                "efficiency": draw.choice([0.6, 0.95]),
            }
    if draw.random() < 0.8:
        _add_products(draw, data, series)
    return data


def _add_products(draw, data, series):
    parts, data["reserve"] = (*data["units"], *data["storage"]), None
    data["reserve_products"] = [
        {
            "name": f"R{number}",
            "direction": draw.choice(["up", "up", "down"]),
            "requirement": series(draw.choice([5, 12]), 0, 8, 20),
            "minutes": draw.choice([None, *(data["period_minutes"] * x for x in (0.2, 0.5, 2))]),
            "providers": draw.choice([None, [x["name"] for x in parts if draw.random() < 0.75]]),
            "within_zone": draw.random() < 0.5,
            "sustain_hours": draw.choice([0, 0.25, 1, 2]),
            "shortfall_cost": draw.choice([None, 0, 7, 60, 900, 900]),
        }
        for number in range(draw.choice([1, 2, 3, 3]))
    ]
    for part in parts:
        part["reserve_offers"] = {
            product["name"]: {"max": draw.choice([None, 0, 4, 15]), "price": draw.choice([0, 1, 9])}
            for product in data["reserve_products"]
            if draw.random() < 0.4
        }


def _at(series, t):
    return series[t] if isinstance(series, list) else series


def _vary(draw, unit, length, hours, is_plain):
    low, high, cost = unit["p_min"], unit["p_max"], unit["cost"]
    span, kind = high - low, draw.random()
    if span and kind < 0.3:
        cost["quadratic"] = draw.choice([0.02, 0.1, -0.02])
    elif span and kind < 0.4:
        unit["valve_point"] = {"e": 80, "f": 6 / span}
    elif span and kind < 0.5:
        unit["cost"] = {
            "points": [[low, 300], [low + span / 2, draw.randint(600, 1800)], [high, 2200]]
        }
    elif span and kind < 0.57:
        parts = (low, low + span / 2, unit.pop("cost")), (low + span / 2, high, {"linear": 22})
        unit["fuels"] = [{"p_min": a, "p_max": b, "cost": own} for a, b, own in parts]
    if span and draw.random() < 0.25:
        unit.setdefault("prohibited_zones", [[low + 0.3 * span, low + 0.6 * span]])
    if draw.random() < 0.2:
        unit["energy_max"] = high * length * hours * draw.uniform(0.4, 0.8)
    if draw.random() < 0.15 and not is_plain:
        unit["price_profile"] = [draw.randint(-40, 20) for _ in range(length)]
    if draw.random() < 0.8:
        unit["emission"] = {"linear": draw.uniform(0.2, 1), "constant": draw.choice([0, 6])}
        unit["emission"]["quadratic"] = draw.choice([0, 0.002, 0.004, -0.001])
        if draw.random() < 0.3:
            unit["emission"]["exponential"] = {"amplitude": draw.choice([1.5, -0.5]), "rate": 0.02}


def _store(draw, length, hours, is_series):
    most = draw.choice([10, 40, 80]) * hours
    inflow = [draw.choice([0, 30]) for _ in range(length)] if is_series else 10
    return {
        "energy_max": most,
        "energy_min": draw.choice([0, most / 10]),
        "energy_initial": most * draw.choice([0.2, 0.5, 1]),
        "energy_final": draw.choice([None, 0, most / 2]),
        "charge_max": draw.choice([0, 20, 40, 40]),
        "discharge_max": draw.choice([15, 40]),
        **{
            key: draw.choice([1, 0.9, 0.7]) for key in ("charge_efficiency", "discharge_efficiency")
        },
        "inflow": draw.choice([0, 0, 5, inflow]),
        "cost": draw.choice([0, 3]),
    }


def _losses(size):
    rows = [[0.03 if i == j else 0.005 for j in range(size)] for i in range(size)]
    return {"base_mva": 100, "B": rows, "B00": 0.002}


def _connect(draw, data):
    buses = [{"name": name, "demand": draw.choice([0, 1, 2]) + (name == "A")} for name in "ABC"]
    for part in (*data["units"], *data["storage"]):
        part["bus"] = draw.choice("ABC")
    if draw.random() < 0.3 and (size := sum(unit["bus"] == "A" for unit in data["units"])):
        buses[0]["losses"] = _losses(size)
    lines = [
        {"from": a, "to": b, "limit": draw.choice([30, 60, 150])} for a, b in ("AB", "BC", "CA")
    ]
    for line in lines:
        line |= {"reactance": draw.uniform(0.05, 0.2)} if draw.random() < 0.8 else {"cost": 2}
    data["network"] = {"buses": buses, "lines": lines, "secure": draw.random() < 0.3}


def optimum(data):
    """The least cost, or None."""
    is_series = isinstance(data["demand"], list)
    demands, hours = data["demand"] if is_series else [data["demand"]], data["period_minutes"] / 60
    model = Model()
    model.hideOutput()
    model.setParams({"numerics/feastol": 1e-7, "limits/gap": 1e-7})
    costs, weight = [], hours if is_series else 1
    units = [_Unit(model, unit, len(demands), hours, costs) for unit in data["units"]]
    states = [_storage(model, store, len(demands), hours, costs) for store in data["storage"]]
    stores = [powers for powers, _ in states]
    emitted = quicksum(unit.emitted for unit in units)
    costs.append((data["emission_price"] or 0) * emitted)
    if data["emission_cap"] is not None:
        model.addCons(weight * emitted <= data["emission_cap"])
    network = data.get("network") or {
        "buses": [{"name": None, "demand": 1, "losses": data.get("losses")}],
        "lines": [],
    }
    shares = sum(bus["demand"] for bus in network["buses"])
    for t, demand in enumerate(demands):
        if data.get("reserve_products"):
            _products(model, data, t, units, states, costs)
        else:
            offers = (unit.offer(t, data["reserve_within_ramp"]) for unit in units)
            model.addCons(quicksum(offers) >= data["reserve"])
        net = {}
        for bus in network["buses"]:
            name, load = bus["name"], demand * bus["demand"] / shares
            own = [unit.power[t] for unit in units if unit.data.get("bus") == name]
            stored = [
                p[t] for x, p in zip(data["storage"], stores, strict=True) if x.get("bus") == name
            ]
            shed = model.addVar(ub=0 if data["unserved_cost"] is None else max(load, 0))
            costs.append((data["unserved_cost"] or 0) * shed)
            net[name] = quicksum(own + stored) + shed - load
            if data.get("surplus_cost") is not None:
                net[name] -= (dumped := model.addVar())
                costs.append(data["surplus_cost"] * dumped)
            if losses := bus.get("losses"):
                pairs, base = itertools.product(enumerate(own), repeat=2), losses["base_mva"]
                net[name] -= (
                    quicksum(losses["B"][i][j] * a * b / base for (i, a), (j, b) in pairs)
                    + base * losses["B00"]
                )
        _flows(model, network | {"lines": [_in_period(x, t) for x in network["lines"]]}, net, costs)
    total = model.addVar(lb=None, obj=weight)
    model.addCons(total >= quicksum(costs))
    model.optimize()
    return model.getObjVal() if model.getNSols() else None


def _products(model, data, t, units, states, costs):
    products, parts = data["reserve_products"], (*data["units"], *data["storage"])
    awards = [[] for _ in parts]
    for product in products:
        short = model.addVar(ub=0 if product["shortfall_cost"] is None else None)
        costs.append((product["shortfall_cost"] or 0) * short)
        for part, own in zip(parts, awards, strict=True):
            offer = part["reserve_offers"].get(product["name"], {"max": None, "price": 0})
            provides = product["providers"] is None or part["name"] in product["providers"]
            own.append((product, model.addVar(ub=offer["max"] if provides else 0)))
            costs.append(offer["price"] * own[-1][1])
        provided = quicksum(own[-1][1] for own in awards)
        model.addCons(provided + short >= _at(product["requirement"], t))
    for unit, own in zip(units, awards, strict=False):
        unit.hold(t, own, data["reserve_within_ramp"])
    for store, (power, energy), own in zip(
        data["storage"], states, awards[len(units) :], strict=True
    ):
        model.addCons(power[t] + _sum(own, "up") <= store["discharge_max"])
        model.addCons(power[t] - _sum(own, "down") >= -store["charge_max"])
        up, down = (_sum(own, way, lambda x: x["sustain_hours"]) for way in ("up", "down"))
        model.addCons(energy[t] - up / store["discharge_efficiency"] >= store["energy_min"])
        model.addCons(energy[t] + down * store["charge_efficiency"] <= store["energy_max"])


def _sum(awards, direction, weight=lambda product: 1):
    return quicksum(float(weight(x)) * award for x, award in awards if x["direction"] == direction)


def _in_period(line, t):
    factor = line.get("limit_profile", [1] * (t + 1))[t]
    limits = {
        key: [factor * x for x in mw] if isinstance(mw := line[key], list) else factor * mw
        for key in line.keys() & {"limit", "emergency_limit"}
    }
    return line | limits if _at(line.get("available", True), t) else {}


def _flows(model, network, net, costs):
    lines = [line for line in network["lines"] if "reactance" in line]
    for tie in (line for line in network["lines"] if line and "reactance" not in line):
        least, most = tie["limit"] if "efficiency" in tie else (-tie["limit"], tie["limit"])
        out, back = model.addVar(lb=max(least, 0), ub=most), model.addVar(ub=max(-least, 0))
        costs.append(tie["cost"] * (out + back))
        net[tie["from"]], net[tie["to"]] = (
            net[tie["from"]] - out + back,
            net[tie["to"]] + out * tie.get("efficiency", 1) - back,
        )
    overloads = {}
    for line in lines:
        price = line.get("overload_cost")
        price = network.get("overload_cost") if price is None else price
        overloads[id(line)] = model.addVar(ub=0 if price is None else None)
        costs.append((price or 0) * overloads[id(line)])
    listed = network.get("contingencies", ["L1", "L2", "L3"])
    outages = [line for number, line in enumerate(lines, 1) if f"L{number}" in listed]
    # Only in the whole triangle does an outage split nothing.
    for lost in [None, *outages * (len(lines) == 3 and network["secure"])]:
        angles, left = {name: model.addVar(lb=-1e3, ub=1e3) for name in net}, dict(net)
        for line in (line for line in lines if line is not lost):
            limit = line.get("emergency_limit", line["limit"]) if lost else line["limit"]
            flow = model.addVar(lb=None)
            model.addCons(flow <= limit + overloads[id(line)])
            model.addCons(-flow <= limit + overloads[id(line)])
            model.addCons(flow * line["reactance"] == angles[line["from"]] - angles[line["to"]])
            left[line["from"]], left[line["to"]] = (
                left[line["from"]] - flow,
                left[line["to"]] + flow,
            )
        for surplus in left.values():
            model.addCons(surplus == 0)


def _storage(model, store, length, hours, costs):
    """Its power and its state of charge, by period."""
    first = model.addVar() if store.get("cyclic") else store["energy_initial"]
    energy, powers, energies = first, [], []
    kept = (1 - store.get("self_discharge", 0)) ** hours
    for t in range(length):
        inflow = store["inflow"][t] if isinstance(store["inflow"], list) else store["inflow"]
        way, charge, discharge = model.addVar(vtype="B"), model.addVar(), model.addVar()
        model.addCons(charge <= store["charge_max"] * way)
        model.addCons(discharge <= store["discharge_max"] * (1 - way))
        gain = charge * store["charge_efficiency"] - discharge / store["discharge_efficiency"]
        before, energy = energy, model.addVar(lb=store["energy_min"], ub=store["energy_max"])
        model.addCons(energy == kept * before + hours * (gain + model.addVar(ub=inflow)))
        costs.append(store["cost"] * discharge + store.get("charge_cost", 0) * charge)
        energies.append(energy)
        powers.append(discharge - charge)
    final = store["energy_final"]
    model.addCons(
        energy == first if store.get("cyclic") else energy >= (first if final is None else final)
    )
    return powers, energies


class _Unit:
    """It chooses one of all the patterns of on and off that its rules allow."""

    def __init__(self, model, data, length, hours, costs):
        self.model, self.data, self.length, self.hours = model, data, length, hours
        self.rules = data.get("commitment") or {}
        self.tops = [
            min(x, data["p_max"]) for x in data.get("p_max_profile") or [data["p_max"]] * length
        ]
        self.tops = [
            x if _at(data.get("available", True), t) else -99 for t, x in enumerate(self.tops)
        ]
        # By period: the lower and the upper edge of the operating zone that it is in.
        self.edges = []
        self.chosen, previous = {}, data.get("p_previous")
        self.initial = self.rules.get("initial_hours") or (
            None if previous is None else math.inf if previous else -math.inf
        )
        for pattern in itertools.product([False, True], repeat=length):
            if (cost := self._switching(pattern)) is not None:
                self.chosen[pattern] = model.addVar(vtype="B")
                costs.append(cost / hours * self.chosen[pattern])
        model.addCons(quicksum([model.addVar(ub=0), *self.chosen.values()]) == 1)
        self.on = [self._when(lambda on, t=t: on[t]) for t in range(length)]
        self.power = [self._output(t, costs) for t in range(length)]
        for t, power in enumerate(self.power):
            self._limit(t, power)
            if (down := data.get("ramp_down")) is not None and self._before(t) is not None:
                model.addCons(self._before(t) - power <= down + 999 * (1 - self._tied(t)))
        if "energy_max" in data:
            model.addCons(hours * quicksum(self.power) <= data["energy_max"])
        if "energy_min" in data:
            model.addCons(hours * quicksum(self.power) >= data["energy_min"])
        curve = data.get("emission", {})
        growth = curve.get("exponential", {"amplitude": 0, "rate": 0})
        self.emitted = model.addVar(lb=None)
        parts = [_polynomial(curve, p, on) for p, on in zip(self.power, self.on, strict=True)]
        for p, on in zip(self.power, self.on, strict=True) if growth["amplitude"] else ():
            parts.append(growth["amplitude"] * (exp(growth["rate"] * p) - 1 + on))
        model.addCons(self.emitted >= sum(parts))

    def _switching(self, pattern):
        """The cost of a pattern, or None if it is not allowed."""
        rules, allowed = self.rules, tuple(top >= self.data["p_min"] for top in self.tops)
        if "commitment" not in self.data:
            return 0 if pattern == allowed else None
        if any(on and not may for on, may in zip(pattern, allowed, strict=True)):
            return None
        if any(_at(rules.get("must_run", False), t) and not on for t, on in enumerate(pattern)):
            return None
        state, lasted = (
            (pattern[0], math.inf)
            if self.initial is None
            else (self.initial > 0, abs(self.initial))
        )
        if (
            state
            and not pattern[0]
            and self.data.get("p_previous", 0) > rules.get("stop_limit", 999)
        ):
            return None
        cost, starts = 0, rules.get("start_cost", 0)
        starts = starts if isinstance(starts, list) else [[0, starts]]
        for on in pattern:
            if on != state:
                if lasted < rules.get("min_up_hours" if state else "min_down_hours", 0) - 1e-9:
                    return None
                start = [starts[0][1], *(x for after, x in starts if lasted >= after - 1e-9)][-1]
                cost, state, lasted = cost + (start if on else rules.get("stop_cost", 0)), on, 0
            lasted += self.hours
        return cost

    def _when(self, holds):
        return quicksum(choice for pattern, choice in self.chosen.items() if holds(pattern))

    def _before(self, t):
        was_off = "commitment" in self.data and (self.initial or 0) < 0
        return self.power[t - 1] if t else None if was_off else self.data.get("p_previous")

    def _tied(self, t):
        return self._when(lambda on: on[t] and (not t or on[t - 1]))

    def _limit(self, t, used):
        model, rules = self.model, self.rules
        if (up := self.data.get("ramp_up")) is not None and self._before(t) is not None:
            model.addCons(used - self._before(t) <= up + 999 * (1 - self._tied(t)))
        starts = self._when(lambda on: on[t] and (not on[t - 1] if t else (self.initial or 0) < 0))
        stops = self._when(lambda on: on[t] and t + 1 < self.length and not on[t + 1])
        for key, event in (("start_limit", starts), ("stop_limit", stops)):
            if key in rules:
                model.addCons(used <= rules[key] + 999 * (1 - event))

    def offer(self, t, within_ramp):
        offer = self.model.addVar(ub=self.data.get("reserve_max"))
        self.model.addCons(offer + self.power[t] <= self.tops[t] * self.on[t])
        if within_ramp:
            self._limit(t, self.power[t] + offer)
        return offer

    def hold(self, t, awards, within_ramp):
        """Keep the awards of reserve products within the unit's rules."""
        model, data, power, on = self.model, self.data, self.power[t], self.on[t]
        least = max(data["p_min"], data.get("p_min_profile", [-999] * self.length)[t])
        zero = model.addVar(ub=0)
        model.addCons(zero + _sum(awards, "up") <= self.offer(t, within_ramp))
        model.addCons(power - _sum(awards, "down") >= least * on)
        if within_ramp and data.get("ramp_down") is not None and self._before(t) is not None:
            fall = self._before(t) - power + _sum(awards, "down")
            model.addCons(fall <= data["ramp_down"] + 999 * (1 - self._tied(t)))
        for way, minutes in ((x["direction"], x["minutes"]) for x, _ in awards if x["minutes"]):
            if (ramp := data.get(f"ramp_{way}")) is not None:
                fast = _sum(awards, way, lambda x, m=minutes: (x["minutes"] or math.inf) <= m)
                model.addCons(zero + fast <= ramp * minutes / (60 * self.hours))
        up, down = (_sum(awards, way, lambda x: x["within_zone"]) for way in ("up", "down"))
        model.addCons(power - down >= self.edges[t][0])
        model.addCons(power + up <= self.edges[t][1])

    def _output(self, t, costs):
        model, data = self.model, self.data
        edges = [data["p_min"], *itertools.chain(*data.get("prohibited_zones", ())), data["p_max"]]
        least, parts = data.get("p_min_profile", [-999] * self.length)[t], []
        zones = []
        for (a, b, terms), low, high in (
            (x, *zone) for x in _curves(data) for zone in zip(edges[::2], edges[1::2], strict=True)
        ):
            zone = low, high
            if (low := max(low, a, least)) <= (high := min(high, b, self.tops[t])):
                on, share = model.addVar(vtype="B"), model.addVar(lb=min(low, 0), ub=max(high, 0))
                model.addCons(share >= low * on)
                model.addCons(share <= high * on)
                costs.append(_polynomial(terms, share, on))
                parts.append((on, share))
                zones.append([on * edge for edge in zone])
        model.addCons(quicksum([model.addVar(ub=0), *(on for on, _ in parts)]) == self.on[t])
        self.edges.append([quicksum(zone[side] for zone in zones) for side in (0, 1)])
        power = model.addVar(lb=min(data["p_min"], 0), ub=max(data["p_max"], 0))
        model.addCons(power == quicksum(share for _, share in parts))
        costs.append(data.get("price_profile", [0] * self.length)[t] * power)
        if valve := data.get("valve_point"):
            ripple = model.addVar()
            for sign in (1, -1):
                model.addCons(
                    ripple
                    >= sign * valve["e"] * sin(valve["f"] * (power - data["p_min"] * self.on[t]))
                )
            costs.append(ripple)
        return power


def _curves(unit):
    for curve in unit.get("fuels") or [unit]:
        for (a, y), (b, z) in itertools.pairwise(curve["cost"].get("points", ())):
            yield a, b, {"linear": (z - y) / (b - a), "constant": y - a * (z - y) / (b - a)}
        if "points" not in curve["cost"]:
            yield curve["p_min"], curve["p_max"], curve["cost"]


def _polynomial(terms, power, on):
    value = terms.get("linear", 0) * power + terms.get("constant", 0) * on
    return value + terms["quadratic"] * power * power if terms.get("quadratic") else value


def disagreement(seed, solver="native", make=mixed_case):
    from edcli import load_case, solve

    data = make(seed)
    best, result = (
        optimum(data),
        solve(load_case(data), solver=solver, formulation="linked", time_limit=20),
    )
    if best is None:
        return None if result.status == "infeasible" else (best, result.status, result.cost)
    return _mismatch(best, result)


def _mismatch(best, result):
    figures = result.cost, result.lower_bound
    agrees = result.status == "optimal" and all(
        abs(x - best) <= 0.02 + 1e-6 * abs(best) for x in figures
    )
    return None if agrees else (best, result.status, *figures)


def decomposition_fault(seed, make=None):
    """Force the decomposition on a mixed or a soft case. Its root bound is checked by itself."""
    from edcli import load_case, solve
    from edcli.solvers.native.decomposition.search import DecompositionSearch

    data, roots = (make or (soft_case if seed % 2 else mixed_case))(seed), []
    case, best, run = load_case(data), optimum(data), DecompositionSearch.run

    def spy(search, *arguments, **options):
        outcome = run(search, *arguments, **options)
        roots.append(search.root_bound * search.problem.scale.money * case.period_weight)
        return outcome

    with mock.patch.object(DecompositionSearch, "run", spy):
        result = solve(case, method="decomposition", time_limit=30, gap=1e-6)
    if best is None:
        return None if not result.schedule else (best, result.status, result.cost)
    if max(roots) > best + 0.02 + 1e-6 * abs(best):
        return best, "root bound", max(roots)
    return _mismatch(best, result)


if __name__ == "__main__":
    check = decomposition_fault if "decomposition" in sys.argv else disagreement
    make = {"make": operations_case} if "operations" in sys.argv else {}
    for seed in range(int(sys.argv[1]), int(sys.argv[2]) + 1):
        if found := check(seed, **make):
            print(seed, *found, flush=True)
