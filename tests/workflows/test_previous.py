"""A receding horizon: the state comes from the period that has just passed, or from meters."""

import json
import warnings
from pathlib import Path

import pandas as pd
import pytest
from long_cases import site, stamps
from pytest import approx

from edcli import InputError, load_case, solve


def ramp(labels, minutes=60):
    """One unit, whose output in period n is 10 n MW."""
    unit = {"name": "G", "p_min": 0, "p_max": 1000, "cost": {"linear": 1}}
    demand = [10 * (n + 1) for n in range(len(labels))]
    return {"demand": demand, "units": [unit], "period_labels": labels, "period_minutes": minutes}


def taken(earlier, later, minutes=(60, 60), **options):
    """Return the number of the period that gives the state, and any warning."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        previous = solve(ramp(earlier, minutes[0]))
        case = load_case(ramp(later, minutes[1]), previous=previous, **options)
    return round(case.units[0].p_previous / 10), " ".join(str(x.message) for x in caught)


def times(day, *clocks):
    return [f"{day} {clock}" for clock in clocks]


DAY = stamps("2031-05-06 00:00", 24, 60)
AUTUMN = times("2031-10-26", "01:00", "01:30", "02:00", "02:30", "02:00", "02:30", "03:00", "03:30")
SPRING = times("2031-03-30", "01:00", "01:30", "03:00", "03:30", "04:00")
OFFSETS = times("2031-10-26", "01:00+02:00", "02:00+02:00", "02:00+01:00", "03:00+01:00")
UTC = times("2031-10-26", "00:00Z", "01:00Z", "02:00Z", "03:00Z")
HOURS = [f"{hour % 24:02}:00" for hour in range(48)]


@pytest.mark.parametrize(
    ("earlier", "later", "minutes", "period"),
    [
        (DAY, DAY[1:], (60, 60), 1),
        (DAY, DAY[5:6], (60, 60), 5),
        (DAY, stamps("2031-05-07 00:00", 24, 60), (60, 60), 24),
        (DAY, stamps("2031-05-06 07:00", 30, 5), (60, 5), 7),
        (DAY, ["06.05.2031 03:00", "06.05.2031 04:00"], (60, 60), 3),
        (AUTUMN, AUTUMN[2:], (30, 30), 2),
        (AUTUMN, AUTUMN[3:], (30, 30), 3),
        (AUTUMN, AUTUMN[4:], (30, 30), 4),
        (AUTUMN[2:], AUTUMN[4:], (30, 30), 2),
        (AUTUMN[2:5], AUTUMN[3:6], (30, 30), 1),
        (UTC[:3], UTC[2:], (60, 60), 2),
        (AUTUMN[:4], AUTUMN[2:], (30, 30), 2),
        (SPRING, SPRING[2:], (30, 30), 2),
        (SPRING[:2], SPRING[2:], (30, 30), 2),
        (OFFSETS, OFFSETS[2:], (60, 60), 2),
        (OFFSETS, ["2031-10-26T01:00Z"], (60, 60), 2),
        (HOURS[:24], HOURS[:24], (60, 60), 24),
        (HOURS[:24], HOURS[3:27], (60, 60), 3),
        (["night", "day"], ["night", "day"], (60, 60), 2),
        (["1", "2", "3"], ["2", "3"], (60, 60), 3),
    ],
)
def test_the_period_that_has_just_passed(earlier, later, minutes, period):
    assert taken(earlier, later, minutes) == (period, "")


@pytest.mark.parametrize(
    ("earlier", "later", "minutes", "period", "words"),
    [
        (DAY, stamps("2031-05-07 01:00", 2, 60), (60, 60), 24, "no period that ends at"),
        (DAY[5:], DAY, (60, 60), 19, "no period that ends at"),
        (DAY, stamps("2031-05-06 07:15", 4, 15), (60, 15), 24, "within its period 8"),
        (AUTUMN[2:4], AUTUMN[4:], (30, 30), 2, "as the clocks go back"),
        (DAY, DAY, (60, 60), 24, "as this case does"),
        (AUTUMN, AUTUMN[2:3], (30, 30), 2, "periods 2 and 4 both end"),
        (AUTUMN[:4], AUTUMN[4:], (30, 30), 2, "periods 2 and 4 both end"),
        (HOURS, HOURS, (60, 60), 48, "period 48 is used"),
        (HOURS, HOURS[3:9], (60, 60), 3, "periods 3 and 27 both end"),
    ],
)
def test_it_says_why_not(earlier, later, minutes, period, words):
    found, warning = taken(earlier, later, minutes)
    assert found == period and words in warning


@pytest.mark.parametrize(
    ("labels", "minutes", "start", "period"),
    [
        (OFFSETS, 60, "2031-10-26T01:00Z", 3),
        (OFFSETS, 60, "2031-10-25T19:00-04:00", 1),
        (UTC, 60, "2031-10-26T02:00+02:00", 1),
        (AUTUMN, 30, "2031-10-26T02:30+02:00", 4),
        (AUTUMN, 30, "2031-10-26T02:30+01:00", 6),
    ],
)
def test_the_start_that_a_clock_gives(labels, minutes, start, period):
    assert load_case(ramp(labels, minutes), start=start, periods=1).demand == (10 * period,)


def test_utc_is_not_taken_for_local_time():
    with pytest.raises(InputError, match="is in UTC, but the stamps have no time zone"):
        load_case(ramp(DAY), start="2031-05-06T04:00Z")


def test_a_period_by_number_or_stamp():
    assert taken(DAY, DAY, previous_period=3) == (3, "")
    assert taken(DAY, DAY, previous_period="2031-05-06 04:00") == (5, "")
    with pytest.raises(InputError, match="there is no period 25"):
        taken(DAY, DAY, previous_period=25)
    with pytest.raises(InputError, match="add --previous"):
        load_case("gaing6", previous_period=1)


def test_a_day_on_a_receding_horizon_is_one_schedule(cli, write):
    """It replans four hours ahead every half hour. Two runs are missed, and one is repeated."""
    whole, acted, state = site(48, 30), [], ()
    for now in range(48):
        if now not in (17, 18):
            path = write("now.json", site(8, 30, skipped=now))
            for _ in range(1 + (now == 30)):
                run = cli("solve", path, *state, "-o", "plan.json", "--gap", 1e-4)
                assert run.code == 0 and "warning" not in run.err
            plan, began = json.loads(Path("plan.json").read_text()), now
            state = "--previous", "plan.json"
        acted.append(plan["periods"][now - began])
    whole["storage"][0]["energy_final"] = 0
    cost = sum(period["cost"] for period in acted) / 2
    day = {"status": "feasible", "cost": cost, "periods": acted, "case": whole}
    assert cli("verify", write("day.json", day)).code == 0
    assert len({tuple(unit["on"] for unit in period["units"]) for period in acted}) > 1


def initial(case):
    units = {x.name: (x.p_previous, x.commitment.initial_hours) for x in case.units}
    return units | {"Battery": case.storage[0].energy_initial}


def test_measurements_replace_the_plan(write):
    plan, now = solve(site(4)), site(4, skipped=1)
    planned = initial(load_case(now, previous=plan))
    assert planned["Coal"][1] > 0 > planned["Gas"][1]
    wanted = planned | {"Coal": (None, -1), "Gas": (31.5, 1), "Battery": 15}
    table = "Unit,Output (kW),SoC (%)\nCoal,200,\nGas,31500,\nPeaker,-3,\nBattery,1000,25\n"
    for measured in (
        {"Coal": 0.2, "Gas": 31.5, "Battery": 15},
        ["Coal=0", "Gas=31.5", "Battery=25%"],
        write("meters.csv", table),
        pd.DataFrame(
            {"name": ["Coal", "Gas", "Battery"], "power": [0, 31.5, 1], "energy": [None, None, 15]}
        ),
    ):
        case = load_case(now, previous=plan, measured=measured)
        assert initial(case) == wanted and case.storage[0].least_final == 30
        assert load_case(case.to_dict()) == case


def test_a_meter_may_read_a_little_past_a_limit():
    with pytest.warns(UserWarning, match="is taken as 60 MWh"):
        case = load_case(site(2), measured={"Coal": 131, "Gas": 0, "Battery": 60.4})
    assert initial(case) == {
        "Coal": (130, 1e6),
        "Gas": (None, -1e6),
        "Peaker": (None, None),
        "Battery": 60,
    }
    assert solve(case).periods[0].units[0].power >= 70 - 1e-6


@pytest.mark.parametrize(
    ("measured", "cause"),
    [
        (["Cole=70"], "did you mean 'Coal'"),
        (["Coal=70000"], "far outside the unit's 50 to 130 MW"),
        (["Battery=95"], "write a share as 55%"),
        (["Coal=70", "Coal=71"], "measured twice"),
        (["Coal=nan"], "is not a number"),
        (["Coal"], "neither a file nor NAME=VALUE"),
    ],
)
def test_measurements_that_cannot_be_right(cli, write, measured, cause):
    flags = [word for text in measured for word in ("--measured", text)]
    run = cli("solve", write("case.json", site(2)), *flags)
    assert run.code == 2 and cause in run.err


@pytest.mark.parametrize(
    ("rows", "words"), [("", "has no measurements"), ("Coal,NaN", "no output")]
)
def test_a_silent_meter_is_a_warning(write, rows, words):
    with pytest.warns(UserWarning, match=words):
        case = load_case(site(2), measured=write("meters.csv", f"Name,Power (MW)\n{rows}"))
    assert case.units[0].p_previous is None


def test_a_measured_output_ties_the_ramps_without_commitment():
    result = solve("gaing6", measured={"G1": 330})
    assert result.units[0].power == approx(410)


@pytest.mark.parametrize(
    ("limits", "power", "is_on"),
    [((0, 100), 0, True), ((-100, -60), 0, False), ((-100, -60), -58, True)],
)
def test_a_measured_status_where_zero_is_unclear(limits, power, is_on):
    unit = {"p_min": limits[0], "p_max": limits[1], "p_previous": sum(limits) / 2, "cost": {}}
    case = load_case({"demand": 0, "units": [unit | {"commitment": {}}]}, measured={"G1": power})
    assert (case.units[0].commitment.initial_hours > 0) == is_on


def test_a_unit_that_has_tripped_owes_no_reserve():
    rules = {"stop_limit": 30, "min_down_hours": 3}
    peak = {"name": "Peak", "p_min": 20, "p_max": 80, "cost": {"linear": 50}, "commitment": rules}
    base = {"p_min": 0, "p_max": 100, "cost": {"linear": 10}}
    data = {"demand": 110, "reserve": 50, "reserve_within_ramp": True, "units": [base, peak]}
    with pytest.warns(UserWarning, match="reserve needs Peak"):
        result = solve(data, demand=40, previous=solve(data), measured={"Peak": 0})
    assert result.cost == approx(400)
