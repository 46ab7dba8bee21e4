"""Numba's cache may be empty, damaged or unwritable."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import numba
import pytest

from edcli.solvers.native.decomposition.compiling import NotCompiled, with_cache

# Fails unless the cache holds the code that a solve of the case looks for.
FROM_THE_CACHE = """
import sys
from edcli import load_case, solve
from edcli.solvers.native.decomposition.single_unit import CACHE, respond
CACHE.save_overload = None
solve(load_case(sys.argv[1]), method="decomposition", gap=0.5)
assert len(respond.signatures) == 1 and not respond.stats.cache_misses
"""


def double(x):
    return 2 * x


@pytest.fixture
def fresh(monkeypatch, tmp_path):
    """Gives `double` as a new process would have it, and its cache."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))

    def make():
        function = numba.njit(double)
        return function, with_cache(function)

    return make


def is_cached(fresh):
    function, cache = fresh()
    cache.may_compile = False
    try:
        return function(2) == 4
    except NotCompiled:
        return False


@pytest.mark.parametrize("ending", ["nbi", "nbc", "sum"])
@pytest.mark.parametrize(
    "damage",
    [lambda data: b"", lambda data: data[:20], lambda data: data[:-40] + b"\xff" + data[-39:]],
    ids=["empty", "cut short", "one byte"],
)
def test_a_damaged_cache_is_replaced(fresh, ending, damage):
    assert not is_cached(fresh)
    assert fresh()[0](2) == 4 and is_cached(fresh)
    (path,) = Path().rglob(f"*.{ending}")
    path.write_bytes(damage(path.read_bytes()))
    assert not is_cached(fresh)
    assert fresh()[0](2) == 4 and is_cached(fresh)


def test_a_cache_that_cannot_be_written(fresh):
    fresh()[0](2)
    (index,) = Path().rglob("*.nbi")
    index.unlink()
    index.mkdir()
    assert fresh()[0](2) == 4


@pytest.mark.skipif(os.name == "nt", reason="it needs a POSIX shell's processes")
def test_a_short_run_has_a_schedule_and_leaves_a_warm_cache(command, data, tmp_path):
    arguments = [command, "solve", data / "hard" / "fleet70.json", "--time-limit", "5", "--json"]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    run = subprocess.run(arguments, env=environment, capture_output=True, check=True)
    assert json.loads(run.stdout)["status"] in ("feasible", "optimal") and not run.stderr
    deadline = time.monotonic() + 120
    while not list(tmp_path.rglob("*.sum")) and time.monotonic() < deadline:
        time.sleep(0.2)
    subprocess.run(
        [sys.executable, "-c", FROM_THE_CACHE, arguments[2]], env=environment, check=True
    )
