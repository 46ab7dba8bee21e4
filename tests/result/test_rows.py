"""A result keeps its rows as arrays, and still behaves as plain dataclasses and lists."""

import copy
import json
import pickle
from dataclasses import asdict, replace

import pytest

from edcli import load_case, solve, verify
from edcli.readers.results import read_result
from edcli.result import PeriodResult, UnitResult
from edcli.result.rows import unbuilt

CASES = [
    ("gaing6", {}),
    ("fuels10", {}),
    ("pjm5", {"prices": True}),
    ("microgrid", {}),
    ("microgrid", {"rolling": True, "window": 8, "step": 6}),
    ("areas2", {}),
]


@pytest.fixture(params=CASES, ids=str)
def result(request):
    name, options = request.param
    return solve(load_case(name), **options)


def test_solving_verifying_and_writing_build_no_rows():
    result = solve(load_case("microgrid"))
    assert verify(result).ok and result.to_json() and result.to_dict()
    assert all(unbuilt(period, "units") for period in result.periods)


def test_the_json_is_the_same_from_arrays_and_from_rows(result, write):
    text, data = result.to_json(), result.to_dict()
    built = copy.deepcopy(result)
    assert not unbuilt(built.schedule[0], "units")
    assert (built.to_json(), built.to_dict(), json.loads(text)) == (text, data, data)
    assert read_result(write("result.json", text)) == result


@pytest.mark.parametrize("again", [copy.copy, replace, lambda x: pickle.loads(pickle.dumps(x))])
def test_copies_are_equal_and_whole(result, again):
    assert again(result) == result and verify(again(result)).ok


def test_the_rows_are_real_lists_of_the_same_objects(result):
    period = result.schedule[-1]
    assert set(vars(period)) == set(asdict(period)) >= set(PeriodResult.__dataclass_fields__)
    assert type(period.units) is list and period.units is period.units
    row = period.units[0]
    assert row == UnitResult(**vars(row)) and type(row.power) is float
    assert all(
        type(x.zone) in (int, type(None)) and type(x.on) in (bool, type(None)) for x in period.units
    )
    with pytest.raises(AttributeError):
        period.unit  # noqa: B018


def test_verify_and_the_json_see_a_changed_row(result):
    units = result.schedule[-1].units
    units[0] = replace(units[0], power=units[0].power + 1.25)
    assert "balance" in {finding.kind for finding in verify(result).findings}
    assert repr(units[0].power) in result.to_json()
    del units[0]
    assert verify(result).findings[0].kind == "units"


def test_names_stay_text():
    units = [{"name": x, "p_min": 0, "p_max": 9, "cost": {}} for x in ('a", "b', "}, {", "é\\")]
    result = solve(load_case({"demand": [5, 20], "units": units}))
    assert json.loads(result.to_json()) == result.to_dict()
