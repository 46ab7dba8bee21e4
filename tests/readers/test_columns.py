"""Costs as utilities keep them, shares of capacity, and columns that are not read."""

import re
import shlex

import numpy as np
import pytest
from pytest import approx

from edcli import load_case


@pytest.fixture
def convert(cli, write):
    def convert(header, cells, *options, lead=("name,pmin,pmax,", "A,20,100,")):
        table = write("units.csv", f"{lead[0]}{header}\n{lead[1]}{cells}\n")
        return cli("convert", table, "--demand", 50, "--json", *options)

    return convert


def unit(run):
    assert run.code == 0, run.err
    return run.json["units"][0]


def cost_at(unit, power):
    cost = unit["cost"]
    if "points" in cost:
        return np.interp(power, *zip(*cost["points"], strict=True))
    return (
        cost.get("quadratic", 0) * power**2
        + cost.get("linear", 0) * power
        + cost.get("constant", 0)
    )


@pytest.mark.parametrize(
    ("header", "cells", "options", "at_min", "at_max"),
    [
        ("Heat rate,Fuel price,VOM", "8,3,2", "", 520, 2600),
        ("Heat rate (Btu/kWh),Fuel price ($/MMBtu),Variable cost", "8000,3,2", "", 520, 2600),
        ("HR,Gas price,VO&M ($/MWh)", "8000,3,2", "", 520, 2600),
        ("Heat rate,Fuel cost,No-load cost", "8,3,50", "", 530, 2450),
        ("Heat rate (kJ/kWh),Fuel price (€/GJ)", "9000,4", "", 720, 3600),
        ("Heat rate (GJ/MWh),Fuel price (€/MWh_th)", "7.2,30", "", 1200, 6000),
        ("Heat rate (MMBtu/MWh),Fuel price ($/GJ)", "10,1", "", 211.011, 1055.056),
        ("Heat rate (kcal/kWh),Fuel price (Rs/Gcal)", "2500,1000", "", 50000, 250000),
        ("SFC (g/kWh),Fuel price ($/t)", "200,500", "", 2000, 10000),
        ("Efficiency,Fuel price (EUR/MWh)", "0.5,30", "", 1200, 6000),
        ("Efficiency (%),Fuel price (EUR/MWh)", "50,30", "", 1200, 6000),
        ("Efficiency,marginal_cost", "0.5,30", "", 600, 3000),
        ("Heat rate,Fuel", "8,Gas", "--fuel-price gas=3", 480, 2400),
        ("Heat rate,Fuel price", "8,9", "--fuel-price 3", 480, 2400),
        ("Heat rate,Fuel,VOM", "9,None,1", "--fuel-price 3", 20, 100),
        ("Heat rate,Fuel price,VOM", ",,1", "", 20, 100),
        ("a (MMBtu/MW2h),b (MMBtu/MWh),c (MMBtu/h),Fuel price", "0.01,8,100,2", "", 528, 2000),
        ("a,b,c", "0.01,8,100", "--fuel-price 2", 528, 2000),
        ("No-load heat,Incremental heat rate,Fuel price", "100,8,2", "", 520, 1800),
        ("P1,C1,P2,C2,P3,C3", "20,500,60,1300,100,2500", "", 500, 2500),
        ("MW 1,MW 2,Cost 1 ($/h),Cost 2 ($/h),VOM", "20,100,500,2500,1", "", 520, 2600),
        ("P0,P1,P2,C0,C1,C2", "20,100,,500,2500,", "", 500, 2500),
        ("MW1,Heat1,MW2,Heat2,Fuel price", "20,250,100,900,2", "", 500, 1800),
        ("MW1,MW2,AHR1,AHR2,Fuel price", "20,100,12,9,2", "", 480, 1800),
        ("MW1,Price1,MW2,Price2,No-load cost", "60,20,100,30,100", "", 500, 2500),
        ("Block 1 MW,Block 1 price,Block 2 MW,Block 2 price", "60,20,40,30", "", 400, 2400),
        ("Block 1 MW,Block 1 price,Block 2 MW,Block 2 price", "40,20,40,30", "", 400, 2400),
        (
            "Heat Rate Base,Load Point 1,Load Point 2,Heat Rate Incr 1,Heat Rate Incr 2,Fuel price",
            *("50,60,100,8,10,2", "", 420, 1860),
        ),
        ("Heat rate at min,MW1,IHR1,MW2,IHR2,Fuel price", "12,60,8,100,10,2", "", 480, 1920),
        ("Cost function", "F = 0.01*P**2 + 8*P + 100", "", 264, 1000),
        ("Cost", "100+8P1+1e-2P1²", "", 264, 1000),
    ],
)
def test_costs(convert, header, cells, options, at_min, at_max):
    read = unit(convert(header, cells, *options.split()))
    assert [cost_at(read, 20), cost_at(read, 100)] == approx([at_min, at_max], abs=1e-3)


