import csv
import io

import pytest
from pytest import approx


def claims(run):
    return {claim["method"]: claim for claim in run.json["claims"]}


def kinds(claim):
    return {finding["kind"] for finding in claim["findings"]}


@pytest.mark.parametrize(
    ("case", "table"),
    [("gaing6", "table1"), ("gaing15", "table3"), ("gaing15-valve", "table5"), ("valve40", None)],
)
def test_matches_figures_worked_out_separately(cli, data, case, table):
    judged = claims(cli("audit", case, table or data / "claims" / "valve40.csv", "--json"))
    rows = csv.DictReader(io.StringIO((data / "claims" / "recomputed.csv").read_text("utf-8")))
    expected = {row["method"]: row for row in rows if row["file"] == f"{case}.csv"}
    assert judged.keys() == expected.keys()
    for method, row in expected.items():
        for key in ("loss", "violation", "cost"):
            assert judged[method][key] == approx(float(row[key]), abs=5.1e-5)


def test_table_1(cli):
    run = cli("audit", "gaing6", "table1", "--json")
    judged = claims(run)
    assert (run.code, run.json["optimum"]) == (1, approx(15449.8995))
    sizes = [abs(claim["violation"]) for claim in judged.values()]
    assert sizes == sorted(sizes, reverse=True)
    over_ramp = {method.split(" [")[0] for method, c in judged.items() if "ramp" in kinds(c)}
    assert over_ramp == {"MSFLA", "CPSO 1", "CPSO 2", "Q-Learning"}
    assert judged["TSA [33]"]["violation"] == approx(1.4915, abs=1e-4)
    assert "claimed_violation" in kinds(judged["TSA [33]"])
    assert all("claimed_loss" in kinds(judged[name]) for name in ("MIQCQP [24]", "PSOM2 [36]"))
    assert (judged["LB-MINLP"]["verdict"], kinds(judged["LB-MINLP"])) == (
        "feasible_within_rounding",
        set(),
    )


def test_table_5_is_within_the_rounding_of_two_decimals(cli):
    run = cli("audit", "gaing15-valve", "table5", "--json")
    (claim,) = run.json["claims"]
    assert (run.code, claim["verdict"]) == (0, "feasible_within_rounding")
    assert claim["above_optimum"] == approx(0.27, abs=0.01)


def test_a_claim_below_the_proven_optimum(cli, data):
    judged = claims(cli("audit", "valve40", data / "claims" / "valve40.csv", "--json"))
    assert kinds(judged["JOMRFO (Spea 2025)"]) == {"claimed_cost", "below_bound"}
    assert not kinds(judged["PPSO (Spea 2025)"])


def test_dispatches_in_columns_with_cpu_times(cli, write):
    table = (
        "Unit;Slow;Exact\nP1 (MW);400;400\nP2 (MW);300,01;300\nP3 (MW);150,02;150\n"
        "CPU time (s);10;2\nCPU speed (GHz);1,335;2,67\n"
    )
    judged = claims(cli("audit", "wood3", write("claims.csv", table), "--json"))
    assert [(c["verdict"], c["adjusted_cpu_time"]) for c in judged.values()] == [
        ("infeasible", 2.5),
        ("feasible", 1),
    ]
    other = claims(cli("audit", "wood3", "claims.csv", "--reference", "Slow", "--json"))
    assert other["Exact"]["adjusted_cpu_time"] == 0.4


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("method,G1,G2\nA,1,2\n", "no header names the units G3"),
        ("method,G1,G2,G3,G4\nA,1,2,3,4\n", "'G4' is not a unit"),
        ("method,G1,G2,G3\nA,1,,3\n", "row 2, column 3: is empty"),
    ],
)
def test_claims_that_do_not_fit_the_case(cli, write, table, cause):
    run = cli("audit", "wood3", write("claims.csv", table))
    assert run.code == 2
    assert cause in run.err


def test_output_forms(cli):
    assert max(map(len, cli("audit", "gaing6", "table1").out.splitlines())) <= 80
    assert (
        len(list(csv.DictReader(io.StringIO(cli("audit", "gaing6", "table1", "--csv").out)))) == 32
    )
    assert "| TSA \\[33\\] | 12.8533 |" in cli("audit", "gaing6", "table1", "--markdown").out
