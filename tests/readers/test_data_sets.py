"""Folders, workbooks and data frames as cases."""

import warnings
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from full_oracle import operations_case
from pytest import approx

from edcli import InputError, load_case, solve
from edcli.readers.bundled import bundled_cases

TABLES = {
    "generators": "Unit,Bus,Pmax,Marginal cost\n"
    "Falls,Upland,250,9\nDock,Port,200,61\nGust,Port,80,0",
    "buses": "Bus,Load (MW)\nUpland,30\nPort,170",
    "lines": "From,To,X,Limit\nUpland,Port,0.08,110",
    "series": "Time,Load,Gust\n2034-04-03 00:00,200,0\n2034-04-03 01:00,100,20",
}
# 140 and 60 MW, and then 80 MW from Falls alone.
COST = 140 * 9 + 60 * 61 + 80 * 9
TIMES = "2034-04-03 00:00", "2034-04-03 01:00"


def folder(**changes):
    Path("data").mkdir(exist_ok=True)
    for name, text in (TABLES | changes).items():
        if text:
            Path("data", f"{name}.csv").write_text(text + "\n")
    return "data"


def workbook(**changes):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, text in (TABLES | changes).items():
        if text:
            sheet = book.create_sheet(name.capitalize())
            for line in text.split("\n"):
                sheet.append([_typed(cell) for cell in line.split(",")])
    book.save("data.xlsx")
    return "data.xlsx"


def _typed(cell):
    try:
        return float(cell)
    except ValueError:
        return cell or None


def series(header, first, second):
    return f"Time,{header}\n{TIMES[0]},{first}\n{TIMES[1]},{second}"


def loaded(source, **options):
    with warnings.catch_warnings(action="ignore"):
        return load_case(source, **options)


@pytest.mark.parametrize("make", [folder, workbook])
@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"buses": "Node,kV,Load share (%)\nUpland,33,15\nPort,33,85"},
        {"buses": None, "series": series("Upland,Port load (MW),Gust", "30,170,0", "15,85,20")},
        {"buses": "Bus\nUpland\nPort", "loads": "Bus,MW\nUpland,30\nPort,100\nPort,70"},
        {
            "buses": "Bus,Area,Load\nUpland,N,3\nPort,N,17",
            "series": series("N,Gust", "200,0", "100,20"),
        },
        {"series": series("Load", 200, 100), "wind": series("Gust (pu)", 0, 0.25)},
        {"series": series("Load (kW),Gust.p_max_share", "200000,0", "100000,0.25")},
        {
            "series": None,
            "load": series("Total", 200, 100),
            "capacity_factors": series("gust", 0, 0.25) + "\n2034-04-03 02:00,1",
        },
        {"lines": "Line,From bus,To bus,Reactance,Rating\n,,,(pu),(MVA)\nA,Upland,Port,0.08,110"},
        {"lines": "Name,fbus,tbus,Min flow,Max flow\nLink,Port,Upland,-110,5"},
        {"series": series("Load,Gust (%)", "200,0", "100,25")},
        {"series": series("Load", 200, 100), "wind": series("Gust [%]", 0, 25)},
        {"series": series("Load,Gust,Dock ($/MWh)", "200,0,0", "100,20,500")},
        {"lines": "From,To,NTC forward (MW),NTC backward (MW)\nPort,Upland,500,110"},
        {"lines": "From,To,NTC (MW)\nUpland,Port,110\nPort,Upland,500"},
        {"lines": None, "grid": TABLES["lines"]},
        {
            "generators": "Unit,Bus,Pmax,Marginal cost\nFalls,Upland,250,9\nDock,Port,200,61",
            "renewables": "Name,Node,Capacity (MW),VOM\nGust,Port,80,0",
        },
        {
            "generators": "Unit,Bus,Pmax\nFalls,Upland,250\nDock,Port,200\nGust,Port,80",
            "units": "Unit,Marginal cost\nGust,0\nDock,61\nFalls,9",
        },
        {
            "generators": "Unit,Bus,Pmax,Fuel,Heat rate\nFalls,Upland,250,Peat,9\n"
            "Dock,Port,200,Oil,10\nGust,Port,80,Wind,0",
            "fuels": "Fuel,Price ($/MMBtu)\nOil,6.1\nPeat,1",
        },
    ],
)
def test_layouts_that_mean_the_same(cli, make, changes):
    run = cli("solve", make(**changes), "--json")
    assert run.code == 0, run.err
    assert run.json["cost"] == approx(COST) and "warning" not in run.err


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        (
            "Name,Bus,Power (MW),Capacity (MWh),Initial SoC (%),Min SoC (%),"
            "Round-trip efficiency (%)\nB,Port,6,12,50,1,81",
            {"energy_initial": 6, "energy_min": 0.12, "charge_efficiency": 0.9, "charge_max": 6},
        ),
        ("Battery,Node,Rating (kW),Hours\nB,Port,6000,2", {"energy_max": 12, "cyclic": True}),
        (
            "name,bus,Energy,Charge (MW),Discharge (MW),Initial energy,Self-discharge (%/h),Qty\n"
            "B,Port,12,3,6,4,0.1,2",
            {"energy_max": 24, "charge_max": 6, "energy_initial": 8, "self_discharge": 0.001},
        ),
        (
            "Name,Bus,Pmax,Emax,SoC initial,Max SoC (%),eta_c,eta_d\nB,Port,6,10,0.5,90,0.9,0.8",
            {"energy_max": 9, "energy_initial": 5, "discharge_efficiency": 0.8},
        ),
    ],
)
@pytest.mark.parametrize("make", [folder, workbook])
def test_storage(make, table, expected):
    (store,) = loaded(make(batteries=table)).storage
    assert {key: getattr(store, key) for key in expected} == approx(expected)


