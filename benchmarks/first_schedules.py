"""How soon commitment cases get a schedule, and how time and memory grow with the horizon."""

import json
import math
import statistics
import sys
import time
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.planted_commitment import PlantedCommitment, planted_commitment
from benchmarks.timing import Rows, in_new_process, time_solve
from edcli import load_case

_SECONDS = 5.0


class Trial(NamedTuple):
    size: int
    is_abrupt: bool
    # Infinite if there was no schedule.
    first: float
    seconds: float
    is_false: bool


def first_schedules(limit: float, names: Sequence[str]) -> Rows:
    """200 planted cases, two at a time, each to a gap of 5% or for 5 s."""
    yield (
        "Load",
        "Unit-periods",
        "Cases",
        "With a schedule",
        "Median s",
        "Slowest s",
        "Worst overrun s",
    )
    with ProcessPoolExecutor(2) as pool:
        trials = list(pool.map(_trial, range(200)))
    assert not any(trial.is_false for trial in trials), "a feasible case was called infeasible"
    for seed, trial in enumerate(trials):
        if trial.first > _SECONDS or trial.seconds > _SECONDS + 2:
            print(json.dumps([seed, *trial]), file=sys.stderr)
    for name, is_abrupt, least, most in (
        ("smooth", False, 0, 10_000),
        ("smooth", False, 10_000, math.inf),
        ("abrupt", True, 0, math.inf),
    ):
        own = [x for x in trials if x.is_abrupt == is_abrupt and least < x.size <= most]
        firsts = [x.first for x in own if x.first < math.inf]
        sizes = f"{min(x.size for x in own):,} to {max(x.size for x in own):,}"
        overrun = max(max(x.seconds for x in own) - _SECONDS, 0)
        times = f"{statistics.median(firsts):.2f}", f"{max(firsts):.1f}", f"{overrun:.1f}"
        yield name, sizes, str(len(own)), str(len(firsts)), *times


def _trial(seed: int) -> Trial:
    planted = planted_commitment(seed)
    first, seconds, result = time_solve(load_case(planted.data), _SECONDS, gap=0.05)
    started = time.monotonic()
    result.to_json()
    seconds += time.monotonic() - started
    first = first if result.schedule else math.inf
    return Trial(
        planted.on.size, _is_abrupt(planted), first, seconds, result.status == "infeasible"
    )


def _is_abrupt(planted: PlantedCommitment) -> bool:
    """Whether the planted schedule needs a start or stop to follow a step in load or reserve."""
    data, on = planted.data, planted.on
    ramps = (on[1:] & on[:-1]) @ np.array([unit["ramp_up"] for unit in data["units"]])
    steps = np.diff(data["demand"])
    reserve = np.array(data["reserve"][1:]) if data.get("reserve_within_ramp") else 0
    return bool((np.maximum(steps + reserve, -steps) > ramps).any())


def horizons(limit: float, names: Sequence[str]) -> Rows:
    """The ten units of tests/data/hard/no-dispatch.json, in a new process each."""
    yield "Periods", "Time limit s", "First schedule s", "Ended s", "Gap", "MB"
    for seconds in (3.0, limit / 2):
        for periods in (288, 2880):
            run = in_new_process(2 * seconds + 60, _repeated_day, periods // 288, seconds)
            first, ended, gap = run.value
            figures = f"{first:.2f}", f"{ended:.1f}", f"{gap:.1%}", f"{run.megabytes:.0f}"
            yield f"{periods:,}", f"{seconds:g}", *figures


def _repeated_day(days: int, limit: float) -> tuple[float, float, float | None]:
    path = Path(__file__).parents[1] / "tests" / "data" / "hard" / "no-dispatch.json"
    day = load_case(path)
    case = load_case(path, demand=day.demands * days, reserve=day.reserves * days)
    first, seconds, result = time_solve(case, limit)
    return first, seconds, result.gap
