"""The published systems and their known optima."""

from importlib.util import find_spec

import pytest
from pytest import approx

from edcli import load_case, solve, verify

PAPER = {
    "gaing6": 15449.8995,
    "orero15": 32506.1394,
    "gaing15": 32704.4500,
    "gaing15-valve": 33416.8109,
    "korea140": 1657962.7254,
    "taipower40": 100767.6872,
}
FIELD = {
    "taipower10000": 25191921.7998,
    "wood3": 8194.3561,
    "saadat3": 1599.9840,
    "lee4": 16223.2125,
    "ieee30": 605.9984,
    "valve3": 8234.0717,
    "valve13": 17963.8292,
    "valve40": 121412.5355,
    "valve120": 364178.7564,
    "valve10-losses": 111497.6308,
    "fuels10": 623.8092,
    "fuels10-valve": 623.8266,
    "fuels160-valve": 9981.2250,
}
VARIATIONS = [
    ("orero15", {"reserve": 300}, 32519.9817),
    ("orero15", {"reserve": 380}, 32606.2428),
    ("orero15", {"reserve": 390}, 32621.7259),
    ("gaing6", {"demand": 720}, 8641.4518),
    ("gaing6", {"demand": 1000}, 11997.2740),
    ("gaing6", {"demand": 1100}, 13284.8177),
    ("gaing6", {"demand": 1418}, 17598.0136),
]
SOLVERS = [("native", "logic"), ("scip", "logic"), ("scip", "linked")]


def assert_optimum(result, cost):
    assert result.status == "optimal"
    assert result.cost == approx(cost, abs=1.1e-4)
    assert result.lower_bound <= result.cost
    assert abs(result.violation) < 1e-6
    assert verify(result).ok


# SCIP takes half a minute for each of these, so only the benchmark runs them.
SLOW = [(name, "scip", "logic") for name in ("gaing15-valve", "taipower40")]


@pytest.mark.parametrize(
    ("name", "change", "cost", "solver", "formulation"),
    [
        (name, change, cost, *how)
        for name, change, cost in [(name, {}, cost) for name, cost in PAPER.items()] + VARIATIONS
        for how in SOLVERS
        if (name, *how) not in SLOW
    ],
)
def test_the_papers_systems(name, change, cost, solver, formulation):
    case = load_case(name, **change)
    result = solve(case, solver=solver, formulation=formulation, time_limit=600)
    assert_optimum(result, cost)
    assert result.solver.name == solver


@pytest.mark.parametrize(("solver", "formulation"), SOLVERS)
@pytest.mark.parametrize(
    ("name", "change", "cause"),
    [
        ("orero15", {"reserve": 391}, "390 MW is the most available"),
        ("gaing6", {"demand": 700}, "715.13 to 1418.49 MW net of losses"),
        ("gaing6", {"demand": 1420}, "715.13 to 1418.49 MW net of losses"),
    ],
)
def test_infeasible_variations(name, change, cause, solver, formulation):
    case = load_case(name, **change)
    result = solve(case, solver=solver, formulation=formulation, time_limit=600)
    assert (result.status, result.units, result.cost) == ("infeasible", [], None)
    assert cause in result.message


@pytest.mark.parametrize(("name", "cost"), FIELD.items())
def test_the_fields_systems(name, cost):
    result = solve(load_case(name))
    assert_optimum(result, cost)
    assert result.solver.name == "native"


def test_valve13_at_its_higher_demand():
    assert_optimum(solve(load_case("valve13", demand=2520)), 24169.9177)


@pytest.mark.parametrize(
    ("name", "formulation"), [("fuels10", "linked"), ("lee4", "logic"), ("valve3", "logic")]
)
def test_scip_on_other_curves(name, formulation):
    assert_optimum(solve(load_case(name), solver="scip", formulation=formulation), FIELD[name])


@pytest.mark.skipif(find_spec("gurobipy") is None, reason="gurobipy is optional")
@pytest.mark.parametrize("name", ["gaing6", "gaing15-valve"])
def test_gurobi(name):
    assert_optimum(solve(load_case(name), solver="gurobi", formulation="linked"), PAPER[name])


def test_the_dispatch_of_table_1():
    result = solve(load_case("gaing6"))
    powers = [447.5038, 173.3182, 263.4628, 139.0653, 165.4734, 87.1347]
    assert [unit.power for unit in result.units] == approx(powers, abs=6e-5)
    assert (result.loss, result.reserve) == approx((12.9582, 194.0418), abs=6e-5)


@pytest.mark.parametrize(
    ("name", "zones"),
    [("orero15", [4, 2, 4, 3]), ("gaing15", [3, 1, 4, 3]), ("gaing15-valve", [3, 1, 4, 2])],
)
def test_the_zones_of_table_6(name, zones):
    units = solve(load_case(name)).units
    assert [units[index].zone for index in (1, 4, 5, 11)] == zones


@pytest.mark.parametrize(
    ("name", "cost"), [("gaing6", 13.5412), ("wood3", 9.1483), ("saadat3", 7.7678)]
)
def test_marginal_costs(name, cost):
    assert solve(load_case(name)).marginal_cost == approx(cost, abs=6e-5)


def test_the_fuel_is_named():
    fuels = [unit.fuel for unit in solve(load_case("fuels10")).units]
    assert fuels == [f"fuel{number}" for number in (2, 1, 1, 3, 1, 3, 1, 3, 3, 1)]
