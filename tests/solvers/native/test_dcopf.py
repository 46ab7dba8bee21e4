"""Networks, against answers from elsewhere."""

import copy
import json
import math
import time
from pathlib import Path

import pytest
from network_oracle import optimum, small_network
from pytest import approx

from edcli import load_case, solve
from edcli.problem.build import build_problem
from edcli.solvers.interface import Budget
from edcli.solvers.pyomo import drivers

MIXED = json.loads((Path(__file__).parents[2] / "data" / "network.json").read_text())


def varied(seed):
    kinds = {"secure": seed % 2 == 1, "zones": seed % 3 == 1, "commit": seed % 7 < 2}
    return small_network(seed, 3 if seed % 5 < 2 else 1, **kinds)


@pytest.mark.parametrize("solver", ["native", "scip"])
@pytest.mark.parametrize("given", MIXED, ids=lambda given: given["name"])
def test_cases_that_mix_the_rules(given, solver):
    result = solve(load_case(given["case"]), solver=solver, formulation="linked")
    assert result.solver.name == solver
    if given["cost"] is None:
        assert result.status == "infeasible"
    else:
        assert (result.status, result.cost) == ("optimal", approx(given["cost"], abs=2e-3))


@pytest.mark.parametrize("solver", ["native", "scip"])
@pytest.mark.parametrize(
    ("name", "secure", "cost"),
    [
        ("pjm5", False, 17479.8969),
        ("pjm5", True, 22869.5960),
        ("areas2", False, 12255.3853),
        ("areas4", False, 7337.0140),
    ],
)
def test_published_optima(name, secure, cost, solver):
    result = solve(load_case(name, secure=secure), solver=solver)
    assert (result.status, result.cost) == ("optimal", approx(cost, abs=2e-3))


def test_published_figures():
    prices = [bus.price for bus in solve(load_case("pjm5")).buses]
    assert prices == approx([16.977, 26.384, 30, 39.943, 10], abs=1e-3)
    assert abs(solve(load_case("areas2")).lines[0].flow) == approx(82.77, abs=1e-2)
    assert solve(load_case("sulin20")).cost == approx(62456.6331, abs=2e-3)


@pytest.mark.parametrize("seed", range(150))
def test_against_a_model_in_angles(seed):
    data = varied(seed)
    best, result = optimum(data), solve(load_case(data), solver="native")
    assert result.status == ("infeasible" if best is None else "optimal")
    assert best is None or (result.cost, result.lower_bound) == approx((best, best), abs=1e-2)
    assert best is not None or " MW" in result.message


@pytest.mark.parametrize("formulation", ["logic", "linked"])
@pytest.mark.parametrize("seed", range(200, 215))
def test_the_pyomo_model_against_one_in_angles(seed, formulation):
    data = varied(seed)
    best, budget = optimum(data), Budget(1e-7, time.monotonic() + 60)
    answer = drivers.run(build_problem(load_case(data)), "scip", formulation, budget, None)
    assert answer.bound == approx(math.inf if best is None else best, abs=1e-2)


def curved(seed):
    data = small_network(seed, 2 if seed % 3 == 0 else 1, secure=seed % 4 == 1)
    for unit in data["units"][seed % 2 :: 2]:
        unit["cost"]["quadratic"] = 0.08
    return data


def costs_more(data, result, step):
    other = solve(load_case(data), solver="native", gap=1e-10)
    return other.cost and (other.cost - result.cost) / step


@pytest.mark.parametrize("seed", range(300, 330))
def test_prices_against_finite_differences(seed):
    data, step = curved(seed), 1e-2
    result = solve(load_case(data), solver="native", gap=1e-10)
    assert bool(result.schedule) == (optimum(data) is not None)
    for index, bus in enumerate(result.schedule[0].buses if result.schedule else ()):
        more = copy.deepcopy(data)
        own = more["network"]["buses"][index]
        if result.periods:
            demands = own["demand"] if isinstance(own["demand"], list) else [own["demand"]] * 2
            own["demand"] = [demands[0] + step, demands[1]]
        else:
            own["demand"] += step
        slope = costs_more(more, result, step)
        assert bus.price == (slope and approx(slope, abs=0.03, rel=1e-3))


