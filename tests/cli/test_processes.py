"""The installed command as a real process."""

import contextlib
import json
import os
import pty
import resource
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest
from distributed import Client, LocalCluster
from long_cases import site


def run(*arguments, **settings):
    return subprocess.run(arguments, capture_output=True, text=True, timeout=300, **settings)


def start(*arguments, **settings):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen(arguments, **pipes, **settings)


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return found


def alive(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize(
    "solve", [["day10"], ["valve40", "--solver", "scip", "--formulation", "linked"]]
)
def test_a_signal_gives_the_best_dispatch_and_leaves_nothing(command, write, cli, number, solve):
    os.mkdir("scratch")
    arguments = *solve, "-v", "--json", "--time-limit", "600", "-o", write("state.json", "earlier")
    process = start(command, "solve", *arguments, env=os.environ | {"TMPDIR": "scratch"})
    next(line for line in process.stderr if " best " in line and "best -" not in line)
    children = psutil.Process(process.pid).children(recursive=True)
    process.send_signal(number)
    out, err = process.communicate(timeout=60)
    assert (process.returncode, json.loads(out)["status"]) == (128 + number, "feasible")
    assert cli("verify", "-", stdin=out).code == 0
    assert "kept" in err and Path("state.json").read_text() == "earlier"
    assert not any(map(alive, children))
    assert "state.stopped.json" in err and Path("state.stopped.json").read_text() == out
    assert sorted(os.listdir()) == ["scratch", "state.json", "state.stopped.json"]
    assert os.listdir("scratch") == []


@pytest.mark.parametrize("jobs", ["1", "2"])
def test_a_signal_stops_a_batch_and_its_solvers(command, jobs):
    os.mkdir("scratch")
    arguments = "valve40", "valve120", "--solver", "scip", "--jobs", jobs, "-o", "out.csv"
    process = start(command, "batch", *arguments, env=os.environ | {"TMPDIR": "scratch"})
    wait_for(lambda: len(os.listdir("scratch")) == int(jobs))
    time.sleep(0.5)
    children = psutil.Process(process.pid).children(recursive=True)
    process.terminate()
    _, err = process.communicate(timeout=60)
    assert process.returncode == 143 and "Traceback" not in err
    assert wait_for(lambda: not any(map(alive, children)))
    assert (os.listdir(), os.listdir("scratch")) == (["scratch"], [])


def test_a_killed_solver_is_exit_4(command):
    process = start(command, "solve", "valve40", "--solver", "scip", "--json")
    wait_for(psutil.Process(process.pid).children)[0].kill()
    out, err = process.communicate(timeout=60)
    assert (process.returncode, out) == (4, "")
    assert "scip crashed" in err


def test_a_full_disk_keeps_the_earlier_file(command, write):
    def limit_file_size():
        resource.setrlimit(resource.RLIMIT_FSIZE, (500, 500))

    write("state.json", "earlier")
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}
    done = run(
        command, "solve", "gaing6", "-o", "state.json", preexec_fn=limit_file_size, env=environment
    )
    assert done.returncode == 2 and "kept" in done.stderr and "cannot write" in done.stderr
    assert (os.listdir(), Path("state.json").read_text()) == (["state.json"], "earlier")


def test_dev_stdout_appends_like_standard_output(command, write):
    with open(write("log.txt", "earlier\n"), "a") as log:
        subprocess.run(
            [command, "solve", "wood3", "--csv", "-o", "/dev/stdout"], stdout=log, check=True
        )
    assert Path("log.txt").read_text().startswith("earlier\nname,power")


@pytest.mark.parametrize("form", ["--json", "--csv", "--all"])
def test_a_closed_pipe_is_quiet(command, form):
    process = start(command, "solve", "taipower10000", form)
    process.stdout.read(10)
    process.stdout.close()
    assert (process.stderr.read(), process.wait()) == ("", 141)


