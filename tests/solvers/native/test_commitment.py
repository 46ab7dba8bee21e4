"""Commitment, profiles and reserve within the ramps, against answers from elsewhere."""

import json
import math
import time
from pathlib import Path

import pytest
from commitment_oracle import optimum, tiny_case
from pytest import approx

from edcli import load_case, solve
from edcli.problem.build import build_problem
from edcli.solvers.interface import Budget
from edcli.solvers.pyomo import drivers

MIXED = json.loads((Path(__file__).parents[2] / "data" / "commitment.json").read_text())


@pytest.mark.parametrize("solver", ["native", "scip"])
@pytest.mark.parametrize("given", MIXED, ids=lambda given: given["name"])
def test_cases_that_mix_the_rules(given, solver):
    result = solve(load_case(given["case"]), solver=solver, formulation="linked")
    assert result.solver.name == solver
    if given["cost"] is None:
        assert result.status == "infeasible"
    else:
        assert (result.status, result.cost) == ("optimal", approx(given["cost"], abs=2e-3))


@pytest.mark.parametrize("seed", range(120))
def test_against_every_pattern_of_on_and_off(seed):
    data = tiny_case(seed)
    best, result = optimum(data), solve(load_case(data), solver="native")
    assert result.status == ("infeasible" if best is None else "optimal")
    assert best is None or (result.cost, result.lower_bound) == approx((best, best), abs=1e-2)


@pytest.mark.parametrize("formulation", ["logic", "linked"])
@pytest.mark.parametrize("seed", range(200, 225))
def test_the_pyomo_model_against_every_pattern(seed, formulation):
    data = tiny_case(seed)
    case, best = load_case(data), optimum(data)
    if not build_problem(case).has_room:
        assert best is None
        return
    answer = drivers.run(
        build_problem(case), "scip", formulation, Budget(1e-7, time.monotonic() + 60), None
    )
    assert answer.bound * case.period_weight == approx(math.inf if best is None else best, abs=1e-2)


@pytest.mark.parametrize("seed", range(300, 330))
def test_a_rolling_schedule_lies_above_the_optimum_and_its_bound_below(seed):
    data = tiny_case(seed)
    best, (window, step) = optimum(data), [(1, 1), (2, 1), (3, 2)][seed % 3]
    result = solve(load_case(data), solver="native", rolling=True, window=window, step=step)
    if result.schedule:
        assert result.lower_bound - 1e-3 <= best <= result.cost + 1e-3
    else:
        assert best is None or "dead end" in result.message


def changed(name, **rules):
    data = load_case(name).to_dict()
    for unit in data["units"]:
        own = {key: value(unit["commitment"]) for key, value in rules.items()}
        unit["commitment"] |= own
    return load_case(data)


def first_hour(name):
    case = load_case(name)
    return load_case(name, demand=case.demands[0], reserve=case.reserves[0])


@pytest.mark.parametrize(
    ("case", "cost"),
    [
        (lambda: load_case("wood4"), 74109.90),
        (lambda: changed("wood4", min_up_hours=lambda _: 0, min_down_hours=lambda _: 0), 73273.86),
        (lambda: load_case("kazarlis10"), 563937.687),
        (
            lambda: changed("kazarlis10", start_cost=lambda own: own["start_cost"][-1][1]),
            565827.687,
        ),
        (lambda: first_hour("pedroso13"), 11701.2803),
        (lambda: first_hour("pedroso40"), 55644.7935),
    ],
)
def test_published_optima(case, cost):
    result = solve(case(), solver="native")
    assert (result.status, result.cost) == ("optimal", approx(cost, abs=2e-3))


@pytest.mark.parametrize(
    ("name", "least", "most"),
    [
        ("kazarlis100", 5597770.34, 5597770.35),
        ("pedroso13", 464981.37, 465530.93),
        ("pedroso40", 2235927.45, 2236705.09),
    ],
)
def test_larger_systems_lie_within_their_known_bounds(name, least, most):
    result = solve(load_case(name), solver="native", gap=0.02)
    assert result.lower_bound <= most and least <= result.cost


@pytest.mark.parametrize(("power", "money"), [(1e3, 1e-3), (1e-2, 1e5)])
def test_other_measures_give_the_same_commitment(power, money):
    data = load_case("wood4").to_dict()
    data["demand"] = [power * mw for mw in data["demand"]]
    for unit in data["units"]:
        unit["p_min"], unit["p_max"] = power * unit["p_min"], power * unit["p_max"]
        cost = unit["cost"]
        unit["cost"] = {
            "linear": cost["linear"] * money / power,
            "constant": cost["constant"] * money,
        }
        unit["commitment"]["start_cost"] *= money
    assert solve(load_case(data)).cost == approx(74109.90 * money)


def _dearer_fuel_above(boundary, **more):
    fuels = [(10, boundary, 10), (boundary, 200, 23)]
    fuels = [{"p_min": low, "p_max": high, "cost": {"linear": price}} for low, high, price in fuels]
    return {"p_min": 10, "p_max": 200, "commitment": {}, "fuels": fuels, **more}


@pytest.mark.parametrize("beyond", [0, 1e-10, 3e-9, 1e-7, 1e-6])
@pytest.mark.parametrize(("length", "others"), [(2, 1), (24, 70)])
def test_a_ramp_that_ends_a_sliver_beyond_a_jump_in_cost(beyond, length, others):
    least = [100.3] + [10] * (length - 1)
    unit = _dearer_fuel_above(100.3, p_previous=70.2, ramp_up=30.1 + beyond, p_min_profile=least)
    other = {"count": others, "p_min": 0, "p_max": 200, "cost": {"linear": 11}, "commitment": {}}
    result = solve(load_case({"demand": [100.3] * length, "units": [unit, other]}), solver="native")
    assert (result.status, result.cost) == ("optimal", approx(1003 * length))


@pytest.mark.parametrize(("demand", "cost"), [(90, 3900), (150, None)])
def test_a_stop_that_a_ramp_forces_keeps_its_limit(demand, cost):
    unit = {"p_min": 10, "p_max": 100, "p_previous": 80, "ramp_up": 5, "p_min_profile": [10, 95]}
    unit |= {"cost": {"linear": 10}, "commitment": {"stop_limit": 15}}
    other = {"p_min": 0, "p_max": 100, "cost": {"linear": 30}}
    result = solve(load_case({"demand": [demand, 50], "units": [unit, other]}), solver="native")
    assert (result.status, result.cost) == (
        ("optimal", approx(cost)) if cost else ("infeasible", None)
    )
