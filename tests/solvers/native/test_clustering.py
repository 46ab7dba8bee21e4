"""Equal units, counted."""

import math
import random
import time

import pytest
from pytest import approx

from edcli import load_case, solve
from edcli.problem.build import build_problem
from edcli.problem.clusters import Clusters
from edcli.solvers.interface import Budget
from edcli.solvers.native.milp.clustering import ClusteredSearch
from edcli.solvers.native.milp.commitment import commit


def equal_units(seed):
    draw, units = random.Random(seed), []
    for _ in range(3):
        low, first = draw.uniform(10, 40), draw.uniform(0, 200)
        rules = {"min_up_hours": draw.choice([1, 1.5, 3]), "min_down_hours": draw.choice([1, 2, 3])}
        rules["start_cost"] = [
            [1, first],
            [draw.choice([2, 3.5]), 2 * first + 1],
            [5, 3 * first + 9],
        ]
        rules["stop_cost"] = draw.choice([0, 30])
        if hours := draw.choice([None, -1, -2.5, -9, 1, 4]):
            rules["initial_hours"] = hours
        cost = {"quadratic": draw.choice([0, 0.03]), "linear": draw.uniform(10, 30), "constant": 90}
        units.append(
            {"count": draw.randint(1, 3), "p_min": low, "p_max": low + 50, "cost": cost}
            | {"commitment": rules, "reserve_max": draw.choice([10, 50])}
        )
    most = sum(unit["count"] * unit["p_max"] for unit in units)
    units.append({"p_min": -most, "p_max": most, "cost": {"quadratic": 0.3, "linear": 25}})
    units[-1]["reserve_max"] = 5
    demand = [most * draw.uniform(0.1, 0.9) for _ in range(9)]
    reserve = [0, 0, 0, *(draw.choice([0, 12]) for _ in range(6))]
    return {"demand": demand, "reserve": reserve, "units": units}


@pytest.mark.parametrize("seed", range(25))
def test_counting_agrees_with_telling_the_units_apart(seed):
    case = load_case(equal_units(seed))
    problem, budget = build_problem(case), Budget(1e-6, time.monotonic() + 60)
    apart, counted = commit(problem, budget), ClusteredSearch(Clusters(problem)).run(budget)
    assert counted.bound <= apart.cost + 1e-6 and apart.bound <= counted.cost + 1e-6 < math.inf
    result = solve(case, solver="native")
    assert (result.status, result.cost) == ("optimal", approx(apart.cost, rel=3e-6))


def test_units_that_differ_in_any_figure_stay_apart():
    unit = {"p_min": 10, "p_max": 50, "cost": {"linear": 9}, "commitment": {}}
    changes = [{}, {}, {"reserve_max": 5}, {"p_max_profile": [50, 40]}, {"cost": {"linear": 8}}]
    changes += [{"commitment": {key: 2}} for key in ("min_up_hours", "initial_hours", "stop_cost")]
    case = load_case({"demand": [60, 70], "units": [unit | change for change in changes]})
    assert Clusters(build_problem(case)).counts.tolist() == [2, 1, 1, 1, 1, 1, 1]
