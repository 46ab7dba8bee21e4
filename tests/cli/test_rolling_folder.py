"""A rolling solve into a folder: what it keeps, and what it never mixes."""

import csv
import json
import os
from pathlib import Path

import pytest
from long_cases import site
from pytest import approx

from edcli import load_case, solve
from edcli.readers.results import read_result
from edcli.workflows.rolling import driver

ROLLING = "--rolling", "--window", 6, "--step", 3, "--window-time-limit", 60


def rows(path):
    with open(path, newline="") as file:
        return list(csv.DictReader(file))


@pytest.fixture
def solves(monkeypatch):
    """The first periods of the windows that are solved. At the `last` one the run breaks off."""

    class Solves(list):
        last = None

    seen, solve_window = Solves(), driver.solve_window

    def counted(window, *others):
        if window.start + 1 == seen.last:
            raise MemoryError
        seen.append(window.start + 1)
        return solve_window(window, *others)

    monkeypatch.setattr(driver, "solve_window", counted)
    return seen


def test_the_folder_holds_what_the_json_does(cli, write):
    path = write("case.json", site(15))
    run = cli("solve", path, *ROLLING, "-o", "plan/", "--json")
    direct = cli("solve", path, *ROLLING, "--json").json
    assert run.json["periods"] == direct["periods"] and run.json["costs"] == direct["costs"]
    assert (run.json["lower_bound"], run.json["gap"]) == (direct["lower_bound"], direct["gap"])
    windows = rows("plan/windows.csv")
    assert [(x["period"], x["time"][-5:], x["status"]) for x in windows[:2]] == [
        ("1", "00:00", "optimal"),
        ("4", "03:00", "optimal"),
    ]
    assert all(float(x["gap"]) <= 1e-7 and float(x["seconds"]) > 0 for x in windows)
    assert cli("report", "plan", "-o", "copy/").code == 0
    files = sorted(os.listdir("plan"))
    assert files == sorted(os.listdir("copy")) and not files[0].startswith(".")
    assert all(Path("plan", x).read_text() == Path("copy", x).read_text() for x in files)


def test_a_run_goes_on_where_it_ended(cli, write, solves):
    path, solves.last = write("case.json", site(18)), 10
    run = cli("solve", path, *ROLLING, "-o", "plan/")
    assert run.code == 4 and "goes on from its 3 windows" in run.err
    assert len(rows("plan/periods.csv")) == 9 and "not finished" in cli("verify", "plan").err
    # A file that a power cut has damaged is solved again, and a torn table is written anew.
    (damaged,) = Path("plan").glob(".unfinished-*/window-2.json.gz")
    damaged.write_bytes(damaged.read_bytes()[:-9])
    write("plan/units.csv", Path("plan/units.csv").read_text()[:-20])
    solves[:], solves.last = [], None
    run = cli("solve", path, *ROLLING, "--threads", 1, "-o", "plan/")
    assert solves == [4, 10, 13, 16] and cli("verify", "plan").code == 0
    assert read_result("plan").cost == approx(cli("solve", path, *ROLLING, "--json").json["cost"])


@pytest.mark.parametrize("other", [["--gap", 0.001], ["--unserved-cost", 3000], ["--window", 7]])
def test_another_case_or_option_starts_afresh(cli, write, solves, other):
    path, solves.last = write("case.json", site(12)), 7
    cli("solve", path, *ROLLING, "-o", "plan/")
    solves[:], solves.last = [], 4
    assert (
        "another case or other options" in cli("solve", path, *ROLLING, *other, "-o", "plan/").err
    )
    assert solves == [1] and len(rows("plan/periods.csv")) == 3
    # The slip has not cost the first run its windows.
    solves[:], solves.last = [], None
    assert cli("solve", path, *ROLLING, "-o", "plan/").code == 0
    assert solves == [7, 10] and not list(Path("plan").glob(".*"))


def test_the_limit_of_the_whole_only_ends_a_run(cli, write, solves):
    arguments = "solve", write("case.json", site(12)), *ROLLING, "-o", "plan/"
    run = cli(*arguments, "--time-limit", 1e-9)
    assert run.code == 4 and "time limit was reached" in run.err and not Path("plan").exists()
    solves.last = 7
    cli(*arguments, "--time-limit", 50)
    solves[:], solves.last = [], None
    assert cli(*arguments, "--time-limit", 500).code == 0 and solves == [7, 10]


