"""Print the benchmark as Markdown. Run it on an otherwise idle machine."""

import compileall
import json
import math
import os
import statistics
import sys
import tempfile
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import click

import edcli
from benchmarks import generators
from benchmarks.certificates import certificates, days_priced
from benchmarks.commitment import commitment, egret, fleets
from benchmarks.data_sets import pypsa_day, rts_reading, table_sizes
from benchmarks.energy import emissions, year
from benchmarks.first_schedules import first_schedules, horizons
from benchmarks.network import networks, pglib, power_flow
from benchmarks.operation import rts_month, rts_real_time, rts_week, rts_year
from benchmarks.planted import planted_day
from benchmarks.rts_gmlc import rts_days, rts_egret
from benchmarks.secure import against_milp, coupled, secure, secure_large, secure_valves, weeks
from benchmarks.timing import EDCLI, Rows, Timing, time_commands, time_solve, time_solver
from edcli import load_case
from edcli.case.writing import case_yaml
from edcli.readers.bundled import bundled_cases
from edcli.result.format import relative_gap

# The best published costs; those runs also held a spinning reserve.
PUBLISHED_DAYS = {"day5": 42524, "day5-losses": 43084, "day10": 1016276, "day10-losses": 1038108}
HARD = (
    *("day30-zones-losses", "gaing15-series", "day140-zones-losses", "day140-zones-reserve"),
    *("week40-convex-losses", "valve13-losses", "valve140-losses", "valve140-losses-zones-reserve"),
)


def solvers(limit: float, names: Sequence[str]) -> Rows:
    yield (
        "Case",
        "Cost",
        "Bound",
        "Native s",
        "SCIP logic s",
        "SCIP linked s",
        "Ratio",
        "Gurobi s",
        "Ratio",
    )
    ratios = []
    for name in names or bundled_cases():
        case = load_case(name)
        if case.is_series or not case.is_plain or case.network or case.emits:
            continue
        runs = ("native", "logic"), ("scip", "logic"), ("scip", "linked"), ("gurobi", "linked")
        native, logic, linked, gurobi = (time_solver(case, *run, limit) for run in runs)
        assert native and logic and linked
        scip = min(logic, linked, key=lambda timing: (not timing.proven, timing.seconds))
        ratios.append(scip.seconds / native.seconds)
        yield (
            *(name, f"{native.outcome.cost:.4f}", f"{native.outcome.bound:.4f}"),
            *(_seconds(native), _seconds(logic), _seconds(linked), _ratio(scip, native)),
            *(_seconds(gurobi), _ratio(gurobi, native)),
        )
    if ratios:
        yield "geometric mean", *[""] * 5, f"{statistics.geometric_mean(ratios):,.0f}", "", ""


def large(limit: float, names: Sequence[str]) -> Rows:
    yield "Distinct valve-point units", "Seed", "Cost", "Gap", "Native s"
    for size, seed in ((100, 0), (1000, 0), (1000, 1), (1000, 2), (10_000, 0)):
        timing = time_solver(load_case(generators.valve_system(size, seed)), "native", "", limit)
        assert timing
        yield f"{size:,}", str(seed), f"{timing.outcome.cost:.4f}", _gap(timing), _seconds(timing)


def process(limit: float, names: Sequence[str]) -> Rows:
    yield "Whole process", "Seconds", "MB", "Compared with", "Seconds", "Ratio"

    def compare(what: str, ours: list[str], other: str, base: list[str], repeats: int) -> list[str]:
        first, second = time_commands([ours, base], repeats)
        figures = f"{second.seconds:.3g}", f"{first.seconds / second.seconds:.3g}"
        return [what, f"{first.seconds:.3g}", f"{first.megabytes:.0f}", other, *figures]

    # An installed package has its byte code, as the libraries that it is compared with do.
    compileall.compile_dir(Path(edcli.__file__).parent, quiet=1)
    single = [EDCLI, "solve", "gaing6", "--json"]
    bare = [sys.executable, "-c", "import click, numpy, yaml; from pydantic import BaseModel"]
    yield compare("`solve gaing6 --json`", single, "bare imports", bare, 21)
    with tempfile.TemporaryDirectory() as folder:

        def stored(name: str, text: str) -> str:
            Path(folder, name).write_text(text)
            return str(Path(folder, name))

        for form in ("json", "yaml"):
            paths = [Path(folder, f"{size}.{form}") for size in (100_000, 10_000)]
            # Written elsewhere, since a child's peak memory starts at its parent's.
            with ProcessPoolExecutor(1) as pool:
                list(pool.map(_store_zone_system, paths))
            big, small = (
                [EDCLI, "solve", str(path), "--json", "--require-optimal"] for path in paths
            )
            yield compare(f"100,000 units with zones, {form.upper()}", big, "10,000", small, 3)
        year = stored("year.csv", generators.scenario_table(8760, 750, 1400))
        batch = [EDCLI, "batch", "gaing6", "--scenarios", year, "--json"]
        yield compare("8,760 scenarios of gaing6, one job", batch, "one `solve`", single, 3)
        loads = stored("loads.csv", generators.scenario_table(300, 8000, 11500))
        batch = [EDCLI, "batch", "valve40", "--scenarios", loads, "--json", "--jobs"]
        yield compare(
            "300 scenarios of valve40, one job", [*batch, "1"], "two jobs", [*batch, "2"], 3
        )


def _store_zone_system(path: Path) -> None:
    data = generators.zone_system(int(path.stem))
    path.write_text(json.dumps(data) if path.suffix == ".json" else case_yaml(load_case(data)))


