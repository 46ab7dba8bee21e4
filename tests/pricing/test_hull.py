"""Convex-hull prices and uplifts."""

import csv
import io
import itertools
import math
import random

import numpy as np
import pytest
from commitment_oracle import tiny_case
from full_oracle import mixed_case
from pytest import approx
from random_cases import random_case

from benchmarks import generators
from edcli import load_case, solve
from edcli.pricing.hull import prices as hull
from edcli.pricing.hull import self_scheduling
from edcli.pricing.hull.paths import Paths
from edcli.verifier.fleet import Fleet
from edcli.verifier.operation import Operation
from edcli.verifier.units import unit_cost


def uplift(result):
    return result.case.period_weight * sum(x.uplift for p in result.schedule for x in p.units)


def test_a_block_that_sets_the_price():
    """The block must run whole or not at all, so 20 a MWh is the price of mixing it in."""
    flexible = {"p_min": 0, "p_max": 50, "cost": {"linear": 10}}
    block = {"p_min": 40, "p_max": 40, "cost": {"linear": 15}, "p_previous": 0}
    block["commitment"] = {"start_cost": 200}
    result = solve(load_case({"demand": 60, "units": [flexible, block]}), prices=True)
    assert (result.marginal_cost, result.hull_price) == approx((10, 20))
    assert [unit.uplift for unit in result.units] == approx([300, 0])
    assert (result.cost, result.hull_bound, result.hull_gap) == approx((1000, 700, 0))


@pytest.mark.parametrize("name", ["valve3", "valve13", "valve120", "fuels10-valve"])
def test_uplifts_are_the_profit_given_up(name):
    result = solve(load_case(name), prices=True)
    price = result.hull_price
    for (_, unit), row in list(zip(result.case.fleet(), result.units, strict=True))[:13]:
        outputs = [*np.linspace(unit.p_min, unit.p_max, 200)]
        for curve in unit.curves:
            outputs += [*np.arange(curve.p_min, curve.p_max, math.pi / abs(curve.valve_point.f))]
        best = max(price * power - unit_cost(unit, power) for power in [*outputs, row.power])
        assert row.uplift == approx(best - (price * row.power - row.cost), abs=1e-4)
    assert uplift(result) == approx(result.cost - result.hull_bound, abs=1e-6)


@pytest.mark.parametrize("seed", range(60))
def test_uplifts_add_up_to_the_cost_less_the_bound(seed):
    data = random_case(seed).to_dict() | {"reserve": None, "losses": None}
    result = solve(load_case(data), prices=True)
    if result.units:
        assert uplift(result) == approx(result.cost - result.hull_bound, abs=1e-6)
        assert min(unit.uplift for unit in result.units) >= 0 == result.hull_gap
    else:
        assert "hull_price" not in result.to_dict()


@pytest.mark.parametrize("name", ["wood3", "gaing6", "sulin20", "pjm5", "areas4"])
def test_without_a_duality_gap_it_is_the_marginal_cost(name):
    result = solve(load_case(name), prices=True)
    assert result.hull_price == approx(result.marginal_cost, rel=1e-6)
    assert uplift(result) == approx(0, abs=1e-5)
    for bus in result.buses or ():
        assert bus.hull_price == approx(bus.price, rel=1e-6)


def test_a_fleet_at_its_limit_gets_the_least_price_that_holds_it_there():
    units = [{"p_min": 0, "p_max": 50, "cost": {"linear": price}} for price in (10, 25)]
    result = solve(load_case({"demand": 100, "units": units}), prices=True)
    assert (result.marginal_cost, result.hull_price) == (None, approx(25))


def test_reserve_and_a_cap_have_prices_too():
    result = solve(load_case("ieee30-emission", emission_cap=0.2), prices=True)
    assert result.hull_emission_price == approx(result.marginal_emission_cost, rel=1e-4)
    units = [{"p_min": 0, "p_max": 50, "cost": {"linear": price}} for price in (10, 25)]
    units[1]["reserve_max"] = 5
    result = solve(load_case({"demand": 60, "reserve": 15, "units": units}), prices=True)
    assert (result.hull_price, result.hull_reserve_price, uplift(result)) == approx((25, 15, 0))


def test_a_large_fleet_by_cutting_planes(monkeypatch):
    case = load_case(generators.valve_system(600))
    result = solve(case, prices=True, gap=1e-5)
    monkeypatch.setattr(hull, "suits", lambda model: False)
    assert result.hull_price == approx(solve(case, prices=True, gap=1e-5).hull_price, rel=1e-9)
    assert uplift(result) == approx(result.cost - result.hull_bound, abs=1e-4)


def test_a_committed_day():
    result = solve(load_case("wood4"), prices=True)
    assert (result.hull_bound, result.hull_gap) == approx((72827.1439, 0))
    assert uplift(result) == approx(result.cost - result.hull_bound)


