"""Outages within the day, parts of a horizon, and the keys for storage, energy and links."""

import random

import pytest
from pytest import approx

from edcli import InputError, load_case, solve, verify

HOURS = [f"{day}/03/2031 {hour:02}:00" for day in (11, 12) for hour in (8, 20)]


def day(**changes):
    units = [
        {"name": "Coal 1", "p_min": 0, "p_max": 100, "cost": {"linear": 10}},
        {"name": "Gas", "p_min": 0, "p_max": 100, "cost": {"linear": 30}},
    ]
    units[0] |= changes.pop("coal", {})
    units[1] |= changes.pop("gas", {})
    return {"demand": [50, 60, 70, 80], "period_labels": HOURS, "units": units} | changes


def outputs(result, index=0):
    return [period.units[index].power for period in result.schedule]


@pytest.mark.parametrize(
    ("outages", "coal"),
    [
        (["Coal 1@2..3"], [50, 0, 0, 80]),
        (["Coal 1@4", "Coal 1@..1"], [0, 60, 70, 0]),
        (["Coal 1@3.."], [50, 60, 0, 0]),
        (["Coal 1@11/03/2031 20:00..2031-03-12T08:00"], [50, 0, 0, 80]),
        (["Coal 1@2031-03-11"], [0, 0, 70, 80]),
        (["Coal 1@2..2031-03-12"], [50, 0, 0, 0]),
    ],
)
def test_an_outage_by_number_stamp_or_date(outages, coal):
    case = load_case(day(coal={"commitment": {"must_run": True}}), outage=outages)
    assert outputs(solve(case)) == approx(coal)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"outage": "Gas@3..2"}, "ends before it begins"),
        ({"outage": "Gas@2-3"}, "NAME@FIRST..LAST"),
        ({"outage": "Gas@0..2"}, "no period 0; they run from 1 to 4"),
        ({"outage": "Gas@08:00"}, "fits periods 1 and 3"),
        ({"outage": "Gaz@1..2"}, "did you mean 'Gas'"),
        ({"start": "2031-03-13"}, "no period has the stamp"),
        ({"start": "soon"}, "no period has the stamp"),
        ({"start": 3, "periods": 3}, "only 2 periods from that start"),
        ({"periods": 0}, "from 1 up"),
    ],
)
def test_periods_that_do_not_exist(options, cause):
    with pytest.raises(InputError, match=cause):
        load_case(day(), **options)


def test_a_part_of_every_series():
    data = day(coal={"available": [True, True, False, True]})
    data["reserve_products"] = [{"name": "R", "requirement": [1, 2, 3, 4]}]
    case = load_case(data, start="2031-03-12", periods=1)
    assert (case.demand, case.units[0].available) == ((70,), (False,))
    assert (case.reserve_products[0].requirement, case.period_labels) == ((3,), (HOURS[2],))


def test_outages_in_a_table_of_scenarios(cli, write):
    rows = "Coal 1@1..2", "Coal 1@2031-03-11 20:00..2031-03-12 08:00 Gas@1", "Gas@9"
    table = write("s.csv", "name,outage\n" + "".join(f"x,{row}\n" for row in rows))
    run = cli("batch", write("day.json", day()), "--scenarios", table, "--csv")
    assert ",4800" in run.out and ",5200" in run.out and "no period 9" in run.err


def test_an_unavailable_unit_is_out_as_under_a_profile():
    rules = {"p_min": 20, "ramp_up": 5, "commitment": {"start_cost": 7, "stop_cost": 3}}
    by_series = solve(load_case(day(coal=rules | {"available": [True, False, True, True]})))
    by_profile = solve(load_case(day(coal=rules | {"p_max_profile": [100, 0, 100, 100]})))
    assert by_series.cost == approx(by_profile.cost)
    findings = verify(solve(load_case(day())), load_case(day(), outage="Coal 1@2")).findings
    assert ("outage", 2) in [(x.kind, x.period) for x in findings]


def ring(seed):
    draw = random.Random(seed)
    buses = [{"name": x, "demand": [draw.randint(20, 70) for _ in range(3)]} for x in "ABCDE"]
    units = [
        {"bus": x, "p_min": 0, "p_max": 200, "cost": {"linear": draw.uniform(10, 60)}}
        for x in "ACE"
    ]
    lines = [
        {"name": x, "from": x[0], "to": x[1], "reactance": draw.uniform(0.05, 0.2), "limit": 70}
        | {"emergency_limit": 95, "shift": draw.choice([0, 2])}
        for x in ("AB", "BC", "CD", "DA", "AC", "DE")
    ]
    network = {"buses": buses, "lines": lines, "secure": seed % 2 == 0}
    return {"units": units, "network": network, "unserved_cost": 500}


