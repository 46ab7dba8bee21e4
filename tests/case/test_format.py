"""YAML and JSON cases: what is read, what is refused, and how."""

import json

import pytest
from pytest import approx

from edcli import InputError, limits, load_case, solve, verify
from edcli.case.writing import case_yaml
from edcli.readers.bundled import bundled_cases
from edcli.readers.results import read_result

CASE = "demand: 50\nunits:\n  - name: A\n    p_min: 10\n    p_max: 90\n    cost: {linear: 2}\n"


def refusal(write, text, name="case.yaml"):
    with pytest.raises(InputError) as caught:
        load_case(write(name, text))
    return str(caught.value)


@pytest.mark.parametrize("name", bundled_cases())
def test_a_case_survives_being_written(write, name):
    case = load_case(name)
    assert load_case(write("case.yaml", case_yaml(case))) == case
    assert load_case(write("case.json", case.to_dict())) == case
    assert case.source


@pytest.mark.parametrize(
    "name", ["no", "010", "null", "~", "1e3", "a: b", "2001-01-01", "😀\x1b", "<<"]
)
def test_a_name_stays_text(write, name):
    case = load_case({"demand": 1, "units": [{"name": name, "p_min": 0, "p_max": 1, "cost": {}}]})
    assert load_case(write("case.yaml", case_yaml(case))).units[0].name == name


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("ending", ["\r\n", "\r"])
def test_encodings_and_line_ends(write, encoding, ending):
    text = CASE.replace("A", "Süd").replace("\n", ending)
    assert load_case(write("case.yaml", text, encoding)).units[0].name == "Süd"


def test_anchors_and_merge_keys(write):
    text = CASE.replace("- name", "- &base\n    name") + "  - {name: B, <<: *base, p_max: 70}\n"
    assert [(u.name, u.p_min, u.p_max) for u in load_case(write("c.yml", text)).units] == [
        ("A", 10, 90),
        ("B", 10, 70),
    ]


def test_the_papers_letters(write, cli):
    write("c.yaml", CASE.replace("linear: 2", "a: 561, b: 7.92, c: 0.001562"))
    assert load_case("c.yaml").units[0].cost.quadratic == 561
    assert "look reversed" in cli("solve", "c.yaml").err


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("p_max: 90", "p_max: 5", "line 5: unit A, p_max: 5 MW is below p_min"),
        ("p_max: 90", "p_max: yes", "line 5: unit A, p_max: must be a number, not 'yes'"),
        ("p_max: 90", "p_max: .nan", "must be a number"),
        ("p_max: 90", "p_max: inf", "must be a finite number"),
        ("p_max: 90", "p_max: 1,5", "write decimals with a point"),
        ("    p_max: 90\n", "", "line 3: unit A, p_max: is missing"),
        ("linear: 2", "linaer: 2", "cost.linaer: unknown key; did you mean 'linear'?"),
        ("linear: 2", "linear: 2, b: 3", "the same term"),
        ("linear: 2", "points: [[10, 1], [50, 2]]", "no cost between 50 and 90 MW"),
        ("linear: 2", "points: [[90, 1], [10, 2]]", "must rise"),
        ("cost: {linear: 2}", "count: 2", "cost: is missing"),
        ("cost: {linear: 2}", "fuels: [{p_min: 20, p_max: 90, cost: {}}]", "between 10 and 20"),
        ("name: A", "prohibited_zones: [20, 30]", "zone 1: must be a pair inside the list"),
        ("name: A", "prohibited_zones: [[20, 30, 40]]", "zone 1: must be a pair"),
        ("name: A", "prohibited_zones: [[30, 20]]", "runs backwards"),
        ("name: A", "ramp_up: -1", "ramp_up: must be at least 0"),
        ("name: A", "count: 1.5", "must be a whole number"),
        ("name: A", "valve_point: {e: 1, f: 1e6}", "limit of 10,000 per unit"),
        ("name: A", "count: 1e9", "limit"),
        ("name: A", "name: !!python/name:os.system A", "not supported"),
        ("    p_min", "\tp_min", "not tabs"),
        ("demand: 50", "demand: [50, x]", "line 1: demand, period 2: must be a number"),
        ("demand: 50", "demand: -5", "is negative"),
        ("demand: 50", "demand: [5, 6]\nreserve: [1]", "has 1 value, but demand has 2"),
        ("demand: 50", "version: 2\nnovelty: 1", "version 2 is later"),
        ("demand: 50", "demand: 5\nlosses: {B: [[1]]}", "base_mva: is missing"),
        ("demand: 50", "demand: 5\nlosses: {base_mva: 1, B: [[1, 2]]}", "row 1: has 2 values"),
        ("demand: 50", "demand: 5\n---", "second document"),
    ],
)
def test_an_error_names_its_place_and_cause(write, old, new, message):
    assert message in refusal(write, CASE.replace(old, new))


