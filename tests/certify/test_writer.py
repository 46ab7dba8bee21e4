"""Writing certificates."""

import json
import threading
import time
from dataclasses import replace

import pytest
from commitment_oracle import tiny_case
from full_oracle import mixed_case
from measures import rescaled
from network_oracle import small_network
from pytest import approx
from random_cases import random_case

from benchmarks import generators
from edcli import limits, load_case, solve, verify
from edcli.certify.writer import certify
from edcli.lagrangian import master
from edcli.readers.bundled import bundled_cases
from edcli.readers.results import read_result
from edcli.solvers.interface import Budget
from edcli.workflows.postsolve import with_postsolve

ONE_PERIOD = [name for name in bundled_cases() if not load_case(name).is_series]


def gap(result):
    verdict = verify(result)
    assert verdict.ok and verdict.certified_bound == result.certificate.bound
    return (result.cost - verdict.certified_bound) / abs(result.cost)


def assert_proven(result, within=1e-6):
    if result.status == "infeasible":
        assert verify(result).certified_infeasible
    elif result.cost:
        assert 0 <= gap(result) <= within
    else:
        assert verify(result).certified_bound == approx(0, abs=1e-6)


@pytest.mark.parametrize("name", ONE_PERIOD)
def test_every_bundled_period(name):
    result = solve(load_case(name), certify=True)
    # A certificate leaves out `within_zone`.
    in_zones = any(product.within_zone for product in result.case.reserve_products)
    assert 0 <= gap(result) <= (0.02 if in_zones else 1e-7)
    assert len(json.dumps(result.certificate.to_dict())) < 1e5


@pytest.mark.parametrize(("name", "cap"), [("valve10-emission", 4124.9), ("ieee30-emission", 0.2)])
def test_an_emission_cap(name, cap):
    assert_proven(solve(load_case(name, emission_cap=cap), certify=True))


@pytest.mark.parametrize("name", ["kazarlis10", "pedroso13"])
def test_one_committed_period(name):
    data = load_case(name).to_dict()
    data |= {"demand": data["demand"][7], "reserve": data["reserve"][7]}
    assert_proven(solve(load_case(data), certify=True))