def test_an_earlier_result_stays_until_the_new_one_is_whole(cli, write, solves):
    cli("solve", "pjm5", "-o", "plan/")
    path, solves.last = write("case.json", site(12)), 7
    assert "its earlier result is kept" in cli("solve", path, *ROLLING, "-o", "plan/").err
    assert read_result("plan").case == load_case("pjm5") and cli("verify", "plan").code == 0
    solves.last = None
    assert cli("solve", path, *ROLLING, "-o", "plan/").code == cli("verify", "plan").code == 0
    assert len(read_result("plan").periods) == 12 and not Path("plan/lines.csv").exists()


def test_a_window_without_a_schedule_loses_none_of_the_others(cli, write, solves):
    data = site(18) | {"unserved_cost": None}
    data["demand"][7] = 900
    arguments = "solve", write("case.json", data), "--rolling", "--step", 3, "-o", "plan/"
    run = cli(*arguments)
    assert run.code == 4 and "window that starts in period 7" in run.err
    assert [int(x["period"]) for x in rows("plan/periods.csv")] == [*range(1, 7), *range(10, 19)]
    statuses = [x["status"] for x in rows("plan/windows.csv")]
    assert statuses == ["optimal"] * 2 + ["infeasible"] + ["optimal"] * 3
    solves.clear()
    assert cli(*arguments).code == 4 and solves == [7]


def test_warnings_count_periods_over_all_the_windows(cli, write):
    data = site(12)
    data["demand"][4] = data["demand"][10] = 400
    path = write("case.json", data)
    warned = cli("solve", path, *ROLLING, "-o", "plan/").err
    assert (
        "is not served, in periods 5, 11" in warned and warned == cli("solve", path, *ROLLING).err
    )


def test_a_stop_lowers_the_reserve_of_the_window_before(cli, write):
    rules = {"stop_limit": 30, "initial_hours": 5}
    peak = {"p_min": 20, "p_max": 80, "cost": {"linear": 50}, "commitment": rules}
    base = {"p_min": 0, "p_max": 100, "cost": {"linear": 10}}
    data = {"demand": [110, 50], "reserve": 5, "reserve_within_ramp": True, "units": [base, peak]}
    assert cli("solve", write("case.json", data), "--rolling", "-o", "plan/").code == 0
    assert cli("verify", "plan").code == 0
    assert [float(x["reserve"]) for x in rows("plan/periods.csv")] == approx([20, 50])


def test_hours_off_do_not_drift_over_many_short_windows(cli, write):
    rules = {"start_cost": [[0, 10], [3, 500]], "must_run": [True] + [False] * 36 + [True]}
    peak = {"p_min": 10, "p_max": 50, "cost": {"linear": 900}, "commitment": rules}
    base = {"p_min": 0, "p_max": 100, "cost": {"linear": 1}}
    data = {"demand": [30] * 38, "period_minutes": 5, "units": [peak, base]}
    run = cli("solve", write("case.json", data), "--rolling", "-o", "plan/", "--json")
    assert run.json["costs"]["start"] == approx(500) and cli("verify", "plan").code == 0


def test_an_outage_that_would_cut_promised_reserve_is_a_dead_end():
    rules = {"stop_limit": 30, "initial_hours": 5}
    peak = {"p_min": 20, "p_max": 80, "cost": {"linear": 50}, "commitment": rules}
    units = [
        {"p_min": 0, "p_max": 100, "cost": {"linear": 10}},
        peak | {"available": [True, False]},
    ]
    data = {"demand": [110, 50], "reserve": 40, "reserve_within_ramp": True, "units": units}
    result = solve(data, rolling=True)
    assert "dead end" in result.message and "would cut the reserve" in result.message


def test_prices_and_a_certificate_for_a_rolled_folder(cli, write):
    path = write("case.json", site(6))
    assert cli("solve", path, *ROLLING, "--prices", "--certify", "-o", "plan/").code == 0
    assert "Certified" in cli("verify", "plan").out and len(rows("plan/windows.csv")) == 2


def test_only_the_new_options_list_the_windows():
    result = solve(site(6), rolling=True, window=4, step=2)
    assert "windows" not in json.loads(result.to_json())["solver"]
