"""Small files that stand for kinds of misreading, each with its right cost, and further forms."""

import re
import shlex
import shutil
from datetime import datetime

import openpyxl
import pytest
from pytest import approx

SITE = "site.yaml --demand forecast.csv:Load"
SHARES = "profile-shares.csv --demand profile-shares-load.csv"
SLICE = "series-slice.csv --demand series-slice-load.csv --profile Gust=x.csv"
ONE = "one-unit.csv --demand x.csv"


@pytest.fixture
def run(cli, data, tmp_path, write):
    shutil.copytree(data / "inputs", tmp_path, dirs_exist_ok=True)

    def run(arguments, table=None):
        if table:
            write("x.m" if "x.m" in arguments else "x.csv", table)
        return cli("solve", *shlex.split(arguments), "--json")

    return run


@pytest.mark.parametrize(
    ("arguments", "cost"),
    [
        ("island.xlsx --commit", 70376.5816),
        ("network-tables.xlsx --demand 200", 4920),
        ("network-tables.xlsx --demand 200 --sheet Generators", 1800),
        (
            f"{SITE} --profile Solar=forecast.csv --series Grid.price_profile=forecast.csv:Tariff",
            181.3154,
        ),
        ("foreign-json.json", 5200),
        ("format-gaps.yaml", 480),
        ("pypsa-times.csv --demand pypsa-times-load.csv --commit", 7410),
        ("pypsa-down-before.csv --demand pypsa-down-before-load.csv --commit", 8500),
        ("matpower-version1.m --network", 1000),
        (f"{SHARES} --series p_max_share=profile-shares-p_max_pu.csv", 13920),
        ("table-energy.csv --demand table-energy-load.csv", 8650),
        ("commit-headers.csv --demand commit-headers-load.csv --commit", 16380),
        ("clusters.csv --demand 150 --fuel-price 4 --commit", 4500),
        ("carbon-unit.csv --demand 130 --emission-price 25/t", 6600),
        ("carbon-unit.csv --demand 130 --emission-price 0.025/kg", 6600),
        ("carbon-unit.csv --demand 130 --emission-cap 95t", 80 * 22 + 50 * 58),
        ("stray-block.csv --demand 150", 3480),
        (SLICE.replace("x.csv", "series-slice-wind.csv"), 4840),
        ("one-unit.csv --demand wide-series.csv --period-minutes 360", 29340),
        ("one-unit.csv --demand series-header.csv:2", 12250),
        ("one-unit.csv --demand dates-1904.xlsx", 1030),
        ("heat-formula.csv --demand 260 --column 'cost_formula=Heat curve'", 5989.8),
        ("heat-formula.csv --demand 260", 5989.8),
        ("small-refusals.csv --demand 110 --commit", 2200),
        ("dcline.m --network --dc-lines", 3190),
        ("matpower-inf.m --network", 2000),
        ("false-reversed.csv --demand 8000", 4_832_000),
    ],
)
def test_the_right_cost_without_a_warning(run, arguments, cost):
    found = run(arguments)
    assert found.json["cost"] == approx(cost, abs=1e-3) and "warning" not in found.err


DAY = ",".join(["10"] * 24)
GAPS = (
    "Time,Load\n2034-04-01 00:00,\n2034-04-03 02:00,100\n2034-04-03 03:00,110\n2034-04-05 00:00,7"
)