def test_reserves_and_settings():
    changes = {
        "reserves": "Product,Requirement (MW),Response time (s),Providers\n"
        "Spinning,20,600,Dock; Falls\nRegulation down,,300,",
        "series": series("Load,Regulation down,Dock.available", "200,5,1", "100,6,0"),
        "settings": "Setting,Value\nVoLL ($/MWh),3000\nSecure,no",
    }
    case = loaded(folder(**changes))
    up, down = case.reserve_products
    assert (up.requirement, up.minutes, up.providers) == (20, 10, ("Dock", "Falls"))
    assert (down.direction, down.requirement, down.minutes) == ("down", (5, 6), 5)
    assert case.unserved_cost == 3000 and case.units[1].available == (True, False)


def test_times_in_minutes():
    changes = {
        "reserves": "Product,MW,Response time (min),Sustain (min)\nSpinning,20,10,30",
        "settings": "Setting,Value,Unit\nPeriod length,60,min\nVoLL,3000,$/MWh",
    }
    case = loaded(folder(**changes))
    assert (case.reserve_products[0].minutes, case.reserve_products[0].sustain_hours) == (10, 0.5)
    assert (case.period_minutes, case.unserved_cost) == (60, 3000)


def test_ohms_become_per_unit():
    tables = {
        "buses": "Bus,kV,Load\nUpland,110,3\nPort,110,7",
        "lines": "From,To,X (ohm)\nUpland,Port,12.1",
    }
    assert loaded(folder(**tables)).network.lines[0].reactance == approx(0.1)


@pytest.mark.parametrize(
    ("changes", "told"),
    [
        (
            {"generators": TABLES["generators"].replace("Dock,Port", "Dock,Prot")},
            "generators.csv, row 3, column 2: unit Dock, bus: no bus is named 'Prot'; did you mean",
        ),
        ({"lines": "From,To,X\nUpland,Prt,0.1"}, "lines.csv, row 2, column 2: line L1, to: no bus"),
        ({"lines": "From,To,X\nUpland,Port,high"}, "row 2, column 3 ('X'): 'high' is not a number"),
        ({"lines": "From,To,X,Winter rating\nUpland,Port,0.1,5"}, "looks as if it matters"),
        ({"lines": "From,To,X,Rating (A)\nUpland,Port,0.1,500"}, "is in 'a'; convert it to MW"),
        ({"lines": "From,To,X (ohm)\nUpland,Port,5"}, "add a column 'kV'"),
        ({"storage": "Name,Bus,Power (MW)\nB,Port,5"}, "needs its 'Energy (MWh)'"),
        ({"buses": "Bus,Share\nUpland,0.2\nPort,0.8", "series": None}, "there is no load"),
        (
            {"series": series("Load,Gust", "200,", "100,20")},
            "series.csv, row 2, column 3: is empty",
        ),
        ({"wind": series("Gust", 1, 5)}, "gives the p_max_profile of 'Gust', as"),
        ({"units": "Unit,Ramp\nDock,5\nFals,7"}, "is named 'Fals'; did you mean 'Falls'"),
        ({"settings": "key,value\nunserved cots,5"}, "did you mean 'unserved_cost'"),
        ({"settings": "Setting,Value,Unit\nVoLL,10,EUR/kWh"}, "is in 'eur/kwh'"),
        ({"settings": "Setting,Value,Unit\nReserve,10,%"}, "settings.csv, row 2"),
        ({"generators": None}, "has no table of units"),
    ],
)
def test_errors_have_their_place(cli, changes, told):
    run = cli("solve", folder(**changes))
    assert run.code == 2 and told in run.err, run.err


