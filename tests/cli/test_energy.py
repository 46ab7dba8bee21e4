"""Storage and emissions as a user meets them, and the faults that peers have had."""

import csv
import io
import itertools
import json
from pathlib import Path

import pytest
from pytest import approx

from edcli import InputError, load_case, solve

GRID = {"name": "Grid", "p_min": -50, "p_max": 100, "cost": {"linear": 0}}
COAL = {"name": "Coal", "p_min": 0, "p_max": 100, "cost": {"linear": 10}, "emission": {"linear": 1}}
GAS = {"name": "Gas", "p_min": 0, "p_max": 100, "cost": {"linear": 30}, "emission": {"linear": 0.5}}


def site(prices, minutes=60, **store):
    battery = {"energy_max": 10, "energy_initial": 5, "charge_max": 20, "discharge_max": 20}
    return {
        "demand": [10] * len(prices),
        "period_minutes": minutes,
        "units": [GRID | {"price_profile": prices}],
        "storage": [battery | store],
    }


def powers(result):
    return [period.storage[0].power for period in result.schedule]


@pytest.mark.parametrize("solver", ["native", "scip"])
def test_a_full_store_burns_nothing_at_a_negative_price(solver):
    data = site([-100], energy_initial=10, charge_efficiency=0.5, discharge_efficiency=0.5)
    result = solve(load_case(data), solver=solver)
    assert (result.status, result.cost, powers(result)) == ("optimal", approx(-1000), [approx(0)])
    assert result.periods[0].marginal_cost == approx(-100)


def test_the_first_charge_is_not_free():
    assert solve(load_case(site([50, 50]))).cost == approx(1000)
    assert solve(load_case(site([50, 50], energy_final=0))).cost == approx(750)


def test_the_final_energy_is_a_floor():
    assert solve(load_case(site([-5], energy_final=7))).periods[0].storage[0].energy == approx(10)
    assert solve(load_case(site([5], energy_final=7))).periods[0].storage[0].energy == approx(7)


def test_energy_follows_the_periods_length():
    assert powers(solve(load_case(site([1, 9], minutes=30)))) == approx([-10, 10])
    data = {"demand": [100] * 2, "period_minutes": 30, "units": [COAL | {"energy_max": 60}, GAS]}
    assert solve(load_case(data)).cost == approx(60 * 10 + 40 * 30)
    result = solve(load_case(data, emission_cap=70))
    assert (result.emission, result.marginal_emission_cost) == approx((70, 40))


def test_inflow_is_spilt_early_to_make_room_for_a_charge():
    result = solve(load_case(site([0, -9], inflow=[30, 0], discharge_max=0)))
    assert powers(result) == approx([0, -5])
    assert [period.storage[0].energy for period in result.periods] == approx([5, 10])


def test_unserved_demand_is_never_quiet(cli, write):
    name = write("case.json", {"demand": [90, 130], "units": [COAL]})
    run = cli("solve", name, "--unserved-cost", 900, "-q")
    assert run.code == 0 and "30 MWh of demand is not served, in period 2" in run.err
    assert "30 MWh of demand is not served, in period 2. Optimal" in run.out
    rows = list(
        csv.DictReader(io.StringIO(cli("solve", name, "--unserved-cost", 900, "--csv").out))
    )
    assert (rows[-1]["name"], float(rows[-1]["power"])) == ("(unserved)", approx(30))
    assert "not served" in cli("batch", name, "--unserved-cost", 900, "-q").err
    result = solve(load_case("gaing6", demand=1500, unserved_cost=900))
    assert (
        result.status == "optimal" and result.unserved > 0 and result.marginal_cost == approx(900)
    )


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ({"demand": 100, "units": [COAL, GAS], "emission_cap": 40}, "can be reached is 50 t"),
        ({"demand": [90] * 2, "units": [COAL | {"energy_max": 100}]}, "energy_max of Coal"),
        (site([1], energy_final=10, charge_max=1), "No schedule leaves 10 MWh in S1"),
        (site([1] * 3) | {"demand": [90, 108, 108]}, "By period 3"),
        (site([1] * 2) | {"demand": [90, 130]}, "10 MW too high"),
        ({"demand": 300, "units": [COAL, GAS], "emission_cap": 400}, "100 MW too high"),
    ],
)
def test_an_infeasible_case_names_its_cause(data, cause):
    result = solve(load_case(data))
    assert result.status == "infeasible" and cause in result.message


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (
            site([1], energy_initial=11),
            "storage unit S1, energy_initial: 11 MWh is above energy_max",
        ),
        (site([1], charge_efficiency=95), "charge_efficiency"),
        (site([1], inflow=[1, 2]), "has 2 values, but demand has 1"),
        (site([1], name="Grid"), "blank or taken"),
        (site([1]) | {"emission_cap": 5}, "no unit has an emission"),
        (
            {
                "demand": 1,
                "units": [COAL | {"emission": {"exponential": {"amplitude": 1, "rate": 8}}}],
            },
            "the rate is per MW",
        ),
    ],
)
def test_bad_input(data, cause):
    with pytest.raises(InputError, match=cause):
        load_case(data)


