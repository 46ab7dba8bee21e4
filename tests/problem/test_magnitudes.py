"""Vast limits and tiny demands change no answer, and no claim goes beyond the numbers."""

import math
import re
import time
from threading import Thread
from types import SimpleNamespace

import numpy as np
import pytest
from full_oracle import mixed_case
from magnitudes import idle_case, judge, scip_in_this_process, wide_case
from pytest import approx

from edcli import load_case, solve
from edcli.problem.build import build_problem
from edcli.problem.presolve import presolve
from edcli.solvers import choice
from edcli.solvers.interface import Budget, Outcome
from edcli.solvers.lp import highs
from edcli.solvers.lp.highs import Solution
from edcli.solvers.lp.programme import Programme
from edcli.solvers.lp.second_opinion import second_opinion
from edcli.solvers.pyomo import process


@pytest.fixture(autouse=True)
def _quick_scip(monkeypatch):
    monkeypatch.setattr(process, "_converse", scip_in_this_process)


@pytest.mark.parametrize("solver", ["auto", "native", "scip"])
@pytest.mark.parametrize(
    ("name", "cost"),
    [
        ("zero-demand-false-optimal", -38.8),
        ("zero-demand-no-dispatch", -67.77778),
        ("tiny-demand-false-optimal", -0.001),
        ("wide-false-optimal", 70),
        ("wide-false-infeasible", 135.9),
    ],
)
def test_cases_that_were_answered_wrongly(data, name, cost, solver):
    result = solve(load_case(data / "magnitudes" / f"{name}.json"), solver=solver)
    assert (result.status, result.cost) == ("optimal", approx(cost, rel=1e-6))


@pytest.mark.parametrize("make", [wide_case, idle_case])
@pytest.mark.parametrize("seed", range(25))
def test_against_the_oracle(make, seed):
    made = make(seed) or make(1000 + seed) or make(2000 + seed)
    assert {judge(made, solver) for solver in ("native", "scip")} <= {"agrees", "unproven"}


def engine(**more):
    cost = {"linear": 30, "constant": 40}
    return {"name": "Engine", "p_min": 0.4, "p_max": 1.9, "cost": cost, "commitment": {}, **more}


def grid(name, least, most, price, **more):
    return {"name": name, "p_min": least, "p_max": most, "cost": {"linear": price}, **more}


@pytest.mark.parametrize("vast", [999999, 1e9])
@pytest.mark.parametrize(("paid", "cost"), [(10, 82), (40, 77), (70, 62)])
def test_an_unlimited_import_beside_an_unlimited_export(vast, paid, cost):
    units = [engine(), grid("Import", 0, vast, 70), grid("Export", -vast, 0, paid)]
    result = solve(load_case({"demand": 1.4, "units": units}))
    assert (result.status, result.cost) == ("optimal", approx(cost))
    assert result.marginal_cost == approx(max(paid, 30))
    assert result.reserve == approx(2 * vast + 1.9 - 1.4 - vast, rel=1e-12)


def test_a_vast_limit_that_binds_is_kept():
    units = [engine(), grid("Import", 0, 999999, 70), grid("Export", -999999, 0, 71)]
    result = solve(load_case({"demand": 1.4, "units": units}))
    assert result.lower_bound <= result.cost == approx(97 - 0.5 * 70 - 999999)


def test_a_battery_without_limits_beside_a_grid_without_limits():
    limits = dict.fromkeys(("energy_max", "charge_max", "discharge_max"), 999999)
    battery = limits | {"energy_initial": 1, "energy_final": 0, "charge_efficiency": 0.8}
    units = [engine(), grid("Grid", -999999, 999999, 50)]
    result = solve(load_case({"demand": [1.4, 1.4], "units": units, "storage": [battery]}))
    assert (result.status, result.cost) == ("optimal", approx(2 * 70 - 50))


@pytest.mark.parametrize("solver", ["native", "scip"])
def test_a_badly_scaled_model_keeps_only_its_linear_bound(solver):
    # The ramps stop the presolve from seeing that the two only offset each other.
    ramps = {"ramp_up": 2, "ramp_down": 1}
    units = [
        engine(),
        grid("Import", 0, 999999, 70, **ramps),
        grid("Export", -999999, 0, 70, **ramps),
    ]
    units[0]["prohibited_zones"] = [[1.0, 1.9]]
    units[0]["emission"] = {"linear": 1}
    case = load_case({"demand": [1.4, 1.4], "units": units, "emission_cap": 3})
    result = solve(case, solver=solver, formulation="linked")
    assert (result.status, result.cost) == ("feasible", approx(62 + 98))
    assert result.lower_bound < result.cost and "realistic values" in result.message


@pytest.mark.parametrize("seed", range(40))
def test_the_presolve_keeps_the_optimal_schedule_in_reach(seed):
    case = load_case(mixed_case(seed))
    result, reach = solve(case, solver="native"), presolve(build_problem(case)).reach
    for period in result.schedule:
        power = np.array([row.power for row in period.units])
        assert (reach.floor[: len(power)] - 1e-6 <= power).all()
        assert (power <= reach.ceiling[: len(power)] + 1e-6).all()
    assert result.status in ("optimal", "infeasible")


def test_an_ordinary_case_is_left_as_it_is():
    whole = build_problem(load_case("gaing15"))
    assert presolve(whole).problem is whole


def test_an_exported_model_has_no_vast_figure(cli, data):
    assert cli("export", data / "magnitudes" / "wide-false-optimal.json", "-o", "a.gms").code == 0
    with open("a.gms") as file:
        assert max(map(float, re.findall(r"\b\d+\.\d+", file.read()))) < 100