@pytest.mark.parametrize("solver", ["native", "scip"])
def test_a_bare_environment(command, data, solver):
    os.mkdir("locked", 0o555)
    bare = {"PATH": "", "LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    table = data / "inputs" / "units-semicolon.csv"
    done = run(
        command,
        "solve",
        table,
        "--demand",
        "1263",
        "--solver",
        solver,
        "-q",
        env=bare,
        cwd="locked",
    )
    assert (done.returncode, done.stderr) == (0, "")
    assert "15275.9486" in done.stdout and done.stdout.isascii() and "\x1b" not in done.stdout


@pytest.mark.parametrize(("setting", "coloured"), [({}, True), ({"NO_COLOR": "1"}, False)])
def test_a_terminal_shows_progress_and_colour(command, setting, coloured):
    ours, theirs = pty.openpty()
    environment = os.environ | {"TERM": "xterm"} | setting
    arguments = [command, "solve", "day10", "--time-limit", "4"]
    process = subprocess.Popen(arguments, stdout=theirs, stderr=theirs, env=environment)
    os.close(theirs)
    screen = b""
    with contextlib.suppress(OSError), open(ours, "rb", buffering=0) as terminal:
        while chunk := terminal.read(4096):
            screen += chunk
    assert process.wait() == 0 and b" s of 4 s  best " in screen
    assert b"Method: " in screen and b"Ctrl-C stops, and keeps the best schedule" in screen
    assert (b"\x1b[33m" in screen) == coloured


def test_the_native_path_imports_nothing_heavy():
    script = "import sys; from edcli.cli.main import main; main(['solve', 'gaing6', '--json'])\n"
    script += "print(*sys.modules, file=sys.stderr)"
    loaded = set(run(sys.executable, "-c", script).stderr.split())
    assert "numpy" in loaded
    assert not loaded & {"pyomo", "pyscipopt", "highspy", "rich", "matplotlib", "python_calamine"}


def test_the_verifier_imports_no_solver():
    script = "import sys, edcli.verifier.figures; print(*sys.modules)"
    loaded = set(run(sys.executable, "-c", script).stdout.split())
    assert "edcli.verifier.units" in loaded
    assert not loaded & {"edcli.problem", "edcli.solvers", "edcli.case.ranges"}


def test_the_wheel_carries_the_cases(root, tmp_path):
    built = run(sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path, cwd=root)
    assert built.returncode == 0
    run(sys.executable, "-m", "zipfile", "-e", next(tmp_path.glob("*.whl")), "unpacked")
    done = run(sys.executable, "-m", "edcli", "audit", "gaing15-valve", "table5", cwd="unpacked")
    assert done.returncode == 0
    assert Path("unpacked/edcli/cases/gaing6.yaml").exists()


def test_a_dask_cluster_that_loses_a_worker_gives_the_local_results(command, write):
    write("load.csv", "demand\n" + "".join(f"{9000 + 20 * step}\n" for step in range(80)))
    arguments = command, "batch", "valve40", "--scenarios", "load.csv", "--csv"
    settings = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **settings) as cluster,
        Client(cluster) as client,
    ):
        victim = next(iter(client.run(os.getpid).values()))
        process = start(*arguments, "--scheduler", cluster.scheduler_address)
        lines = [process.stdout.readline() for _ in range(5)]
        os.kill(victim, signal.SIGKILL)
        assert process.poll() is None
        lines += process.stdout.readlines()
        assert process.wait() == 0
    assert "".join(lines) == run(*arguments).stdout


ROLLING = "--rolling", "--window", "12", "--step", "4", "--window-time-limit", "60", "--gap", "1e-3"


def until(process, words, count=1):
    """Read the log until these words have come so often."""
    for _ in range(count):
        next(line for line in process.stderr if words in line)


@pytest.mark.parametrize("jobs", ["1", "2"])
def test_a_rolling_run_that_is_killed_again_and_again_finishes(command, write, cli, jobs):
    arguments = command, "solve", write("case.json", site(160)), *ROLLING, "-j", jobs, "-o", "plan/"
    kept = 0
    for number, words, count in (
        (signal.SIGKILL, "solving case.json", 1),
        (signal.SIGKILL, "window from", 2),
        (signal.SIGINT, "window from", 5),
        (signal.SIGKILL, "window from", 9),
        (signal.SIGTERM, "window from", 3),
    ):
        until(process := start(*arguments, "-v"), words, count)
        children = psutil.Process(process.pid).children(recursive=True)
        process.send_signal(number)
        err = process.communicate(timeout=60)[1]
        wait_for(lambda children=children: not any(map(alive, children)))
        kept, before = len(list(Path().glob("plan/.unfinished-*/window-*"))), kept
        assert kept >= before + count - 1 and not Path("plan/summary.json").exists()
        assert number == signal.SIGKILL or "The same command goes on" in err
    last = run(*arguments)
    assert last.returncode == 0 and f"going on from the {kept} windows" in last.stderr
    assert cli("verify", "plan").code == 0


def test_a_second_run_keeps_out_of_the_folder(command, write):
    arguments = command, "solve", write("case.json", site(2000)), *ROLLING, "-o", "plan/"
    until(first := start(*arguments, "-v"), "window from")
    others = run(*arguments), run(*arguments, "--gap", "0.01")
    first.kill()
    first.communicate()
    assert all(x.returncode == 2 and "another run is writing" in x.stderr for x in others)
    assert len(list(Path("plan").glob(".unfinished-*"))) == 1


def test_a_stopped_rolling_run_keeps_its_first_periods(command, write, cli):
    process = start(
        command, "solve", write("case.json", site(2000)), *ROLLING, "-v", "-o", "a.json"
    )
    until(process, "window from", 2)
    process.send_signal(signal.SIGINT)
    process.communicate(timeout=60)
    result = json.loads(Path("a.stopped.json").read_text())
    assert process.returncode == 130 and "only the first" in result["message"]
    assert 8 <= len(result["periods"]) < 2000 and cli("verify", "a.stopped.json").code == 0


def test_a_rolling_run_outlasts_a_dask_worker(command, write, cli):
    arguments = command, "solve", write("case.json", site(160)), *ROLLING, "-v", "-o", "plan/"
    settings = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **settings) as cluster,
        Client(cluster) as client,
    ):
        victim = next(iter(client.run(os.getpid).values()))
        until(
            process := start(*arguments, "--scheduler", cluster.scheduler_address), "window from", 4
        )
        os.kill(victim, signal.SIGKILL)
        assert process.poll() is None
        process.communicate(timeout=300)
    assert process.returncode == 0 and cli("verify", "plan").code == 0
