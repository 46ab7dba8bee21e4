"""The commands, in this process."""

import csv
import inspect
import io
import json
import os
from dataclasses import fields
from importlib import import_module
from pathlib import Path

import pytest
from pytest import approx

import edcli
from edcli.options import ReadOptions, SolveOptions


def test_the_result_has_the_contracts_keys(cli):
    result = cli("solve", "gaing6", "--demand", 1100, "--json").json
    assert list(result) == [
        *("version", "status", "cost", "lower_bound", "gap", "demand", "generation", "loss"),
        *("violation", "reserve", "marginal_cost", "units", "solver", "case"),
    ]
    assert list(result["units"][0]) == ["name", "power", "zone", "cost", "fuel"]
    assert result["case"]["demand"] == 1100


def test_the_python_api():
    assert edcli.verify(edcli.solve(edcli.load_case("gaing6"))).ok
    assert all(callable(getattr(edcli, name)) for name in edcli.__all__)
    with pytest.raises(edcli.InputError, match="formulation"):
        edcli.solve(edcli.load_case("gaing6"), formulation="other")


def test_listing_commands(cli):
    assert cli("--version").out == f"edcli {edcli.__version__}\n"
    assert "edcli solve gaing6" in cli("--help").out
    assert len(cli("cases", "--json").json) == 39
    assert cli("solve", "-", stdin=cli("cases", "wood3").out).code == 0
    assert {"native", "scip"} <= {
        s["name"] for s in cli("solvers", "--json").json if s["available"]
    }
    schema = cli("schema").json
    assert schema["required"] + schema["anyOf"][0]["required"] == ["units", "demand"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["gaing7"], "did you mean 'gaing6'"),
        (["."], "directory"),
        (["gaing6", "--demand", "nan"], "--demand: demand: must be a finite number"),
        (["gaing6", "--demand", "lots"], "neither a number nor a file"),
        (["gaing6", "--reserve", "-1"], "must be at least 0"),
        (["gaing6", "--time-limit", "0"], "above 0"),
        (["gaing6", "--gap", "nan"], "from 0 to 1"),
        (["gaing6", "--json", "--csv"], "choose one"),
        (["gaing6", "-o", "out.xyz"], "end the name in"),
        (["gaing6", "-o", "nowhere/out.json"], "cannot write"),
        (["gaing6", "--previous", ""], "no such file"),
        (["gaing6", "-o", ""], "is empty"),
        (["gaing6", "--outage", "G7"], "no unit is named 'G7'"),
        (["gaing6", "--previous", "state.json"], "without --previous"),
    ],
)
def test_bad_usage(cli, arguments, cause):
    run = cli("solve", *arguments)
    assert (run.code, run.out) == (2, "")
    assert cause in run.err


def test_options_from_the_environment(cli, monkeypatch):
    monkeypatch.setenv("EDCLI_DEMAND", "1000")
    monkeypatch.setenv("EDCLI_JSON", "1")
    assert cli("solve", "gaing6").json["demand"] == 1000
    assert cli("solve", "gaing6", "--demand", 1100).json["demand"] == 1100


def test_quiet_and_verbose(cli, data):
    arguments = "solve", data / "inputs" / "units-linear.csv", "--demand", 300
    assert cli(*arguments, "--quiet").err == ""
    assert "lower bound" in cli("--verbose", *arguments).err


def test_check_shows_ranges_and_doubts(cli, write):
    case = edcli.load_case("gaing6").to_dict()
    case["units"][0]["p_previous"] = 510
    case["units"][1]["prohibited_zones"].append([300, 310])
    case["losses"]["B"][0][1] = -0.012
    run = cli("check", write("case.json", case), "--json")
    assert run.code == 0
    assert run.json["units"][0]["ranges"] == [[390, 500]]
    assert {warning["kind"] for warning in run.json["warnings"]} == {
        *("previous_outside_limits", "idle_zone", "asymmetric_losses", "indefinite_losses")
    }
    (warning,) = cli("solve", "case.json").err.splitlines()
    assert "row 1, column 2" in warning
    assert cli("check", "gaing6", "--demand", 2000).code == 3


def test_no_bundled_case_raises_a_doubt_when_solved(cli):
    for case in cli("cases", "--json").json:
        assert not any(w["serious"] for w in cli("check", case["name"], "--json").json["warnings"])


def test_a_ramp_window_that_misses_the_limits(cli, write):
    unit = {"p_min": 50, "p_max": 90, "cost": {}, "p_previous": 0, "ramp_up": 20}
    run = cli("solve", write("case.json", {"demand": 60, "units": [unit]}), "--json")
    assert run.code == 3
    assert "G1 can rise only to 20 MW" in run.json["message"]


