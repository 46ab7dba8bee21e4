"""Results as a folder of tables, as a workbook and as data frames."""

import csv
import os
from datetime import datetime
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from full_oracle import operations_case
from pytest import approx

from edcli import InputError, load_case, solve
from edcli.readers.results import read_result
from edcli.report import folder, xlsx

CASE = {
    "period_labels": ["2034-04-03 00:00", "2034-04-03 00:30"],
    "period_minutes": 30,
    "units": [
        {
            "name": "=1+1",
            "bus": "A",
            "p_min": 10,
            "p_max": 99,
            "cost": {"linear": 9},
            "commitment": {},
        },
        {"name": "007", "bus": "B", "p_min": 0, "p_max": 99, "cost": {"linear": 50}},
    ],
    "storage": [
        {
            "name": 'a,"b"',
            "bus": "B",
            "energy_max": 5,
            "energy_initial": 0,
            "charge_max": 10,
            "discharge_max": 10,
        }
    ],
    "reserve_products": [{"name": "Spin", "requirement": 5, "providers": ["007"]}],
    "network": {
        "buses": [{"name": "A"}, {"name": "B", "demand": [20, 70]}],
        "lines": [{"from": "A", "to": "B", "reactance": 0.1, "limit": 40}],
    },
}
FILES = [f"{x}.csv" for x in ("buses", "lines", "periods", "reserves", "storage", "units")]


