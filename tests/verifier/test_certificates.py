"""The checker, against honest certificates and forged ones."""

import json
import math
import random
import subprocess
import sys
from dataclasses import replace
from decimal import Decimal, localcontext
from fractions import Fraction
from functools import cache

import numpy as np
import pytest
from pytest import approx
from random_cases import random_case

from edcli import InputError, limits, load_case, solve, verify
from edcli.result.format import Certificate, Node
from edcli.verifier.certificates.intervals import Interval, exact
from edcli.verifier.certificates.losses import product, proven_diagonal
from edcli.verifier.certificates.tree import check
from edcli.verifier.units import unit_cost


@cache
def solved(name):
    return solve(load_case(name), certify=True)


@pytest.fixture
def judge(cli):
    """The exit code, the certified bound and the kinds of findings."""

    def run(data):
        done = cli("verify", "-", "--json", stdin=json.dumps(data))
        return done.code, done.json["certified_bound"], {x["kind"] for x in done.json["findings"]}

    return run


def leaves(data):
    return [node for node in data["certificate"]["tree"] if "multipliers" in node]


def copy(name):
    return json.loads(solved(name).to_json())


def greedy(data, optimum):
    """It claims more than is true, so that only the proof holds it down."""
    data["certificate"] |= {"bound": optimum + 50, "gap": None, "behind_solver": None}
    return data


def test_an_honest_certificate_passes(judge):
    data = copy("gaing15-valve")
    assert judge(data) == (0, data["certificate"]["bound"], set())
    del data["certificate"]
    assert judge(data) == (0, None, set())


@pytest.mark.parametrize("name", ["valve13", "gaing15-valve"])
def test_a_dropped_leaf(judge, name):
    for place in (0, 5, -1):
        data = copy(name)
        data["certificate"]["tree"].remove(leaves(data)[place])
        assert judge(data) == (1, None, {"certificate"})


def test_a_split_cut_down_to_one_of_its_sides(judge):
    data = copy("valve13")
    data["certificate"]["tree"] = leaves(data)[:1]
    code, bound, kinds = judge(data)
    assert (code, kinds) == (1, {"certificate"}) and bound < data["cost"] - 25


@pytest.mark.parametrize("name", ["valve3", "orero15", "gaing15-valve"])
@pytest.mark.parametrize("seed", range(3))
def test_a_moved_split(judge, name, seed):
    draw, data = random.Random(seed), copy(name)
    for steps in data["certificate"]["counts"]:
        for step in steps:
            step[2] += draw.choice([-1, 1]) * draw.uniform(30, 70)
    code, bound, kinds = judge(data)
    assert (code, kinds) == (1, {"certificate"}) and bound < data["cost"]
    assert judge(greedy(data, data["cost"]))[1] < data["cost"]


def test_a_moved_count(judge):
    data = copy("valve13")
    data["certificate"]["tree"][0]["at_most"] += 1
    code, bound, _ = judge(greedy(data, data["cost"]))
    assert code == 1 and bound < data["cost"]


@pytest.mark.parametrize("name", ["valve3", "gaing15", "pjm5", "orero15"])
@pytest.mark.parametrize("factor", [-1, 0, 0.9, 1.1, 1e12, 1e80])
def test_a_changed_multiplier(judge, name, factor):
    data = copy(name)
    for leaf in leaves(data):
        first = next(iter(leaf["multipliers"]), "balance 1 1")
        leaf["multipliers"][first] = leaf["multipliers"].get(first, 0) * factor
    code, bound, _ = judge(data)
    assert code == 1 and bound < data["cost"]


def test_a_false_bound_on_the_loss(judge):
    data = copy("gaing15")
    data["certificate"]["loss_below"] = [1e-3] * 15
    leaves(data)[0]["anchor"] = [0] * 15
    assert judge(greedy(data, data["cost"]))[1] < data["cost"]


def test_a_case_without_its_ramps(judge):
    data = copy("gaing15")
    for unit in data["case"]["units"]:
        del unit["ramp_up"], unit["ramp_down"]
    optimum = solve(load_case(data["case"])).cost
    code, bound, kinds = judge(data)
    assert data["cost"] - optimum == approx(151, abs=1)
    assert (code, kinds) == (1, {"certificate"}) and bound <= optimum


