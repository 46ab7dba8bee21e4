"""What a cron job or a service relies on, also on Windows."""

import json
import os
import resource
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest
from distributed import LocalCluster

from edcli.solvers.pyomo import children
from edcli.workflows import executors


@pytest.mark.parametrize(
    ("variables", "options", "demand"),
    [
        ({"EDCLI_DEMAND": "900", "EDCLI_SOLVE_DEMAND": "800", "EDCLI_SOLVE_JSON": "1"}, [], 800),
        ({"EDCLI_DEMAND": "900", "EDCLI_BATCH_DEMAND": "800", "EDCLI_SOLVE_AS_JSON": "1"}, [], 900),
        ({"EDCLI_SOLVE_DEMAND": "800", "EDCLI_CSV": "1"}, ["--demand", 700, "--json"], 700),
        ({"EDCLI_CSV": "1", "EDCLI_SOLVE_JSON": "yes"}, [], 850),
        ({"EDCLI_JSON": "1", "EDCLI_SOLVE_CSV": "0"}, [], 850),
    ],
)
def test_the_most_direct_setting_wins(cli, monkeypatch, variables, options, demand):
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    assert cli("solve", "wood3", *options).json["demand"] == demand


@pytest.mark.parametrize("arguments", [("-q", "solve", "wood3"), ("solve", "wood3", "-q")])
def test_quiet_on_the_command_line_beats_a_verbose_variable(cli, monkeypatch, arguments):
    monkeypatch.setenv("EDCLI_VERBOSE", "1")
    assert cli("solve", "wood3").err and not cli(*arguments).err


@pytest.mark.parametrize("size", [0, 700])
@pytest.mark.parametrize(
    "arguments",
    [
        ["solve", "gaing15"],
        ["batch", *["wood3"] * 12],
        ["audit", "gaing6", "table1"],
    ],
)
def test_what_cannot_be_written_is_printed(command, write, arguments, size):
    def run(*more, **settings):
        return subprocess.run([command, *arguments, *more], capture_output=True, **settings)

    done = run(
        "-o",
        write("keep.csv", "earlier"),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size)),
        env=os.environ | {"PYTHONDONTWRITEBYTECODE": "1"},
    )
    assert (done.returncode, done.stdout) == (2, run("--csv").stdout)
    assert (os.listdir(), Path("keep.csv").read_text()) == (["keep.csv"], "earlier")


def test_a_file_that_another_program_holds_open(cli, write, monkeypatch):
    def refuse(*_):
        raise PermissionError(13, "Access is denied")

    monkeypatch.setattr(os, "replace", refuse)
    run = cli("solve", "wood3", "-o", write("keep.json", "earlier"))
    assert (run.code, run.json["status"], os.listdir()) == (2, "optimal", ["keep.json"])
    assert cli("solve", "wood3", "--json", "-o", "keep.csv").json["status"] == "optimal"


def test_a_table_of_demands_is_not_overwritten(cli, write):
    table = write("load.csv", "a,b\n400,500\n")
    assert "overwrite an input" in cli("solve", "wood3", "--demand", f"{table}:b", "-o", table).err


def test_a_dask_scheduler_without_workers(cli, monkeypatch):
    monkeypatch.setattr(executors, "_LEAST_WAIT", 0)
    settings = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=0, **settings) as cluster:
        address = cluster.scheduler_address
        run = cli("batch", "wood3", "--scheduler", address, "--time-limit", 1, "-q")
    assert run.code == 4 and "has no workers" in run.err and f"dask worker {address}" in run.err


def test_windows_gets_no_more_jobs_than_it_takes(monkeypatch):
    monkeypatch.setattr(executors, "sys", type("Windows", (), {"platform": "win32"}))
    with executors.open_place(64, None, 60, print) as place:
        assert place.workers == 61


def test_processes_end_without_process_groups(monkeypatch):
    monkeypatch.delattr(os, "killpg")
    sleep = [sys.executable, "-c", "import time; print(flush=True); time.sleep(600)"]
    starter = [sys.executable, "-c", f"import subprocess; subprocess.run({json.dumps(sleep)})"]
    with subprocess.Popen(starter, stdout=subprocess.PIPE) as parent:
        parent.stdout.readline()
        (child,) = psutil.Process(parent.pid).children()
        assert not children.has_lost(parent.pid)
        children.end_tree(parent.pid)
        assert parent.stdout.read() == b""
    assert children.has_lost(parent.pid)
    deadline = time.monotonic() + 60
    while not children.has_lost(child.pid):
        assert time.monotonic() < deadline
