"""Many periods tied by ramps."""

import csv
import io
import math
import time
from dataclasses import replace

import numpy as np
import pytest
from oracle import disagreement
from pytest import approx
from random_cases import random_case

from edcli import load_case, solve, verify
from edcli.problem.build import build_problem
from edcli.solvers.interface import Budget
from edcli.solvers.native.horizon.ascent import DualAscent
from edcli.solvers.native.horizon.cells import Cells, Multipliers
from edcli.solvers.native.milp.search import any_schedule

# Run for the first hour alone, the cheap unit leaves the slow one too low for the second.
TRAP = {
    "demand": [100, 180],
    "units": [
        {"name": "cheap", "p_min": 0, "p_max": 100, "cost": {"linear": 1}},
        {"name": "slow", "p_min": 0, "p_max": 100, "cost": {"linear": 5}, "ramp_up": 30},
    ],
}


def smooth(name, ramp_share=0.7):
    data = load_case(name).to_dict()
    for unit in data["units"]:
        del unit["valve_point"]
        unit["ramp_up"] *= ramp_share
    return data


@pytest.mark.parametrize("seed", range(40))
def test_short_horizons_agree_with_scip(seed):
    case = random_case(seed, periods=2 + seed % 2)
    result = solve(case, solver="native", time_limit=1)
    assert result.status != "no_solution"
    assert disagreement(case, result) is None


@pytest.mark.parametrize("seed", range(60))
def test_the_cell_bound_is_valid_for_any_multipliers(seed):
    case = random_case(seed, periods=3)
    result = solve(case, solver="native", time_limit=0.5, gap=1e-2)
    if result.cost is None:
        assert result.status in ("infeasible", "no_solution")
        return
    problem, draw = build_problem(case), np.random.default_rng(seed)
    cells = Cells(problem, 4.0)
    schedule = np.array([[unit.power for unit in period.units] for period in result.periods])
    anchor = schedule + draw.normal(0, 10, problem.shape)
    copy_prices = draw.normal(0, 1, (3, *cells.shape))
    ascent = DualAscent(
        cells, Multipliers(draw.normal(8, 6, 3), draw.random(3), anchor, copy_prices)
    )
    budget = Budget(0, time.monotonic() + 60)
    for temperature in (20, 5, 1):
        for _ in range(15):
            ascent.sweep(temperature, budget)
        assert -math.inf < ascent.bound(budget) <= result.cost + 1e-7


@pytest.mark.parametrize(
    ("name", "published", "gap"),
    [
        ("day5", 42524, 0.01),
        ("day5-losses", 43084, 0.015),
        ("day10", 1016276, 0.002),
        ("day10-losses", 1038108, 0.003),
    ],
)
def test_the_published_days(name, published, gap):
    result = solve(load_case(name), gap=gap, time_limit=600)
    assert result.gap <= gap
    assert result.lower_bound < published
    assert result.cost < published * 1.001
    assert verify(result).ok


def test_a_run_that_ends_at_its_gap_repeats():
    first, second = (solve(load_case("day5"), gap=0.02, time_limit=600) for _ in range(2))
    assert first.periods == second.periods


def test_an_unproven_day_is_feasible_with_its_gap():
    result = solve(load_case("day10"), time_limit=3)
    assert result.status == "feasible"
    assert 0 < result.gap < 0.05


@pytest.mark.parametrize("name", ["day5", "day5-losses", "day10"])
def test_a_convex_day_is_proven(name):
    result = solve(load_case(smooth(name) | {"reserve": 20}), solver="native")
    assert result.status == "optimal"


def test_a_day_whose_ramps_do_not_bind_is_its_periods():
    demands = [1800, 2520, 1800]
    result = solve(load_case("valve13", demand=demands))
    assert (result.status, result.solver.name) == ("optimal", "native")
    assert result.cost == approx(2 * 17963.8292 + 24169.9177, abs=1e-2)