@pytest.mark.parametrize(
    ("changes", "told"),
    [
        (
            {"series": series("Load,Gsut", "200,0", "100,20")},
            "series.csv, row 1, column 3: 'Gsut' is the name of no",
        ),
        ({"extra": "a,b\n1,2"}, "--table KIND=data/extra.csv"),
        ({"loads": "Bus,MW\nPort,5"}, "replaces the loads that the buses had"),
        (
            {"series": series("Load,Port", "200,170", "100,20")},
            "in period 2 the buses' loads add up to 50",
        ),
        ({"lines": "From,To,X,kV\nUpland,Port,20,110"}, "it looks like ohms"),
        ({"lines": TABLES["lines"] + "\nUpland,Port,,5"}, "L2: no reactance"),
        ({"lines": None}, "has 2 buses but no table of lines"),
        ({"lines": "From,To,X,Limit\nUpland,Port,0.1,0"}, "a limit of 0 lets nothing flow"),
    ],
)
def test_what_is_not_read_is_a_warning(cli, changes, told):
    assert told in cli("solve", folder(**changes), "-q").err


def test_a_workbook_whose_units_load_keeps_loading(cli):
    book = workbook(series=None, storage="Shed,Crates\nNorth,12")
    run = cli("solve", book, "--demand", 200, "--json")
    assert run.json["cost"] == approx(120 * 9) and len(run.json["lines"]) == 1
    assert "warning: data.xlsx: so its sheets of storage were left out" in run.err
    run = cli("solve", workbook(lines="From,To,X\nUpland,Nowhere,1"), "--demand", 200, "--json")
    assert "lines" not in run.json and "no bus is named 'Nowhere'" in run.err
    assert cli("solve", "data.xlsx").code == 2


def test_check_shows_what_was_read_from_where(cli):
    shown = cli("check", folder(), "--json").json["tables"]
    assert [(x["kind"], Path(x["origin"]).name, x["rows"]) for x in shown] == [
        ("units", "generators.csv", 3),
        ("buses", "buses.csv", 2),
        ("lines", "lines.csv", 1),
        ("series", "series.csv", 2),
    ]
    assert "From, To, X, Limit" in cli("check", "data").out


def test_options_add_and_replace_tables(cli, write):
    write("wide.csv", TABLES["lines"].replace("110", "500"))
    assert cli("solve", folder(), "--table", "lines=wide.csv", "--json").json["cost"] == approx(
        280 * 9
    )
    tables = [f"--table={kind}=data/{kind}.csv" for kind in ("buses", "lines", "series")]
    assert cli("solve", "data/generators.csv", *tables, "--json").json["cost"] == approx(COST)
    write("calm.csv", series("Gust", 0, 0))
    assert loaded("data", series={"p_max_profile": "calm.csv"}).units[2].p_max_profile == (0, 0)
    part = loaded("data", start=TIMES[1], periods=1)
    assert (part.demand, part.units[2].p_max_profile, part.period_labels) == (
        (100,),
        (20,),
        TIMES[1:],
    )
    write("store.csv", "Name,Power (MW),Energy (MWh)\nB,50,100")
    assert loaded("wood4", tables={"storage": "store.csv"}).storage[0].energy_max == 100


def test_a_cases_own_series_are_cut_to_the_demands_stamps(cli, write):
    assert cli("convert", folder(), "-o", "case.yaml").code == 0
    case = loaded("case.yaml", demand=write("late.csv", f"Time,Load\n{TIMES[1]},90"))
    assert (case.demand, case.units[2].p_max_profile) == ((90,), (20,))