@pytest.mark.parametrize("method", [None, "milp", "decomposition"])
@pytest.mark.parametrize(("seed", "line"), list(enumerate(["AB", "BC", "DE", "AC"])))
def test_a_line_out_in_one_period_is_that_period_without_it(seed, line, method):
    result = solve(load_case(ring(seed), outage=f"{line}@2"), method=method)
    for number, period in enumerate(result.periods, 1):
        alone = load_case(ring(seed), start=number, periods=1, outage=[line] * (number == 2))
        (own,) = solve(alone).periods
        assert period.cost == approx(own.cost)
        # Load may be shed at either of two buses for the same cost, with other flows.
        flows = [x.flow for x in own.lines]
        assert own.unserved or [x.flow for x in period.lines] == approx(flows, abs=1e-5)
        assert [x.price for x in period.buses] == approx([x.price for x in own.buses], abs=1e-4)


def linked(**link):
    data = day(coal={"bus": "A"}, gas={"bus": "B"})
    lines = [{"name": "Link", "from": "A", "to": "B", "limit": [0, 70]} | link]
    return data | {
        "network": {"buses": [{"name": "A"}, {"name": "B", "demand": 1}], "lines": lines}
    }


def test_a_link_that_loses_power(cli, write):
    data = linked(efficiency=0.8, limit_profile=[1, 1, 0.5, 1], available=[True] * 3 + [False])
    result = solve(load_case(data))
    assert outputs(result) == approx([62.5, 70, 35, 0])
    assert [period.loss for period in result.periods] == approx([12.5, 14, 7, 0])
    assert [bus.price for bus in result.periods[0].buses] == approx([10, 12.5])
    assert result.periods[1].lines[0].shadow_price == approx(0.8 * 30 - 10)
    assert "Out in" in cli("solve", write("day.json", data)).out


def test_a_lossy_link_may_absorb_a_surplus(cli, write):
    data = linked(efficiency=0.5) | {"demand": 30, "period_labels": None}
    data["units"][0]["p_min"] = 60
    assert cli("check", write("day.json", data)).code == 0 and solve(load_case(data)).cost == 600


STORE = {"energy_max": 100, "charge_max": 50, "discharge_max": 50}


def test_a_cyclic_storage_unit_chooses_its_level(cli, write):
    data = day(demand=[130, 60, 70, 80], storage=[STORE | {"cyclic": True, "self_discharge": 0.5}])
    result = solve(load_case(data))
    # Each MWh at the end is half a MWh in period 1, so the last period's spare 20 MW are stored.
    assert result.periods[-1].storage[0].energy == approx(20)
    assert result.cost == approx(10 * (100 + 60 + 70 + 100) + 30 * 20)
    with pytest.raises(InputError, match="--rolling cannot take the cyclic storage S1"):
        solve(load_case(data), rolling=True)
    with pytest.warns(UserWarning, match="must start where that result ends"):
        (store,) = load_case(data, previous=result, previous_period=4).storage
    assert (store.cyclic, store.energy_initial, store.energy_final) == (
        False,
        approx(20),
        approx(20),
    )
    assert cli("report", write("r.json", result.to_json()), "-o", "r.html").code == 0


def test_self_discharge_applies_in_the_first_period_and_when_rolling():
    store = STORE | {
        "energy_initial": 80,
        "energy_final": 80,
        "self_discharge": 0.19,
        "charge_max": 19,
    }
    case = load_case(day(storage=[store], period_minutes=30))
    whole, rolled = solve(case), solve(case, rolling=True)
    assert whole.periods[0].storage[0].energy == approx(72 - whole.periods[0].storage[0].power / 2)
    assert rolled.periods[-1].storage[0].energy >= 80 - 1e-6 and rolled.cost >= whole.cost - 1e-6


def test_energy_min():
    case = load_case(day(gas={"energy_min": 100}))
    assert solve(case).cost == solve(case, rolling=True).cost == approx(2600 + 20 * 100)
    assert (
        "100 MWh below its energy_min" in verify(solve(load_case(day())), case).findings[0].message
    )
    message = solve(load_case(day(gas={"energy_min": 300}))).message
    assert "without the energy_min of Gas, 300 MWh" in message


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (linked(efficiency=0.9, limit=70), r"write its limit as .0, most., and add a second link"),
        (linked(efficiency=0.9, reactance=0.1), "leave this or the reactance out"),
        (linked(limit_profile=[1]), "line Link, limit_profile: has 1 value, but demand has 4"),
        (linked(available=[True]), "line Link, available: has 1 value"),
        (day(gas={"available": [True, 3, True, True]}), "available, period 2: must be true or"),
        (day(gas={"energy_min": 5, "energy_max": 4}), "5 MWh is above energy_max"),
        (day(storage=[STORE]), "energy_initial: is missing"),
        (day(storage=[STORE | {"cyclic": True, "energy_final": 1}]), "chosen by the solver"),
    ],
)
def test_bad_input(data, cause):
    with pytest.raises(InputError, match=cause):
        load_case(data)
