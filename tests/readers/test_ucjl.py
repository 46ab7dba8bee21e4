"""The JSON format of UnitCommitment.jl."""

import gzip
import json

import pytest
from pytest import approx

from edcli import InputError, limits, load_case, solve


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
        (("Storage units", {"s": {}}), "'Storage units': edcli cannot take"),
        (("Price-sensitive loads", {"p": {}}), "'Price-sensitive loads': edcli cannot take"),
        (("Reserves", "Up-flexiramp (MW)", 5), "flexible ramping"),
        (("Parameters", "Reserve shortfall penalty ($/MW)", 5), "may fall short"),
        (("Parameters", "Version", "0.5"), "0.2 to 0.4"),
        (("Parameters", "Time (h)", 2.5), "whole number of time steps"),
        (("Parameters", "Power balance penalty ($/MW)", [1, 2, 3]), "changes with time"),
        (("Contingencies", "c1", "Affected lines", ["l1", "l2"]), "several lines"),
        (("Contingencies", "c1", "Affected lines", ["l9"]), "no line is named 'l9'"),
        (("Contingencies", "c1", "Affected generators", ["g1"]), "loss of a generator"),
        (("Generators", "g1", "Commitment status", [True, None, None]), "fixed commitment"),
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