def test_points_give_the_limits_that_no_column_does(convert):
    read = unit(convert("MW1,Cost1,MW2,Cost2", "20,500,100,2500", lead=("Unit,", "A,")))
    assert (read["p_min"], read["p_max"]) == (20, 100)


@pytest.mark.parametrize(
    ("header", "cells", "cause"),
    [
        ("Heat rate,Fuel price", "8,", "'Fuel price'): is empty"),
        ("Heat rate,Fuel price", ",", "is empty"),
        ("Heat rate,Fuel price", "500,3", "add one to its header"),
        ("Heat rate (MMBtu/MWh),Fuel price ($/t)", "8,90", "convert one"),
        ("Heat rate,Fuel price (cents/MMBtu)", "8,300", "convert it"),
        ("Heat rate (10^3 Btu/kWh),Fuel price", "8,3", "convert it"),
        ("Heat rate,Fuel", "8,Gas", "--fuel-price Gas=PRICE"),
        ("MW1,Price1,MW2,Price2", "30,20,40,30", "neither end at 100 MW nor add up"),
        ("MW1,Cost1,MW2,Cost2", "40,900,100,2500", "no cost between 20 and 40"),
        ("MW1,Cost1,MW2,Cost2,MW3,Cost3", "20,500,,,100,2500", "'MW2'): is empty"),
        ("Cost curve", "100+8P+0.01P2", "three columns"),
        ("Cost curve", "dC/dP = 8+0.02P", "a slope"),
        ("Cost curve (MBtu/h)", "100+8P", "needs the fuel's price"),
        ("Fuel,Heat rate,Fuel price,VOM", "Gas,,,4", "0 if it burns nothing"),
        ("Cost curve", "100+8P+0.001P^3", "three columns"),
        ("c1,Ramp (% per min)", "9,1500", "too large for a share"),
    ],
)
def test_a_cost_in_doubt_is_refused(convert, header, cells, cause):
    run = convert(header, cells)
    assert run.code == 2 and cause in run.err, run.err


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        *(("c1,Cost adder", "9,2"), ("c1,Fuel price", "9,2"), ("c1,Unit status code", "9,1")),
        *(("c1,Capacity", "9,100"), ("c1,Units", "9,3"), ("c1,Available capacity", "9,90")),
        *(("c1,c3", "9,1"), ("c1,Rampup limit hot", "9,5"), ("a,b,c", "1,1,1")),
        ("marginal_cost,Heat rate,Fuel price", "30,8,3"),
        ("marginal_cost,Heat rate", "30,8"),
        ("MW1,Cost1,MW2,Cost2", "20,20,100,24"),
        ("c1,MW1,Cost1,MW2,Cost2", "9,20,500,100,2500"),
        ("c1,Ramp (%/h)", "9,0.5"),
        ("c1 ($/h)", "9"),
    ],
)
def test_the_last_options_of_a_refusal_work(convert, header, cells):
    run = convert(header, cells)
    assert run.code == 2, run.err
    advice = re.findall(r"(?:--column (?:'[^']*'|[^\s,;]+) ?)+", run.err)[-1]
    assert convert(header, cells, *shlex.split(advice)).code == 0


