"""The JSON format of UnitCommitment.jl."""

import gzip
import json

import pytest
from pytest import approx

from edcli import InputError, limits, load_case, solve

STORE = {
    "Bus": "b2",
    "Maximum level (MWh)": 40,
    "Charge cost ($/MW)": 1,
    "Discharge cost ($/MW)": 2,
}
STORE |= {"Maximum charge rate (MW)": 20, "Maximum discharge rate (MW)": 10}


def instance():
    def generator(bus, outputs, costs, hours, power):
        curve = {"Production cost curve (MW)": outputs, "Production cost curve ($)": costs}
        return {"Bus": bus, **curve, "Initial status (h)": hours, "Initial power (MW)": power}

    def line(start, end, **more):
        ends = {"Source bus": start, "Target bus": end}
        return ends | {"Reactance (ohms)": 9.0, "Susceptance (S)": 20.0} | more

    limited = {"Normal flow limit (MW)": 100, "Emergency flow limit (MW)": 120}
    return {
        "SOURCE": "Made up\n for a test.",
        "Parameters": {"Time (h)": 3},
        "Generators": {
            "g1": generator("b1", [50, 100, 200], [500, 1000, 2500], 5, 100),
            "g2": generator("b2", [20, 80], [1000, 4000], -2, 0)
            | {"Startup costs ($)": [100, 300], "Startup delays (h)": [1, 3]},
        },
        "Transmission lines": {"l1": line("b1", "b2", **limited), "l2": line("b1", "b2")},
        "Contingencies": {"c1": {"Affected lines": ["l2"]}},
        "Buses": {"b1": {"Load (MW)": 0.0}, "b2": {"Load (MW)": [100, 150, 210]}},
        "Reserves": {"Spinning (MW)": 10},
    }


def changed(*path_and_value):
    *path, key, value = path_and_value
    data = place = instance()
    for step in path:
        place = place[step]
    place[key] = value
    return data


@pytest.mark.parametrize("name", ["day.json", "day.json.gz", "day"])
def test_a_secure_day(write, name):
    text = json.dumps(instance()).encode()
    case = load_case(write(name, text if name.endswith(".json") else gzip.compress(text)))
    assert (case.unserved_cost, case.network.contingencies) == (1000, ("l2",))
    assert case.reserve_within_ramp and case.source == "Made up for a test."
    # The line holds g1 to 120 MW, g2 starts cold in period 2, and 10 MW is shed in period 3.
    assert solve(case).cost == approx(1000 + (1300 + 1500 + 300) + (1300 + 4000 + 10_000))


def test_costs_are_per_time_step(write):
    data = changed(
        "Parameters", {"Version": "0.4", "Time horizon (min)": 45, "Time step (min)": 15}
    )
    data["Generators"]["g2"]["Initial status (h)"] = -5
    assert solve(load_case(write("day.json", data))).cost == approx(19_400)


def test_version_0_4_without_lines(write):
    data = changed("Reserves", {"r1": {"Type": "spinning", "Amount (MW)": [0, 0, 60]}})
    del data["Transmission lines"], data["Contingencies"]
    data["Generators"]["g1"] |= {"Type": "Thermal", "Reserve eligibility": ["r1"]}
    wind = {"Type": "Profiled", "Bus": "b1", "Cost ($/MW)": 1, "Maximum power (MW)": [10, 20, 30]}
    data["Generators"]["wind"] = wind
    result = solve(load_case(write("day.json", data)))
    powers = [unit.power for unit in result.periods[2].units]
    assert result.case.network is None and powers == approx([140, 40, 30])


def test_named_reserves_have_their_own_providers_and_penalties(write):
    firm = {"Type": "spinning", "Amount (MW)": [0, 10, 0]}
    soft = {"Type": "spinning", "Amount (MW)": [130, 0, 0], "Shortfall penalty ($/MW)": 3}
    data = changed("Reserves", {"firm": firm, "soft": soft})
    data["Generators"]["g1"]["Reserve eligibility"] = ["soft"]
    data["Generators"]["g2"]["Reserve eligibility"] = ["firm"]
    result = solve(load_case(write("day.json", data)))
    assert result.cost == approx(19_400 + 3 * 30)
    assert [x.reserves for x in result.periods[1].units] == [{}, {"firm": approx(10)}]


def test_an_old_reserve_with_a_penalty_may_fall_short(write):
    data = changed("Parameters", "Reserve shortfall penalty ($/MW)", 2)
    data["Reserves"]["Spinning (MW)"] = [150, 0, 0]
    assert solve(load_case(write("day.json", data))).costs["shortfall"] == approx(100)


def test_storage(write):
    data = changed("Storage units", {"s": STORE | {"Loss factor": 0.2, "Charge efficiency": 0.8}})
    with pytest.warns(UserWarning, match="never charges and discharges at once"):
        result = solve(load_case(write("day.json", data)))
    # It charges 20 MW in period 1, at 15 + 1. It keeps the 12.5 MWh that spare the load shedding in
    # period 3, and the rest replaces g2 in period 2.
    assert result.cost == approx(19_400 + 20 * 16 - 10 * (1000 - 2) - (12.8 - 12.5) * (50 - 2))
    assert result.periods[2].storage[0].power == approx(10)