@pytest.mark.parametrize(
    ("arguments", "table", "cost"),
    [
        (f"{ONE} --start '2034-04-03 02:00' --periods 2", GAPS, 2100),
        (f"{ONE} --start 2 --periods 2", "Load\nn/a\n100\n110\n#N/A", 2100),
        (
            SLICE,
            GAPS.replace("Load", "Gust").replace(",100", ",0").replace(",110", ",10"),
            44 * 200,
        ),
        (
            SLICE,
            "Time,Gust\n2034-04-03 01:00,0\n2034-04-03 02:00,60\n2034-04-03 03:00,40",
            4840,
        ),
        (SLICE, "Time,Capacity factor\n2034-04-03 02:00,0.5\n2034-04-03 03:00,1", 75 * 44),
        (SLICE, "Time,Gust\n2034-04-03 02:00,50 %\n2034-04-03 03:00,100%", 75 * 44),
        (ONE, f"Date,{','.join(f'HE{n}' for n in range(1, 25))}\n2034-03-01,{DAY}", 2400),
        (
            ONE,
            f"Day,{','.join(f'{n:02}:00' for n in range(24))}\n1.3.2034,{DAY}\n2.3.2034,{DAY}",
            4800,
        ),
        (ONE, "Hour,Load (GW)\n1,0.4\n2,0.5", 9000),
        (ONE, "Hour,Load (kW)\n1,400000\n2,500000", 9000),
        (ONE, "Time,Load (kWh)\n00:00,100000\n00:30,200000", 3000),
        (ONE, "Hour,Load,Hours (sunshine)\n1,400,0\n2,500,0.3", 9000),
        (ONE, "Load,Period (days overdue)\n400,7\n500,3", 9000),
        (ONE, "Hour,Load,Price\n,-,-\n1,400,3\n2,500,4", 9000),
        (ONE, "Hour,Load\n1,400\n2,500\nTotal,900\nMean,450", 9000),
        (
            "x.csv --demand table-energy-load.csv",
            "name,p_nom,marginal_cost,e_sum_max,e_sum_min\nA,200,10,100,-inf\nB,200,30,inf,\nC,200,50,,20",
            1000 + 200 * 30 + 20 * 50,
        ),
        (
            "x.csv --demand 50",
            "name,p_nom,marginal_cost,stand_by_cost,committable\nA,40,10,7,True\nB,40,20,9,False",
            607,
        ),
        (
            "x.csv --demand table-energy-load.csv",
            "Unit,Technology,Pmax,Marginal cost,Capacity (MWh),Round-trip efficiency (%)\n"
            "Stack,coal,100,20,,\nJet,oil,100,95,,\nCell,Battery,30,0,30,81",
            290 * 20 + (60 - 0.81 * 30) * 95,
        ),
        (
            "x.csv --demand commit-headers-load.csv --commit",
            "Unit,Pmin,Pmax,Marginal cost,T_up_min,Tdown\nOak,60,140,18,4,4\nFir,0,140,66,1,1",
            16380,
        ),
    ],
)
def test_further_forms(run, arguments, table, cost):
    assert run(arguments, table).json["cost"] == approx(cost)


@pytest.mark.parametrize(
    ("arguments", "table", "told"),
    [
        ("mpc-extra.m --network", None, "line 20: mpc.A gives further constraints"),
        ("mpc-extra.m", None, "mpc.A gives further constraints"),
        (
            "profile-date.csv --demand profile-date-load.csv --profile Gust=profile-date-wind.csv",
            None,
            "starts at another time",
        ),
        (SLICE, "Date,Hour,Gust\n2034-08-03,2,5\n2034-08-03,3,6", "starts at another time"),
        (SLICE, "Time,Gust\n2034-04-03 01:00,5\n2034-04-03 02:00,6", "has no row for each period"),
        (SLICE, GAPS.replace("Load", "Gust").replace("03 03:00", "03 04:00"), "error: x.csv, row"),
        (f"{ONE} --start '2034-04-03 02:00' --periods 3", GAPS, "give each period a row"),
        ("one-unit.csv --demand wide-series.csv", None, "no column is headed 'demand'"),
        (ONE, "Hour,Load (kW)\n1,400\n2,500", "by their sizes so are the units"),
        (ONE, "Hour,Load (GW)\n1,400\n2,500", "by their sizes so are the units"),
        ("bad-advice.csv --demand 100 --commit", None, "may be p_min, min_up_hours or min_down"),
        (
            "x.csv --demand 100 --commit",
            "Unit,Pmin,Pmax,Marginal cost,Min hours running\nOak,0,120,15,6",
            "FIELD may be min_up_hours",
        ),
        ("carbon-unit.csv --demand 1 --emission-price 25/bbl", None, "as in 25 or 25/t"),
    ],
)
def test_refusals(run, arguments, table, told):
    found = run(arguments, table)
    assert found.code == 2 and told in found.err, found.err