@pytest.mark.parametrize(
    ("header", "cells", "expected"),
    [
        ("Enabled", "no", {"available": False}),
        ("In service", "FALSE", {"available": False}),
        ("Outage", "yes", {"available": False}),
        ("Retired", "", {}),
        ("Retired", "2035", {}),
        ("State", "OFF", {"available": False}),
        ("Maintenance", "yes", {"available": False}),
        ("num_units", "3", {"count": 3}),
        ("Qty", "0", {"available": False}),
        ("Fixed", "40", {"cost": {"linear": 9, "constant": 40}}),
        ("Ramp (%/min)", "2", {"ramp_up": 120, "ramp_down": 120}),
        ("Ramp", "40%", {"ramp_up": 40, "ramp_down": 40}),
        ("Ramp up (pu/h),Ramp down (pu/h)", "0.3,0.5", {"ramp_up": 30, "ramp_down": 50}),
        ("p_max_pu", "0.9", {"p_max": 90}),
        ("Zone", "North", {}),
        ("Rating", "120", {}),
    ],
)
def test_counts_status_and_shares(convert, header, cells, expected):
    assert unit(convert(f"c1,{header}", f"9,{cells}")) == unit(convert("c1", "9")) | expected


@pytest.mark.parametrize("header", ["g", "Weight", "Start cost", "CO2", "Bus", "Must run"])
def test_other_numbers_are_a_warning_until_the_user_accepts_them(convert, header):
    run = convert(f"c1,{header}", "9,3", "--quiet")
    assert run.code == 0 and run.err.startswith("warning") and f"'{header}'" in run.err
    for choice in (header, "*"):
        assert convert(f"c1,{header}", "9,3", "-q", "--column", f"ignore={choice}").err == ""


def test_ignoring_the_rest_leaves_what_matters(convert):
    assert convert("c1,Cost adder", "9,2", "--column", "ignore=*").code == 2


def test_a_minimum_under_another_name_is_not_taken_for_none(convert):
    run = convert("Min. technical level,c1", "30,9", lead=("name,pmax,", "A,100,"))
    assert run.code == 2 and "p_min=Min. technical level" in run.err


def test_ramps_that_look_like_shares(convert):
    assert "ramp_share=Ramp" in convert("c1,Ramp", "9,0.3", "-q").err
    assert unit(convert("c1,Ramp", "9,0.3", "--column", "ramp_share=Ramp"))["ramp_up"] == 30
    assert convert("c1,Ramp (MW)", "9,0.3", "-q").err == ""


def test_the_layout_of_rts_gmlc(write):
    header = "GEN UID,Bus ID,Gen ID,Fuel,MW Inj,PMax MW,PMin MW,QMin MVAR,Min Up Time Hr,"
    header += "Ramp Rate MW/Min,Start Heat Hot MBTU,Non Fuel Start Cost $,Fuel Price $/MMBTU,"
    header += "Output_pct_0,Output_pct_1,Output_pct_2,Output_pct_3,HR_avg_0,HR_incr_1,HR_incr_2,"
    header += "HR_incr_3,VOM,Emissions CO2 Lbs/MMBTU,Inertia MJ/MW,Pump Load MW\n"
    rows = (
        "1_ST,1,1,Coal,60,90,30,-9,4,2,50,0,2,0.333333333,0.6,1,NA,12000,8000,9000,NA,1,200,3,0\n"
    )
    rows += "2_PV,2,1,Solar,0,25,0,0,0,25,0,0,0,0,0,0,NA,0,0,0,NA,0,0,0,0\n"
    with pytest.warns(UserWarning):
        coal, solar = load_case(write("gen.csv", header + rows), demand=80).units
    assert (coal.name, coal.ramp_up, solar.cost.linear) == ("1_ST", 120, 0)
    assert sum(coal.cost.points, ()) == approx((30, 750, 54, 1158, 90, 1842))


