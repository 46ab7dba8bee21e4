"""Security-constrained unit commitment, on the instances of UnitCommitment.jl in `--instances`."""

import csv
import math
import statistics
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

from benchmarks import generators
from benchmarks.commitment import GAPS, pglib_instances
from benchmarks.timing import Rows, in_new_process
from edcli import load_case
from edcli.options import SolveOptions
from edcli.workflows.solve import run

_DAYS = "2017-02-01", "2017-08-01"
_MEDIUM = "1354pegase", "1888rte", "1951rte", "2848rte", "2868rte", "3375wp"
_AGAINST_MILP = (
    *("case1354pegase-2017-02-01", "case1888rte-2017-08-01"),
    *("case2848rte-2017-02-01", "case3375wp-2017-08-01"),
)
_COUPLED = (
    *("ca/2014-09-01_reserves_3", "ca/2015-03-01_reserves_3", "ca/Scenario400_reserves_1"),
    *("ferc/2015-01-01_lw", "ferc/2015-04-01_lw", "ferc/2015-07-01_hw"),
)
_LONG_SECONDS = 300.0


class Solved(NamedTuple):
    """Times count from the file to the verified result with its prices."""

    first: float
    seconds: float
    cost: float | None
    gap: float | None
    emission: float | None = None

    @property
    def gap_cell(self) -> str:
        return "none" if self.gap is None else f"{self.gap:.3%}"


def secure(limit: float, names: Sequence[str], folder: Path) -> Rows:
    instances = [f"case{system}-{day}" for system in _MEDIUM for day in _DAYS]
    return _against_gurobi(instances, names, folder, SolveOptions(time_limit=limit))


def secure_large(limit: float, names: Sequence[str], folder: Path) -> Rows:
    """Two at a time, each on one thread, for five times the limit."""
    instances = [f"case{system}-{day}" for system in ("6468rte", "6515rte") for day in _DAYS]
    return _against_gurobi(
        instances, names, folder, SolveOptions(time_limit=5 * limit, threads=1), 2
    )


def weeks(limit: float, names: Sequence[str], folder: Path) -> Rows:
    instances = [f"UC_168h_{units}g" for units in (72, 86, 130, 131, 199)]
    return _against_gurobi(instances, names, folder, SolveOptions(time_limit=limit, gap=1e-3))


def _against_gurobi(
    instances: list[str],
    names: Sequence[str],
    folder: Path,
    options: SolveOptions,
    at_once: int = 1,
) -> Rows:
    yield "Instance", "First schedule s", "Ended s", "Cost", "Gap", "Against Gurobi", "MB"
    best, gaps = _best_costs(folder), []
    chosen = [name for name in instances if not names or name in names]
    with ThreadPoolExecutor(at_once) as pool:
        runs = list(pool.map(lambda name: _timed(folder / f"{name}.json.gz", options), chosen))
    for name, (found, megabytes) in zip(chosen, runs, strict=True):
        cost = "none" if found.cost is None else f"{found.cost:,.0f}"
        against = f"{found.cost / best[name] - 1:+.3%}" if found.cost and name in best else ""
        gaps.append(math.inf if found.gap is None else found.gap)
        times = f"{found.first:.1f}", f"{found.seconds:.1f}"
        yield name, *times, cost, found.gap_cell, against, f"{megabytes:.0f}"
    if gaps:
        yield "median", "", "", "", f"{statistics.median(gaps):.3%}", "", ""


def _best_costs(folder: Path) -> dict[str, float]:
    if not (path := folder / "gurobi.csv").is_file():
        return {}
    with path.open() as rows:
        return {row["instance"]: float(row["best_cost"]) for row in csv.DictReader(rows)}


def against_milp(limit: float, names: Sequence[str], folder: Path) -> Rows:
    """The time to a gap of 0.5%. The general method uses one core, so it runs two at a time."""
    yield "Instance", "Default s", "Gap", "`--method milp` s", "Gap", "Ratio"
    chosen, ratios = [name for name in _AGAINST_MILP if not names or name in names], []

    def timed(name: str, method: str | None = "milp") -> Solved:
        options = SolveOptions(time_limit=_LONG_SECONDS, gap=5e-3, method=method)
        return _timed(folder / f"{name}.json.gz", options)[0]

    with ThreadPoolExecutor(2) as pool:
        generals = list(pool.map(timed, chosen))
    for name, general in zip(chosen, generals, strict=True):
        default = timed(name, None)
        # A run that ends short of the gap has used up its time.
        is_met = general.gap is not None and general.gap <= 5e-3
        ratios.append((general.seconds if is_met else _LONG_SECONDS) / default.seconds)
        yield name, *_cells([default, general], 5e-3), f"{ratios[-1]:.0f}"
    if ratios:
        yield "geometric mean", *[""] * 4, f"{statistics.geometric_mean(ratios):.0f}"


def secure_valves(limit: float, names: Sequence[str], folder: Path) -> Rows:
    yield "Instance", "First schedule s", "Cost", "Gap"
    for name in (f"case1354pegase-{day}" for day in _DAYS):
        path, change = folder / f"{name}.json.gz", generators.with_zones_and_valve_points
        found = _timed(path, SolveOptions(time_limit=limit), change)[0]
        yield name, f"{found.first:.1f}", f"{found.cost or math.nan:,.0f}", found.gap_cell


def coupled(limit: float, names: Sequence[str]) -> Rows:
    """pglib-uc as it is, with ten batteries, and with a cap 5% under its own emission."""
    yield "Instance", "Plain s", "Gap", "Batteries s", "Gap", "Cap s", "Gap", "Largest ratio"
    for name in (name for name in _COUPLED if not names or name in names):
        path, gap = pglib_instances() / f"{name}.json", GAPS[name.split("/")[0]]
        options = SolveOptions(time_limit=limit, gap=gap)
        plain = _timed(path, options, generators.with_emission_rates)[0]
        runs = [plain, _timed(path, options, _with_ten_batteries)[0]]
        runs.append(
            _timed(path, options, generators.with_emission_rates, 0.95 * (plain.emission or 0))[0]
        )
        yield name, *_cells(runs, gap), f"{max(x.seconds for x in runs[1:]) / plain.seconds:.1f}"


def _with_ten_batteries(data: generators.Data) -> generators.Data:
    return generators.with_batteries(data, 10)


def _cells(runs: list[Solved], asked: float) -> Iterator[str]:
    for each in runs:
        yield f"{each.seconds:.1f}" + " †" * (each.gap is None or each.gap > asked)
        yield each.gap_cell


Change = Callable[[generators.Data], generators.Data]


def _timed(
    path: Path, options: SolveOptions, change: Change | None = None, cap: float | None = None
) -> tuple[Solved, float]:
    found, megabytes = in_new_process(options.time_limit + 60, _solve, path, options, change, cap)
    return found or Solved(math.inf, options.time_limit, None, None), megabytes


def _solve(path: Path, options: SolveOptions, change: Change | None, cap: float | None) -> Solved:
    warnings.simplefilter("ignore", UserWarning)
    started, firsts = time.monotonic(), []
    case = load_case(path)
    if change:
        case = load_case(change(case.to_dict()), emission_cap=cap)

    def progress(cost: float, bound: float) -> None:
        firsts.extend([time.monotonic() - started] * (cost < math.inf))

    result = run(case, options, started, progress=progress)
    seconds = time.monotonic() - started
    return Solved(min([*firsts, seconds]), seconds, result.cost, result.gap, result.emission)
