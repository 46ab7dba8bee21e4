"""The decomposition: its bound, its cuts, its schedules and its prices."""

import math
import random
import threading
import time
from dataclasses import replace

import numpy as np
import pytest
from commitment_oracle import optimum, tiny_case
from full_oracle import decomposition_fault
from pytest import approx

from benchmarks import generators
from benchmarks.generators import committed_fleet, secure_day
from edcli import load_case, solve
from edcli.options import SolveOptions
from edcli.problem.build import build_problem
from edcli.problem.presolve import presolve
from edcli.solvers.interface import Budget
from edcli.solvers.native.decomposition.coordination import Coordinator
from edcli.solvers.native.decomposition.cuts import ROUNDING, Cuts
from edcli.solvers.native.decomposition.dual import Dual
from edcli.solvers.native.decomposition.first_prices import ascend
from edcli.solvers.native.decomposition.formulation import Formulation, Restriction
from edcli.solvers.native.decomposition.neighbourhoods import Searcher
from edcli.solvers.native.decomposition.rounding import tightenings
from edcli.solvers.native.decomposition.search import DecompositionSearch
from edcli.solvers.native.milp.commitment import commit
from edcli.workflows.solve import run


def budget(gap=1e-7):
    return Budget(gap, time.monotonic() + 120)


def at_the_root(data):
    dual = Dual(model := Formulation(presolve(build_problem(load_case(data))).problem))
    first, typical = ascend(dual, cuts := Cuts(model), budget())
    coordinator = Coordinator(dual, cuts, first, typical)
    return coordinator, coordinator.converge(
        Restriction(dual.scheduler.free), first.prices, 0, budget()
    )


def test_bounds_and_schedules_against_every_pattern():
    found = 0
    for seed in range(60):
        data = tiny_case(seed)
        case, best = load_case(data), optimum(data)
        if best is None or not (problem := build_problem(case)).commitment:
            continue
        outcome = (search := DecompositionSearch(problem)).run(budget(1e-6))
        assert search.root_bound * case.period_weight <= best + 1e-6
        assert outcome.cost * case.period_weight == approx(best, rel=1e-5)
        found += 1
    assert found > 20