def test_the_layout_of_genx(write):
    header = (
        "Resource,Zone,Existing_Cap_MW,Existing_Cap_MWh,Max_Cap_MW,Min_Cap_MW,Inv_Cost_per_MWyr,"
    )
    header += "Fixed_OM_Cost_per_MWyr,Var_OM_Cost_per_MWh,Var_OM_Cost_per_MWh_In,"
    header += "Heat_Rate_MMBTU_per_MWh,Fuel,Cap_Size,Ramp_Up_Percentage,Ramp_Dn_Percentage,"
    header += "Min_Power,Eff_Up,Rsv_Max,Rsv_Cost\n"
    rows = "cc,1,500,0,-1,0,70000,9000,3,0,7,NG,250,0.6,2.5,0.4,1,0.5,1\n"
    rows += "pv,1,80,0,-1,0,80000,15000,0,0,9,None,0,1,1,0,1,0,0\n"
    with pytest.warns(UserWarning):
        gas, sun = load_case(write("g.csv", header + rows), demand=300, fuel_price={"NG": 4}).units
    assert (gas.name, gas.p_min, gas.ramp_up, gas.ramp_down) == ("cc", 200, 300, 1250)
    assert (gas.cost.linear, sun.cost.linear) == (31, 0)


def test_the_layout_of_pypsa(write):
    header = "name,bus,p_nom,p_nom_min,p_min_pu,p_max_pu,carrier,marginal_cost,"
    header += "marginal_cost_quadratic,capital_cost,efficiency,ramp_limit_up,active\n"
    rows = (
        "Gas,0,200,50,0.2,0.9,gas,40,0.01,100,0.4,0.5,True\nOld,0,100,0,,1,oil,90,0,0,0.3,,False\n"
    )
    with pytest.warns(UserWarning):
        gas, old = load_case(write("generators.csv", header + rows), demand=100).units
    assert (gas.p_min, gas.p_max, gas.ramp_up, gas.cost.quadratic) == (40, 180, 100, 0.01)
    assert (old.p_min, old.ramp_up, old.available) == (0, None, False)


def test_a_unit_may_be_named_peak(convert):
    run = convert("MW1,Price1", "100,20\nPeak,5,50,50,60")
    assert [unit["name"] for unit in run.json["units"]] == ["A", "Peak"]


def test_a_variable_cost_that_may_hold_the_fuel(convert):
    assert "already holds" in convert("Heat rate,Fuel price,Variable cost", "10,2.5,27", "-q").err


def test_the_price_of_one_fuel_is_not_that_of_another(convert):
    assert "burn several" in convert("Fuel,Heat rate,Gas price", "Coal,10,4\nB,0,9,Gas,8,4").err


def test_small_units_have_small_limits(convert):
    run = convert("Pmin,c1", "0.5,9", lead=("Unit,Installed capacity,", "A,2,"))
    assert unit(run)["p_min"] == 0.5


def test_a_title_above_a_header_is_part_of_it(convert):
    lead = ",,,,Startup\nname,pmin,pmax,", "A,20,100,"
    assert unit(convert("c1,Cost ($)", "9,500", lead=lead))["cost"] == {"linear": 9}


def test_efficiencies_with_and_without_a_percent_sign(cli, write):
    table = "Unit,Pmax,Efficiency,Fuel price (EUR/MWh)\nA,100,50%,30\nB,100,40,30\n"
    units = cli("convert", write("u.csv", table), "--demand", 50, "--json").json["units"]
    assert [unit["cost"]["linear"] for unit in units] == [60, 75]


def test_a_cold_start_cost_without_its_hours_is_refused(cli, write):
    table = "Unit,Pmax,Marginal cost,Start cost,Cold start cost,Cold after hours\n"
    table += "A,100,5,10,500,\nB,100,6,10,500,8\n"
    run = cli("convert", write("u.csv", table), "--demand", 50, "--commit")
    assert run.code == 2 and "say when the cold cost applies" in run.err


def test_an_empty_scenario_table_and_a_broken_escape_are_input_errors(cli, write):
    assert "no scenarios" in cli("batch", "gaing6", "--scenarios", write("s.csv", "outage\n")).err
    assert cli("check", write("c.yaml", '{"name": "\\ud8zz\\udzzz"}')).code == 2
