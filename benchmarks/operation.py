"""RTS-GMLC day after day: a year, a month on two jobs, a week against Egret, and real time."""

import contextlib
import csv
import json
import statistics
import subprocess
import tempfile
import time
from collections.abc import Sequence
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import psutil

from benchmarks.commitment import PEER_SECONDS, with_highs
from benchmarks.timing import EDCLI, Rows, Usage, in_new_process

_GAP, _WINDOW_SECONDS = 0.01, 30
# Of the single days, edcli's lead over Egret is least in April.
_WEEK, _MONTH = date(2020, 4, 1), "2020-04-01"
_REAL_TIME_DAYS = "2020-01-27", "2020-04-03", "2020-07-06", "2020-10-12"
_HEADER = "Seconds", "MB", "Cost", "Gap of the whole", "Windows at 1%", "Median s", "Seams"


def rts_year(limit: float, names: Sequence[str], folder: Path) -> Rows:
    """With `--case FOLDER`, the result is kept there."""
    yield "Run", *_HEADER, "Verify s", "Verify MB"
    with tempfile.TemporaryDirectory() as scratch:
        output = Path(names[0] if names else scratch)
        cells = _rolled(folder, output, "--jobs", "2")[1]
        check = _measured("verify", str(output))
        yield "366 days, two jobs", *cells, f"{check.seconds:.0f}", f"{check.megabytes:.0f}"


def rts_month(limit: float, names: Sequence[str], folder: Path) -> Rows:
    yield "30 days", *_HEADER, "Time against two jobs", "Cost against two jobs"
    runs = {"two jobs": "--jobs 2", "one job": "--jobs 1", "one job on one thread": "--threads 1"}
    first = None
    for name, flags in runs.items():
        with tempfile.TemporaryDirectory() as output:
            part = "--start", _MONTH, "--periods", "720"
            figures, cells = _rolled(folder, Path(output), *part, *flags.split())
            _measured("verify", output)
        first = first or figures
        yield name, *cells, f"{figures[0] / first[0]:.2f}", f"{figures[1] / first[1] - 1:+.3%}"


def rts_week(limit: float, names: Sequence[str], folder: Path) -> Rows:
    """Each rolls from its own state. Egret's last window ends with the week, as edcli's does."""
    yield "Solver", "Seconds", "Windows at 1%", "Each window, s", "Ratio"
    with tempfile.TemporaryDirectory() as output:
        part = "--start", _WEEK.isoformat(), "--periods", "168"
        (ours, _), cells = _rolled(folder, Path(output), *part)
        times = [float(row["seconds"]) for row in _windows(Path(output))]
    yield "edcli", f"{ours:.1f}", cells[4], ", ".join(f"{x:.1f}" for x in times), ""
    peer = in_new_process(8 * PEER_SECONDS, _roll_with_egret, folder).value
    reached = sum(gap is not None and gap <= _GAP for _, gap in peer)
    total, each = sum(x for x, _ in peer), ", ".join(f"{x:.0f}" for x, _ in peer)
    yield "Egret on HiGHS", f"{total:.0f}", f"{reached} of {len(peer)}", each, f"{total / ours:.1f}"


def rts_real_time(limit: float, names: Sequence[str], folder: Path) -> Rows:
    """The whole command, from the data set's files to the tables."""
    yield "288 periods on a held commitment", "Seconds", "MB", "Status", "Cost"
    for day in _REAL_TIME_DAYS:
        with tempfile.TemporaryDirectory() as scratch:
            plan, output, start = f"{scratch}/plan.json", f"{scratch}/day/", ("--start", day)
            _measured("solve", str(folder), *start, "--periods", "48", "--gap", "0.01", "-o", plan)
            short = "--periods", "288", "--period-minutes", "5"
            usage = _measured("solve", str(folder), *start, *short, "--hold", plan, "-o", output)
            result = json.loads(Path(output, "summary.json").read_text())
        figures = f"{usage.seconds:.1f}", f"{usage.megabytes:.0f}"
        yield day, *figures, result["status"], f"{result['cost']:,.0f}"


def _rolled(folder: Path, output: Path, *flags: str) -> tuple[tuple[float, float], list[str]]:
    """Return the seconds and the cost, and the cells under `_HEADER`."""
    limits = "--gap", str(_GAP), "--window-time-limit", str(_WINDOW_SECONDS)
    rolling = "--rolling", "--window", "48", "--step", "24", *limits
    usage = _measured("solve", str(folder), *rolling, *flags, "-o", f"{output}/")
    result, windows = json.loads((output / "summary.json").read_text()), _windows(output)
    solves = [float(row["seconds"]) for row in windows if float(row["seconds"])]
    return (usage.seconds, result["cost"]), [
        *(f"{usage.seconds:.0f}", f"{usage.megabytes:.0f}"),
        *(f"{result['cost']:,.0f}", f"{result['gap']:.1%}"),
        f"{sum(row['status'] == 'optimal' for row in windows)} of {len(windows)}",
        f"{statistics.median(solves):.1f}",
        str(sum(row["seam"] == "true" and float(row["seconds"]) > 0 for row in windows)),
    ]


def _windows(output: Path) -> list[dict[str, str]]:
    with open(output / "windows.csv", newline="") as file:
        return list(csv.DictReader(file))


def _measured(*arguments: str) -> Usage:
    """Run edcli. Its memory is the highest sum over all its processes, shared pages included."""
    started, peak = time.monotonic(), 0
    process = psutil.Popen([EDCLI, *arguments, "-q"], stdout=subprocess.DEVNULL)
    while process.poll() is None:
        with contextlib.suppress(psutil.Error):
            peak = max(peak, sum(x.memory_info().rss for x in (process, *process.children(True))))
            process.wait(0.5)
    if process.returncode:
        raise RuntimeError(f"edcli {' '.join(arguments)} failed")
    return Usage(time.monotonic() - started, peak / 1e6)


def _roll_with_egret(folder: Path) -> list[tuple[float, float | None]]:
    """Return each window's seconds and gap. The files are parsed once."""
    from egret.models.unit_commitment import create_tight_unit_commitment_model
    from egret.parsers.rts_gmlc.parser import create_ModelData

    started, end, found = time.monotonic(), _WEEK + timedelta(7), []
    week = create_ModelData(str(folder / "SourceData"), _WEEK.isoformat(), end.isoformat())
    states: dict[str, dict[str, float]] = {}
    for first in range(0, 168, 24):
        data = week.clone_at_time_indices(list(range(first, min(first + 48, 168))))
        for name, state in states.items():
            data.data["elements"]["generator"][name] |= state
        model = create_tight_unit_commitment_model(data, network_constraints="btheta_power_flow")
        found.append(with_highs(model, _GAP, started, loads_solution=True))
        states, started = {x: _state(model, x) for x in model.ThermalGenerators}, time.monotonic()
    return found


def _state(model: Any, unit: str) -> dict[str, float]:
    """Return the unit's hours on or off and its output, after the 24 periods that are kept."""
    from pyomo.environ import value

    hours = value(model.UnitOnT0State[unit])
    for period in range(1, 25):
        is_on = value(model.UnitOn[unit, period]) > 0.5
        hours = max(hours, 0) + 1 if is_on else min(hours, 0) - 1
    low, high = (value(x[unit, 24]) for x in (model.MinimumPowerOutput, model.MaximumPowerOutput))
    power = min(max(value(model.PowerGenerated[unit, 24]), low), high) if hours > 0 else 0.0
    return {"initial_status": hours, "initial_p_output": power}
