"""The local search on starts and stops."""

import itertools
import time

import numpy as np
import pytest
from pytest import approx

from edcli import load_case, solve
from edcli.problem.build import build_problem
from edcli.solvers.interface import Budget, Outcome
from edcli.solvers.native.milp.dispatching import Dispatcher
from edcli.solvers.native.milp.shifting import RunShifting


def rippled_day(up):
    rules = {"min_up_hours": up, "min_down_hours": 2, "initial_hours": -5, "start_cost": 40}
    units = [
        {"p_min": 20, "p_max": 100, "cost": {"linear": linear, "constant": 150}}
        | {"valve_point": {"e": 30, "f": 0.09}, "commitment": rules}
        for linear in (10, 12)
    ]
    return load_case({"demand": [50, 60, 150, 70, 40], "units": units})


@pytest.mark.parametrize("up", [1, 2, 3])
def test_it_shortens_a_needless_run_as_far_as_the_minimum_time_allows(up):
    case = rippled_day(up)
    problem, budget = build_problem(case), Budget(1e-7, time.monotonic() + 30)
    on, dispatcher = np.ones((5, 2), dtype=bool), Dispatcher(problem)
    on[4, 1] = False
    on[0, 1] = False
    *_, start = dispatcher.dispatches(on, on * 50.0, budget)
    *_, best = [start, *RunShifting(dispatcher).improve(start, budget)]
    assert isinstance(best, Outcome) and best.on[:, 1].sum() == up
    *_, exact = dispatcher.dispatches(best.on, best.power, budget)
    assert best.cost == approx(exact.cost, rel=1e-6) and best.cost >= solve(case).lower_bound


def test_minimum_times_are_judged_as_by_counting_each_run():
    rules = build_problem(rippled_day(3)).commitment
    for pattern in itertools.product([False, True], repeat=5):
        runs = [(on, len(list(run))) for on, run in itertools.groupby([False] * 5 + [*pattern])]
        kept = all(length >= (3 if on else 2) for on, length in runs[:-1])
        assert rules.keeps_times(np.array([pattern, pattern]).T) == kept