def programme(total, integer):
    """2 x + 2 y = total, for x and y from 0 to 1."""
    made = Programme()
    columns = made.add_columns(np.ones(2), 0.0, 1.0, integer)
    made.add_entries(made.add_rows(total, np.array([total])).repeat(2), columns, 2.0)
    made.solve(Budget(0, time.monotonic() + 60))
    return made


@pytest.mark.parametrize(
    ("total", "integer", "by_arithmetic", "is_infeasible"),
    [
        (5, False, True, True),
        (5, True, True, True),
        (3, True, False, True),
        (2, True, False, False),
    ],
)
def test_the_second_opinion(total, integer, by_arithmetic, is_infeasible):
    budget = Budget(0, time.monotonic() + 60)
    assert programme(total, integer).has_farkas_proof(budget) == by_arithmetic
    found = second_opinion(programme(total, integer), budget)
    assert (found.bound == math.inf, found.values is None) == (is_infeasible, is_infeasible)


def test_a_false_infeasible_of_highs_is_overruled(monkeypatch):
    honest = Programme.solve

    def solve_falsely(self, *arguments, **options):
        found = honest(self, *arguments, **options)
        return Solution(bound=math.inf) if self.integer.any() else found

    monkeypatch.setattr(Programme, "solve", solve_falsely)
    result = solve(load_case("wood4"), solver="native")
    assert result.status == "feasible" and result.cost >= 74109.9


def test_an_outside_solvers_word_alone_is_no_proof(monkeypatch):
    monkeypatch.setattr(choice, "_pyomo", lambda *_: Outcome(bound=math.inf))
    monkeypatch.setattr(choice, "solve_natively", lambda *_: Outcome())
    result = solve(load_case("gaing6"), solver="scip")
    assert result.status == "no_solution" and "not confirmed" in result.message


def test_a_result_without_a_schedule_has_advice_and_no_absurd_bound(monkeypatch):
    monkeypatch.setattr(choice, "solve_natively", lambda *_: Outcome(bound=-1.83e8))
    result = solve(load_case("wood4"), solver="native")
    assert (result.status, result.lower_bound) == ("no_solution", None)
    assert "--unserved-cost" in result.message


def test_highs_goes_on_after_an_interrupt(monkeypatch):
    random, made = np.random.default_rng(0), Programme()
    columns = made.add_columns(-random.random(3000), 0.0, 1.0)
    rows = made.add_rows(-math.inf, np.ones(3000))
    for _ in range(3):
        made.add_entries(rows, random.permutation(columns), 1.0)
    # HiGHS has all the time it wants, and only the interrupt stops it.
    halted = SimpleNamespace(is_set=lambda: True, set=lambda: None)
    with monkeypatch.context() as patch:
        patch.setattr(highs, "threading", SimpleNamespace(Event=lambda: halted, Thread=Thread))
        assert made.solve(Budget(0, time.monotonic() + 60)).values is None
    assert made.solve(Budget(0, time.monotonic() + 60)).values is not None


def test_a_ramp_still_limits_a_reserve_far_above_the_demand():
    units = [grid("A", 0, 999999, 10, ramp_up=250), engine(p_min=0, p_max=100)]
    data = {"demand": [0.1, 0.1], "reserve": [0, 300], "reserve_within_ramp": True, "units": units}
    result = solve(load_case(data))
    assert (result.status, result.cost) == ("optimal", approx(2 + 40))


def test_a_tie_may_carry_a_loop_flow_that_a_line_needs():
    lines = [
        {"from": "A", "to": "B", "reactance": 0.1, "limit": [10, 20]},
        {"from": "B", "to": "A", "limit": 1e9},
    ]
    network = {"buses": [{"name": "A"}, {"name": "B", "demand": 0.01}], "lines": lines}
    result = solve(load_case({"units": [grid("G", 0, 20, 10, bus="A")], "network": network}))
    assert (result.status, result.cost) == ("optimal", approx(0.1))


def test_a_trade_that_only_a_rising_cost_limits():
    curved = grid("B", 0, 1e9, 10, cost={"linear": 10, "quadratic": 0.1})
    units = [grid("A", 0, 5, 1), curved, grid("Export", -1e9, 0, 30)]
    result = solve(load_case({"demand": 1, "units": units}))
    assert (result.status, result.cost) == ("optimal", approx(-1115))


def test_a_small_shortfall_behind_vast_limits_is_infeasible():
    units = [grid("Import", 0, 1e9, 50, bus="A"), grid("Export", -1e9, 0, 40, bus="B")]
    lines = [{"from": "A", "to": "B", "reactance": 0.1}, {"from": "B", "to": "C", "limit": 15}]
    network = {"buses": [{"name": "A"}, {"name": "B"}, {"name": "C", "demand": 17}], "lines": lines}
    assert solve(load_case({"units": units, "network": network})).status == "infeasible"


def test_scip_tries_again_when_its_simplex_method_fails():
    assert judge(idle_case(1203), "scip") in ("agrees", "unproven")


def test_an_unlimited_trade_beside_a_large_system_leaves_the_prices_sharp():
    units = [
        grid("Base", 0, 20001, 10),
        grid("Import", 0, 999999, 70),
        grid("Export", -999999, 0, 5),
    ]
    assert solve(load_case({"demand": [20000] * 2, "units": units, "unserved_cost": 900})).periods[
        0
    ].marginal_cost == approx(10)