@pytest.mark.parametrize("seed", [seed for seed in range(400, 430) if seed % 3 and seed % 4 != 1])
def test_shadow_prices_against_finite_differences(seed):
    data, step = curved(seed), 1e-2
    result = solve(load_case(data), solver="native", gap=1e-10)
    assert bool(result.schedule) == (optimum(data) is not None)
    for index, line in enumerate(result.lines or ()):
        wider = copy.deepcopy(data)
        own = wider["network"]["lines"][index]
        if limit := own["limit"]:
            own["limit"] = (
                limit + step if isinstance(limit, float) else [limit[0] - step, limit[1] + step]
            )
            assert (line.shadow_price or 0) == approx(
                -costs_more(wider, result, step), abs=0.03, rel=1e-3
            )


@pytest.mark.parametrize(("power", "money"), [(1e3, 1e-3), (1e-3, 1e5)])
@pytest.mark.parametrize("seed", range(500, 510))
def test_other_measures_give_the_same_dispatch(seed, power, money):
    data = small_network(seed, secure=seed % 2 == 1, zones=seed % 3 == 1)
    best, network = optimum(data), data["network"]

    def times(part, **factors):
        for key in (key for key in factors if part.get(key) is not None):
            part[key] = scaled(part[key], factors[key])

    def scaled(value, factor):
        return [scaled(x, factor) for x in value] if isinstance(value, list) else value * factor

    times(network, base_mva=power)
    for part in (*network["buses"], *network["lines"]):
        times(part, demand=power, limit=power, emergency_limit=power, cost=money / power)
    for unit in data["units"]:
        times(unit, p_min=power, p_max=power, prohibited_zones=power)
        times(unit["cost"], linear=money / power, constant=money)
    result = solve(load_case(data), solver="native")
    assert result.status == ("infeasible" if best is None else "optimal")
    assert best is None or result.cost == approx(best * money, rel=1e-6)


def two_ways(limit, backstop=300):
    units = [
        {"bus": "A", "p_min": 0, "p_max": 100, "cost": {"linear": 10}},
        {"bus": "C", "p_min": 0, "p_max": backstop, "cost": {"linear": 90}},
    ]
    buses = [{"name": "A"}, {"name": "B"}, {"name": "C", "demand": 50.4}]
    lines = [{"from": "A", "to": "B", "limit": limit}, {"from": "B", "to": "C", "reactance": 0.1}]
    return {"units": units, "network": {"buses": buses, "lines": lines}}


@pytest.mark.parametrize("backstop", [1e7, 1e9])
def test_an_unlimited_tie_beside_a_huge_unit(backstop):
    result = solve(load_case(two_ways(None, backstop)), solver="native")
    assert (result.status, result.cost) == ("optimal", approx(504))


def test_a_tie_may_use_all_its_limit_to_drive_a_loop():
    data = two_ways(1e6)
    data["network"]["lines"] += [
        {"from": "A", "to": "B", "reactance": 1e-5},
        {"from": "A", "to": "C", "reactance": 0.1, "limit": 5},
    ]
    result = solve(load_case(data), solver="native")
    assert (result.status, result.cost) == ("optimal", approx(504))
    assert abs(result.lines[0].flow) > 1e5


def test_a_bus_may_feed_in_during_some_periods():
    data = two_ways(None)
    data["network"]["buses"][0]["demand"] = [-10, 20]
    assert solve(load_case(data)).cost == approx(404 + 704)


def test_an_island_is_named_beside_losses_elsewhere():
    data = two_ways(None)
    data["network"]["buses"][0]["losses"] = {"base_mva": 100, "B": [[0.01]]}
    data["network"]["buses"].append({"name": "Isle", "demand": 10})
    assert "Bus Isle is 10 MW short" in solve(load_case(data)).message
