"""The general method: by itself, and behind the specialised searches."""

import math
import subprocess
import sys
import time

import numpy as np
import pytest
from pytest import approx
from random_cases import random_case, similar_fleet

from benchmarks.planted import planted_day
from edcli import load_case, solve, verify
from edcli.problem.build import build_problem
from edcli.problem.presolve import presolve
from edcli.result.format import PeriodResult, Result
from edcli.result.rows import UnitResult
from edcli.solvers import routing
from edcli.solvers.interface import Budget, Outcome
from edcli.solvers.lp.programme import Programme
from edcli.solvers.native.milp import relaxation
from edcli.solvers.native.milp.estimate import convex_envelope
from edcli.solvers.native.milp.search import solve_generally
from edcli.solvers.native.period.search import Search, solve_period
from edcli.solvers.native.pieces import cut_pieces


def budget(gap=1e-7):
    return Budget(gap, time.monotonic() + 120)


@pytest.mark.parametrize(
    ("generate", "seed"),
    [
        *((random_case, seed) for seed in (*range(300), 407, 973, 1120)),
        *((similar_fleet, seed) for seed in range(20)),
    ],
)
def test_alone_it_agrees_with_the_one_period_search(generate, seed):
    problem = presolve(build_problem(generate(seed))).problem
    general, special = solve_generally(problem, budget()), solve_period(problem.period(0), budget())
    assert general.settled(1e-7) and special.settled(1e-7)
    assert general.cost == approx(special.cost, rel=2e-7, abs=1e-7)
    assert general.bound <= special.cost + 1e-8 * abs(special.cost) + 1e-7


@pytest.mark.parametrize("seed", range(30))
def test_the_envelope_is_convex_and_under_every_piece(seed):
    period = build_problem(random_case(seed)).period(0)
    pieces = cut_pieces(period)
    hulls = convex_envelope(pieces)
    assert (np.diff(hulls.fit[1])[np.diff(hulls.unit) == 0] > 0).all()
    for fraction in np.linspace(0, 1, 11):
        power = pieces.lower + fraction * pieces.width
        for unit, output, cost in zip(pieces.unit, power, pieces.cost(power), strict=True):
            assert hulls.cost(np.full(len(hulls), output))[hulls.unit == unit].max() <= cost + 1e-8


@pytest.mark.parametrize(
    ("seed", "size", "length"),
    [
        *((seed, 5 + seed, 24) for seed in range(12)),
        # Zones that cannot be crossed; a small fleet at its ramps; one that needs its losses.
        (1069, None, None),
        (1389, None, None),
        (2233, 8, None),
    ],
)
def test_a_planted_day_gets_a_schedule(seed, size, length):
    planted = planted_day(seed, size, length)
    case = load_case(planted.data)
    names = [name for name, _ in case.fleet()]
    periods = [PeriodResult(units=list(map(UnitResult, names, row))) for row in planted.schedule]
    assert verify(Result(status="feasible", cost=planted.cost, periods=periods), case).ok
    result = solve(case, gap=0.2, time_limit=300)
    assert result.schedule and result.lower_bound <= planted.cost


@pytest.mark.parametrize(
    ("name", "feasible_cost", "gap"),
    [
        ("day30-zones-losses", 2_467_813, 0.01),
        ("gaing15-series", 4_985_382, 0.01),
        ("day140-zones-losses", 45_114_600, 0.01),
        ("day140-zones-reserve", 43_375_812, 0.01),
        ("week40-convex-losses", 19_984_831, 1e-7),
    ],
)
def test_days_with_zones_and_losses(data, name, feasible_cost, gap):
    result = solve(load_case(data / "hard" / f"{name}.json"), gap=gap, time_limit=300)
    assert (result.status, result.solver.name) == ("optimal", "native")
    assert result.cost < feasible_cost


def test_it_proves_what_the_one_period_search_leaves_open(monkeypatch):
    run = Search.run
    monkeypatch.setattr(Search, "run", lambda search: run(search, most_nodes=1))
    result = solve(load_case("valve3"), solver="native")
    assert (result.status, result.cost) == ("optimal", approx(8234.0717))


def test_a_long_series_backs_out_of_a_dead_end(monkeypatch):
    monkeypatch.setattr(routing, "_LARGE", 0)
    monkeypatch.setattr(routing, "_HUGE", 0)
    units = [
        {"p_min": 0, "p_max": 100, "cost": {"linear": 1}},
        {"p_min": 0, "p_max": 100, "cost": {"linear": 5}, "ramp_up": 4},
    ]
    assert solve(
        load_case({"demand": ([100] * 30 + [180]) * 2, "units": units}), solver="native"
    ).cost
    assert (
        solve(load_case({"demand": [100] * 30 + [0, 180], "units": units})).status == "infeasible"
    )


def test_too_many_ripples_leave_a_valid_bound(monkeypatch):
    monkeypatch.setattr(relaxation, "_MOST_RIPPLES", 0)
    outcome = solve_generally(build_problem(load_case("valve3")), budget())
    assert 8000 < outcome.bound < 8234.0717 < outcome.cost + 1e-3


def test_a_bound_that_a_dispatch_contradicts_is_dropped():
    problem = build_problem(load_case("wood3"))
    outcome = solve_generally(problem, budget(), Outcome(bound=9000.0))
    assert (outcome.cost, outcome.bound) == approx((8194.3561, 8194.3561))


def test_the_dual_bound_holds_for_any_multipliers():
    programme = Programme()
    columns = programme.add_columns(np.array([1.0, 3.0]), 0.0, 2.0)
    row = programme.add_rows(3.0, np.array([math.inf]))
    programme.add_entries(row.repeat(2), columns, 1.0)
    assert programme.solve(budget()).bound == approx(5)
    assert all(programme._dual_bound(np.array([dual])) <= 5 for dual in np.linspace(-9, 9, 37))


def test_other_users_of_highs_in_the_process_are_no_trouble():
    script = """
import highspy, edcli
def theirs():
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("threads", 2)
    highs.addVariable(0, 1, 1)
    assert highs.run() == highspy.HighsStatus.kOk
def ours():
    result = edcli.solve(edcli.load_case("day5-losses"), gap=0.03)
    assert result.cost < 43600 and None not in [p.marginal_cost for p in result.periods]
ours(), theirs(), ours()
"""
    assert subprocess.run([sys.executable, "-c", script], timeout=300).returncode == 0
