"""The native solver: against SCIP, against itself, and on awkward cases with known answers."""

import random
import time

import numpy as np
import pytest
from oracle import disagreement
from pytest import approx
from random_cases import random_case, similar_fleet

from benchmarks.generators import valve_system, zone_system
from edcli import load_case, solve
from edcli.problem.build import build_problem
from edcli.solvers.interface import Budget
from edcli.solvers.native.period import branching, search
from edcli.solvers.native.pieces import cut_pieces


def unit(p_min=0, p_max=100, **keys):
    cost = {key: keys.pop(key) for key in ("quadratic", "linear", "points") if key in keys}
    return {"p_min": p_min, "p_max": p_max, "cost": cost, **keys}


def solved(demand, *units, **keys):
    return solve(load_case({"demand": demand, "units": list(units), **keys}), solver="native")


@pytest.mark.parametrize("seed", range(150))
def test_agrees_with_scip(seed):
    case = random_case(seed)
    result = solve(case, solver="native")
    assert result.status in ("optimal", "infeasible")
    assert disagreement(case, result) is None


@pytest.mark.parametrize("seed", range(60))
def test_knapsack_and_counts_agree_with_plain_branching(seed, monkeypatch):
    period = build_problem(similar_fleet(seed)).period(0)
    outcomes = []
    for first_knapsack, smallest_group in ((1, 99), (-1, 2), (-1, 99)):
        monkeypatch.setattr(search, "_NODES_BEFORE_KNAPSACK", first_knapsack)
        monkeypatch.setattr(branching, "_SMALLEST_GROUP", smallest_group)
        outcomes.append(search.solve_period(period, Budget(1e-7, time.monotonic() + 60), 300))
    cost = min(outcome.cost for outcome in outcomes)
    assert max(outcome.bound for outcome in outcomes) <= cost + 1e-9 * abs(cost)


@pytest.mark.parametrize("seed", range(30))
def test_each_quadratic_lies_under_its_piece_and_meets_its_ends(seed):
    pieces = cut_pieces(build_problem(random_case(seed)).period(0))
    pieces = pieces.split(
        pieces.lower + np.random.default_rng(seed).random(len(pieces)) * pieces.width
    )
    value, slope, curvature = pieces.fit
    for fraction in np.linspace(0, 1, 21):
        offset = fraction * pieces.width
        room = pieces.cost(pieces.lower + offset) - (value + offset * (slope + curvature * offset))
        assert (room > -1e-9).all()
        assert 0 < fraction < 1 or (room < 1e-9).all()


def test_the_balance_holds_where_more_output_would_cost_less():
    result = solved(120, unit(linear=-5), unit(linear=-2))
    assert (result.generation, result.cost, result.marginal_cost) == (120, -540, -2)


def test_negative_price_with_losses():
    result = solved(90, unit(p_max=200, linear=-1), losses={"base_mva": 1, "B": [[0.001]]})
    assert (result.status, result.cost) == ("optimal", approx(-100))


def test_zones_that_leave_single_points():
    units = [
        unit(p_max=size, linear=1 + size / 100, prohibited_zones=[[0, size]]) for size in (3, 5, 9)
    ]
    assert [row.power for row in solved(12, *units).units] == [3, 0, 9]
    assert "are 9 and 12 MW" in solved(10, *units).message


def test_a_concave_cost_runs_at_an_end():
    result = solved(100, *[unit(quadratic=-0.01, linear=10)] * 2)
    assert (sorted(row.power for row in result.units), result.cost) == ([0, 100], 900)


def test_the_cheaper_fuel_applies_where_fuels_meet():
    fuels = [
        {"name": "gas", "p_min": 0, "p_max": 50, "cost": {"linear": 3}},
        {"name": "oil", "p_min": 50, "p_max": 100, "cost": {"linear": 2}},
    ]
    (row,) = solved(50, {"p_min": 0, "p_max": 100, "fuels": fuels}).units
    assert (row.fuel, row.cost) == ("oil", 100)


def test_points_need_not_be_convex():
    result = solved(100, unit(points=[[0, 0], [50, 600], [100, 700]]), unit(linear=8))
    assert result.cost == 700