def test_a_price_sensitive_load_buys_while_the_price_is_under_its_revenue(write):
    load = {"Bus": "b1", "Demand (MW)": [30, 20, 10], "Revenue ($/MW)": [16, 14, 20]}
    result = solve(load_case(write("day.json", changed("Price-sensitive loads", {"p": load}))))
    assert [period.units[2].power for period in result.periods] == approx([-30, 0, -10])
    assert result.cost == approx(19_400 - 30 * 1 - 10 * 5)


def test_a_fixed_commitment(write):
    data = changed("Generators", "g2", "Commitment status", [True, False, None])
    result = solve(load_case(write("day.json", data)))
    assert [period.units[1].on for period in result.periods] == [True, False, True]


@pytest.mark.parametrize(("hours", "power"), [(5, 20), (-5, 0)])
def test_a_unit_whose_shutdown_limit_is_under_its_minimum_never_stops(write, hours, power):
    data = changed("Buses", "b2", "Load (MW)", [190, 100, 100])
    data["Generators"]["g2"] |= {
        "Shutdown limit (MW)": 10,
        "Initial status (h)": hours,
        "Initial power (MW)": power,
    }
    assert all(x.units[1].on for x in solve(load_case(write("day.json", data))).periods)


def test_repairs_are_a_warning(write):
    data = changed("Generators", "g1", "Production cost curve ($)", [500, 1500, 2500])
    data["Generators"]["g2"] |= {"Startup limit (MW)": 5, "Startup costs ($)": [300, 100]}
    with pytest.warns(UserWarning, match="as in UnitCommitment.jl") as caught:
        first, second = load_case(write("day.json", data)).units
    assert len(caught) == 3 and first.cost.points == ((50, 500), (200, 3500))
    assert (second.commitment.start_limit, second.commitment.start_costs[1]) == (20, (3, 300))


def test_a_missing_emergency_limit_is_no_limit(write):
    data = changed("Transmission lines", "l1", "Emergency flow limit (MW)", None)
    assert solve(load_case(write("day.json", data))).periods[1].units[0].power == approx(150)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (("Storage units", {"s": STORE | {"Minimum charge rate (MW)": 5}}), "a least rate"),
        (("Storage units", {"s": STORE | {"Last period maximum level (MWh)": 5}}), "lower capa"),
        (("Storage units", {"s": STORE | {"Maximum level (MWh)": [9, 8, 7]}}), "changes with"),
        (("Price-sensitive loads", {"p": {"Bus": "b1"}}), "load 'p': lacks 'Demand"),
        (("Reserves", {"r": {"Type": "flexiramp", "Amount (MW)": 1}}), "only 'spinning'"),
        (("Reserves", "Up-flexiramp (MW)", 5), "flexible ramping"),
        (("Parameters", "Version", "0.5"), "0.2 to 0.4"),
        (("Parameters", "Time (h)", 2.5), "whole number of time steps"),
        (("Parameters", "Power balance penalty ($/MW)", [1, 2, 3]), "changes with time"),
        (("Contingencies", "c1", "Affected lines", ["l1", "l2"]), "several lines"),
        (("Contingencies", "c1", "Affected lines", ["l9"]), "no line is named 'l9'"),
        (("Contingencies", "c1", "Affected generators", ["g1"]), "loss of a generator"),
        (("Generators", "g1", "Commitment status", [1, None, None]), "true, false or null"),
        (("Generators", "g1", "Ramp limit (MW)", 5), "generator 'g1': edcli does not know"),
        (("Generators", "g1", "Bus", "b9"), "no bus is named 'b9'"),
        (("Generators", "g1", "Initial power (MW)", None), "lacks 'Initial power"),
        (("Generators", "g1", "Initial power (MW)", "x"), "'x' is not a number"),
        (("Generators", "g1", "Production cost curve (MW)", [90, 50, 200]), "must rise"),
        (("Generators", "g1", "Production cost curve (MW)", [50, 200]), "3 values, for 2"),
        (("Buses", "b2", "Load (MW)", [1, 2]), "bus 'b2', 'Load .MW.': has 2 values for 3"),
        (("Transmission lines", "l1", "Susceptance (S)", 0), "carries nothing"),
    ],
)
def test_what_cannot_be_held_is_refused_by_name(write, change, cause):
    with pytest.raises(InputError, match=cause):
        load_case(write("day.json", changed(*change)))


def test_a_damaged_or_huge_gzip_file(write, monkeypatch):
    packed = gzip.compress(json.dumps(instance()).encode() + b" " * 2**21)
    with pytest.raises(InputError, match="damaged gzip"):
        load_case(write("day.json.gz", packed[:-9]))
    monkeypatch.setattr(limits, "FILE_BYTES", 2**21)
    with pytest.raises(InputError, match="unpacks to more than"):
        load_case(write("day.json.gz", packed))