def test_a_rippled_day_with_ramps():
    result = solve(load_case("day5"), prices=True, gap=0.06)
    assert result.hull_bound == approx(41877.47, abs=0.1) and result.hull_gap < 1e-5
    assert uplift(result) == approx(result.cost - result.hull_bound, abs=0.1)


@pytest.mark.parametrize("make", [tiny_case, mixed_case])
@pytest.mark.parametrize("seed", range(20))
def test_random_days(make, seed):
    result = solve(load_case(make(seed)), prices=True, time_limit=10)
    if result.schedule:
        rounding = 1e-6 * abs(result.cost)
        assert min(unit.uplift for period in result.schedule for unit in period.units) >= 0
        assert uplift(result) <= result.cost - result.hull_bound + rounding
        assert result.hull_gap < 1e-4
    else:
        assert result.hull_bound is None


def test_both_decompositions_agree(monkeypatch):
    case = load_case(generators.committed_fleet(6, 8, 0))
    by_unit = solve(case, prices=True, gap=1e-3)
    monkeypatch.setattr(hull, "_LARGE_FLEET", 0)
    by_fleet = solve(case, prices=True, gap=1e-3)
    assert by_fleet.hull_bound == approx(by_unit.hull_bound, rel=1e-5)
    assert max(by_unit.hull_gap, by_fleet.hull_gap) < 1e-5


@pytest.mark.parametrize("seed", range(25))
def test_the_cheapest_path_against_every_schedule(seed):
    draw, hours = random.Random(seed), random.Random(seed).choice([0.5, 1, 2])
    rules = {key: draw.choice([0, 1, 2.5]) for key in ("min_up_hours", "min_down_hours")}
    rules |= {key: draw.choice([None, 10, 20]) for key in ("start_limit", "stop_limit")}
    rules |= {"start_cost": [[1, 2], [3, 9]], "stop_cost": 1}
    rules["initial_hours"] = draw.choice([None, -2.5, 9])
    data = {"p_min": 10, "p_max": 30, "cost": {}, "commitment": rules, "ramp_up": 10}
    (unit,) = load_case({"demand": 0, "units": [data]}).units
    outputs, running = np.array([10.0, 20, 30]), np.random.default_rng(seed).normal(0, 9, (4, 3))
    if unit.commitment.initial_hours == -2.5:
        running[0, outputs > (rules["start_limit"] or 30)] = np.inf

    def value(powers):
        found = Operation(Fleet([("", unit)], 4, hours), np.array(powers, dtype=float)[:, None])
        if any(found.breaches(0)):
            return math.inf
        runs = sum(running[t, int(power) // 10 - 1] for t, power in enumerate(powers) if power)
        return runs + np.sum(found.switching_costs)

    least, schedule = Paths(unit, 4, hours, 1).cheapest(outputs, running, np.zeros(4))
    assert least == approx(min(map(value, itertools.product([0, 10, 20, 30], repeat=4))))
    assert value(schedule.power.tolist()) == approx(least)


def test_tables_csv_and_pictures(cli):
    shown = cli("solve", "valve13", "--prices").out
    assert "Uplift/h" in shown and "Hull price         8.3765" in shown
    assert "The marginal cost is the slope" in shown
    assert "Hull price" in cli("solve", "pjm5", "--prices").out.split("Bus")[1].splitlines()[0]
    assert "Marginal cost  Hull price" in cli("solve", "wood4", "--prices").out
    rows = list(csv.DictReader(io.StringIO(cli("solve", "pjm5", "--prices", "--csv").out)))
    assert [float(rows[-1][key]) for key in ("hull_price", "uplift")] == approx([10, 0])
    for name in ("pjm5", "wood4"):
        cli("solve", name, "--prices", "-o", "result.json")
        assert cli("report", "result.json", "-o", "page.html").code == 0
        with open("page.html", encoding="utf-8") as page:
            assert "Hull prices and uplifts" in page.read()


def test_nothing_is_added_unasked(cli):
    for form in ((), ("--json",), ("--csv",)):
        shown = cli("solve", "pjm5", *form).out.lower()
        assert not any(word in shown for word in ("hull", "uplift", "certif"))


def test_a_bus_that_nothing_supplies_has_no_price():
    unit = {"bus": "A", "p_min": 0, "p_max": 50, "cost": {"linear": 5}}
    network = {"buses": [{"name": name} for name in "ABC"], "lines": [{"from": "A", "to": "B"}]}
    result = solve(load_case({"units": [unit], "network": network}), prices=True)
    assert [bus["hull_price"] for bus in result.to_dict()["buses"]] == [5, 5, None]


@pytest.mark.parametrize("states", [10, 300])
def test_a_series_too_long_for_a_fine_search_stays_honest(monkeypatch, states):
    monkeypatch.setattr(self_scheduling, "_MOST_STATES", states)
    result = solve(load_case("wood4"), prices=True)
    assert result.hull_bound == approx(72827.1439)
    assert uplift(result) == approx(result.cost - result.hull_bound)
