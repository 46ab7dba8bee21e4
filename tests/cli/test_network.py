"""Networks as a user meets them: input, output, causes and checks."""

import csv
import io
import json
from pathlib import Path

import pytest
from pytest import approx

from edcli import InputError, load_case, solve


def pjm5():
    return load_case("pjm5").to_dict()


def edited(data, *changes):
    text = (data / "features6.m").read_text()
    for old, new in zip(changes[::2], changes[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    return text


def test_matpower_gives_what_pypower_does(cli, data):
    result = cli("solve", data / "features6.m", "--network", "--json").json
    assert (result["status"], result["cost"]) == ("optimal", approx(4439.540319))
    flows = [45, 28.125, 52.5215, 57.6169, 20.1384, 20.1384, 32.4911, 0, 0]
    assert [line["flow"] for line in result["lines"]] == approx(flows, abs=1e-4)
    prices = [14.5129, 28.859, 35.3224, 32.7371, 31.7675, None]
    assert [bus["price"] for bus in result["buses"]] == approx(prices, abs=1e-4)


def test_rate_c_is_the_emergency_limit(data):
    with pytest.warns(UserWarning, match="left out 25 MW of load at isolated buses"):
        lines = load_case(data / "features6.m", secure=True).network.lines
    assert (lines[0].emergency_limits, lines[3].emergency_limits) == ((-70, 70), (-80, 80))


def test_without_the_flag_overloads_are_a_warning(cli, data):
    run = cli("solve", data / "features6.m", "--json", "--quiet")
    assert run.code == 0 and "lines" not in run.json and run.json["cost"] < 4400
    assert "overloads 2 lines" in run.err and "--network" in run.err
    assert "overloads" not in cli("solve", data / "saadat5.m").err


def test_dc_lines_are_left_out_with_a_note(cli, data, write):
    text = edited(data) + "mpc.dcline = [10 40 1 10 8.9 0 0 1.01 1 1 10 -10 10 -10 10 1 0.01];\n"
    run = cli("solve", write("dc.m", text), "--network", "--json")
    assert "left out 1 DC line" in run.err and run.json["cost"] == approx(4439.540319)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("0.008\t0.07", "0.008\t0", "line 26: a reactance of 0"),
        ("20\t30\t0.008", "20\t31\t0.008", "line 26: line L4, to: no bus is named '31'"),
        ("mpc.gencost", "mpc.branch(:, 6) = 0;\nmpc.gencost", "line 33"),
    ],
)
def test_a_bad_branch_matters_only_with_the_network(cli, data, write, old, new, cause):
    name = write("bad.m", edited(data, old, new))
    run = cli("solve", name, "--network")
    assert run.code == 2 and cause in run.err
    assert cli("solve", name).code == 0


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("from: C, to: D", "from: C, to: Dd", "line CD, to: no bus is named 'Dd'"),
        ("reactance: 0.0108", "reactance: 0", "line BC, reactance: 0 leaves the flow undefined"),
        ("    bus: E\n", "", "unit Brighton, bus: is missing"),
        ("{name: E}", "{name: A}", "'A' is already the name of bus number 1"),
        ("limit: 240", "limit: [240, -240]", "runs backwards"),
        ("limit: 240", "limit: 240, cost: 2", "is for a controllable link"),
        ("network:", "losses: {base_mva: 1, B: []}\nnetwork:", "losses"),
    ],
)
def test_a_bad_network_is_refused_with_its_place(cli, write, old, new, cause):
    text = cli("cases", "pjm5").out
    assert old in text
    run = cli("solve", write("case.yaml", text.replace(old, new)))
    assert run.code == 2 and cause in run.err and "case.yaml, line " in run.err


def test_buses_and_lines_have_limits(monkeypatch):
    monkeypatch.setattr("edcli.limits.LINES", 5)
    with pytest.raises(InputError, match="6 lines pass the limit of 5"):
        load_case("pjm5")


def test_demand_scales_the_buses():
    halved = pjm5()
    for bus in halved["network"]["buses"]:
        bus["demand"] = bus.get("demand", 0) * 0.9
    assert solve(load_case("pjm5", demand=900)).cost == approx(solve(load_case(halved)).cost)


def test_the_table_names_the_outage_behind_a_limit(cli):
    row = next(x for x in cli("solve", "pjm5", "--secure").out.splitlines() if x.startswith("DE"))
    assert row.split()[-2:] == ["40.0000", "AD"]


def test_the_csv_has_each_units_price(cli):
    row = list(csv.DictReader(io.StringIO(cli("solve", "pjm5", "--csv").out)))[-1]
    assert (row["bus"], float(row["price"])) == ("E", approx(10))


def test_a_large_network_has_the_prices_of_a_small_one():
    data = pjm5()
    data["network"]["buses"] += [{"name": f"X{n}"} for n in range(300)]
    data["network"]["lines"] += [{"from": "D", "to": f"X{n}", "reactance": 1} for n in range(300)]
    data["units"][2]["cost"]["quadratic"] = 1e-9
    large, small = solve(load_case(data)), solve(load_case("pjm5"))
    prices = [bus.price for bus in small.buses]
    assert [bus.price for bus in large.buses] == approx(prices + [prices[3]] * 300)
    assert large.lines[5].shadow_price == approx(small.lines[5].shadow_price)