def rows(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_a_folder_has_a_row_for_each_period_and_element(cli, write):
    assert cli("solve", write("case.json", CASE), "-o", "out/").code == 0
    assert sorted(os.listdir("out")) == sorted([*FILES, "case.json", "summary.json"])
    units = rows("out/units.csv")
    assert [(x["period"], x["name"], float(x["power"]), x["on"]) for x in units] == [
        ("1", "'=1+1", approx(30), "true"),
        ("1", "007", approx(0), "true"),
        ("2", "'=1+1", approx(40), "true"),
        ("2", "007", approx(20), "true"),
    ]
    assert float(units[1]["reserves.Spin"]) >= 5 and units[2]["time"] == "2034-04-03 00:30"
    assert [float(x["price"]) for x in rows("out/buses.csv")] == approx([9, 9, 9, 50])


@pytest.mark.parametrize("case", ["gaing6", "fuels10", "wood4", CASE, *range(6)])
def test_a_folder_reads_back_as_the_same_result(cli, write, case):
    if not isinstance(case, str):
        case = write("case.json", case if case is CASE else operations_case(case))
    run = cli(
        "solve", case, "-o", "out/", "--json", *["--prices", "--certify"] * (case == "gaing6")
    )
    if run.code == 3:
        assert not os.path.exists("out")
    else:
        assert read_result("out").to_dict() == run.json and cli("verify", "out/").code == 0


def test_verify_report_and_previous_take_a_folder(cli, write):
    cli("solve", write("case.json", CASE), "-o", "out/")
    assert (
        cli("report", "out", "-o", "plan.xlsx").code
        == cli("report", "out", "-o", "copy/").code
        == 0
    )
    assert Path("copy/units.csv").read_text() == Path("out/units.csv").read_text()
    assert cli("solve", "case.json", "--previous", "out/", "-o", "out/").code == 0
    assert read_result("out").case.units[1].p_previous == approx(20)
    path = Path("out/lines.csv")
    head, first, second = path.read_text().splitlines()
    path.write_text(f"{head}\n{second}\n{first}\n")
    assert cli("verify", "out").code == 0
    cells = second.split(",")
    path.write_text(f"{head}\n{first}\n{','.join([*cells[:3], '45', *cells[4:]])}\n")
    assert cli("verify", "out").code == 1
    path.write_text(f"{head}\n{first}\n")
    assert "lines.csv: has no row for period 2 and 'L1'" in cli("verify", "out").err


def test_earlier_output_stays_until_the_new_one_is_whole(cli, write, monkeypatch):
    cli("solve", write("case.json", CASE), "-o", "out/")
    write("out/notes.csv", "mine")
    before = {x.name: x.read_bytes() for x in Path("out").iterdir()}
    assert cli("solve", "wood3", "--demand", 9999, "-o", "out/").code == 3

    def full(result, name):
        yield "period\n"
        if name == "units":
            raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(folder, "table_csv", full)
        run = cli("solve", "wood3", "-o", "out/")
    assert run.code == 2 and "No space left" in run.err and run.json["status"] == "optimal"
    assert {x.name: x.read_bytes() for x in Path("out").iterdir()} == before
    assert cli("solve", "wood3", "-o", "out/").code == 0
    assert sorted(os.listdir("out")) == [
        "case.json",
        "notes.csv",
        "periods.csv",
        "summary.json",
        "units.csv",
    ]


def test_a_data_set_is_never_overwritten_by_a_result(cli, write):
    cli("convert", "wood3", "-o", "data/")
    assert "would overwrite an input" in cli("solve", "data", "-o", "data/").err
    cli("solve", "wood3", "-o", "out/")
    assert "holds a result" in cli("convert", "wood3", "-o", "out/").err
    assert "holds a data set" in cli("solve", "wood4", "-o", "data/").err
    assert "would overwrite an input" in cli("solve", write("case.json", CASE), "-o", "./").err


def test_a_workbook_has_a_sheet_for_each_quantity(cli, write):
    assert cli("solve", write("case.json", CASE), "-o", "plan.xlsx").code == 0
    book = openpyxl.load_workbook("plan.xlsx")
    assert book.sheetnames == [
        *("Summary", "Output", "Commitment", "State of charge", "Flows", "LMPs", "Reserves")
    ]
    assert dict(book["Summary"].values)["Cost"] == approx((70 * 9 + 20 * 50) / 2)
    output = book["Output"]
    assert [(x.value, x.data_type) for x in output[1][1:3]] == [("=1+1", "s"), ("007", "s")]
    assert [x.value for x in output[3][:4]] == [
        datetime(2034, 4, 3, 0, 30),
        approx(40),
        approx(20),
        approx(10),
    ]
    assert (output["B2"].number_format, output.freeze_panes) == ("#,##0.00", "B2")
    assert [x.value for x in book["LMPs"][3][1:]] == approx([9, 50])


def test_a_table_too_wide_for_a_sheet_is_refused_before_the_solve(cli, write, monkeypatch):
    monkeypatch.setattr("edcli.workflows.solve.run", None)
    units = [{"p_min": 0, "p_max": 1, "cost": {}, "count": xlsx.MOST_COLUMNS}]
    run = cli("solve", write("case.json", {"demand": 1, "units": units}), "-o", "plan.xlsx")
    assert run.code == 2 and "a workbook allows 16,384; write a folder" in run.err


def test_a_result_gives_data_frames():
    result = solve(CASE)
    units = result.table("units")
    assert isinstance(units.index, pd.DatetimeIndex)
    assert units.pivot(columns="name", values="power").loc["2034-04-03 00:30", "007"] == approx(20)
    assert result.table("periods")["demand"].tolist() == [20, 70]
    plain = solve("wood3")
    assert plain.table("units").index.tolist() == [1, 1, 1]
    with pytest.raises(InputError, match="has no table 'lines'; it has periods, units"):
        plain.table("lines")
    labels = ["2034-10-29T02:30+02:00", "2034-10-29T02:00+01:00"]
    index = solve(CASE | {"period_labels": labels}).table("periods").index
    assert index[1] - index[0] == pd.Timedelta(minutes=30)


def test_a_case_and_a_result_are_short_in_print():
    case = load_case(CASE)
    assert (
        repr(case)
        == "<Case: 2 units, 2 buses, 1 line, 1 storage unit, 1 reserve product, 2 periods>"
    )
    assert repr(solve(case)).startswith("<Result: optimal, cost 815, gap ")
