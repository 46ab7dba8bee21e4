"""Causes of infeasibility are in the case's own MW, whatever the solvers work in."""

import pytest
from measures import rescaled

from edcli import load_case, solve

UNITS = [
    {"p_min": 10, "p_max": 100, "cost": {"linear": 1}, "prohibited_zones": [[20, 90]]},
    {"p_min": 0, "p_max": 50, "cost": {"linear": 5}, "ramp_up": 10},
]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"demand": 200}, "200000 MW is 50000 MW too high: the fleet can deliver 10000 to 150000"),
        ({"demand": 4}, "4000 MW is 6000 MW too low"),
        ({"demand": 80}, "can be met are 70000 and 90000 MW"),
        ({"demand": 120, "reserve": 40}, "40000 MW cannot be held at a demand of 120000 MW: 30000"),
        ({"demand": [15, 140]}, "no nearer than 115000 MW, 25000 MW short of its demand of 140000"),
    ],
)
def test_a_site_in_kilowatts(keys, words):
    result = solve(rescaled(load_case({"units": UNITS, **keys}), 1000, 1e-3))
    assert result.status == "infeasible"
    assert words in result.message


@pytest.mark.parametrize("demand", [[1000, 1000, 2000], [2000, 1100]])
def test_ramps_that_cannot_follow_with_losses(demand):
    result = solve(load_case("day10-losses", demand=demand), time_limit=10)
    assert result.status == "infeasible"
    assert f"Period {len(demand)} is the first" in result.message
    assert f"its demand of {demand[-1]} MW" in result.message
