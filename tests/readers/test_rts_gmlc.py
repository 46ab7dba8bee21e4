"""RTS-GMLC's layout, with made-up figures."""

from pathlib import Path

import pytest
from pytest import approx

from edcli import InputError, load_case, solve

GENERATOR = {
    "Bus ID": 101,
    "PMax MW": 100,
    "PMin MW": 0,
    "Min Down Time Hr": 4,
    "Min Up Time Hr": 2.5,
    "Ramp Rate MW/Min": 2,
    "Start Time Cold Hr": 12,
    "Start Time Warm Hr": 6,
    "Start Time Hot Hr": 1,
    "Start Heat Cold MBTU": 300,
    "Start Heat Warm MBTU": 200,
    "Start Heat Hot MBTU": 100,
    "Non Fuel Start Cost $": 5,
    "Non Fuel Shutdown Cost $": 7,
    "Fuel Price $/MMBTU": 2,
    "Output_pct_0": 0.4,
    "Output_pct_1": 0.7,
    "Output_pct_2": 1,
    "Output_pct_3": "NA",
    "HR_avg_0": 12000,
    "HR_incr_1": 8000,
    "HR_incr_2": 9000,
    "VOM": 0,
    "Emissions CO2 Lbs/MMBTU": 200,
    "Pump Load MW": 0,
    "Storage Roundtrip Efficiency": 0,
}
FLEET = {
    "Coal": ("STEAM", {"PMin MW": 40, "VOM": 1}),
    "Wind": ("WIND", {"Bus ID": 201}),
    "Hydro": ("HYDRO", {"PMax MW": 10}),
    "Sync": ("SYNC_COND", {"PMax MW": 0}),
    "Sun": ("CSP", {"PMax MW": 20}),
    "Battery": ("STORAGE", {"PMax MW": 9, "Pump Load MW": 8, "Storage Roundtrip Efficiency": 81}),
}


