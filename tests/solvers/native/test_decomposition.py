"""The decomposition for large fleets."""

import math
import random
import time
from dataclasses import replace

import numpy as np
import pytest
from commitment_oracle import optimum, tiny_case
from pytest import approx

from benchmarks.generators import committed_fleet
from edcli import load_case, solve
from edcli.problem.build import build_problem
from edcli.problem.presolve import presolve
from edcli.solvers.interface import Budget
from edcli.solvers.native.decomposition.pricing import Pricing
from edcli.solvers.native.decomposition.search import DecompositionSearch
from edcli.solvers.native.milp.commitment import commit


def budget(gap=1e-7):
    return Budget(gap, time.monotonic() + 120)


def test_bounds_and_schedules_against_every_pattern():
    found = 0
    for seed in range(150):
        data = tiny_case(seed)
        case, best = load_case(data), optimum(data)
        problem = build_problem(case)
        if best is None or not problem.commitment:
            continue
        outcome = DecompositionSearch(problem).run(budget(), 1.0, 1)
        assert outcome.bound * case.period_weight <= best + 1e-6
        assert outcome.cost * case.period_weight >= best - 1e-6
        found += outcome.power is not None
    assert found > 60


def test_a_single_unit_is_scheduled_exactly():
    """Its earnings become the cost of a second unit that takes up the rest of the demand."""
    for seed in range(60):
        draw, data = random.Random(seed), committed_fleet(1, 12, seed)
        (unit,), price = data["units"], draw.uniform(15, 60)
        market = {"p_min": -1000, "p_max": 1000, "cost": {"linear": price}, "reserve_max": 0}
        # Some periods take the unit out, or hold it down.
        unit["p_max_profile"] = [
            unit["p_max"] * draw.choice([1, 1, 1, 0.8, 0.6]) for _ in range(12)
        ]
        problem = build_problem(load_case(data | {"units": [unit, market], "reserve": 0}))
        exact = commit(problem, budget())
        if problem.has_room:
            bound = Pricing(problem).respond(np.repeat([price, 0.0], 12)).bound
            assert bound == approx(exact.cost, rel=1e-7, abs=1e-4)


@pytest.mark.parametrize(("power", "money"), [(1, 1), (1e3, 1e-4)])
def test_a_large_fleet_around_a_known_schedule(power, money):
    result = solve(load_case(committed_fleet(150, 24, 3, power, money)), solver="native", gap=0.005)
    assert result.status == "optimal"


def test_the_decomposition_and_the_general_method_bound_each_other():
    problem = presolve(build_problem(load_case(committed_fleet(14, 16, 1)))).problem
    general = commit(problem, replace(budget(), gap=1e-4))
    own = DecompositionSearch(problem).run(budget(), 1.0, 2)
    assert own.bound <= general.cost and general.bound <= own.cost < math.inf
