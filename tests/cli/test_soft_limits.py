"""Overloads at a cost, lists of contingencies, and surplus power."""

import copy

import pytest
from full_oracle import disagreement, soft_case
from pytest import approx

from edcli import InputError, load_case, solve, verify


def triangle(**network):
    """With all power from A, the line AC carries 200 MW, and 300 MW once AB or BC has tripped."""
    units = [
        {"name": "Cheap", "bus": "A", "p_min": 0, "p_max": 400, "cost": {"linear": 10}},
        {"name": "Dear", "bus": "C", "p_min": 0, "p_max": 50, "cost": {"linear": 90}},
    ]
    lines = [{"name": x, "from": x[0], "to": x[1], "reactance": 0.1} for x in ("AB", "BC", "AC")]
    lines[2] |= {"limit": 150, "emergency_limit": 220}
    buses = [{"name": "A"}, {"name": "B"}, {"name": "C", "demand": 300}]
    return {"units": units, "network": {"buses": buses, "lines": lines} | network}


@pytest.mark.parametrize("seed", range(20, 32))
def test_against_the_oracle(seed):
    assert disagreement(seed, make=soft_case) is None


@pytest.mark.parametrize(
    ("network", "overload", "cost", "lmp"),
    [
        ({"overload_cost": 30}, 50, 3000 + 1500, 30),
        ({"overload_cost": 30, "contingencies": ["AB", "BC"]}, 80, 3000 + 2400, 40),
        ({"overload_cost": 30, "contingencies": ["AC"]}, 50, 3000 + 1500, 30),
        ({"overload_cost": 30, "contingencies": ["AB"], "secure": False}, 50, 3000 + 1500, 30),
        ({"overload_cost": 999999, "secure": True}, 30, 7000 + 30 * 999999, 10 + 999999),
        ({"overload_cost": 0}, 50, 3000, 10),
    ],
)
def test_a_line_pays_once_for_its_largest_overload(network, overload, cost, lmp):
    result = solve(load_case(triangle(**network)), certify=True)
    assert (result.status, result.cost) == ("optimal", approx(cost))
    assert (result.lines[2].overload, result.buses[2].price) == approx((overload, lmp))
    assert result.costs["overload"] == approx(overload * network["overload_cost"])
    assert verify(result).ok and result.certificate.bound == approx(cost, rel=1e-6)
    assert load_case(result.case.to_dict()) == result.case


@pytest.mark.parametrize("options", [{"rolling": True}, {"prices": True}])
def test_overloads_in_a_rolling_solve_and_in_hull_prices(options):
    result = solve(load_case(triangle(overload_cost=30) | {"demand": [150, 300]}), **options)
    assert [period.lines[2].overload for period in result.periods] == [None, approx(50)]
    assert result.cost == approx(6000)
    assert "rolling" in options or result.hull_bound == approx(6000, rel=1e-5)


def test_a_lines_own_cost_comes_first():
    data = triangle(overload_cost=5000)
    data["network"]["lines"][2]["overload_cost"] = 30
    assert solve(load_case(data)).cost == approx(4500)


def test_an_overload_is_never_quiet(cli, write):
    path = write("case.json", triangle(overload_cost=30))
    table, quiet = cli("solve", path), cli("solve", path, "--json", "--quiet")
    assert "overloaded" in table.out.split("\n\n")[-1] and "Overload MW" in table.out
    assert quiet.code == 0 and "AC" in quiet.err and "50 MW" in quiet.err


def test_an_infeasible_network_suggests_an_overload_cost(cli, write):
    run = cli("solve", write("case.json", triangle()))
    assert run.code == 3 and "overload_cost" in run.out + run.err


@pytest.mark.parametrize("change", [None, 10.0])
def test_verify_finds_a_misstated_overload(cli, write, change):
    result = cli("solve", write("case.json", triangle(overload_cost=30)), "--json").json
    result["lines"][2]["overload"] = change
    run = cli("verify", write("result.json", result))
    assert run.code == 1 and "overload" in run.out


@pytest.mark.parametrize(
    ("network", "cause"),
    [
        ({"contingencies": ["CA"]}, "no line is named 'CA'"),
        ({"overload_cost": -1}, "overload_cost"),
    ],
)
def test_bad_keys_are_named(network, cause):
    with pytest.raises(InputError, match=cause):
        load_case(triangle(**network))


def test_a_link_can_neither_be_overloaded_nor_be_a_contingency():
    data = triangle(contingencies=["Link"])
    data["network"]["lines"].append({"name": "Link", "from": "A", "to": "C", "limit": 10})
    with pytest.raises(InputError, match="controllable link"):
        load_case(data)
    data["network"]["lines"][3]["overload_cost"] = 0
    with pytest.raises(InputError, match="is for a line with a reactance"):
        load_case(data)


MUST_RUN = {"units": [{"p_min": 100, "p_max": 200, "cost": {"linear": 10}}], "surplus_cost": 7}


@pytest.mark.parametrize("options", [{}, {"rolling": True}, {"prices": True, "certify": True}])
def test_surplus_is_dumped_at_its_cost(options):
    result = solve(load_case(MUST_RUN | {"demand": [0, 60, 150]}), **options)
    assert [period.surplus for period in result.periods] == approx([100, 40, 0])
    assert [period.marginal_cost for period in result.periods] == approx([-7, -7, 10])
    assert (result.cost, result.costs["surplus"]) == approx((3500 + 980, 980))


def test_surplus_is_dumped_at_its_bus(cli, write):
    data = triangle() | {"surplus_cost": 7}
    data["units"][0]["p_min"], data["units"][1]["p_max"] = 400, 100
    run = cli("solve", write("case.json", data), "--json")
    assert "surplus" in run.err and run.json["surplus"] == approx(175)
    assert [bus["surplus"] for bus in run.json["buses"]] == approx([175, 0, 0])
    hidden = copy.deepcopy(run.json)
    del hidden["case"]["surplus_cost"]
    assert "surplus_cost" in cli("verify", write("result.json", hidden)).out


def test_an_audit_refuses_surplus(cli, write):
    run = cli("audit", write("case.json", MUST_RUN | {"demand": 60}), write("a.csv", "G1\n100\n"))
    assert run.code == 2 and "dumped" in run.err


@pytest.mark.parametrize("threads", [0, -1])
def test_threads_must_be_positive(cli, threads):
    run = cli("solve", "gaing6", "--threads", threads)
    assert run.code == 2 and "threads" in run.err
