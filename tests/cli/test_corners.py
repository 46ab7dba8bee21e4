"""Prices, curtailment, loops and state in the corners of the format."""

import json

import pytest
from pytest import approx

from edcli import InputError, load_case, solve, verify
from edcli.report.commitment import curtailment


@pytest.fixture
def corner(data):
    return lambda name: data / "corners" / name


def unit(price, most=500, **more):
    return {"p_min": 0, "p_max": most, "cost": {"linear": price}, **more}


def prices(period):
    return [bus.price for bus in period.buses]


@pytest.mark.parametrize("periods", [1, 80])
def test_no_lmp_is_above_the_value_of_lost_load(corner, periods):
    result = solve(load_case(corner("shed-price.json"), demand=[210] * periods))
    assert prices(result.periods[-1]) == approx([10, 1000, 1000])


@pytest.mark.parametrize("demand", [20, [20, 0]])
def test_the_next_mw_is_shed_where_all_is_shed(demand):
    result = solve(load_case({"demand": demand, "unserved_cost": 100, "units": [unit(300)]}))
    assert [period.marginal_cost for period in result.schedule] == [100] * len(result.schedule)


@pytest.mark.parametrize("periods", [2, 80])
@pytest.mark.parametrize("more", [{}, {"ramp_up": 1}, {"commitment": {"must_run": True}}])
def test_prices_on_islands(periods, more):
    curved = unit(30, bus="B", cost={"linear": 30, "quadratic": 0.01})
    units = [unit(10, bus="A"), curved, unit(40, 50, bus="C", **more), unit(5, 7, bus="E")]
    demands = {"A": [10] * periods, "B": 200, "C": 0, "D": 0, "E": 7}
    network = {
        "buses": [{"name": name, "demand": demand} for name, demand in demands.items()],
        "lines": [{"from": "A", "to": "B", "reactance": 0.1, "limit": 120}],
    }
    for period in solve(load_case({"units": units, "network": network})).periods:
        assert prices(period) == [approx(10), approx(31.6), approx(40), None, None]


def test_an_idle_period_of_a_long_horizon_has_the_price_of_the_next_mw():
    units = [unit(10, energy_max=4000), unit(30, cost={"linear": 30, "quadratic": 0.01})]
    result = solve(load_case({"demand": [0, 50] * 200, "units": units}), gap=1e-4)
    assert [period.marginal_cost for period in result.periods[::2]] == approx([30] * 200, abs=0.01)


def test_a_thermal_units_headroom_is_not_curtailed(cli, corner):
    assert "Curtailed 0.0000 MWh" in " ".join(cli("solve", corner("curtailment.yaml")).out.split())


@pytest.mark.parametrize(("price", "unused"), [(0, [(30, 50)]), (4, [(30, 50)]), (35, [])])
def test_wind_with_a_running_cost_is_curtailed_too(price, unused):
    units = [unit(price, 100, p_max_profile=[80]), unit(40)]
    assert curtailment(solve(load_case({"demand": [30], "units": units}))) == unused


@pytest.mark.parametrize("last", [-0.3, -0.30000000001, -0.1 - 0.2])
def test_reactances_that_cancel_are_named(cli, write, corner, last):
    data = json.loads(corner("cancelling.json").read_text())
    data["network"]["lines"][2]["reactance"] = last
    data["network"]["buses"].append({"name": "D"})
    data["network"]["lines"].append({"from": "C", "to": "D", "reactance": -0.1})
    for command in ("solve", "check"):
        run = cli(command, write("case.json", data))
        assert run.code == 2 and "the reactances of L1, L2, L3 cancel" in run.err


def test_reactances_that_cancel_after_a_contingency(corner):
    data = json.loads(corner("cancelling.json").read_text())
    data["network"]["lines"].append({"name": "Twin", "from": "A", "to": "B", "reactance": 0.2})
    result = solve(load_case(data))
    assert result.status == "optimal"
    for attempt in (solve, lambda case: verify(result, case)):
        with pytest.raises(InputError, match="L1, L2, L3 cancel after an outage of Twin"):
            attempt(load_case(data, secure=True))


def test_a_pglib_stop_that_one_limit_cannot_state(cli, write, corner):
    path = corner("pglib-reserve-before-stop.json")
    run = cli("solve", path)
    assert run.code == 2 and "generator 'a'" in run.err and "ramp_shutdown_limit" in run.err
    without_reserve = json.loads(path.read_text()) | {"reserves": [0, 0]}
    assert cli("solve", write("day.json", without_reserve), "--json").json["cost"] == 0


def test_the_unit_that_held_the_last_reserve_may_not_stop(cli, write, corner):
    first, second = (corner(f"previous-reserve-{number}.json") for number in (1, 2))
    write("state.json", earlier := cli("solve", first, "--json").out)
    run = cli("solve", second, "--previous", "state.json", "--json")
    assert json.loads(earlier)["cost"] + run.json["cost"] == approx(2800)
    assert "Peak" in run.err and cli("verify", "-", stdin=run.out).code == 0
    assert solve(load_case(first, demand=[100, 20]), rolling=True).cost == approx(2800)


def must_run(series, **more):
    peak = unit(50, 100, name="Peak", p_min=20, commitment={"must_run": series}, **more)
    return {"demand": [30, 30, 30], "units": [unit(10, 80, name="Base"), peak]}


@pytest.mark.parametrize("solver", ["native", "scip"])
def test_must_run(solver):
    case = load_case(must_run([False, True, False]))
    result = solve(case, solver=solver, prices=True, certify=True)
    assert [period.units[1].on for period in result.periods] == [False, True, False]
    assert (result.cost, result.hull_bound, verify(result).certified_bound) == approx((1700,) * 3)
    assert solve(case, rolling=True).cost == approx(1700)
    (finding,) = verify(solve(load_case(must_run(False))), case).findings
    assert (finding.kind, finding.period) == ("must_run", 2)


def test_what_must_run_makes_impossible_is_named():
    assert "must_run keeps Peak on" in solve(load_case(must_run(True), demand=[30, 10, 30])).message
    out = must_run(True, p_max_profile=[100, 0, 100])
    assert "Period 2: Peak must be on, by its must_run" in solve(load_case(out)).message
    with pytest.raises(InputError, match="must_run: has 2 values, but demand has 3"):
        load_case(must_run([True, False]))
    with pytest.raises(InputError, match=r"must_run.*true or false"):
        load_case(must_run("sometimes"))