def test_a_rolling_state_with_an_outage_and_a_return(cli):
    def step(demand, *options):
        arguments = "gaing6", "--demand", demand, "--previous", "state.json", "-o", "state.json"
        assert cli("solve", *arguments, *options).code == 0
        return json.loads(Path("state.json").read_text())

    assert cli("solve", "gaing6", "-o", "state.json").code == 0
    out = step(1000, "--outage", "G3")
    assert out["units"][2] == {"name": "G3", "power": 0, "zone": None, "cost": 0, "fuel": None}
    assert out["case"]["units"][0]["p_previous"] == approx(447.5038, abs=1e-4)
    assert step(1100)["units"][2]["power"] >= 80
    costs = [step(1180)["cost"] for _ in range(4)]
    assert costs[-1] == approx(costs[-2])
    assert cli("verify", "state.json").code == 0
    assert (
        "has no output for these units of the case: G7"
        in cli("solve", "gaing15", "--previous", "state.json").err
    )


def test_one_of_several_equal_units_can_go_out(cli):
    assert cli("solve", "valve120", "--outage", "G3#2", "-o", "state.json").code == 0
    result = cli("solve", "valve120", "--previous", "state.json", "--json").json
    assert (len(result["units"]), result["cost"]) == (120, approx(364178.7564))
    assert "did you mean 'G3#1'" in cli("solve", "valve120", "--outage", "G3").err


@pytest.mark.parametrize(("option", "value", "code"), [("--demand", 5000, 3), ("--demand", "x", 2)])
def test_a_failed_run_keeps_the_earlier_file(cli, write, option, value, code):
    run = cli("solve", "gaing6", option, value, "-o", write("state.json", "earlier"))
    assert (run.code, Path("state.json").read_text()) == (code, "earlier")
    assert "state.json was kept" in run.err
    assert os.listdir() == ["state.json"]


def test_an_input_is_never_overwritten(cli, write):
    write("case.json", cli("cases", "wood3", "--json").out)
    assert "overwrite an input" in cli("solve", "case.json", "-o", "case.json").err


def test_a_batch_with_no_dispatch_keeps_the_earlier_file(cli, write):
    assert "kept" in cli("batch", "missing.yaml", "-o", write("out.jsonl", "earlier")).err
    assert Path("out.jsonl").read_text() == "earlier"


def test_output_goes_through_a_link_and_keeps_the_mode(cli, write):
    os.chmod(write("real.json", "earlier"), 0o640)
    os.symlink("real.json", "link.json")
    assert cli("solve", "wood3", "-o", "link.json").out == ""
    assert os.path.islink("link.json") and os.stat("real.json").st_mode & 0o777 == 0o640
    assert cli("verify", "real.json").code == 0


SCENARIOS = (
    "name,demand,reserve,outage\nbase,1263,,\nbad,x,,\nhigh,2000,,\nout,900,50,G3;G6\nwho,900,,G9\n"
)


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_batch_goes_on_past_failures_in_order(cli, write, jobs):
    run = cli("batch", "gaing6", "--scenarios", write("s.csv", SCENARIOS), "--json", "--jobs", jobs)
    results = list(map(json.loads, run.out.splitlines()))
    assert run.code == 3
    assert [(result["name"], result["status"]) for result in results] == [
        *(("base", "optimal"), ("bad", "error"), ("high", "infeasible")),
        *(("out", "optimal"), ("who", "error")),
    ]
    assert "row 3, column 2" in results[1]["message"]
    assert [unit["power"] > 0 for unit in results[3]["units"]].count(False) == 2
    assert "2 passed, 0 failed, 3 empty" in cli("verify", "-", stdin=run.out).out
    assert cli("verify", "-", stdin=run.out.replace('"zone": 3', '"zone": 2', 1)).code == 1


def test_a_batch_of_files(cli):
    run = cli("batch", "wood3", "missing.yaml", "lee4", "--csv")
    rows = list(csv.DictReader(io.StringIO(run.out)))
    assert (run.code, [row["status"] for row in rows]) == (2, ["optimal", "error", "optimal"])
    assert float(rows[2]["cost"]) == approx(16223.2125)
    assert "16223.2125" in cli("batch", "lee4").out


def test_a_misspelt_scenario_column_is_refused(cli, write):
    run = cli("batch", "gaing6", "--scenarios", write("s.csv", "demand,outgae\n900,G1\n"))
    assert (run.code, run.out) == (2, "")


@pytest.mark.parametrize(
    ("function", "options"), [("load_case", [ReadOptions]), ("solve", [SolveOptions, ReadOptions])]
)
def test_each_option_is_a_keyword_and_a_flag(function, options):
    keywords = list(inspect.signature(getattr(edcli, function)).parameters)[1:]
    flags = {parameter.name for parameter in import_module("edcli.cli.solve").command.params}
    assert keywords == [key.name for own in options for key in fields(own)]
    assert set(keywords) <= flags


def test_the_help_groups_the_options_and_says_what_edcli_does(cli):
    shown = cli("solve", "--help").out
    assert shown.index("\nRolling horizon:") < shown.index("--window N") < shown.index("\nOutput:")
    assert all(term in " ".join(cli("--help").out.split()) for term in ("unit commitment", "LMP"))


def test_python_takes_a_previous_result_and_outages():
    before = edcli.solve(edcli.load_case("gaing6"))
    case = edcli.load_case("gaing6", demand=1100, previous=before, outage="G6")
    assert case.units[0].p_previous == before.units[0].power and not case.units[5].available
