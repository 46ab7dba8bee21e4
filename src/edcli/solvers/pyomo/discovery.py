"""Which of Pyomo's solvers work here, and why the others do not."""

import subprocess
from typing import Any

import pyomo.environ as pyo
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.solvers.plugins.solvers.ASL import ASL

from edcli.errors import InputError
from edcli.solvers.pyomo.catalogue import KNOWN, describe
from edcli.text import quote, shorten, suggestion

# A program that is still starting after this long is installed, only slow.
_PROBE_SECONDS = 1.0
_UNLICENSED = "It is installed, but has no valid licence."


def find(name: str) -> tuple[Any, str]:
    """Return the solver's first installed driver, or None and what the user can do about it."""
    remedy = describe(name).remedy
    for driver in describe(name).drivers:
        try:
            if driver in SolverFactory:
                found = SolverFactory(driver)
                _extend_version_timeout(found)
                if state := found.available():
                    return found, ""
                remedy = _UNLICENSED if "Licens" in state.name else remedy
                continue
            found = pyo.SolverFactory(driver)
            _extend_version_timeout(found)
            if isinstance(found, ASL) and (program := found.executable()):
                if failure := _start_failure(program):
                    remedy = f"Its program does not start: {failure}"
                    continue
                # Pyomo calls a program missing if its version does not come in time.
                found._version = (0, 0, 0)
            if found.available(exception_flag=False):
                return found, ""
        except Exception:  # A broken install or licence raises whatever its vendor chose.
            continue
    return None, remedy


def remedy_for(name: str) -> str | None:
    """Say what the solver lacks, or return None if it works. Unlike `find`, check its licence."""
    found, remedy = find(name)
    if found is None:
        return remedy
    try:
        is_licensed = found.license_is_valid() if hasattr(found, "license_is_valid") else True
    except Exception:
        is_licensed = False
    return None if is_licensed else _UNLICENSED


def require(name: str) -> Any:
    found, remedy = find(name)
    if found is None:
        guess = "" if name in KNOWN else suggestion(name, ["auto", "native", *KNOWN]).rstrip("?")
        raise InputError(
            f"the solver {quote(name)} is not available here{guess}. {remedy} "
            "'edcli solvers' lists those that work."
        )
    return found


def _extend_version_timeout(driver: Any) -> None:
    if hasattr(driver, "_version_timeout"):
        driver._version_timeout = 30


def _start_failure(program: str) -> str | None:
    try:
        done = subprocess.run(
            [program, "-v"],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_PROBE_SECONDS,
        )
    except subprocess.TimeoutExpired:
        return None
    except OSError as error:
        return f"{error.strerror}."
    # Codes from 126 are the loader's and the shell's. A working solver may exit with 1.
    said = (done.stderr + done.stdout).strip().splitlines() or [f"exit code {done.returncode}"]
    return None if 0 <= done.returncode < 126 else f"{shorten(said[-1], 200).rstrip('.')}."