@pytest.mark.parametrize(
    ("content", "told"),
    [
        (b"MATLAB 5.0 MAT-file, Platform\0\0", "savecase"),
        (b'{"_module": "pandapower.auxiliary", "_object": {}}', "is a pandapower network"),
        (b'{"elements": {"bus": {}}, "system": {}}', "is an Egret model"),
    ],
)
def test_other_tools_files_are_named(cli, write, content, told):
    assert told in cli("solve", write("case.dat", content)).err


def test_the_options_in_a_message_join_two_tables(run):
    advice = re.search("with (--sheet .*)", run("split-units.m --demand 200").err)[1]
    assert run(f"split-units.m --demand 200 {advice}").json["cost"] == approx(3635)


def test_the_warning_about_shares_names_an_option_that_works(run):
    file = "profile-shares-p_max_pu.csv"
    found = run(f"{SHARES} --profile Ridge={file} --profile Meadow={file}")
    advice = re.search(r"warning: .* (--series \S+)", found.err)[1]
    assert run(f"{SHARES} {advice}").json["cost"] == approx(13920)


def test_warnings(run, data):
    found = run("carbon-unit.csv --demand 130 --emission-price 25")
    assert found.json["cost"] == approx(1_668_960) and "For tonnes write 25/t" in found.err
    assert "far above its capacity of 2 MW" in run(f"{SITE} --profile Grid=forecast.csv:Tariff").err
    found = run(SLICE, "Time,Gust\n08:00,5\n09:00,6")
    assert "starts at '08:00', but the demand at '2034-04-03 02:00'" in found.err
    text = (data / "inputs" / "dcline.m").read_text()
    assert "warning: x.m: ignored mpc.storage" in run("x.m", text + "mpc.storage = [1 2];").err
    assert "further costs" in run("x.m", text + "mpc.Cw = 1;").err
    found = run("x.m --network", text.replace("1 200 0", "1 50 0"))
    assert found.code == 3 and "without its 1 DC line (from 1 to 2); add --dc-lines" in found.err


def test_a_dc_lines_losses(run, data):
    text = (
        (data / "inputs" / "dcline.m")
        .read_text()
        .replace("-60 60 0 0 0 0 0 0", "0 60 0 0 0 0 2 0.05")
    )
    assert run("x.m --dc-lines", text).json["cost"] == approx(110 * 14 + (142 - 50 - 57) * 55)


def test_removing_the_stamps_is_advised_only_for_rows_in_order(run):
    rows = ["2034-04-03 02:00,1", "2034-04-03 03:00,5", "2034-04-03 04:00,5", "2034-04-03 07:00,4"]
    assert "remove the stamps" in run(ONE, "\n".join(["Time,Load", *rows])).err
    found = run(ONE, "\n".join(["Time,Load", *rows[::-1]]))
    assert found.code == 2 and "remove the stamps" not in found.err


def test_a_unit_with_a_profile_is_not_said_to_have_its_whole_capacity(run):
    assert "whole capacity" in run(SHARES).err
    assert (
        "whole capacity"
        not in run(f"{SHARES} --series p_max_share=profile-shares-p_max_pu.csv").err
    )


def test_midnight_from_a_workbook_has_its_time(run):
    book = openpyxl.Workbook()
    for row in ("Time", "Load"), (datetime(2034, 4, 3), 5), (datetime(2034, 4, 3, 1), 7):
        book.active.append(row)
    book.save("x.xlsx")
    labels = run("one-unit.csv --demand x.xlsx").json["case"]["period_labels"]
    assert labels == ["2034-04-03 00:00", "2034-04-03 01:00"]
