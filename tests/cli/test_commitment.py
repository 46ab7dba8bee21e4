"""Commitment as a user meets it: input, state, output, and the faults that peers have had."""

import csv
import io
import json
from pathlib import Path

import pytest
from pytest import approx

from edcli import load_case, solve

BACKUP = {"name": "Dear", "p_min": 0, "p_max": 500, "cost": {"linear": 100}}


def case(demand, unit=None, minutes=60, **rules):
    cheap = {
        "name": "Cheap",
        "p_min": 50,
        "p_max": 200,
        "cost": {"linear": 10},
        "commitment": rules,
    }
    return {"demand": demand, "period_minutes": minutes, "units": [cheap | (unit or {}), BACKUP]}


def outputs(result):
    return [period.units[0].power for period in result.schedule]


def test_minimum_times_count_the_hours_before():
    data = case([100] * 4, min_down_hours=3, initial_hours=-1)
    assert outputs(solve(load_case(data))) == [0, 0, 100, 100]
    data = case([100] * 4, {"cost": {"linear": 500}}, min_up_hours=3, initial_hours=1)
    assert outputs(solve(load_case(data))) == [50, 50, 0, 0]


def test_a_start_limit_holds_in_the_first_period_and_without_a_ramp():
    assert outputs(solve(load_case(case([150] * 2, initial_hours=-9, start_limit=60)))) == [60, 150]


@pytest.mark.parametrize("minutes", [15, 60, 120])
def test_a_start_costs_the_same_however_long_a_period_is(minutes):
    result = solve(load_case(case([100] * 2, None, minutes, initial_hours=-1, start_cost=70)))
    assert (result.costs["start"], result.cost) == approx((70, 70 + 2000 * minutes / 60))
    assert sum(result.costs.values()) == approx(result.cost)


@pytest.mark.parametrize(
    ("unit", "rules", "cause"),
    [
        ({}, {"start_limit": 40}, "start_limit of 40 MW is below p_min"),
        ({}, {"stop_limit": 40}, "could never stop"),
        ({"p_previous": 0}, {"initial_hours": 2}, "says that the unit was on"),
        ({"p_previous": 80}, {"initial_hours": -2}, "says that the unit was off"),
        ({}, {"initial_hours": 0}, "neither on nor off"),
        ({}, {"start_cost": [[2, 90], [4, 50]]}, "the cost may not fall"),
        ({"p_max_profile": [100]}, {}, "has 1 value, but demand has 2"),
        ({"p_max_profile": [90, 90], "p_min_profile": [0, 95]}, {}, "in period 2 is above"),
    ],
)
def test_rules_that_contradict_each_other(cli, write, unit, rules, cause):
    run = cli("solve", write("case.json", case([100, 100], unit, **rules)))
    assert run.code == 2 and cause in run.err


@pytest.mark.parametrize("options", [[], ["--rolling"], ["--rolling", "--window", 3, "--step", 2]])
def test_minimum_times_last_from_window_to_window(cli, write, options):
    data = case([100, 20, 100, 100, 100, 100], min_down_hours=3, start_cost=[[1, 5], [4, 900]])
    result = cli("solve", write("case.json", data), "--json", *options).json
    ons = [period["units"][0]["on"] for period in result["periods"]]
    assert ons.count(True) == 4 if not options else ons == [True, False, False, False, True, True]
    assert all(period["units"][1]["on"] for period in result["periods"])


def test_the_state_lasts_through_any_number_of_runs(cli, write):
    write("case.json", case(100, None, 30, min_down_hours=1.5, start_cost=[[1, 5], [2, 900]]))
    assert cli("solve", "case.json", "-o", "state.json").code == 0
    seen = []
    for demand in (20, 100, 100, 100, 100):
        arguments = "--demand", demand, "--previous", "state.json", "-o", "state.json"
        assert cli("solve", "case.json", *arguments).code == cli("verify", "state.json").code == 0
        state = json.loads(Path("state.json").read_text())
        seen.append((state["units"][0]["on"], state["costs"]["start"]))
    assert seen == [(False, 0), (False, 0), (False, 0), (True, 10), (True, 0)]


def test_a_unit_that_had_to_run_was_on_even_at_nothing(cli, write):
    write("case.json", {"demand": 100, "units": [BACKUP | {"name": "A", "cost": {}}, BACKUP]})
    cli("solve", "case.json", "-o", "state.json")
    result = cli("solve", "case.json", "--commit", "--previous", "state.json", "--json").json
    assert result["case"]["units"][1]["commitment"]["initial_hours"] > 0


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (case([100, 650], min_down_hours=3, initial_hours=-1), ["Period 2", "keeps Cheap off"]),
        (case([100, 20], min_up_hours=3, initial_hours=1), ["Period 2", "keeps Cheap on"]),
        (case([600, 20], min_up_hours=2, initial_hours=-5), ["Period 2", "min_up_hours of Cheap"]),
        (case([600, 20, 600], min_down_hours=2), ["Period 3", "min_down_hours of Cheap"]),
        (case([20, 600], start_limit=60), ["Period 2", "start_limit of Cheap"]),
        (case([600, 20], stop_limit=60), ["Period 2", "stop_limit of Cheap"]),
        (case([690, 100]) | {"reserve": 30}, ["Period 1", "reserve of 30 MW"]),
        (
            case([9, 9], {"p_max_profile": [0, 0]}, min_up_hours=2, initial_hours=1),
            ["Cheap may not"],
        ),
    ],
)
def test_an_infeasible_case_names_the_period_and_the_rule(data, words):
    result = solve(load_case(data))
    assert result.status == "infeasible" and all(word in result.message for word in words)


