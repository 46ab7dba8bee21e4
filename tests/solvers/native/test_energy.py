"""Storage, tariffs and emissions, against answers from elsewhere."""

import json
from pathlib import Path

import numpy as np
import pytest
from full_oracle import disagreement
from pytest import approx

from edcli import load_case, solve
from edcli.case.minimum_emission import with_emission_as_cost
from edcli.problem.units import EXPONENTIAL, FUEL, LOWER, RATE, UPPER
from edcli.solvers.native.pieces import Pieces

MIXED = json.loads((Path(__file__).parents[2] / "data" / "energy.json").read_text())


@pytest.mark.parametrize("solver", ["native", "scip"])
@pytest.mark.parametrize("given", MIXED, ids=lambda given: given["name"])
def test_cases_that_mix_the_rules(given, solver):
    result = solve(load_case(given["case"]), solver=solver, formulation="linked")
    assert result.solver.name == solver
    assert (result.status, result.cost) == ("optimal", approx(given["cost"], abs=2e-3, rel=1e-7))


@pytest.mark.parametrize(
    ("name", "change", "cost", "emission"),
    [
        ("microgrid", {}, 3584.6514, None),
        ("ieee30-emission", {}, 605.9984, 0.22073),
        ("ieee30-emission", {"emission_cap": 0.2}, 616.916, 0.2),
        ("ieee30-emission", {"emission_price": 1000}, 815.8229, 0.2036),
        ("valve10-emission", {"emission_cap": 4124.9}, 113320.050, 4124.9),
    ],
)
def test_published_optima(name, change, cost, emission):
    result = solve(load_case(name, **change), solver="native")
    assert (result.status, result.cost) == ("optimal", approx(cost, abs=2e-3))
    assert emission is None or result.emission == approx(emission, abs=1e-4)


def test_forty_units_under_their_cap():
    result = solve(load_case("valve40-emission", emission_cap=211190), solver="native")
    assert result.status == "optimal" and result.cost <= 125065.89


@pytest.mark.parametrize(
    ("name", "least"),
    [("ieee30", 0.1941785), ("valve10", 3932.2433), ("valve40", 176682.265), ("day5", 17852.958)],
)
def test_the_least_emissions(name, least):
    result = solve(with_emission_as_cost(load_case(f"{name}-emission")), solver="native")
    assert (result.status, result.emission) == ("optimal", approx(least, rel=3e-7))


@pytest.mark.parametrize("seed", range(60))
def test_every_feature_against_a_separate_model(seed):
    assert disagreement(seed) is None


def test_a_quadratic_lies_under_each_exponential_and_meets_its_ends():
    random, table = np.random.default_rng(0), np.zeros((FUEL + 1, 500))
    table[LOWER] = random.uniform(-50, 100, 500)
    table[UPPER] = table[LOWER] + 10 ** random.uniform(-8, 2.3, 500)
    table[EXPONENTIAL], table[RATE] = random.normal(size=500), random.normal(0, 0.03, 500)
    pieces, columns = Pieces(np.arange(500), table, 500), np.arange(500)
    size = np.abs(pieces.cost(pieces.lower)) + np.abs(pieces.cost(pieces.upper))
    for share in np.linspace(0, 1, 21):
        offset = share * pieces.width
        missed = (pieces.cost(pieces.lower + offset) - pieces.underestimate(columns, offset)) / size
        assert missed.min() > -1e-12 and (0 < share < 1 or missed.max() < 1e-12)