@pytest.mark.parametrize(
    ("name", "loosen"),
    [
        ("lee4", lambda case: case["units"][0].pop("prohibited_zones")),
        ("pjm5", lambda case: case["network"]["lines"][5].pop("limit")),
        ("pjm5", lambda case: case["network"]["lines"][5].update(limit=260)),
        ("wood4", lambda case: case["units"][1].update(p_min=20)),
    ],
)
def test_a_loosened_case(name, loosen):
    result, case = solved(name), solved(name).case.to_dict()
    loosen(case)
    optimum = solve(case := load_case(case)).cost
    verdict = verify(result, case)
    assert optimum < result.certificate.bound
    assert verdict.certified_bound <= optimum
    assert "certificate" in {finding.kind for finding in verdict.findings}


@pytest.mark.parametrize("unit", range(3, 9))
def test_a_false_claim_that_units_are_equal(unit):
    """Six equal units are counted together. The same tree must notice when one is cheaper."""
    result, case = solved("valve13"), solved("valve13").case.to_dict()
    assert any({step[1] for step in steps} >= {4, 9} for steps in result.certificate.counts)
    case["units"][unit]["cost"]["linear"] -= 0.4
    optimum = solve(case := load_case(case)).cost
    assert check(case, result.certificate).bound <= optimum < result.certificate.bound


def test_a_feasible_case_is_not_proven_infeasible(judge):
    data = json.loads(solve(load_case("gaing6", demand=1500), certify=True).to_json())
    assert judge(data) == (3, None, {"no_dispatch"})
    data["case"]["demand"] = 1400
    assert judge(data) == (1, None, {"no_dispatch", "certificate"})


def test_demand_that_the_units_just_meet_is_not_proven_infeasible():
    units = [{"p_min": 0, "p_max": most, "cost": {"linear": 1}} for most in (0.1, 0.7)]
    assert Fraction(0.1) + Fraction(0.7) < Fraction(0.8)
    forged = Certificate(infeasible=True, tree=[Node(multipliers={"balance 1 1": 1e30})])
    assert check(load_case({"demand": 0.8, "units": units}), forged).flaw
    assert not check(load_case({"demand": 0.8000001, "units": units}), forged).flaw


@pytest.mark.parametrize(
    "change",
    [{"gap": 0}, {"behind_solver": 0.5}, {"bound": 9000}, {"bound": None, "infeasible": True}],
)
def test_a_misstated_claim(judge, change):
    data = copy("valve3")
    data["certificate"] |= {"bound": 8000, "gap": None, "behind_solver": None} | change
    assert judge(data)[::2] == (1, {"certificate"})


def test_a_split_on_a_unit_that_is_not_there(judge):
    data = copy("valve3")
    data["certificate"]["counts"][0][0][1] = 4
    assert judge(data) == (1, None, {"certificate"})


LEAF = {"multipliers": {}}
SPLIT = {"count": 1, "at_most": 0}


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"tree": "x"}, "certificate.tree: must be a list"),
        ({"tree": [{}]}, "node 1: needs either"),
        ({"tree": [SPLIT | LEAF]}, "node 1: needs either"),
        ({"tree": [SPLIT | {"count": 999}, LEAF, LEAF]}, "there is no count 999"),
        ({"tree": [SPLIT | {"at_most": 0.5}, LEAF, LEAF]}, "node 1, at_most: must be a whole"),
        ({"tree": [{"multipliers": {"balance 1 1": math.nan}}]}, "must be a finite number"),
        ({"tree": [{"multipliers": [1]}]}, "node 1, multipliers: must be a set"),
        ({"equal": [[1, 2]]}, "certificate.equal: unknown key"),
        ({"counts": [[[1, 1]]]}, "must be [period, unit, MW]"),
        ({"counts": [[[0, 1, 5]]]}, "must be at least 1"),
        ({"bound": None}, "must either state a bound"),
        ({"tree": [SPLIT] * 600 + [LEAF] * 601}, "deeper than 500"),
        ({"tree": [LEAF] * (limits.CERTIFIED_NODES + 1)}, "more than 100,000 nodes"),
        ({"loss_above": ["x"] * 30_000}, "30,000 errors, too many to list"),
        ({"loss_below": [0] * (limits.CERTIFIED_FIGURES + 1)}, "more than 1,000,000 figures"),
    ],
)
def test_a_malformed_certificate_is_refused(cli, change, words):
    data = copy("valve3")
    data["certificate"] |= change
    done = cli("verify", "-", stdin=json.dumps(data))
    assert (done.code, done.out) == (2, "") and words in done.err