@pytest.mark.parametrize(
    ("change", "finding"),
    [
        (lambda r: r["periods"][3]["storage"][0].update(energy=6), "energy is stated as 6"),
        (lambda r: r["case"]["storage"][0].update(energy_final=5), "less than its energy_final"),
        (lambda r: r["case"]["storage"][0].update(charge_max=1), "past its charge_max"),
        (lambda r: r["case"].update(emission_cap=7), "above the cap"),
        (lambda r: r["case"]["units"][2].update(energy_max=1), "above its energy_max"),
        (lambda r: r["periods"][0].update(unserved=-1), "must lie from 0"),
        (lambda r: r.update(emission=1), "emission is stated as 1"),
        (lambda r: r["costs"].update(storage=0), "storage cost is stated as 0"),
        (lambda r: r["periods"][0].pop("storage"), "storage units are not those of the case"),
    ],
)
def test_verify_names_what_was_changed(cli, change, finding):
    result = cli("solve", "microgrid", "--json").json
    change(result)
    run = cli("verify", "-", stdin=json.dumps(result))
    assert run.code == 1 and finding in run.out


def test_previous_carries_the_stored_energy(cli, write):
    cli("solve", write("one.json", site([-5])), "-o", "state.json")
    result = cli("solve", write("two.json", site([50])), "--previous", "state.json", "--json").json
    assert result["periods"][0]["storage"][0] == {
        "name": "S1",
        "power": approx(5),
        "energy": approx(5),
    }


def test_rolling_carries_the_stored_energy():
    result = solve(load_case("microgrid"), rolling=True, window=12, step=6)
    assert result.lower_bound <= 3584.66 and 3584.65 <= result.cost < 3800


def test_a_window_keeps_to_its_share_or_says_so(cli, write):
    data = {"demand": [100] * 4, "units": [COAL, GAS], "emission_cap": 300}
    run = cli("solve", write("case.json", data), "--rolling", "--json")
    assert [period["emission"] for period in run.json["periods"]] == approx([75] * 4)
    data = {"demand": [160, 50, 50, 50], "units": [COAL | {"energy_max": 80}, GAS]}
    run = cli("solve", write("case.json", data), "--rolling", "--json", "-q")
    assert run.code == 0 and "windows that start in 1 needed more" in run.err


def test_a_front(cli):
    run = cli("front", "ieee30-emission", "--points", 5, "--json")
    points = list(map(json.loads, run.out.splitlines()))
    assert {point["status"] for point in points} == {"optimal"}
    assert (points[0]["cost"], points[-1]["cost"]) == approx((605.9984, 646.21), abs=0.02)
    steps = [a["emission"] - b["emission"] for a, b in itertools.pairwise(points)]
    assert steps == approx([steps[0]] * 4, rel=1e-4)
    assert "5 passed" in cli("verify", "-", stdin=run.out).out


def test_a_front_finds_what_no_price_would(cli, write):
    # The middle unit lies above the line between the other two.
    figures = (10, 1), (29, 0.5), (30, 0)
    units = [
        {
            "p_min": 100,
            "p_max": 100,
            "cost": {"linear": c},
            "emission": {"linear": e},
            "commitment": {},
        }
        for c, e in figures
    ]
    run = cli(
        "front",
        write("case.json", {"demand": 100, "units": units}),
        "--points",
        3,
        "--csv",
        "-j",
        2,
    )
    rows = list(csv.DictReader(io.StringIO(run.out)))
    assert [(float(row["cost"]), row["step_cost"]) for row in rows] == [
        (1000, ""),
        (2900, "38.0"),
        (3000, "2.0"),
    ]
    assert cli("front", "gaing6").code == 2


def test_the_other_commands(cli):
    result = cli("solve", "microgrid", "--json").out
    assert cli("report", "-", "-o", "day.html", stdin=result).code == 0
    assert all(
        word in Path("day.html").read_text() for word in ("Storage units", "Tariffs", "Battery MWh")
    )
    assert cli("export", "microgrid", "-o", "day.gms").code == cli("check", "microgrid").code == 0
    assert "dispatch('Battery','t1')" in Path("day.gms").read_text()
    assert cli("convert", "microgrid", "-o", "day.yaml").code == 0
    assert load_case("day.yaml") == load_case("microgrid")


def test_an_audit_measures_from_the_front(cli, write):
    case = write(
        "case.json",
        {"demand": 100, "units": [COAL, GAS, GAS | {"name": "Oil", "cost": {"linear": 50}}]},
    )
    table = "Method,Coal,Gas,Oil,Cost,Emission (t/h)\n"
    table += "fair,50.000,40.000,10.000,2200.00,75.000\nboast,50.000,50.000,0.000,2000.00,60.000\n"
    run = cli("audit", case, write("claims.csv", table), "--json")
    fair, boast = run.json["claims"]
    assert (fair["findings"], fair["above_front"]) == ([], approx(200, abs=0.1))
    assert {finding["kind"] for finding in boast["findings"]} == {
        "claimed_emission",
        "beyond_front",
    }


