"""Windows that are solved side by side join into one schedule, whatever the case has."""

import contextlib
from pathlib import Path

import pytest
from long_cases import long_case, site
from pytest import approx

from edcli import InputError, load_case, solve, verify
from edcli.readers.results import read_result
from edcli.workflows import executors
from edcli.workflows.rolling import driver


@pytest.fixture
def workers(monkeypatch):
    """Let so many workers take turns in this process, which is quick and repeatable."""

    @contextlib.contextmanager
    def open_place(jobs, *_):
        yield executors.Place(executors._InProcess(), jobs)

    monkeypatch.setattr(driver, "open_place", open_place)


@pytest.mark.parametrize("seed", [4, 11, 20, 23, 28, 29, 32, 44, 73, 83, 97])
def test_stretches_join_into_one_schedule(workers, cli, write, seed):
    window, step = [(6, 3), (4, 2), (3, 3), (5, 2)][seed % 4]
    path = write("case.json", long_case(seed, 54 if step == 3 else 42))
    rolling = "--rolling", "--window", window, "--step", step, "--window-time-limit", 60
    assert cli("solve", path, *rolling, "--gap", 1e-3, "--jobs", 3, "-o", "plan/").code == 0
    # The folder was checked only piece by piece, so this is the first look at the whole.
    result = read_result("plan")
    assert verify(result).findings == () and result.case == load_case(path)


@pytest.mark.parametrize("seed", range(100, 112))
def test_the_bound_of_the_blocks_is_under_the_optimum(seed):
    case = load_case(long_case(seed, 6))
    whole, rolled = solve(case, gap=1e-6), solve(case, rolling=True, window=2, step=1 + seed % 2)
    if rolled.schedule:
        assert rolled.lower_bound <= whole.cost + 1e-6 * abs(whole.cost) + 1e-6
    else:
        assert whole.status == "infeasible" or "dead end" in rolled.message


def test_seams_cost_little(workers):
    options = {"rolling": True, "window": 12, "step": 6, "window_time_limit": 60, "gap": 1e-4}
    alone, shared = (solve(site(144), jobs=jobs, **options) for jobs in (1, 3))
    assert shared.cost == approx(alone.cost, rel=3e-3) and shared.costs["unserved"] == 0
    windows = shared.solver.windows
    assert [(x.period, x.periods) for x in windows] == [(n, 6) for n in range(1, 144, 6)]
    assert any(x.seam for x in windows) and not any(x.seam for x in alone.solver.windows)
    assert all(x.status == "optimal" and x.gap <= 1e-4 for x in windows)


def test_stretches_share_the_budgets(workers):
    data = site(72) | {"emission_cap": 7800}
    coal, gas, peaker = data["units"]
    coal |= {"emission": {"linear": 1}}
    gas |= {"emission": {"linear": 0.4}, "energy_max": 3600}
    peaker |= {"energy_min": 540}
    result = solve(data, rolling=True, window=6, step=3, jobs=3, gap=1e-2)
    assert result.emission == approx(7800, rel=0.02) and verify(result).ok
    assert any(window.seam for window in result.solver.windows)


def test_real_processes_from_python():
    result = solve(site(48), rolling=True, window=6, step=3, jobs=2, gap=1e-3)
    assert verify(result).ok and len(result.solver.windows) == 16


def test_a_block_may_start_from_any_state_of_charge():
    """The cheap energy of period 1 is stored for period 3, in the next block."""
    units = [{"p_min": 0, "p_max": 100, "cost": {}, "price_profile": [1, 50, 50, 50]}]
    store = {"energy_max": 10, "energy_initial": 0, "charge_max": 10, "discharge_max": 10}
    data = {"demand": [10, 0, 10, 10], "units": units, "storage": [store]}
    assert solve(data).cost == approx(520)
    # With storage that never runs empty, the second block would cost nothing.
    assert solve(data, rolling=True, window=2).lower_bound == approx(10 + 500)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"jobs": 2}, "add --rolling, or use --threads"),
        ({"window_time_limit": 5}, "add --rolling"),
        ({"rolling": True, "window_time_limit": 0}, "above 0 seconds"),
        ({"rolling": True, "jobs": -1}, "from 0 to 1,024"),
        ({"step": 2}, "--previous-period"),
        ({"stall": float("nan")}, "above 0 seconds"),
    ],
)
def test_options_that_cannot_apply(options, cause):
    with pytest.raises(InputError, match=cause):
        solve("gaing6", **options)


def test_a_step_of_one_is_not_ignored_in_silence(cli, monkeypatch):
    run = cli("solve", "gaing6", "--step", 1, "-q")
    assert run.code == 0 and "have no effect here" in run.err
    with pytest.warns(UserWarning, match="have no effect here"):
        solve("gaing6", window=1)
    # A variable that was set for batches must not break a plain solve.
    monkeypatch.setenv("EDCLI_JOBS", "4")
    assert cli("solve", "gaing6").code == 0 and cli("solve", "gaing6", "-j", 4).code == 2
    assert not list(Path().iterdir())
