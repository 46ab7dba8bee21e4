"""A long linear programme that is shrunk and started from its pieces has the same optimum."""

import random

import pytest
from pytest import approx

from benchmarks.energy import stored_year
from edcli import load_case, solve
from edcli.solvers.lp import highs, long_horizon
from edcli.solvers.native.milp import relaxation


def varied(seed):
    data, draw = stored_year(120, seed), random.Random(seed)
    for unit in draw.sample(data["units"][:20], draw.choice([0, 0, 3, 20])):
        unit |= {"ramp_up": 60, "ramp_down": 60}
    data["units"][0] |= draw.choice([{}, {"energy_max": 900}, {"cost": {"linear": 0}}])
    data["storage"][0] |= draw.choice([{}, {"energy_final": 800}, {"inflow": 30}, {"cost": 2}])
    data["demand"][70] *= draw.choice([1, 1, 1, 0, 9])
    return load_case(data | draw.choice([{}, {"reserve": 200}, {"unserved_cost": 3000}]))


@pytest.mark.parametrize("seed", range(24))
def test_it_agrees_with_the_whole_programme(seed, monkeypatch):
    whole = solve(varied(seed))
    monkeypatch.setattr(relaxation, "_LONG_HORIZON", 0)
    monkeypatch.setattr(long_horizon, "_PIECE_ROWS", 60)
    shrunk = solve(varied(seed))
    assert (shrunk.status, shrunk.cost) == (
        whole.status,
        whole.cost and approx(whole.cost, rel=2e-7),
    )


def test_merit_order_decides_most_columns(monkeypatch):
    sizes, load = [], highs.Highs.load
    monkeypatch.setattr(highs.Highs, "load", lambda *x: sizes.append(x[2].shape[1]) or load(*x))
    assert solve(load_case(stored_year(600))).status == "optimal"
    assert max(sizes) < 0.6 * 600 * 28