def test_a_tree_that_would_take_too_long_is_refused(cli):
    data, tree = copy("fuels10-valve"), [LEAF]
    for _ in range(15):
        tree = [SPLIT, *tree, *tree]
    data["certificate"] |= {"counts": [[[1, 1, 200]]], "tree": tree}
    done = cli("verify", "-", stdin=json.dumps(data))
    assert done.code == 2 and "too large to check" in done.err


def test_idle_buses_and_loss_formulas_count_toward_the_limits():
    unit, tree = {"p_min": 0, "p_max": 9, "cost": {}}, [Node(**LEAF)]
    buses = [{"name": str(number)} for number in range(3000)]
    lines = [{"from": "0", "to": "1", "reactance": 1, "limit": 9}] * 400
    network = {"buses": buses, "lines": lines, "secure": True}
    case = load_case({"units": [unit | {"bus": "0"}], "network": network})
    with pytest.raises(InputError, match="too large"):
        check(case, Certificate(bound=0, outages=list(range(1, 401)), tree=tree))
    buses = [bus | {"losses": {"base_mva": 1, "B": [[0.01]]}} for bus in buses[:100]]
    case = load_case(
        {"units": [unit | {"bus": x["name"]} for x in buses], "network": {"buses": buses}}
    )
    for _ in range(11):
        tree = [Node(**SPLIT), *tree, *tree]
    with pytest.raises(InputError, match="too large"):
        check(case, Certificate(bound=0, counts=[[(1, 1, 5)]], tree=tree))


def test_an_outage_that_leaves_flows_undefined_hides_no_overload():
    lines = [{"from": "A", "to": "B", "reactance": 0.125, "limit": 60}] * 2
    lines += [{"from": "B", "to": "C", "reactance": x} for x in (0.125, 0.125, -0.125)]
    network = {
        "buses": [{"name": "A"}, {"name": "B", "demand": 100}, {"name": "C"}],
        "lines": lines,
    }
    data = {"units": [{"bus": "A", "p_min": 0, "p_max": 200, "cost": {}}], "network": network}
    result = solve(load_case(data))
    with pytest.raises(InputError, match="cancel after an outage"):
        verify(result, load_case(data, secure=True))


@pytest.mark.parametrize("seed", range(60))
def test_random_trees_and_multipliers_prove_nothing_false(seed):
    draw, result = random.Random(seed), solve(case := random_case(seed), certify=True)
    outputs = [row.power for row in result.units] or [unit.p_min for unit in case.units]

    def step():
        unit = draw.randrange(len(outputs))
        own = case.units[unit]
        return 1, unit + 1, draw.choice([outputs[unit], own.p_min, own.p_max, draw.uniform(0, 300)])

    def tree(depth):
        if depth and draw.random() < 0.8:
            split = Node(count=draw.randint(1, 4), at_most=draw.choice([0, 0, 1]))
            return [split, *tree(depth - 1), *tree(depth - 1)]
        names = "reserve 1", "split 1", "split 2", "split 3"
        prices = {name: draw.choice([0, 0, 1, -5, 1e4]) for name in names}
        prices["balance 1 1"] = (result.marginal_cost or 0) + draw.choice([0, 0.1, -20])
        return [Node(multipliers=prices, anchor=[x + draw.gauss(0, 9) for x in outputs])]

    counts = [[step() for _ in range(draw.choice([1, 1, 3]))] for _ in range(4)]
    for _ in range(3):
        forged = replace(
            result.certificate, infeasible=False, bound=1e9, counts=counts, tree=tree(3)
        )
        assert check(case, forged).bound <= (math.inf if result.cost is None else result.cost)


