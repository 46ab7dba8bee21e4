"""The Pyomo model, and how edcli treats the solvers that run it."""

import math
import stat
import time
from pathlib import Path

import pyscipopt
import pytest
from pytest import approx
from random_cases import random_case

from edcli import SolverError, load_case, solve
from edcli.problem.build import build_problem
from edcli.solvers import choice
from edcli.solvers.interface import Budget, Outcome
from edcli.solvers.pyomo import catalogue, drivers
from edcli.solvers.repair import repair
from edcli.workflows import optimise as workflow


@pytest.mark.parametrize("formulation", ["logic", "linked"])
@pytest.mark.parametrize(
    ("seed", "periods"), [*((s, None) for s in range(20)), (1, 2), (2, 2), (4, 2)]
)
def test_both_forms_agree_with_the_native_solver(seed, periods, formulation):
    case = random_case(seed, periods)
    problem, native = build_problem(case), solve(case, solver="native", time_limit=1)
    if not problem.period(0).functions.complete:
        assert native.status == "infeasible"
        return
    budget = Budget(1e-7, time.monotonic() + 3)
    answer = drivers.run(problem, "scip", formulation, budget, None)
    if native.status == "infeasible":
        assert answer.power is None
        return
    assert answer.bound <= native.cost + 1e-6 * abs(native.cost) + 1e-4
    if answer.power is not None:
        _, cost = repair(problem, answer.power, Budget(0, time.monotonic() + 10))
        assert cost >= native.lower_bound - 1e-9 * abs(cost)


def test_a_local_solvers_word_proves_nothing(monkeypatch):
    monkeypatch.setitem(catalogue.KNOWN, "local", catalogue.Solver(("scip_direct",), ""))
    budget = Budget(1e-7, time.monotonic() + 60)
    for demand, has_dispatch in ((850, True), (5000, False)):
        problem = build_problem(load_case("wood3", demand=demand))
        answer = drivers.run(problem, "local", "linked", budget, None)
        assert (answer.power is not None, answer.bound) == (has_dispatch, -math.inf)


def test_an_unlisted_solver_gives_feasible(cli, data):
    table = data / "inputs" / "units-linear.csv"
    run = cli("solve", table, "--demand", 300, "--solver", "highs", "--json", "--require-optimal")
    assert (run.code, run.json["status"], run.json["lower_bound"]) == (4, "feasible", None)
    assert run.json["cost"] == approx(7245)


def test_a_missing_solver_names_the_remedy(cli):
    run = cli("solve", "gaing6", "--solver", "sicp")
    assert (run.code, run.out) == (2, "")
    assert "did you mean 'scip'" in run.err and "edcli solvers" in run.err


def test_a_solver_that_cannot_take_the_model_names_the_remedy(cli):
    run = cli("solve", "gaing6", "--solver", "highs")
    assert run.code == 4
    assert "--solver scip" in run.err


def test_a_noisy_solver_that_crashes(cli, monkeypatch, tmp_path):
    program = Path("bonmin")
    program.write_text('#!/bin/sh\necho "Bonmin 1.8.9"\n[ "$1" = -v ] || kill -9 $PPID\n')
    program.chmod(stat.S_IRWXU)
    monkeypatch.setenv("PATH", str(tmp_path))
    run = cli("solve", "gaing6", "--solver", "bonmin", "--json")
    assert (run.code, run.out) == (4, "")
    assert "bonmin crashed" in run.err


def test_a_solver_that_ignores_its_limit_is_stopped(cli):
    run = cli("solve", "taipower10000", "--solver", "scip", "--time-limit", 1, "--json")
    assert (run.code, run.json["status"]) == (4, "no_solution")
    assert "time limit" in run.json["message"]


def test_auto_hands_over_and_keeps_the_best_of_both(monkeypatch):
    case = load_case("gaing6")
    exact = choice.solve_natively(build_problem(case), Budget(1e-7, math.inf))
    monkeypatch.setattr(choice, "solve_natively", lambda *_: Outcome(exact.power, exact.cost, 0.0))
    result = solve(case)
    assert (result.status, result.solver.name) == ("optimal", "native+scip")


def test_a_wrong_dispatch_is_withheld_and_a_wrong_bound_dropped(monkeypatch):
    case = load_case("wood3")
    exact = choice.solve_natively(build_problem(case), Budget(1e-7, math.inf))
    monkeypatch.setattr(workflow, "run_solver", lambda *_: ("x", Outcome(exact.power + 1, 0, 0)))
    with pytest.raises(SolverError, match="failed verification"):
        solve(case)
    monkeypatch.setattr(workflow, "run_solver", lambda *_: ("x", Outcome(exact.power, 0, 9000)))
    result = solve(case)
    assert (result.status, result.lower_bound) == ("feasible", None)


@pytest.mark.parametrize("formulation", ["logic", "linked"])
def test_an_exported_model_has_the_same_optimum(cli, formulation):
    assert cli("export", "lee4", "--formulation", formulation, "-o", "lee4.nl").code == 0
    model = pyscipopt.Model()
    model.hideOutput()
    model.readProblem("lee4.nl")
    model.optimize()
    assert model.getObjVal() == approx(16223.2125, abs=0.05)


def test_export_for_gams(cli):
    assert cli("export", "day5-losses", "-o", "day.gms").code == 0
    assert "SOLVE GAMS_MODEL" in Path("day.gms").read_text()
    assert cli("export", "gaing6", "-o", "model.lp").code == 2