@pytest.mark.parametrize("solver", ["native", "scip"])
def test_a_day_that_rolling_cannot_finish(cli, write, solver):
    write("trap.json", TRAP)
    rolled = cli("solve", "trap.json", "--rolling", "--solver", solver, "--json")
    assert (rolled.code, rolled.json["status"], rolled.json["units"]) == (4, "no_solution", [])
    assert "period 2" in rolled.json["message"] and "as a whole" in rolled.json["message"]
    whole = cli("solve", "trap.json", "--solver", solver, "--json").json
    assert (whole["status"], whole["cost"]) == ("optimal", approx(800))
    # One more MW in the second hour also takes one more from the slow unit in the first.
    assert [period["marginal_cost"] for period in whole["periods"]] == approx([1, 9])


def test_rolling_is_optimal_only_with_a_bound():
    easy = solve(load_case(TRAP | {"demand": [100, 120]}), rolling=True)
    assert (easy.status, easy.cost) == ("optimal", 300)
    hard = solve(load_case("day5"), rolling=True)
    assert hard.status == "feasible"
    assert hard.lower_bound < 42524 < hard.cost


@pytest.mark.parametrize(
    ("demand", "words"),
    [
        ([10, 20, 170, 500], ["Period 3 is the first", "150 MW, 20 MW short"]),
        ([100, 120, 500, 10], ["Period 3 is the first", "300 MW too high"]),
    ],
)
def test_an_infeasible_day_names_the_first_period(demand, words):
    result = solve(load_case(TRAP | {"demand": demand}))
    assert (result.status, result.periods) == ("infeasible", [])
    assert all(word in result.message for word in words)


def test_a_ramp_across_a_zone_survives_rounding_into_cells():
    # 40.3 - 10.3 falls just short of 30, while 60.3 - 10.3 is 50.
    zoned = {"prohibited_zones": [[40.3, 60.3]], "ramp_up": 20, "ramp_down": 20}
    units = [
        {"p_min": 10.3, "p_max": 70, "cost": {"linear": 12}, **zoned},
        {"p_min": 0, "p_max": 60, "cost": {"linear": 10}},
        {"p_min": 0, "p_max": 200, "cost": {"linear": 30}},
    ]
    case = load_case({"demand": [100, 70, 110, 150], "units": units})
    assert solve(case, solver="native", gap=0.002).lower_bound <= 5121.2 + 1e-9


def test_a_day_that_is_feasible_only_on_an_edge(data):
    assert not any_schedule(
        build_problem(load_case(data / "edge-day.json")), Budget(0, time.monotonic() + 60)
    ).infeasible


def test_many_infeasible_days_with_losses_in_one_process():
    losses = {"base_mva": 100, "B": [[0.04, 0], [0, 0.01]]}
    problem = build_problem(load_case(TRAP | {"demand": [10, 170], "losses": losses}))
    budget = Budget(0, time.monotonic() + 600)
    assert all(any_schedule(problem, budget).infeasible for _ in range(100))


def test_the_total_counts_the_length_of_a_period():
    result = solve(load_case(TRAP | {"period_minutes": 15}))
    assert [period.cost for period in result.periods] == approx([300, 500])
    assert (result.cost, result.lower_bound) == approx((200, 200))


def test_verify_checks_the_ramps_between_periods():
    result = solve(load_case(TRAP))
    alone = solve(load_case(TRAP | {"demand": [100]}))
    spliced = replace(result, periods=[alone.periods[0], result.periods[1]])
    (finding,) = [found for found in verify(spliced).findings if found.kind == "ramp"]
    assert (finding.period, finding.unit, finding.size) == (2, "slow", approx(50))


def test_demand_from_a_table_and_the_outputs_that_follow(cli, write):
    write("trap.json", TRAP | {"demand": 1})
    write("load.csv", "Hour;Load (MW);Reserve\n1;100,0;0\n2;180,0;5\n")
    options = "solve", "trap.json", "--demand", "load.csv", "--reserve", "load.csv"
    rows = list(csv.DictReader(io.StringIO(cli(*options, "--csv").out)))
    assert [(row["period"], row["name"], float(row["power"])) for row in rows[2:]] == [
        ("2", "cheap", 100),
        ("2", "slow", 80),
    ]
    assert "over 2 periods" in cli(*options).out
    assert cli(*options, "-o", "day.json").code == 0
    after = cli("solve", "trap.json", "--demand", 150, "--previous", "day.json", "--json").json
    assert [unit["p_previous"] for unit in after["case"]["units"]] == [100, 80]
