"""Which method each kind of case gets, and what a forced method gives."""

import json

import pytest
from pytest import approx

from edcli import InputError, load_case, solve
from edcli.solvers import routing
from edcli.solvers.interface import Outcome

BATTERY = {"energy_max": 100, "energy_initial": 50, "charge_max": 20, "discharge_max": 20}


@pytest.fixture
def planned(monkeypatch):
    """The methods that a case gets, if the first schedule is all that any of them finds."""

    def plan(case):
        steps = [
            step if step.method == "first-schedule" else step._replace(run=lambda *_: Outcome())
            for step in routing.STEPS
        ]
        monkeypatch.setattr(routing, "STEPS", steps)
        return solve(case, solver="native", time_limit=600).solver.methods

    return plan


@pytest.mark.parametrize(
    ("name", "methods"),
    [
        ("gaing6", ["branch-and-bound", "milp"]),
        ("day5", ["period-by-period", "milp", "dynamic-programming"]),
        ("pjm5", ["dcopf", "milp"]),
        ("microgrid", ["milp"]),
        ("kazarlis100", ["first-schedule", "clustering", "decomposition", "milp"]),
    ],
)
def test_the_methods_of_bundled_cases(planned, name, methods):
    assert planned(load_case(name)) == methods


def test_a_large_fleet_is_decomposed(planned, data):
    fleet = load_case(data / "hard" / "fleet70.json")
    assert planned(fleet) == ["first-schedule", "decomposition", "milp"]


def test_few_units_over_many_periods_are_solved_in_windows(planned, data):
    week = load_case(data / "hard" / "slow-week.json")
    assert planned(week) == ["first-schedule", "fix-and-optimise", "milp"]


def test_a_method_that_proves_the_case_is_the_last():
    assert solve(load_case("gaing6")).solver.methods == ["branch-and-bound"]
    assert solve(load_case("pjm5")).solver.methods == ["dcopf"]
    assert solve(load_case("lee4"), solver="scip").solver.methods == ["scip"]
    assert solve(load_case("gaing6", demand=[1100, 1150]), rolling=True).solver.methods == [
        "branch-and-bound"
    ]


def small_cases():
    units = [
        {"p_min": 20, "p_max": 100, "cost": {"linear": 10 + 5 * (i // 2), "constant": 90}}
        for i in range(4)
    ]
    free = [unit | {"commitment": {"start_cost": 50, "min_up_hours": 2}} for unit in units]
    ramped = [unit | {"ramp_up": 40, "prohibited_zones": [[40, 50]]} for unit in units]
    day = [120, 230, 330, 150]
    yield load_case("gaing6")
    yield load_case("pjm5")
    yield load_case({"demand": day, "units": ramped})
    yield load_case({"demand": day, "units": free})
    yield load_case({"demand": day, "units": units, "storage": [BATTERY]})


@pytest.mark.parametrize("method", routing.METHODS)
def test_a_forced_method_runs_alone_or_refuses(method):
    taken = 0
    for case in small_cases():
        try:
            forced = solve(
                case, method=method, time_limit=2 + 30 * (method == "decomposition"), gap=0.1
            )
        except InputError as error:
            assert f"--method {method} cannot take this case" in str(error)
            continue
        taken, optimum = taken + 1, solve(case).cost
        assert forced.solver.methods == [method]
        assert forced.cost >= optimum * (1 - 1e-7) and (forced.lower_bound or 0) <= optimum * (
            1 + 1e-7
        )
        assert method != "milp" or forced.cost == approx(optimum, rel=0.1)
    assert taken


def test_verbose_logs_each_method_and_the_result_lists_it(cli):
    run = cli("solve", "day5", "--gap", 0.05, "--json", "--verbose")
    methods = json.loads(run.out)["solver"]["methods"]
    assert methods[0] == "period-by-period" and all(f"method {x}\n" in run.err for x in methods)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--method", "magic"], "choose from branch-and-bound"),
        (["--method", "milp", "--solver", "scip"], "leave out --solver"),
    ],
)
def test_a_wrong_method_is_refused(cli, flags, cause):
    run = cli("solve", "gaing6", *flags)
    assert run.code == 2 and cause in run.err


def test_the_manual_describes_every_method(root):
    page = (root / "docs" / "methods" / "README.md").read_text("utf-8")
    assert {step.method for step in routing.STEPS} == set(routing.METHODS)
    assert all(f"`{name}`" in page for name in routing.METHODS)