def test_too_little_demand_suggests_commitment(cli):
    assert "--commit" in cli("solve", "wood3", "--demand", 250).out
    result = cli("solve", "wood3", "--demand", 250, "--commit", "--json").json
    assert [unit["on"] for unit in result["units"]] == [False, True, False]


def test_reserve_within_the_ramp(cli, write, data):
    text = (data / "field" / "reserve-ramp.yaml").read_text() + "reserve_within_ramp: true\n"
    assert "reserve_within_ramp" in cli("solve", write("case.yaml", text)).out
    assert (
        cli("solve", "case.yaml", "--demand", 85, "--reserve", 15, "--json").json["reserve"] == 15
    )


def test_marginal_costs_hold_the_commitment():
    result = solve(load_case(case([30, 100, 200])))
    assert [period.marginal_cost for period in result.periods] == approx([100, 10, 100])


def switch_on(result, period, power):
    units = result["periods"][period]["units"]
    units[0] |= {"on": power > 0, "power": power}


@pytest.mark.parametrize(
    ("forge", "kind"),
    [
        (lambda r: r["periods"][2]["units"][0].update(on=False), "off"),
        (lambda r: r["periods"][2]["units"][1].update(on=False), "stated_on"),
        (lambda r: switch_on(r, 0, 60), "min_down"),
        (lambda r: switch_on(r, 2, 0), "min_up"),
        (lambda r: switch_on(r, 1, 90), "start_limit"),
        (lambda r: switch_on(r, 4, 0), "stop_limit"),
        (lambda r: switch_on(r, 3, 140), "profile"),
        (lambda r: r["costs"].update(start=0), "stated_start_cost"),
        (lambda r: r["periods"][1].update(reserve=600), "stated_reserve"),
        (lambda r: r["case"].update(reserve=420), "reserve"),
    ],
)
def test_verify_names_each_broken_rule(cli, forge, kind):
    rules = {"min_up_hours": 2, "min_down_hours": 2, "start_limit": 60, "stop_limit": 60}
    profile = {"p_max_profile": [200, 200, 200, 120, 200]}
    data = case([150] * 5, profile, initial_hours=-1, start_cost=70, **rules)
    result = solve(load_case(data | {"reserve_within_ramp": True})).to_dict()
    assert cli("verify", "-", stdin=json.dumps(result)).code == 0
    forge(result)
    run = cli("verify", "-", "--json", stdin=json.dumps(result))
    assert run.code == 1 and kind in {finding["kind"] for finding in run.json["findings"]}


@pytest.mark.parametrize(
    ("header", "cells", "expected"),
    [
        (
            "MUT,MDT,Hot start cost,Cold start cost,Cold start hours,Initial status",
            "8,6,450,900,5,-3",
            {"min_up_hours": 8, "min_down_hours": 6, "initial_hours": -3}
            | {"start_cost": [[0, 450], [12, 900]]},
        ),
        (
            "Min Up Time Hr,Start Time Cold Hr,Start Time Warm Hr,Start Time Hot Hr,"
            "Start Heat Cold MBTU,Start Heat Warm MBTU,Start Heat Hot MBTU,Non Fuel Start Cost $",
            "4,12,8,2,300,200,100,50",
            {"min_up_hours": 4, "start_cost": [[0, 250], [8, 450], [12, 650]]},
        ),
        (
            "Start_Cost_per_MW,Start_Fuel_MMBTU_per_MW,Up_Time",
            "5,2,6",
            {"start_cost": 900, "min_up_hours": 6},
        ),
        (
            "committable,start_up_cost,shut_down_cost,up_time_before,ramp_limit_start_up (pu)",
            "True,70,30,2,0.5",
            {"start_cost": 70, "stop_cost": 30, "initial_hours": 2, "start_limit": 50},
        ),
        ("Must run,Start cost", "yes,70", None),
    ],
)
def test_commit_takes_the_rules_from_a_table(cli, write, header, cells, expected):
    write("units.csv", f"name,pmin,pmax,Heat rate,Fuel price,{header}\nA,20,100,8,2,{cells}\n")
    arguments = "convert", "units.csv", "--demand", 50, "--json"
    assert cli(*arguments, "--commit").json["units"][0].get("commitment") == expected
    plain = cli(*arguments, "-q")
    assert "commitment" not in plain.json["units"][0] and "--commit" in plain.err