def test_all_errors_come_at_once(write, cli):
    second = "  - {name: A, p_min: x, p_max: 1, p_max: 2, cost: {}, ramp: 1}\n"
    run = cli("solve", write("c.yaml", CASE.replace("90", "5") + second))
    assert (run.code, run.out) == (2, "")
    for cause in ("below p_min", "not 'x'", "repeated", "unknown key", "already the name"):
        assert cause in run.err


def test_json_errors_have_lines_too(write):
    text = json.dumps(load_case(write("c.yaml", CASE)).to_dict(), indent="\t")
    assert "line 8: unit A, p_max: must be a number, not true" in refusal(
        write, text.replace("90.0", "true"), "c.json"
    )
    assert "line 8: the key 'p_max' is repeated" in refusal(
        write, text.replace("p_min", "p_max"), "c.json"
    )
    assert "not valid JSON" in refusal(write, text[:-9], "c.json")


def test_limits(write):
    bomb = "a0: &a0 [x, x]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}]\n" for i in range(60))
    assert "aliases expand" in refusal(write, bomb)
    assert "no finished anchor" in refusal(write, "units: &a [*a]")
    assert "nests deeper" in refusal(write, "units: " + "[" * 100)
    assert "nest" in refusal(write, "units: " + "[" * 100_000)
    assert "nests deeper" in refusal(write, '{"units": ' + "[" * 100_000, "c.json")
    periods = str([1] * (limits.PERIODS + 1))
    assert "periods pass the limit" in refusal(write, CASE.replace("50", periods))
    assert "units and fuels" in refusal(write, CASE + "  - {p_min: 0}\n" * limits.UNITS)
    assert "500,000 rows" in refusal(write, "pmin,pmax\n" + "0,1\n" * limits.UNITS, "c.csv")
    with open("huge.yaml", "wb") as file:
        file.truncate(limits.FILE_BYTES + 1)
    with pytest.raises(InputError, match="larger than the limit"):
        load_case("huge.yaml")


@pytest.mark.parametrize("name", ["hour", "day"])
def test_stored_files_of_version_1_still_open_whole(data, name):
    folder = data / "version1"
    case, stored = load_case(folder / f"{name}.yaml"), read_result(str(folder / f"{name}.json"))
    assert stored.case == case
    assert stored.to_dict() == json.loads((folder / f"{name}.json").read_text())
    assert verify(stored).ok
    assert solve(case, gap=1e-6).cost == approx(stored.cost, rel=2e-6)


@pytest.mark.parametrize(
    "name",
    ["site", "site-rolling", "site-certified", "hour-certified", "day-certified", "gap-certified"],
)
def test_stored_results_and_certificates_of_version_1_still_hold(data, name):
    path = data / "version1" / f"{name}.json"
    stored = read_result(str(path))
    assert stored.case == load_case(path.with_name(f"{name.split('-')[0]}.yaml"))
    assert stored.to_dict() == json.loads(path.read_text())
    verdict = verify(stored)
    if stored.status == "infeasible":
        assert verdict.certified_infeasible
        return
    assert verdict.ok
    if stored.certificate:
        assert verdict.certified_bound == approx(stored.certificate.bound, rel=1e-9)
    assert solve(stored.case).cost == approx(stored.cost, rel=0.05 if "rolling" in name else 2e-6)