@pytest.mark.parametrize("name", ["wood4", "microgrid"])
def test_an_audit_of_many_periods(cli, write, name):
    result = solve(load_case(name))
    parts = [[*period.units, *(period.storage or ())] for period in result.periods]
    rows = [[f"{part.power:.4f}" for part in own] for own in parts]

    def audited(total):
        lines = [["Hour", *(part.name for part in parts[0]), "Cost"]]
        lines += [[str(hour), *row, ""] for hour, row in enumerate(rows, 1)]
        lines.append(["Total", *[""] * len(rows[0]), f"{total:.2f}"])
        return cli("audit", name, write("day.csv", "\n".join(map(",".join, lines))), "--json")

    run = audited(result.cost)
    assert run.code == 0 and run.json["claims"][0]["above_optimum"] == approx(0, abs=0.2)
    assert "below_bound" in audited(result.cost - 50).out
    rows[2][0] = "0.1000"
    assert 3 in {
        finding["period"] for finding in audited(result.cost).json["claims"][0]["findings"]
    }
    rows.pop()
    assert "needs a row for each" in audited(result.cost).err


@pytest.mark.parametrize(
    ("columns", "cells", "linear", "unit"),
    [
        ("c1,CO2 (t/MWh)", "9,0.4", 0.4, "t"),
        ("c1,CO2 (g/kWh),NOx (g/kWh)", "9,400,2", 400_000, "g"),
        ("c1,emission_linear", "9,0.4", 0.4, "t"),
        ("Heat rate (Btu/kWh),Fuel price ($/MMBtu),CO2 lbs/MMBtu", "8000,3,117", 936, "lb"),
        ("Efficiency,Fuel price ($/GJ),CO2 (t/MWh_th)", "0.5,3,0.2", 0.4, "t"),
    ],
)
def test_tables_take_emissions(write, columns, cells, linear, unit, recwarn):
    table = write("units.csv", f"name,pmin,pmax,{columns}\nA,0,100,{cells}\n")
    case = load_case(table, demand=50, emission_price=1)
    assert (case.units[0].emission.linear, case.emission_unit) == (approx(linear), unit)


@pytest.mark.parametrize(
    ("columns", "cells"),
    [("c1,Emission factor", "9,0.4"), ("Efficiency,Fuel price ($/GJ),CO2 (t/MWh)", "0.5,3,0.2")],
)
def test_a_factor_of_unclear_basis_is_refused_where_it_matters(cli, write, columns, cells):
    table = write("units.csv", f"name,pmin,pmax,{columns}\nA,0,100,{cells}\n")
    assert cli("solve", table, "--demand", 50).code == 0
    for command in (("solve", "--emission-cap", 99), ("front",)):
        run = cli(*command, table, "--demand", 50)
        assert run.code == 2 and "emission_per_heat=" in run.err
    choice = f"emission_linear={columns.split(',')[-1]}"
    assert cli("solve", table, "--demand", 50, "--emission-cap", 99, "--column", choice).code == 0


def test_rounding_explains_no_energy_from_an_empty_store(cli, write):
    data = site([10] * 24, energy_initial=0) | {"demand": [50] * 24}
    rows = (f"{50 - min(hour // 2, 10)},{min(hour // 2, 10)}\n" for hour in range(24))
    run = cli("audit", write("case.json", data), write("day.csv", "Grid,S1\n" + "".join(rows)))
    assert run.code == 1 and "less than its energy_min" in run.out


def test_a_steep_idle_unit_does_not_loosen_the_cap(cli, write):
    steep = GAS | {"emission": {"exponential": {"amplitude": 1, "rate": 0.2}}}
    result = cli("solve", write("case.json", {"demand": 50, "units": [COAL, steep]}), "--json").json
    result["case"]["emission_cap"] = 50
    assert "above the cap" in cli("verify", "-", stdin=json.dumps(result)).out


@pytest.mark.parametrize(("cap", "status"), [(200, "optimal"), (40, "infeasible")])
def test_a_steep_exponential_over_many_periods(cap, status):
    curve = {"linear": 0.4, "exponential": {"amplitude": 0.001, "rate": 0.03}}
    units = [COAL | {"emission": curve}, GAS | {"emission": {"linear": 0.1}}]
    data = {"demand": [290, 230], "emission_cap": cap, "units": [u | {"p_max": 400} for u in units]}
    assert solve(load_case(data), solver="native").status == status


@pytest.mark.parametrize("measure", ["t/MWh thermal", "t/MWh²", "1000 lb/MWh"])
def test_other_measures_are_not_taken_for_output(cli, write, measure):
    table = write("units.csv", f"name,pmin,pmax,c1,CO2 ({measure})\nA,0,100,9,0.4\n")
    assert cli("solve", table, "--demand", 50, "--emission-price", 1).code == 2


def test_a_window_leaves_what_a_unit_needs_to_keep_running():
    data = {"demand": [100, 20], "units": [COAL | {"p_min": 10, "energy_max": 30}, GAS]}
    assert solve(load_case(data), rolling=True).cost == approx(30 * 10 + 90 * 30)