def test_zero_cost_is_proven():
    result = solved(150, unit(), unit(prohibited_zones=[[20, 70]]))
    assert (result.status, result.cost, result.gap) == ("optimal", 0, 0)


def test_demand_at_capacity_despite_rounding():
    result = solved(0.3, unit(p_max=0.1, linear=1), unit(p_max=0.2, linear=2))
    assert (result.status, result.marginal_cost) == ("optimal", None)


def test_a_ramp_reaches_a_zone_edge_despite_rounding():
    ramped = unit(linear=1, prohibited_zones=[[0.1, 0.8]], p_previous=0.7, ramp_up=0.1, ramp_down=0)
    assert solved(0.8, ramped).units[0].power == 0.8


def test_zones_are_numbered_before_ramps_cut_them():
    zones = [[60, 70], [0, 10], [30, 30], [65, 75], [200, 300]]
    ramped = unit(linear=1, prohibited_zones=zones, p_previous=90, ramp_down=10)
    assert solved(85, ramped).units[0].zone == 3


def test_a_binding_reserve_sets_the_marginal_cost():
    cheap, expensive = unit(linear=1), unit(linear=5, reserve_max=0)
    result = solved(100, cheap, expensive, reserve=30)
    assert (result.cost, result.marginal_cost) == (approx(220), 5)


def test_the_marginal_cost_where_the_reserve_binds_to_within_the_gap():
    assert solve(random_case(2610)).marginal_cost == approx(34.86, abs=0.01)


@pytest.mark.parametrize("differ", ["cost", "zone", "reserve", "loss"])
def test_many_nearly_equal_units_are_proven(differ):
    draw, size = random.Random(0), 60
    units = [
        unit(
            50,
            150,
            quadratic=0.01 + (differ == "cost") * draw.random() * 1e-5,
            linear=10 + (differ == "cost") * draw.random() * 1e-3,
            prohibited_zones=[[80 + (differ == "zone") * draw.random() / 10, 120]],
            reserve_max=20 + index / 3,
        )
        for index in range(size)
    ]
    extra = {
        "reserve": {"reserve": 1600},
        "loss": {"losses": {"base_mva": 1, "B": np.diag(np.linspace(1e-4, 1.1e-4, size)).tolist()}},
    }
    assert solved(100 * size + 7, *units, **extra.get(differ, {})).status == "optimal"


@pytest.mark.parametrize("generate", [valve_system, zone_system])
def test_a_thousand_distinct_units_are_proven_and_repeatable(generate):
    case = load_case(generate(1000))
    first, second = solve(case), solve(case)
    assert (first.status, first.solver.name) == ("optimal", "native")
    assert first.units == second.units


def test_a_search_cut_short_is_not_called_optimal():
    result = solve(load_case(valve_system(200)), time_limit=1e-6)
    assert result.status in ("feasible", "no_solution")
    assert result.lower_bound <= solve(result.case).cost


def test_a_loose_gap_still_has_a_valid_bound():
    result = solve(load_case("valve40"), gap=1e-3)
    assert result.status == "optimal"
    assert result.lower_bound <= 121412.5356 <= result.cost + 1e-3


@pytest.mark.parametrize(
    ("name", "cost"),
    [
        ("valve13-losses", 17703.4222),
        ("valve140-losses", 365428.2090),
        ("valve140-losses-zones-reserve", 367024.0626),
    ],
)
def test_dense_losses_with_many_valve_points_are_proven(data, name, cost):
    result = solve(load_case(data / "hard" / f"{name}.json"), time_limit=300)
    assert (result.status, result.solver.name) == ("optimal", "native")
    assert result.cost == approx(cost, rel=1e-7)


def test_a_false_bound_is_not_hidden():
    found = search.Search(
        build_problem(load_case("wood3")).period(0), Budget(1e-7, time.monotonic() + 60)
    )
    found.run()
    found.proven = 9000.0
    outcome = found.run()
    assert outcome.bound == 9000 and outcome.contradicted and not outcome.settled(1e-7)
