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
