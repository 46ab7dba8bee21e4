"""Real-time dispatch on a commitment that was decided earlier."""

import pytest
from long_cases import site
from pytest import approx

from edcli import InputError, load_case, solve, verify


@pytest.fixture(scope="module")
def plan():
    return solve(site(24), gap=1e-4)


def statuses(result):
    return [[unit.on for unit in period.units] for period in result.schedule]


def test_five_minute_periods_with_zones_and_valve_points(plan):
    first = next(n for n, on in enumerate(statuses(plan)) if on[1])
    data = site(24, 5, skipped=12 * first - 9)
    coal, gas, _ = data["units"]
    coal |= {"prohibited_zones": [[100, 104]], "valve_point": {"e": 30, "f": 0.1}}
    gas |= {"valve_point": {"e": 20, "f": 0.15}}
    result = solve(data, hold=plan, gap=0.01)
    assert statuses(result) == [statuses(plan)[(12 * first - 9 + n) // 12] for n in range(24)]
    # The plan also says how long the gas unit has been off, and so what its start costs.
    assert result.costs["start"] >= 300 and verify(result).ok
    assert not any(100 < period.units[0].power < 104 for period in result.periods)


def test_holding_its_own_commitment_costs_the_same(plan):
    result = solve(site(24), hold=plan)
    assert (result.status, result.cost) == ("optimal", approx(plan.cost, rel=1e-4))
    assert (
        result.costs["start"] == approx(plan.costs["start"])
        and verify(result, load_case(site(24))).ok
    )


def test_a_held_unit_runs_even_where_it_does_not_pay(plan):
    data = site(24) | {"demand": [100] * 24, "surplus_cost": 1}
    for unit in data["units"]:
        del unit["commitment"]
    assert statuses(solve(data, hold=plan)) == statuses(plan) != statuses(solve(data))


def test_a_receding_horizon_on_a_held_commitment(plan):
    previous = None
    for now in range(0, 48, 2):
        previous = solve(site(4, 15, skipped=now), hold=plan, previous=previous)
        assert statuses(previous)[0] == statuses(plan)[now // 4]


def test_a_unit_that_has_tripped_comes_back_when_it_may(plan):
    with pytest.warns(UserWarning, match="not kept in every period for Coal"):
        result = solve(site(10, skipped=8), hold=plan, measured={"Coal": 0})
    assert [on[0] for on in statuses(result)] == [False] * 5 + [True] * 5
    result = solve(site(4, skipped=8), hold=plan, outage="Coal")
    assert not any(on[0] for on in statuses(result))


def test_a_unit_ramps_down_for_a_stop_beyond_the_horizon():
    cheap = {"p_min": 10, "p_max": 100, "cost": {"linear": 1}, "commitment": {"stop_limit": 20}}
    other = {"p_min": 0, "p_max": 100, "cost": {"linear": 9}}
    labels = ["2031-05-06 00:00", "2031-05-06 01:00"]
    hourly = solve({"demand": [90, 5], "period_labels": labels, "units": [cheap, other]})
    data = {"demand": [90], "period_labels": ["2031-05-06 00:15"], "period_minutes": 15}
    result = solve(data | {"units": [cheap | {"ramp_down": 15}, other]}, hold=hourly)
    assert result.periods[0].units[0].power == approx(20 + 2 * 15)


def test_a_late_unit_is_ramped_down_to_its_stop():
    cheap = {"p_min": 10, "p_max": 100, "cost": {"linear": 1}, "commitment": {"stop_limit": 20}}
    other = {"p_min": 0, "p_max": 100, "cost": {"linear": 9}}
    when = {"period_labels": ["2031-05-06 00:00"]}
    plan = solve({"demand": [5], "units": [cheap, other]} | when)
    units = [cheap | {"ramp_down": 15, "p_previous": 90}, other]
    with pytest.warns(UserWarning, match="not kept in every period for G1"):
        result = solve({"demand": [90], "reserve": 1, "units": units} | when, hold=plan)
    assert result.periods[0].units[0].power == approx(75)


def test_a_coming_stop_leaves_the_reserve_alone():
    first = {"p_min": 40, "p_max": 100, "cost": {"linear": 1}, "commitment": {"stop_limit": 40}}
    second = {"p_min": 0, "p_max": 80, "cost": {"linear": 9}}
    data = {"demand": [100, 30], "reserve": [70, 0], "units": [first, second]}
    with pytest.warns(UserWarning, match="without time stamps"):
        assert solve(data, periods=1, hold=solve(data)).status == "optimal"


def test_a_start_that_would_run_into_an_outage_waits(plan):
    first = next(n for n, on in enumerate(statuses(plan)) if on[1])
    with pytest.warns(UserWarning, match="not kept in every period for Gas"):
        result = solve(site(24), hold=plan, outage=f"Gas@{first + 2}..{first + 3}")
    assert [on[1] for on in statuses(result)][first : first + 4] == [False, False, False, True]


def test_one_period_with_a_unit_held_off(plan):
    with pytest.warns(UserWarning, match="without time stamps"):
        result = solve(site(1) | {"demand": 90, "period_labels": None}, hold=plan)
    assert (
        statuses(result) == statuses(plan)[:1] and load_case(result.case.to_dict()) == result.case
    )


def test_without_stamps_both_begin_together(plan):
    with pytest.warns(UserWarning, match="without time stamps"):
        result = solve(site(20, 30) | {"period_labels": None}, hold=plan)
    assert statuses(result)[::2] == statuses(plan)[:10]


def renamed(data):
    data["units"][0]["name"] = "Lignite"
    return data


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (site(4, skipped=22), "does not cover the case"),
        (site(4, first="2031-05-05 23:00"), "does not cover the case"),
        (site(25) | {"period_labels": None}, "has only 24 periods of 1 hour"),
        (site(1, 24 * 60), "within one of this case's periods"),
        (renamed(site(4)), "has no status for these units: Lignite"),
    ],
)
def test_a_plan_that_does_not_fit(plan, data, cause):
    with pytest.raises(InputError, match=cause):
        load_case(data, hold=plan)


def test_from_the_command_line(cli, write):
    assert cli("solve", write("day.json", site(6)), "-o", "plan/").code == 0
    path = write("now.json", site(3, 5, skipped=14))
    assert cli("solve", path, "--hold", "plan/", "-o", "out.json").code == 0
    assert cli("verify", "out.json").code == 0
    assert "no such file" in cli("solve", path, "--hold", "other.json").err
    plain = write("plain.json", solve("gaing6").to_json())
    assert "has no commitment to hold" in cli("solve", path, "--hold", plain).err
    short = write("short.json", site(3, 5) | {"demand": [250] * 3, "unserved_cost": None})
    run = cli("solve", short, "--hold", "plan/")
    assert run.code == 3 and "--hold fixes the commitment" in run.err
