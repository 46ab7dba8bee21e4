"""Reserve products, outages and the keys for storage and links, against independent optima."""

import json
from pathlib import Path

import pytest
from full_oracle import decomposition_fault, disagreement, operations_case
from pytest import approx

from edcli import load_case, solve, verify

STORED = json.loads((Path(__file__).parents[1] / "data" / "operations.json").read_text())
STORED = {each["name"]: each for each in STORED}
# SCIP takes seconds for each, so it gets a quick one or two of every group.
ON_SCIP = "soft2", "products1", "products6", "stores2", "calendar1", "calendar9", "everything4"


@pytest.mark.parametrize(
    ("name", "solver"), [*((x, "native") for x in STORED), *((x, "scip") for x in ON_SCIP)]
)
def test_the_stored_optima(name, solver):
    case, cost = load_case(STORED[name]["case"]), STORED[name]["cost"]
    result = solve(case, solver=solver, formulation="linked")
    expected = ("infeasible", None) if cost is None else ("optimal", approx(cost, abs=1e-3))
    assert (result.status, result.cost) == expected


@pytest.mark.parametrize("seed", range(30))
def test_against_the_oracle(seed):
    assert disagreement(seed, make=operations_case) is None


@pytest.mark.parametrize("seed", range(40, 48))
def test_the_decomposition_against_the_oracle(seed):
    assert decomposition_fault(seed, operations_case) is None


@pytest.mark.parametrize("seed", range(50, 60))
def test_certificates_and_hull_prices_stay_under_the_cost(seed):
    result = solve(load_case(operations_case(seed)), certify=True, prices=True, time_limit=4)
    if result.schedule:
        assert verify(result).ok and result.certificate.bound <= result.cost
        uplift = sum(unit.uplift for period in result.schedule for unit in period.units)
        assert 0 <= uplift * result.case.period_weight <= result.cost - result.hull_bound + 1e-3
    else:
        assert result.status == "infeasible"


@pytest.mark.parametrize("seed", range(60, 76))
def test_a_rolling_bound_is_under_the_optimum(seed):
    data = operations_case(seed)
    data["storage"] = [
        x | {"cyclic": False, "energy_initial": x["energy_min"]} for x in data["storage"]
    ]
    case = load_case(data)
    whole, rolled = solve(case), solve(case, rolling=True, window=2)
    if rolled.schedule:
        assert (rolled.lower_bound or whole.cost) - 1e-3 <= whole.cost <= rolled.cost + 1e-3
    else:
        assert rolled.status == "no_solution" or whole.status == "infeasible"


@pytest.mark.parametrize("zones", [[[-900, -800]], [[-900, -800], [-700, -600], [2000, 3000]]])
@pytest.mark.parametrize("commitment", [None, {}])
def test_zones_far_from_any_output_change_nothing(zones, commitment):
    unit = {"p_min": -1000, "p_max": 4000, "cost": {"linear": 10}, "prohibited_zones": zones}
    units = [unit | {"commitment": commitment}, {"p_min": 0, "p_max": 100, "cost": {"linear": 50}}]
    product = {"name": "Regulation", "requirement": 5, "within_zone": True}
    result = solve(load_case({"demand": 50, "units": units, "reserve_products": [product]}))
    assert (result.status, result.cost) == ("optimal", approx(500))


def test_hull_prices_of_one_period_with_equal_units():
    cost = {"linear": 10, "constant": 100}
    units = [{"p_min": 50, "p_max": 100, "count": 3, "cost": cost, "commitment": {}}]
    case = {"demand": 120, "units": units, "reserve_products": [{"name": "R", "requirement": 15}]}
    # The hull runs 1.35 units, for 120 MW of output and 15 MW of reserve.
    assert solve(load_case(case), prices=True).hull_bound == approx(1200 + 135)


def test_an_unlimited_trader_with_an_outage():
    units = [
        {"p_min": 10, "p_max": 100, "cost": {"linear": 10}},
        {"p_min": 0, "p_max": 1e9, "cost": {"linear": 30}, "available": [True, False]},
        {"p_min": -1e9, "p_max": 0, "cost": {"linear": 12}},
    ]
    result = solve(load_case({"demand": [50, 60], "units": units}))
    assert (result.status, result.cost) == ("optimal", approx(2000 - 12 * 90))
