"""One file for each way in which real ones have been misread or refused."""

import re
import shlex

import pytest
from pytest import approx

NUMBERED = "--demand 250 --column quadratic={} --column linear={} --column constant={}"
NUMBERED += " --column p_min={} --column p_max={}"


@pytest.fixture
def solve(cli, data, monkeypatch):
    monkeypatch.chdir(data / "field")
    return lambda line, *more: cli("solve", *shlex.split(line), "--json", *more)


@pytest.mark.parametrize(
    ("line", "cost", "told"),
    [
        ("fleet.csv --demand stamp-step.csv", 5075, "note: the time stamps set the period to 15"),
        ("fleet.csv --demand stamp-order.csv", 22700, "note: .* were sorted"),
        ("flat.csv --demand stamp-days.csv", 240000, "warning: .* 25 hours apart"),
        ("fleet.csv --demand numeric-header.csv:5", 13400, ""),
        ("fleet.csv --demand numeric-header.csv:1", 13400, "note: .* column headed '1'"),
        ("fraction.csv --demand 420", 9900, "warning: .*--column p_min_share=Min_Power"),
        ("fraction.csv --demand 420 --column p_min_share=Min_Power", 14190, "note: .* as shares"),
        ("dropped-term.csv --demand 120 --column linear=c_var", 3110, ""),
        ("dropped-term.csv --demand 120", 3110, ""),
        ("fuel.csv --demand 250 --column fuel_price=usd_per_mmbtu", 5775, "note: .* priced"),
        ("ignored-vom.csv --demand 250", 6450, "warning: .* added 'VOM'"),
        ("ignored-active.csv --demand 180", 8100, ""),
        ("merged-cells.xlsx --demand 850", 8199.845, ""),
        ("wood3 --demand hidden-sheet.xlsx", 16847.9594, "note: .* read 'Today'"),
        ("ramp30.m --demand two-hours.csv", 14100, "warning: .* MW per minute"),
        ("reserve-ramp.yaml", 2000, "warning: .*reserve_within_ramp"),
        ("no-pmin.csv --demand 200", 5520, "note: .* minimum output, so it is 0"),
        ("heat-rate.csv --demand 250", 6100, "note: .* priced"),
        ("zone.csv --demand 250", 4250, "warning: .* ignored columns: 'zone'"),
        ("flat.csv --demand header-suffix.csv:2", 8600, ""),
        ("flat.csv --demand header-suffix.csv", 8600, "note: .* as the demand"),
        ("flat.csv --demand dst-offset.csv", 13200, ""),
        ("flat.csv --demand dst-blank.csv", 8200, "note: .*row 3: .* does not exist"),
        ("flat.csv --demand serial-dates.csv", 13200, ""),
        ("flat.csv --demand stamp-daily.csv", 360000, "note: .* period to 1 day"),
        ("gams.txt --demand 250", 2921.6667, ""),
        ("blocks.txt " + NUMBERED.format(5, 4, 3, 1, 2), 2921.6667, "warning: .*--rows 3:4"),
        ("blocks.txt --rows 3:4 " + NUMBERED.format(5, 4, 3, 1, 2), 2921.6667, ""),
        ("matrix.m " + NUMBERED.format(1, 2, 3, 4, 5), 2921.6667, ""),
        ("matrix.m --demand 250", 2921.6667, ""),
        ("cost-formula.csv --demand 250", 2951.6667, ""),
    ],
)
def test_the_right_value(solve, line, cost, told):
    run = solve(line)
    assert run.json["cost"] == approx(cost, abs=1e-3)
    assert re.search(told, run.err)
    assert ("warning" in solve(line, "--quiet").err) == told.startswith("warning")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("fuel.csv --demand 250", "--column fuel_price=usd_per_mmbtu"),
        ("error-cell.ods --demand 850", "row 2, column 7 ('Zones'): '#REF!'"),
        ("error-cell.xls --demand 850", "row 2, column 8 ('Ramp'): '#REF!'"),
        ("stale-formula.xlsx --demand 850", "row 4, column 5 ('lin'): holds a formula"),
        ("fleet.csv --demand stamp-step.csv --period-minutes 60", "row 3, column 1: the times"),
    ],
)
def test_a_refusal(solve, line, cause):
    run = solve(line)
    assert (run.code, run.out) == (2, "")
    assert cause in run.err