@pytest.mark.parametrize("seed", range(30))
def test_a_units_least_priced_cost_is_tight_and_never_too_high(seed):
    draw = random.Random(seed)
    unit = {"p_min": draw.choice([-40, 0, 35]), "p_max": 200}
    unit["cost"] = {"quadratic": draw.choice([0, 0.01, 0.6, -0.01]), "linear": 8}
    unit["valve_point"] = {"e": draw.choice([0, 2, -150]), "f": draw.uniform(-0.3, 0.3)}
    amplitude, rate = draw.choice([0, 30, -3]), draw.uniform(-0.03, 0.03)
    unit["emission"] = {"exponential": {"amplitude": amplitude, "rate": rate}}
    case, price = (
        load_case({"demand": 0, "emission_price": 1, "units": [unit]}),
        draw.uniform(0, 60),
    )

    def priced(power):
        return unit_cost(case.units[0], power) + amplitude * math.exp(rate * power) - price * power

    grid = np.linspace(unit["p_min"], 200, 4001)
    for _ in range(4):
        best = min(grid, key=priced)
        grid = np.linspace(best - (grid[1] - grid[0]), best + (grid[1] - grid[0]), 201)
        grid = np.unique(grid.clip(unit["p_min"], 200))
    tree = [Node(multipliers={"balance 1 1": price})]
    assert not check(case, Certificate(bound=priced(best) - 1e-5, tree=tree)).flaw
    assert check(case, Certificate(bound=priced(best) + 1, tree=tree)).bound <= priced(best)


def test_intervals_hold_the_exact_results():
    draw = np.random.default_rng(0)
    x, y = draw.normal(size=(2, 200)) * 10.0 ** draw.integers(-12, 12, (2, 200))
    a, b = (np.array(list(map(Fraction, each))) for each in (x, y))
    group, square = draw.integers(0, 4, 200), x[:25].reshape(5, 5)
    for found, true in (
        ((exact(x) + exact(y)) * (exact(x) - exact(y)), a * a - b * b),
        (exact(x).total(), a.sum()),
        (exact(x).running_totals(), a.cumsum()),
        (exact(x).sums(group, 4), [a[group == k].sum() for k in range(4)]),
        (product(square, exact(square)), a[:25].reshape(5, 5) @ a[:25].reshape(5, 5)),
    ):
        ends = zip(*map(np.ravel, (found.low, true, found.high)), strict=True)
        assert all(Fraction(low) <= value <= Fraction(high) for low, value, high in ends)


def test_the_sine_and_exponential_are_as_good_as_assumed():
    x = np.random.default_rng(0).uniform(-40, 40, 300)
    with localcontext(prec=80):
        for k, value in enumerate(map(Decimal, x)):
            sine = sum(
                (-1) ** n * value ** (2 * n + 1) / math.factorial(2 * n + 1) for n in range(90)
            )
            for found, true in ((exact(x).sin(), sine), (exact(x).exp(), value.exp())):
                assert Decimal(found.low[k]) < true < Decimal(found.high[k])


def test_a_stated_diagonal_is_lowered_until_it_holds():
    matrix = np.array([[2.0, 1.0], [1.0, 2.0]])
    assert proven_diagonal(Interval(matrix, matrix), [1, 1]) == approx([1, 1])
    lowered = proven_diagonal(Interval(matrix, matrix), [1.9, 5])
    assert np.linalg.eigvalsh(matrix - np.diag(lowered))[0] >= 0


def test_the_checker_imports_no_solver(write):
    write("proof.json", solved("areas2").to_json())
    script = "import sys; from edcli.cli.main import main; print(main(['verify', 'proof.json']))\n"
    script += "print(*sys.modules)"
    shown = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout
    loaded = set(shown.split())
    assert "Certified:" in shown and "edcli.verifier.certificates.lines" in loaded
    assert not loaded & {"edcli.problem", "edcli.solvers", "edcli.lagrangian", "highspy"}