def test_outages_take_lines(cli, write):
    data = pjm5()
    del data["network"]["lines"][5]
    cost = solve(load_case(data)).cost
    assert cli("solve", "pjm5", "--outage", "DE", "--json").json["cost"] == approx(cost)
    table = write("scenarios.csv", "demand,outage\n1000,DE\n")
    assert cli("batch", "pjm5", "--scenarios", table, "--json").json["cost"] == approx(cost)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("pjm5", "--demand", 1500), "DE is 24.51 MW over"),
        (("pjm5", "--demand", "load.csv"), "Period 2: No dispatch keeps the lines"),
        (("pjm5", "--outage", "AB", "--outage", "BC"), "Bus B is 300 MW short"),
        (("pjm5", "--secure", "--demand", 1300), "over after the loss of"),
        (("pjm5", "--demand", 1600), "70 MW"),
    ],
)
def test_an_infeasible_case_names_its_cause(cli, write, arguments, cause):
    write("load.csv", "demand\n1000\n1500\n")
    run = cli("solve", *arguments, "--json")
    assert run.code == 3 and cause in run.json["message"]


def test_verify_works_out_the_flows(cli, write):
    result = cli("solve", "pjm5", "--json").json

    def findings(change):
        copy = json.loads(json.dumps(result))
        change(copy)
        run = cli("verify", write("result.json", copy))
        assert run.code == 1
        return " ".join(run.out.split())

    assert "flow on AB is stated as" in findings(lambda r: r["lines"][0].update(flow=200))
    lines = lambda r: r["case"]["network"]["lines"]  # noqa: E731
    assert "40 MW past its limit" in findings(lambda r: lines(r)[5].update(limit=200))
    assert "without DE, AE carries" in findings(lambda r: r["case"]["network"].update(secure=True))


def test_the_other_commands_keep_the_network(cli, data, write):
    assert cli("convert", data / "features6.m", "--network", "-o", "case.yaml").code == 0
    assert cli("solve", "case.yaml", "--json").json["cost"] == approx(4439.540319)
    assert "6 buses, 9 lines" in cli("check", "case.yaml").out
    assert cli("export", "case.yaml", "-o", "case.gms").code == 0
    assert "line" in Path("case.gms").read_text()
    days = "case.yaml", "--demand", write("load.csv", "demand\n224\n180\n200\n"), "--json"
    whole, rolled = cli("solve", *days), cli("solve", *days, "--rolling").json
    assert (rolled["status"], rolled["cost"]) == ("optimal", approx(whole.json["cost"]))
    assert cli("report", "-", "-o", "day.html", stdin=whole.out).code == 0
    assert "Shadow price" in Path("day.html").read_text()


def test_the_books_coefficients(cli, data):
    losses = cli("losses", data / "saadat5.m", "--json").json
    rows = [[0.0218, 0.0093, 0.0028], [0.0093, 0.0228, 0.0017], [0.0028, 0.0017, 0.0179]]
    assert [[round(x, 4) for x in row] for row in losses["B"]] == rows
    assert [round(x, 4) for x in losses["B0"]] == [0.0003, 0.0031, 0.0015]
    assert (round(losses["B00"], 8), losses["base_mva"]) == (0.00030523, 100)


def test_the_csv_of_coefficients_is_read_back(cli, data):
    file = data / "features6.m"
    cli("losses", file, "-o", "b.csv")
    result = cli("solve", file, "--losses", "b.csv", "--base-mva", 50, "--json").json
    assert result["case"]["losses"] == cli("losses", file, "--json").json


def test_idle_units_and_condensers_leave_the_formula_exact(cli, data):
    shown = " ".join(cli("losses", data / "features6.m").out.split())
    assert "AC loss 0.8910 MW By the formula 0.8910 MW" in shown


@pytest.mark.parametrize("name", ["saadat5.m", "features6.m"])
def test_derived_losses_agree_with_the_power_flow(cli, data, name):
    run = cli("solve", data / name, "--derive-losses", "--json")
    assert run.json["loss"] == approx(run.json["ac_loss"], rel=1e-4)
    assert cli("verify", "-", stdin=run.out).code == 0
    assert name != "saadat5.m" or run.json["cost"] == approx(1596.97, abs=0.05)


def test_a_power_flow_that_does_not_converge(cli, data, write):
    run = cli("losses", write("heavy.m", edited(data, "30\t1\t90\t20", "30\t1\t9000\t20")))
    assert run.code == 2 and "does not converge" in run.err


def test_a_table_of_outages_keeps_the_cases_demand(cli, write):
    table = write("outages.csv", "name,outage\nwhole,\nrepairs,DE\n")
    lines = cli("batch", "pjm5", "--scenarios", table, "--json").out.splitlines()
    assert [json.loads(line)["demand"] for line in lines] == [1000, 1000]
    units = write("units.csv", "name,pmin,pmax,c1\nDE,0,10,5\n")
    assert "has no demand" in cli("batch", units, "--scenarios", table).err


def test_deriving_retreats_from_a_formula_that_allows_no_dispatch(cli, data, write):
    text = (data / "saadat5.m").read_text().replace("1\t2\t0.02\t0.06", "1\t2\t0.02\t0.00001")
    run = cli("solve", write("short.m", text), "--derive-losses")
    assert run.code == 0 and "did not settle" in run.err