def table(*rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


@pytest.fixture
def system(write):
    for folder in "SourceData", "series":
        Path("rts", folder).mkdir(parents=True)
    rows = ([name, kind, name, *(GENERATOR | own).values()] for name, (kind, own) in FLEET.items())
    tables = {
        "gen": table(["GEN UID", "Unit Type", "Category", *GENERATOR], *rows),
        "bus": "Bus ID,MW Load,Area\n101,30,1\n102,10,1\n201,5,2\n",
        "branch": "UID,From Bus,To Bus,X,Cont Rating,STE Rating,Tr Ratio\n"
        "A1,101,102,0.1,90,120,0\nA2,102,201,0.1,80,110,1.05\n",
        "dc_branch": "UID,From Bus,To Bus,MW Load\nDC1,101,201,15\n",
        "storage": "GEN UID,Storage,Max Volume GWh,Initial Volume GWh,position\n"
        "Sun,Sun_HEAD,0.1,0,head\nBattery,B_TAIL,0.9,0.9,tail\nBattery,B_HEAD,0.02,0.01,head\n",
        "reserves": "Reserve Product,Timeframe (sec),Requirement (MW),Eligible Regions,"
        "Eligible Device Categories,Eligible Device SubCategories,Direction\n"
        'Spin,600,3,1,(Generator),"(Coal,Wind,Sun)",Up\n'
        'Flex,1200,4,"(1,2)",(Generator),"(Coal,Wind)",Down\n',
    }
    pointers = [["Simulation", "Category", "Object", "Parameter", "Scaling Factor", "Data File"]]
    for simulation, count in ("DAY_AHEAD", 24), ("REAL_TIME", 288):
        times = [(day, period) for day in (28, 29) for period in range(1, count + 1)]
        rows = ([2020, 2, day, period, 60 + period / 10, day, 30, 11, 5] for day, period in times)
        header = "Year", "Month", "Day", "Period", 1, 2, "Wind", "Hydro", "Sun"
        write(f"rts/series/{simulation}.csv", table(header, *rows))
        own = [("Area", 1, "MW Load"), ("Area", 2, "MW Load"), ("Generator", "Wind", "PMax MW")]
        own += [("Generator", "Hydro", f"{x} MW") for x in ("PMax", "PMin")]
        own += [("Generator", "Sun_HEAD", "Natural_Inflow")]
        pointers += ([simulation, *x, 99, f"../Series/{simulation.lower()}.csv"] for x in own)
        rows = ([2020, 2, day, *(day / 10 + k / 100 for k in range(count))] for day in (28, 29))
        write(
            f"rts/series/{count}.csv", table(["Year", "Month", "Day", *range(1, count + 1)], *rows)
        )
        pointers.append([simulation, "Reserve", "Spin", "Requirement", 1, f"../series/{count}.csv"])
    for name, text in (tables | {"timeseries_pointers": table(*pointers)}).items():
        write(f"rts/SourceData/{name}.csv", text)


def read(path="rts", **options):
    with pytest.warns(UserWarning) as caught:
        return load_case(path, **options), " ".join(str(each.message) for each in caught)


@pytest.mark.parametrize("path", ["rts", "rts/SourceData"])
def test_every_table_is_read(system, path):
    case, notes = read(path, start="2020-02-28 23:00", periods=2)
    assert "unserved load costs 10,000" in notes and "shortfall costs 1,000" in notes
    assert case.period_labels == ("2020-02-28 23:00", "2020-02-29 00:00")
    coal, wind, hydro, _ = case.units
    assert coal.cost.points == ((40, 1000), (70, 1510), (100, 2080)) and coal.ramp_up == 120
    assert coal.commitment.start_costs == ((4, 205), (6, 405), (12, 605))
    assert (wind.p_max_profile, hydro.p_min_profile, hydro.p_max) == ((30, 30), (11, 11), 11)
    assert [bus.demand for bus in case.network.buses[1:]] == [approx((15.6, 15.025)), (28, 29)]
    assert [line.reactance for line in case.network.lines] == [0.1, approx(0.105), None]
    sun, battery = case.storage
    assert (sun.inflow, sun.charge_max, sun.energy_max) == ((5, 5), 0, 100)
    assert (battery.energy_initial, battery.charge_efficiency) == approx((10, 0.9))
    spin, flex = case.reserve_products
    assert (spin.requirement, spin.providers, spin.minutes) == (
        approx((3.03, 2.9)),
        ("Coal", "Sun"),
        10,
    )
    assert (flex.requirement, flex.providers, flex.direction) == (4, ("Coal", "Wind"), "down")
    assert solve(case).status == "optimal"


def test_the_real_time_series(system):
    case, notes = read(period_minutes=5, start="2020-02-29", unserved_cost=99)
    assert (len(case.demands), case.units[0].ramp_up, case.unserved_cost) == (288, 10, 99)
    assert "without a real-time series: Flex" in notes and "10,000" not in notes


def test_without_its_table_of_reserves(system):
    Path("rts/SourceData/reserves.csv").unlink()
    case, notes = read()
    assert not case.reserve_products and "no such file, so the case has no reserve" in notes


@pytest.mark.parametrize(
    ("file", "old", "new", "cause"),
    [
        ("SourceData/gen", "STEAM", "FUSION", "gen.csv:2, 'Unit Type': 'FUSION' is none of"),
        ("SourceData/gen", "HR_incr_2", "HR_inc_2", "lacks RTS-GMLC's column 'HR_incr_2'"),
        ("SourceData/gen", "100,40,", "100,50,", "not where the heat-rate curve ends"),
        ("SourceData/gen", "Wind,WIND", "Gust,WIND", "nothing in the tables takes the series"),
        ("SourceData/bus", "102,10,1", "102,ten,1", "bus.csv:3, 'MW Load': 'ten' is not a number"),
        ("SourceData/bus", "102,10,1", "102,10,3", "area '3' has no series"),
        ("SourceData/branch", "0.1,90", "0,1,90", "branch.csv:2: has 8 cells"),
        ("SourceData/storage", "0.01,head", "0.01,tail", "has no row in storage.csv"),
        (
            "series/DAY_AHEAD",
            "2020,2,28,3,",
            "2020,2,28,4,",
            "csv:4: should be period 3 of 2020-02-28",
        ),
        ("series/DAY_AHEAD", ",Wind", ",Gust", "has no column 'Wind'"),
        ("series/DAY_AHEAD", ",30,", ",nan,", "csv:2, 'Wind': 'nan' is not a number"),
        ("series/24", "2020,2,28", "2020,2,29", "lacks some of the periods"),
    ],
)
def test_damage_is_refused_with_its_place(system, file, old, new, cause):
    path = Path(f"rts/{file}.csv")
    path.write_text(path.read_text().replace(old, new, 1))
    with pytest.raises(InputError, match=cause):
        load_case("rts")


def test_a_category_that_no_unit_has_is_a_warning(system):
    path = Path("rts/SourceData/reserves.csv")
    path.write_text(path.read_text().replace("(Coal,Wind)", "(Coal,Wnid)"))
    assert "reserves.csv:3: 'Wnid' is no unit's category or area" in read()[1]


def test_an_initial_status_that_is_not_read_is_a_warning(system):
    Path("rts/SourceData/initial_status.csv").write_text("Coal\n5\n")
    assert "initial_status.csv: was not read" in read()[1]


def test_only_its_own_period_lengths(system):
    with pytest.raises(InputError, match="series for 60 and 5, not 15"):
        load_case("rts", period_minutes=15)
