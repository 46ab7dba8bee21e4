"""Outside solvers, with small scripts in place of those that are not installed."""

import math
import os
import re
import stat
import subprocess
import time
from importlib.util import find_spec
from pathlib import Path

import psutil
import pytest

from edcli import SolverError, load_case
from edcli.problem.build import build_problem
from edcli.solvers.interface import Budget
from edcli.solvers.pyomo import discovery, drivers


@pytest.fixture
def program(monkeypatch, tmp_path):
    def install(name, script):
        Path(name).write_text(f"#!/bin/sh\n{script}\n")
        Path(name).chmod(stat.S_IRWXU)
        monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")

    return install


def listed(cli):
    return {solver["name"]: solver for solver in cli("solvers", "--json").json}


@pytest.mark.skipif(find_spec("knitro") is not None, reason="a real Knitro is installed")
def test_the_list_says_what_is_true(cli, program):
    program("knitroampl", '[ "$1" = -v ] && echo "Knitro 15.0" && exit; echo No license; exit 1')
    program("bonmin", "exec sleep 20")
    program("couenne", "echo 'libasl.so: cannot open shared object file'; exit 127")
    solvers = listed(cli)
    assert not solvers["knitro"]["available"] and "licence" in solvers["knitro"]["remedy"]
    assert solvers["bonmin"]["available"]
    assert "libasl.so" in solvers["couenne"]["remedy"] and not solvers["couenne"]["proves"]
    assert "No license" in cli("solve", "wood3", "--solver", "knitro").err


def test_install_hints_cover_pipx_and_uv():
    remedy = discovery.describe("gurobi").remedy
    assert all(way in remedy for way in ("pip install", "pipx inject", "uv tool install"))


def test_couenne_gets_its_time_limit(cli, program, tmp_path, write):
    program("couenne", f'[ "$1" = -v ] || cp couenne.opt {tmp_path}/seen; exit 1')
    write("couenne.opt", "convexification_cuts 2\n")
    run = cli("solve", "wood3", "--solver", "couenne", "--time-limit", 50)
    assert "could not solve" in run.err
    assert re.fullmatch(r"time_limit [0-9.]+\nconvexification_cuts 2\n", Path("seen").read_text())


def test_baron_refuses_valve_points():
    with pytest.raises(SolverError, match="no valve points"):
        drivers.run(
            build_problem(load_case("valve3")), "baron", "linked", Budget(0, math.inf), print
        )


def test_highs_says_what_it_cannot_take(cli):
    run = cli("solve", "lee4", "--solver", "highs", "--formulation", "linked")
    assert run.code == 4 and "MIQP" in run.err and "--solver scip" in run.err


@pytest.mark.parametrize("name", ["scip", "gurobi", "xpress"])
def test_each_dispatch_is_reported_as_it_is_found(name):
    driver, _ = discovery.find(name)
    if driver is None:
        pytest.skip(f"{name} is not installed")
    news = []
    budget = Budget(1e-4, time.monotonic() + 60)
    drivers.run(build_problem(load_case("lee4")), name, "linked", budget, news.append)
    totals = [answer.power.sum() for answer in news if answer.power is not None]
    assert totals and totals == pytest.approx([load_case("lee4").demand] * len(totals), abs=1e-3)


def test_a_solvers_program_ends_with_a_parent_that_is_killed(command, program):
    program(
        "bonmin",
        '[ "$1" = -v ] && exit; echo $$ > "$MARK.new"; mv "$MARK.new" "$MARK"; exec sleep 600',
    )
    environment = os.environ | {"MARK": os.path.abspath("pid"), "TMPDIR": os.getcwd()}
    deadline = time.monotonic() + 120
    with subprocess.Popen(
        [command, "solve", "wood3", "--solver", "bonmin"], env=environment
    ) as run:
        while not os.path.exists("pid"):
            assert time.monotonic() < deadline
            time.sleep(0.05)
        solver = psutil.Process(int(Path("pid").read_text()))
        run.kill()
    while solver.is_running() and solver.status() != psutil.STATUS_ZOMBIE:
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.mark.parametrize("formulation", ["logic", "linked"])
def test_the_gams_file_shows_the_dispatch(cli, write, formulation):
    case = load_case("lee4").to_dict()
    case["units"][0]["name"] = "it's; $x"
    cli("export", write("c.json", case), "--formulation", formulation, "-o", "c.gms")
    model, _, shown = Path("c.gms").read_text().partition("Parameter dispatch")
    assert model.rstrip().endswith(";") and shown.endswith("display dispatch;\n")
    assert "dispatch('it_s_ _x','t1') = " in shown and shown.count("dispatch('") == 4
    levels = re.findall(r"(\w+)\.l\b", shown)
    assert levels and all(re.search(rf"\t{name};?\n", model) for name in levels)
