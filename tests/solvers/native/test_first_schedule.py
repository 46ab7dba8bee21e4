"""The first schedule of a commitment case, and the windows that improve a long one."""

import itertools
import random
import time

import numpy as np
import pytest
from commitment_oracle import optimum, tiny_case
from full_oracle import mixed_case
from pytest import approx

from benchmarks.planted_commitment import planted_commitment, planted_result
from edcli import load_case, solve, verify
from edcli.problem import counts
from edcli.problem.build import build_problem
from edcli.problem.constraint import Window
from edcli.problem.presolve import presolve
from edcli.problem.window import spans, windowed
from edcli.solvers import choice
from edcli.solvers.interface import Budget, Outcome
from edcli.solvers.native.milp.rows import Rows
from edcli.solvers.native.start.merit_order import is_out_of_reach, merit_order_bound
from edcli.solvers.native.start.runs import cheapest_runs
from edcli.solvers.native.start.search import first_dispatch, first_schedule
from edcli.solvers.pyomo import drivers
from edcli.solvers.routing import solve_natively


def budget(gap=1e-7):
    return Budget(gap, time.monotonic() + 120)


@pytest.fixture
def solve_by(monkeypatch):
    """The verified result of this method alone."""

    def run(method, case):
        with monkeypatch.context() as patch:
            patch.setattr(
                choice, "solve_natively", lambda problem, budget, _: method(problem, budget)
            )
            return solve(case, solver="native", time_limit=120)

    return run


@pytest.mark.parametrize("name", ["no-dispatch", "fleet70", "slow-week"])
def test_easy_cases_need_neither_the_milp_nor_numba(data, name):
    result = solve(load_case(data / "hard" / f"{name}.json"), gap=0.2, time_limit=300)
    assert result.status == "optimal"
    assert set(result.solver.methods) <= {"first-schedule", "fix-and-optimise"}
    assert name != "no-dispatch" or result.cost <= 1_611_094


def five_minute_days(data, days):
    case = load_case(data / "hard" / "no-dispatch.json")
    return case.model_copy(update={"demand": case.demands * days, "reserve": case.reserves * days})


def test_a_week_of_five_minute_periods(data):
    assert solve(five_minute_days(data, 7), gap=0.2, time_limit=300).status == "optimal"


def test_the_model_grows_in_proportion_to_the_horizon(data):
    short, long = (len(Rows(build_problem(five_minute_days(data, days))).factor) for days in (1, 7))
    assert long < 8 * short


@pytest.mark.parametrize(
    ("seed", "size", "length", "features"),
    [
        (1, 54, 168, {"network": True, "storage": False}),
        (2, 20, 96, {"network": True, "storage": True, "valves": True}),
        (3, 300, 24, {"network": False, "storage": True}),
        (4, 8, 672, {"network": False, "valves": True}),
        (5, 5, 48, {"network": True}),
        (6, 40, 288, {"network": False, "storage": False}),
    ],
)
def test_cases_built_around_a_schedule(solve_by, seed, size, length, features):
    planted = planted_commitment(seed, size, length, **features)
    assert [finding.kind for finding in verify(planted_result(planted)).findings] == ["stated_cost"]
    assert solve_by(first_schedule, load_case(planted.data)).status == "feasible"


def test_every_feature_gets_a_first_schedule_and_a_valid_bound(solve_by):
    feasible = found = 0
    for seed in range(80):
        case = load_case(mixed_case(seed))
        problem, best = presolve(build_problem(case)).problem, solve(case, solver="native")
        if not (problem.commitment and best.schedule):
            continue
        weight = case.period_weight * problem.scale.money
        assert merit_order_bound(problem) * weight <= best.cost + 1e-6
        assert not is_out_of_reach(problem)
        feasible += 1
        found += bool(solve_by(first_schedule, case).schedule)
    assert found == feasible > 20


@pytest.mark.parametrize("seed", range(30))
def test_the_cheapest_runs_against_every_pattern(seed):
    problem = build_problem(load_case(tiny_case(seed)))
    rules, limits = problem.commitment, problem.limits
    costs = np.random.default_rng(seed).normal(size=problem.shape)
    if not (rules and problem.has_room):
        return
    found = cheapest_runs(rules, costs, limits.may_run, limits.may_rest)
    assert rules.keeps_times(found) and np.where(found, limits.may_run, limits.may_rest).all()
    for unit, pattern in itertools.product(
        range(problem.shape[1]), itertools.product([False, True], repeat=problem.length)
    ):
        other = found.copy()
        other[:, unit] = pattern
        if rules.keeps_times(other) and np.where(other, limits.may_run, limits.may_rest).all():
            assert (costs * found).sum() <= (costs * other).sum() + 1e-6


@pytest.mark.parametrize("seed", range(16))
def test_any_schedule_of_a_window_fits_between_its_neighbours(solve_by, seed):
    draw, data = random.Random(seed), planted_commitment(seed, 5, 24, valves=False).data
    data["units"][0] |= {"emission": {"linear": 1}, "energy_max": 20 * data["units"][0]["p_max"]}
    data["emission_cap"] = 22 * data["units"][0]["p_max"]
    data["unserved_cost"] = 500

    def spliced(problem, _):
        first = first_schedule(problem, budget())
        schedule, on = first.power, first.on
        for _ in range(3):
            start = draw.randrange(20)
            periods = slice(start, min(start + draw.randint(4, 12), 24))
            found = solve_natively(windowed(problem, Window(periods, schedule, on)), budget(0.01))
            schedule[periods], on[periods] = found.power, found.on
        return Outcome(schedule, problem.settled_cost(schedule, on), on=on)

    assert solve_by(spliced, load_case(data)).status == "feasible"


@pytest.mark.parametrize(
    ("length", "size", "turn"), [(100, 12, 0), (101, 12, 1), (9, 8, 2), (50, 2, 3)]
)
def test_windows_cover_the_horizon(length, size, turn):
    windows = list(spans(length, size, turn))
    assert (windows[0].start, windows[-1].stop) == (0, length)
    assert all(a.start <= b.start < a.stop for a, b in itertools.pairwise(windows))


@pytest.mark.parametrize("seed", range(400, 430))
def test_running_totals_state_the_same_minimum_times_and_starts(seed, monkeypatch):
    monkeypatch.setattr(counts, "_MOST_WRITTEN_OUT", seed % 2)
    data = tiny_case(seed)
    case, best = load_case(data), optimum(data)
    assert solve(case, solver="native").cost == (best and approx(best, abs=1e-2))
    if best is not None:
        answer = drivers.run(build_problem(case), "scip", "linked", budget(), None)
        assert answer.bound * case.period_weight == approx(best, abs=1e-2)


@pytest.mark.parametrize(
    "features", [{"storage": True, "valves": False}, {"storage": False, "valves": True}]
)
def test_a_long_network_without_commitment(solve_by, features):
    data = planted_commitment(3, 12, 672, network=True, **features).data
    for unit in data["units"]:
        del unit["commitment"]
        unit |= {
            "p_min": 0,
            "p_previous": None,
            "ramp_up": unit["p_max"],
            "ramp_down": unit["p_max"],
        }
    case = load_case(data | {"reserve_within_ramp": False})
    assert solve_by(first_dispatch, case).status == "feasible"


def test_a_load_that_steps_beyond_the_ramps(solve_by):
    assert solve_by(first_schedule, load_case(planted_commitment(175).data)).status == "feasible"