@pytest.mark.parametrize("seed", range(16))
def test_every_feature_against_the_oracle(seed):
    assert decomposition_fault(seed) is None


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
        if problem.has_room:
            dual = Dual(model := Formulation(problem))
            free = Restriction(dual.scheduler.free)
            bound = dual.respond(np.full(12, price), free, model.bounds, Cuts(model)).bound
            assert bound == approx(commit(problem, budget()).cost, rel=1e-7, abs=1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_cuts_raise_the_bound_and_keep_every_schedule(seed):
    data = secure_day(6, 10, 10, seed) | {"reserve_within_ramp": seed < 3}
    coordinator, first = at_the_root(data)
    *_, root = first, *tightenings(coordinator, first, 0.0, budget())
    model, cuts, searcher = coordinator.model, coordinator.cuts, Searcher(coordinator, root)
    assert root.best.bound > first.best.bound + 1 and (cuts.rows.kind == ROUNDING).any()
    dual, draw, checked = coordinator.dual, np.random.default_rng(seed), 0
    for _ in range(12):
        prices = coordinator.typical * draw.uniform(0.9, 2.2, (2, 10)) * [[1], [0.3]]
        on = dual.schedule(*prices).on
        if found := searcher.dispatch(on, root.best.prices, math.inf, budget()):
            excess = cuts.excess(model.quantities(found.values))
            unpaid = excess - cuts.paid(excess, cuts.rows.kind != ROUNDING)
            assert unpaid.max() < 1e-6 and found.outcome.cost >= root.best.bound
            checked += 1
    assert checked > 3


def test_a_milp_that_meets_the_gap_keeps_its_schedule():
    coordinator, root = at_the_root(committed_fleet(30, 16, 1))
    searcher = Searcher(coordinator, root)
    first = searcher.round_up(budget())
    better = searcher.milp(first, searcher.some_units(1.0), [], budget(0.5))
    assert better.outcome.cost < first.outcome.cost


def test_a_master_that_rounding_made_infeasible_is_rebuilt():
    coordinator, root = at_the_root(committed_fleet(30, 16, 1))
    expected = Searcher(coordinator.copy(), root).round_up(budget()).outcome.cost
    coordinator.master.programme.add_rows(np.array([1e-6]), np.array([1.0]))
    assert Searcher(coordinator, root).round_up(budget()).outcome.cost == approx(expected)


def test_the_bound_holds_at_any_prices():
    data = generators.with_emission_rates(generators.with_batteries(secure_day(6, 8, 8, 1), 2))
    data["emission_cap"] = 0.6 * sum(data["demand"])
    coordinator, root = at_the_root(data)
    *_, root = root, *tightenings(coordinator, root, 0.0, budget())
    best, draw = solve(load_case(data), method="milp", gap=1e-4).cost, np.random.default_rng(0)
    free, money = (
        Restriction(coordinator.dual.scheduler.free),
        coordinator.model.problem.scale.money,
    )
    assert root.best.bound * money > 0.97 * best
    for spread in 0, 0.01, 1, 100, 1e4:
        prices = root.best.prices + draw.normal(0, spread, len(root.best.prices))
        assert coordinator.respond(prices, free).bound * money <= best


@pytest.mark.parametrize(("power", "money"), [(1, 1), (1e3, 1e-4)])
def test_a_large_fleet_around_a_known_schedule(power, money):
    result = solve(load_case(committed_fleet(150, 24, 3, power, money)), solver="native", gap=0.005)
    assert result.status == "optimal"


def test_the_decomposition_and_the_general_method_bound_each_other():
    problem = presolve(build_problem(load_case(committed_fleet(14, 16, 1)))).problem
    general = commit(problem, replace(budget(), gap=1e-4))
    own = DecompositionSearch(problem).run(budget(), 1.0, 2)
    assert own.bound <= general.cost and general.bound <= own.cost < math.inf


def capped(data):
    return generators.with_emission_rates(data) | {"emission_cap": 0.66 * sum(data["demand"])}


def limited(data):
    first, *others = sorted(data["units"], key=lambda x: x["cost"]["points"][-1][1] / x["p_max"])
    return data | {"units": [first | {"energy_max": 14 * first["p_max"]}, *others]}


def lossy(data):
    size = len(data["units"])
    return data | {"losses": {"base_mva": 100, "B": (0.004 * np.eye(size) + 2e-5).tolist()}}


def hard(data):
    lines = [
        x | {"limit": 2 * x["limit"], "emergency_limit": None} for x in data["network"]["lines"]
    ]
    return data | {"network": data["network"] | {"overload_cost": None, "lines": lines}}


def linked(data):
    link = {"from": "B0", "to": "B7", "limit": 999999, "cost": 0.5}
    return data | {"network": data["network"] | {"lines": [*data["network"]["lines"], link]}}


FEATURES = {
    "one battery": (False, lambda data: generators.with_batteries(data, 1)),
    "an emission cap": (False, capped),
    "an energy limit": (False, limited),
    "losses": (False, lossy),
    "surplus": (True, lambda data: data | {"surplus_cost": 20}),
    "hard limits": (True, hard),
    "an unlimited link": (True, linked),
    "zones and valve points": (True, generators.with_zones_and_valve_points),
    "all at once": (True, lambda data: capped(limited(generators.with_batteries(data, 3)))),
}


@pytest.mark.parametrize("feature", FEATURES)
def test_no_feature_drops_a_large_case_off_the_fast_path(feature):
    has_network, change = FEATURES[feature]
    data = secure_day(14, 80, 24, 2) if has_network else committed_fleet(80, 24, 2)
    result = solve(load_case(change(data)), solver="native", gap=0.015, time_limit=200)
    assert (result.status, result.solver.methods[-1]) == ("optimal", "decomposition")


def test_its_lmps_are_the_cost_of_one_more_mw():
    data = generators.with_batteries(secure_day(14, 20, 18, 2), 2)
    result = solve(load_case(data), method="decomposition", gap=0.01)
    on = np.array([[unit.on for unit in period.units] for period in result.periods]).T
    for unit, own in zip(data["units"], on.tolist(), strict=True):
        unit["commitment"]["must_run"] = own
        unit["p_max_profile"] = [unit["p_max"] * is_on for is_on in own]
    buses, totals = data["network"]["buses"], data.pop("demand")
    whole = sum(bus["demand"] for bus in buses)
    for bus in buses:
        bus["demand"] = [bus["demand"] / whole * total for total in totals]
    assert solve(load_case(data), method="milp").cost == approx(result.cost)
    prices = np.array([[bus.price for bus in period.buses] for period in result.periods])
    period = int(np.ptp(prices, axis=1).argmax())
    assert np.ptp(prices[period]) > 5
    for bus in prices[period].argmin(), prices[period].argmax():
        buses[bus]["demand"][period] += 0.01
        extra = solve(load_case(data), method="milp", gap=1e-10).cost - result.cost
        buses[bus]["demand"][period] -= 0.01
        assert extra / 0.01 == approx(prices[period, bus], abs=0.01)


def test_two_threads_give_the_same_schedule_every_time():
    case = load_case(secure_day(10, 24, 16, 5))
    runs = [solve(case, method="decomposition", gap=0.004, threads=2, time_limit=900) for _ in "ab"]
    assert runs[0].status == "optimal" and runs[0].periods == runs[1].periods


def test_a_stop_keeps_the_best_schedule_and_ends_the_threads():
    stop, costs = threading.Event(), []

    def progress(cost, bound):
        costs.append(cost)
        if len(set(costs)) > 2:
            stop.set()

    options = SolveOptions(method="decomposition", threads=2, time_limit=900)
    result = run(load_case(secure_day(10, 24, 16, 5)), options, stop=stop, progress=progress)
    assert result.status == "feasible" and result.cost == approx(min(costs))
    assert not [x for x in threading.enumerate() if x.name.startswith("ThreadPool")]