ODD = {
    "name": "=1+1",
    "source": ' two\nlines, "quoted" ; 1,5 _x0041_ ',
    "period_labels": ["Peak", "-", ""],
    "period_minutes": 7.5,
    "demand": [1 / 3, 2, 1.263],
    "units": [
        {"name": "a.b", "bus": "1", "p_min": 0, "p_max": 0.1 + 0.2, "cost": {}, "commitment": {}},
        {"name": "Total", "bus": "001", "p_min": 0, "p_max": 9, "cost": {"linear": 1e-9}},
        {
            "name": "<r>é</r>",
            "bus": "1",
            "p_min": 0,
            "p_max": 9,
            "cost": {"points": [[0, 0], [9, 1]]},
            "available": [True, False, True],
            "emission": {},
            "group": "NA",
            "reserve_offers": {"R.max": {}, "7": {"max": 1}},
        },
    ],
    "reserve_products": [
        {"name": "R.max", "requirement": [0, 0, 1], "providers": ["<r>é</r>"]},
        {"name": "7", "requirement": 0, "direction": "down"},
    ],
    "network": {
        "contingencies": [],
        "buses": [{"name": "1", "demand": [1, 2, 3]}, {"name": "001"}],
        "lines": [{"name": "<r>é</r>", "from": "1", "to": "001", "available": [True] * 3}],
    },
}


@pytest.mark.parametrize("target", ["out/", "out.xlsx"])
@pytest.mark.parametrize("case", [*bundled_cases(), *range(12), "odd"])
def test_a_converted_case_reads_back_the_same(cli, write, case, target):
    if case not in bundled_cases():
        case = write("case.json", ODD if case == "odd" else operations_case(case))
    run = cli("convert", case, "-o", target)
    assert run.code == 0, run.err
    with warnings.catch_warnings(action="error"):
        assert load_case(target) == loaded(case)


def test_a_template_takes_edits(cli):
    cli("convert", "wood4", "-o", "template/")
    units = Path("template/units.csv")
    head, *rows = units.read_text().splitlines()
    units.write_text("\n".join([f"{head},Notes", *(f"{row},overhauled" for row in rows)]))
    assert loaded("template") == load_case("wood4")
    units.write_text("\n".join([f"{head},rampup", *(f"{row},5" for row in rows)]))
    assert "did you mean 'ramp_up'" in cli("check", "template").err
    assert "would overwrite an input" in cli("convert", "template", "-o", "template/").err


def test_converting_again_removes_only_its_own_tables(cli):
    cli("convert", folder(), "-o", "out/")
    Path("out/notes.txt").write_text("mine")
    assert cli("convert", "wood3", "-o", "out/").code == 0
    assert sorted(x.name for x in Path("out").iterdir()) == [
        "notes.txt",
        "settings.csv",
        "units.csv",
    ]
    assert "would be read as a part of the case" in cli("convert", "wood3", "-o", "data/").err


def test_data_frames_are_tables_and_series():
    frames = {name: pd.read_csv(Path(folder(), f"{name}.csv")) for name in TABLES}
    frames["series"] = frames["series"].set_index(pd.to_datetime(frames["series"].pop("Time")))
    expected = loaded("data")
    assert loaded(frames) == expected
    frames["generators"] = frames["generators"].set_index("Unit")
    over_time = frames.pop("series")
    assert loaded(frames, demand=over_time["Load"], profiles=over_time[["Gust"]]) == expected
    assert loaded(frames | {"demand": over_time["Load"]}).period_labels == TIMES
    shares = {"p_max_share": over_time[["Gust"]] / 80}
    with warnings.catch_warnings(action="ignore"):
        assert solve(frames, demand=over_time["Load"], series=shares).cost == approx(COST)
    assert loaded(frames | {"unserved_cost": 99}).unserved_cost == 99
    assert loaded(frames["generators"], demand=pd.Series([5.0, 7.0])).demand == (5, 7)
    assert loaded(expected, series={"Dock.price_profile": [1, 2]}).units[1].price_profile == (1, 2)
    frames["lines"].loc[0, "To"] = "Prot"
    with pytest.raises(InputError, match="the data frame for lines, row 2, column 2"):
        loaded(frames)


def test_a_mapping_is_not_changed_by_its_series():
    unit = {"name": "A", "p_min": 0, "p_max": 9, "cost": {}}
    case = load_case({"demand": [1, 2], "units": [unit]}, profiles={"A": [3, 4]})
    assert case.units[0].p_max_profile == (3, 4) and "p_max_profile" not in unit