def days(limit: float, names: Sequence[str]) -> Rows:
    yield "Case", "Cost", "Bound", "Gap", "Published", "Against it", "SCIP cost", "SCIP bound"
    cases = {name: load_case(name) for name in PUBLISHED_DAYS}
    cases["40 units, 288 periods"] = load_case(generators.five_minute_day())
    for name, case in cases.items():
        if names and name not in names:
            continue
        native, scip = (time_solver(case, solver, "linked", limit) for solver in ("native", "scip"))
        assert native and scip
        published = PUBLISHED_DAYS.get(name)
        against = f"{100 * (native.outcome.cost / published - 1):+.4f}%" if published else ""
        figures = [
            f"{value * case.period_weight:,.2f}" if math.isfinite(value) else "none"
            for timing in (native, scip)
            for value in (timing.outcome.cost, timing.outcome.bound)
        ]
        gap = f"{100 * relative_gap(native.outcome.cost, native.outcome.bound):.3f}%"
        yield name, *figures[:2], gap, f"{published:,}" if published else "", against, *figures[2:]


def hard(limit: float, names: Sequence[str]) -> Rows:
    """Whole solves, verification included, each under half the time limit."""
    yield "Case", "Units", "Periods", "First dispatch s", "Ended s", "Status", "Cost", "Gap"
    for name in HARD:
        if names and name not in names:
            continue
        case = load_case(Path(__file__).parents[1] / "tests" / "data" / "hard" / f"{name}.json")
        first, seconds, result = time_solve(case, limit / 2)
        figures = "none", "none"
        if result.cost is not None and result.gap is not None:
            figures = f"{result.cost:,.2f}", f"{result.gap:.1e}"
        size = len(case.units), len(case.demands)
        yield name, *map(str, size), f"{first:.2f}", f"{seconds:.1f}", result.status, *figures


def planted(limit: float, names: Sequence[str]) -> Rows:
    """200 planted days, two at a time, each to a gap of 1% or a third of the time limit."""
    yield (
        "Units",
        "Days",
        "With a schedule",
        "False bounds",
        "First dispatch s, median",
        "Slowest",
        "Gap under 1%",
    )
    with ProcessPoolExecutor(2) as pool:
        trials = list(pool.map(partial(_planted_trial, limit / 3), range(200)))
    for least, most in ((5, 10), (15, 40), (60, 140)):
        own = [trial for size, *trial in trials if least <= size <= most]
        scheduled, false, firsts, close = zip(*own, strict=True)
        times = f"{statistics.median(firsts):.2f}", f"{max(firsts):.1f}"
        counts = map(str, (len(own), sum(scheduled), sum(false)))
        yield f"{least} to {most}", *counts, *times, str(sum(close))


def _planted_trial(limit: float, seed: int) -> tuple[int, bool, bool, float, bool]:
    day = planted_day(seed)
    case = load_case(day.data)
    first, _, result = time_solve(case, limit, gap=0.01)
    false = result.status == "infeasible" or (result.lower_bound or 0) > day.cost
    return len(case.units), bool(result.schedule), false, first, result.status == "optimal"


def _seconds(timing: Timing | None) -> str:
    return "-" if timing is None else f"{timing.seconds:.3g}" + " †" * (not timing.proven)


def _ratio(peer: Timing | None, native: Timing) -> str:
    if peer is None:
        return "-"
    return "> " * (not peer.proven) + f"{peer.seconds / native.seconds:,.0f}"


def _gap(timing: Timing) -> str:
    return f"{relative_gap(timing.outcome.cost, timing.outcome.bound):.1e}"


PARTS = {
    part.__name__: part
    for part in (
        *(solvers, large, process, days, hard, planted),
        *(first_schedules, horizons),
        *(commitment, fleets, egret, coupled, pglib, power_flow, networks, emissions, year),
        *(certificates, days_priced, pypsa_day, table_sizes),
    )
}

# These parts need a folder of other people's data, which each of these options gives.
ON_DATA = {
    "instances": (secure, secure_large, weeks, against_milp, secure_valves),
    "rts_gmlc": (rts_days, rts_egret, rts_reading, rts_year, rts_month, rts_week, rts_real_time),
}
_OPTION_OF = {part.__name__: option for option, parts in ON_DATA.items() for part in parts}
_FOLDER = click.Path(exists=True, path_type=Path)


@click.command(help=__doc__)
@click.argument("parts", nargs=-1, type=click.Choice([*PARTS, *_OPTION_OF]))
@click.option("--time-limit", default=60.0, show_default=True, help="Seconds per solve.")
@click.option("--case", "names", multiple=True, help="Only this case, where a part has names.")
@click.option("--instances", type=_FOLDER, help="The folder of UnitCommitment.jl's instances.")
@click.option("--rts-gmlc", type=_FOLDER, help="The folder that holds RTS-GMLC's SourceData.")
def main(
    parts: Sequence[str], time_limit: float, names: Sequence[str], **folders: Path | None
) -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    known = PARTS | {
        part.__name__: partial(part, folder=folder)
        for option, folder in folders.items()
        for part in ON_DATA[option]
        if folder
    }
    if missing := [part for part in parts if part not in known]:
        raise click.UsageError(f"{missing[0]} needs --{_OPTION_OF[missing[0]].replace('_', '-')}")
    for part in parts or known:
        print(f"## {part}\n")
        for index, row in enumerate(known[part](time_limit, names)):
            print(f"| {' | '.join(row)} |", flush=True)
            if index == 0:
                print("| --- |" + " ---: |" * (len(row) - 1))
        print()
    print("† no proof: out of time, or stopped short of the gap. - not installed or not licensed.")


if __name__ == "__main__":
    main()