@pytest.mark.parametrize("seed", range(50))
def test_random_periods(seed):
    case = random_case(seed)
    if seed % 2:
        case = rescaled(case, (1e-3, 1e3, 1e5)[seed % 3], (1e-6, 1e5)[seed % 4 // 2])
    assert_proven(solve(case, certify=True))


CASES = {
    "period": random_case,
    "day": lambda seed: random_case(seed, 3),
    "commitment": lambda seed: load_case(tiny_case(seed)),
    "mixed": lambda seed: load_case(mixed_case(seed)),
    "network": lambda seed: load_case(small_network(seed, 1 + seed % 2, seed % 3 == 0, True, True)),
}


@pytest.mark.parametrize("kind", CASES)
@pytest.mark.parametrize("seed", range(100, 120))
def test_the_bound_never_passes_a_feasible_cost(kind, seed):
    """The writer is told of a higher cost, so that it tries to prove too much."""
    result = solve(CASES[kind](seed), time_limit=2)
    if result.cost is None:
        certificate = certify(result, Budget(1e-7, time.monotonic() + 5))
        assert verify(replace(result, certificate=certificate)).certified_infeasible
        return
    added_cost = replace(result, cost=result.cost + 0.01 * abs(result.cost) + 1)
    certificate = certify(added_cost, Budget(1e-7, time.monotonic() + 0.15))
    assert certificate.bound <= result.cost + 1e-9 * abs(result.cost)


@pytest.mark.parametrize("seed", range(16))
def test_convex_networks(seed):
    data = small_network(seed, 1 + seed % 3, seed % 2 == 0)
    assert_proven(solve(load_case(data), certify=True))


def test_a_loop_of_a_tie_and_a_line_without_limits():
    units = [
        {"bus": bus, "p_min": 0, "p_max": 100, "cost": {"linear": price}}
        for bus, price in (("A", 10), ("C", 30))
    ]
    lines = [{"from": "A", "to": "B"}, {"from": "A", "to": "B", "reactance": 0.1}]
    lines.append({"from": "B", "to": "C", "reactance": 0.1, "limit": 40})
    buses = [{"name": "A"}, {"name": "B"}, {"name": "C", "demand": 90}]
    case = load_case({"units": units, "network": {"buses": buses, "lines": lines}})
    assert verify(solve(case, certify=True)).certified_bound == approx(1900)


def smooth_day(**changes):
    matrix = [[5e-5 if i == j else 1e-5 for j in range(10)] for i in range(10)]
    data = load_case("day10").to_dict() | {"losses": {"base_mva": 1, "B": matrix}}
    data |= {"demand": data["demand"][:8]} | changes
    for unit in data["units"]:
        del unit["valve_point"]
    return load_case(data)


@pytest.mark.parametrize("changes", [{}, {"reserve": 60, "reserve_within_ramp": True}])
def test_a_convex_day_with_ramps_and_losses_takes_one_leaf(changes):
    result = solve(smooth_day(**changes), certify=True)
    assert gap(result) <= 1e-6 and len(result.certificate.tree) == 1


@pytest.mark.parametrize("demand", [[1000, 2000], [2000, 1000]])
def test_a_day_that_the_ramps_cannot_follow(demand, monkeypatch):
    # As in a large case, the ramps may at first not be missed.
    monkeypatch.setattr(master, "MANY_ROWS", 0)
    result = solve(smooth_day(demand=demand), certify=True)
    assert result.status == "infeasible" and verify(result).certified_infeasible


def test_a_demand_that_only_the_zones_rule_out():
    unit = {"count": 30, "p_min": 0, "p_max": 10, "cost": {"linear": 1}}
    case = load_case({"demand": 155, "units": [unit | {"prohibited_zones": [[0.1, 9.9]]}]})
    result = solve(case, certify=True)
    assert verify(result).certified_infeasible and len(result.certificate.tree) == 3


def test_a_large_fleet():
    assert gap(solve(load_case(generators.valve_system(600)), certify=True, gap=1e-5)) <= 1e-5


VAST = {"energy_max": 1e15, "energy_initial": 0, "charge_max": 100, "discharge_max": 100}


def test_a_store_far_larger_than_it_can_fill():
    units = [{"p_min": 0, "p_max": 200, "cost": {"linear": 10}}]
    result = solve(load_case({"demand": 100, "units": units, "storage": [VAST]}), certify=True)
    assert gap(result) < 1e-7
    free = {"units": [replace(result.units[0], power=0.0, cost=0.0)], "certificate": None}
    free["storage"] = [replace(result.storage[0], power=100.0)]
    assert "storage" in {finding.kind for finding in verify(replace(result, **free)).findings}


def test_storage_and_commitment_over_a_day():
    assert_proven(solve(load_case("microgrid"), certify=True))


def test_a_rippled_day_says_how_far_it_is_behind(cli):
    done = cli("solve", "day5", "--certify", "--time-limit", 4, "--json")
    result, certificate = done.json, done.json["certificate"]
    behind = max(result["lower_bound"] - certificate["bound"], 0) / result["cost"]
    assert certificate["bound"] > 40_000 and certificate["behind_solver"] == approx(behind)
    shown = cli("verify", "-", stdin=done.out)
    assert shown.code == 0 and ("is not checked" in shown.out) == (behind > 1e-7)


def test_a_certificate_that_beats_the_solver_gives_the_bound():
    weak = replace(solve(load_case("valve3")), status="feasible", lower_bound=8000.0, gap=0.03)
    result = with_postsolve(weak, False, True, Budget(1e-7, time.monotonic() + 9))
    assert (result.status, result.lower_bound) == ("optimal", result.certificate.bound)
    assert gap(result) == result.gap


def test_a_case_too_large_to_check_keeps_its_dispatch(cli, monkeypatch):
    monkeypatch.setattr(limits, "CERTIFIED_TERMS", 10)
    done = cli("solve", "gaing6", "--certify", "--prices", "--json")
    assert done.code == 0 and done.json["units"] and "certificate" not in done.json
    assert "no hull prices and no certificate: the case is too large" in done.err


def test_a_signal_keeps_the_dispatch():
    stopped = threading.Event()
    stopped.set()
    result = with_postsolve(solve(load_case("wood3")), True, True, Budget(0, 1e99, stopped))
    assert result.units and result.certificate is None and "Stopped" in result.message


def test_the_table_and_the_verdict(cli):
    done = cli("solve", "valve3", "--certify")
    assert "Certified bound  8234.07" in done.out and "kept only in JSON" in done.err
    assert cli("solve", "valve3", "--certify", "-o", "proof.json").err == ""
    assert "Certified: no dispatch costs less than 8234.07" in cli("verify", "proof.json").out
    done = cli("solve", "valve3", "--certify", "--demand", 5000)
    assert done.code == 3 and "Infeasible, with a certificate." in done.out


@pytest.mark.parametrize("command", [("batch", "lee4", "valve3"), ("front", "ieee30-emission")])
def test_each_result_of_a_batch_or_front(cli, command):
    lines = cli(*command, "--certify", "--prices", "--json").out
    assert "Certificates that hold: " in cli("verify", "-", stdin=lines).out
    verdicts = list(map(json.loads, cli("verify", "-", "--json", stdin=lines).out.splitlines()))
    for result, verdict in zip(map(json.loads, lines.splitlines()), verdicts, strict=True):
        assert verdict["certified_bound"] == approx(result["cost"], rel=1e-5)
        assert verdict["ok"] and result["hull_bound"] <= result["cost"]


def test_a_stored_certificate_opens_whole_and_holds(data):
    path = data / "certified.json"
    result = read_result(str(path))
    assert result.to_dict() == json.loads(path.read_text("utf-8"))
    assert gap(result) < 1e-7


def test_an_audit_attaches_the_proof(cli, write):
    table = "Method,G1,G2,G3,Cost\nfair,300.267,149.733,400,8234.07\n"
    table += "boast,300.000,149.000,400.000,8220.00\n"
    done = cli("audit", "valve3", write("claims.csv", table), "--certify", "--json")
    ruled_out = {x["method"]: x["certified_impossible"] for x in done.json["claims"]}
    assert (done.code, ruled_out) == (1, {"fair": False, "boast": True})
    verdict = cli("verify", "-", "--json", stdin=done.out).json
    assert verdict["ok"] and verdict["certified_bound"] == done.json["certified_bound"] > 8234
    assert "lower bound (certified)" in cli("audit", "valve3", "claims.csv", "--certify").out
    assert "certified" not in cli("audit", "valve3", "claims.csv", "--json").out


def test_an_audit_proves_a_claim_beyond_the_front(cli, write):
    units = [
        {"p_min": 0, "p_max": 100, "cost": {"linear": price}, "emission": {"linear": rate}}
        for price, rate in ((10, 1), (30, 0.5))
    ]
    case = write("case.json", {"demand": 100, "units": units})
    table = write("claims.csv", "Method,G1,G2,Cost,Emission\nboast,50.00,50.00,2000.00,60.000\n")
    (claim,) = cli("audit", case, table, "--certify", "--json").json["claims"]
    verdict = cli("verify", "-", "--json", stdin=json.dumps(claim["proof"])).json
    assert claim["certified_impossible"] and verdict["certified_bound"] == approx(2600, abs=0.1)


def test_a_cost_of_nothing_has_no_gap(cli, write):
    case = write("case.json", {"demand": 30, "units": [{"p_min": 0, "p_max": 50, "cost": {}}]})
    done = cli("solve", case, "--certify", "--json")
    assert "gap" not in done.json["certificate"]
    assert "gap" not in cli("verify", "-", stdin=done.out).out


def test_a_cost_that_is_only_a_ripple():
    unit = {"p_min": 80, "p_max": 251, "cost": {}, "valve_point": {"e": 100, "f": 0.053}}
    assert_proven(solve(load_case({"demand": 247, "units": [unit]}), certify=True))