def test_with_commit_no_column_on_starts_is_dropped(cli, write):
    write("units.csv", "name,pmin,pmax,c1,Restart fee\nA,20,100,8,2\n")
    assert "start_cost=Restart fee" in cli("solve", "units.csv", "--demand", 50, "--commit").err


def test_commit_takes_start_costs_from_matpower(cli, write, data):
    text = (data / "field" / "ramp30.m").read_text().replace("2 0 0 2 20", "2 150 40 2 20")
    units = cli("convert", write("c.m", text), "--commit", "--json").json["units"]
    assert [unit["commitment"] for unit in units] == [{"start_cost": 150, "stop_cost": 40}, {}]


def test_a_profile_from_a_table(cli, write):
    write("case.json", case([100, 100]))
    write("weather.csv", "Time,Cheap,Sun (%)\n00:00,80,30\n01:00,10,100\n")
    for column, profile in (("", [80, 10]), (":Sun (%)", [60, 200])):
        run = cli("convert", "case.json", "--json", "--profile", f"Cheap=weather.csv{column}")
        assert (run.json["units"][0]["p_max_profile"], run.err) == (profile, "")
    assert "did you mean" in cli("solve", "case.json", "--profile", "Chaep=weather.csv:2").err


@pytest.mark.parametrize(
    ("header", "values", "profile", "said"),
    [("%", "0.3\n1", [60, 200], "as per unit"), ("pu", "30\n100", [60, 200], "as percentages")],
)
def test_a_profile_that_contradicts_its_header_is_warned_of(
    cli, write, header, values, profile, said
):
    write("case.json", case([100, 100]))
    write("sun.csv", f"Cheap ({header})\n{values}\n")
    run = cli("convert", "case.json", "--json", "--profile", "Cheap=sun.csv")
    assert run.json["units"][0]["p_max_profile"] == profile
    assert said in " ".join(run.err.split())


def test_the_layout_of_pglib_uc(cli, write):
    thermal = {
        "must_run": 0,
        "power_output_minimum": 40,
        "power_output_maximum": 100,
        "ramp_up_limit": 30,
        "ramp_down_limit": 30,
        "time_up_minimum": 2,
        "ramp_startup_limit": 90,
        "ramp_shutdown_limit": 40,
        "time_down_minimum": 1,
        "power_output_t0": 0,
        "unit_on_t0": 0,
        "time_up_t0": 0,
        "time_down_t0": 3,
        "startup": [{"lag": 1, "cost": 10}, {"lag": 3, "cost": 25}],
        "piecewise_production": [{"mw": 40.0000001, "cost": 400}, {"mw": 100, "cost": 1600}],
    }
    wind = {"power_output_minimum": [0, 10], "power_output_maximum": [50, 20]}
    data = {"time_periods": 2, "demand": [100, 100], "reserves": [10, 10]}
    data |= {"thermal_generators": {"T": thermal}, "renewable_generators": {"W": wind}}
    result = cli("solve", write("day.json", data), "--json").json
    assert result["cost"] == approx(25 + 800 + 1200)
    assert result["case"]["units"][0]["commitment"]["start_limit"] == 70
    del thermal["startup"]
    assert "generator 'T': lacks 'startup'" in cli("solve", write("day.json", data)).err


def test_every_command_knows_commitment(cli, write):
    wind = {"name": "Wind", "p_min": 0, "p_max": 90, "cost": {}, "p_max_profile": [90, 0, 90]}
    data = case([20, 150, 100], initial_hours=-1, min_up_hours=2, start_cost=70)
    write("case.json", data | {"units": [*data["units"], wind]})
    table = " ".join(cli("solve", "case.json").out.split())
    assert "Cheap .## 2 70.00" in table and "start 70.0000" in table
    assert "Curtailed 110.0000 MWh" in table
    rows = list(csv.DictReader(io.StringIO(cli("solve", "case.json", "--csv").out)))
    assert [(row["on"], row["start_cost"], row["held_by"]) for row in rows[:4:3]] == [
        *(("0", "0.0", "off"), ("1", "70.0", "free"))
    ]
    cli("solve", "case.json", "-o", "day.json")
    assert cli("report", "day.json", "-o", "day.html").code == 0
    assert all(
        f'alt="{name}"' in Path("day.html").read_text()
        for name in ("Unit commitment", "Curtailment")
    )
    assert "off, 50-200" in cli("check", "case.json").out
    assert cli("export", "case.json", "-o", "day.gms").code == cli("batch", "case.json").code == 0
    assert load_case(write("copy.yaml", cli("convert", "case.json").out)) == load_case("case.json")
    claims = write("claims.csv", "method,Cheap,Dear\nfair,0,30.0\nunfair,30.0,0\n")
    verdicts = cli("audit", write("hour.json", case(30)), claims, "--json").out
    assert verdicts.count('"infeasible"') == 1
