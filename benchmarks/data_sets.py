"""Reading whole data sets and writing tables: against PyPSA and Egret, and as they grow."""

import math
import tempfile
import time
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.commitment import PEER_SECONDS
from benchmarks.timing import Rows, in_new_process
from edcli import load_case, solve

_BUSES, _HOURS = 500, 24
# The gap for committable units. Without them, both solve to optimality.
_GAP = 1e-4


def rts_reading(limit: float, names: Sequence[str], folder: Path) -> Rows:
    """All of the day-ahead year, from the files to each tool's own data."""
    yield "Reader", "Seconds", "MB"
    for name, read in ("edcli", _read_year), ("Egret", _read_year_with_egret):
        run = in_new_process(PEER_SECONDS, read, folder)
        yield name, f"{run.value:.1f}", f"{run.megabytes:.0f}"


def _read_year(folder: Path) -> float:
    started = time.monotonic()
    with warnings.catch_warnings(action="ignore"):
        assert len(load_case(folder).demands) == 8784
    return time.monotonic() - started


def _read_year_with_egret(folder: Path) -> float:
    from egret.parsers.rts_gmlc.parser import create_ModelData

    started = time.monotonic()
    create_ModelData(str(folder / "SourceData"), "2020-01-01", "2021-01-01")
    return time.monotonic() - started


def pypsa_day(limit: float, names: Sequence[str]) -> Rows:
    """From a netCDF file to the optimum, in a process that has already solved a small network."""
    yield "Units", "Cost", "Seconds", "PyPSA's cost", "PyPSA s", "Ratio"
    for commits in False, True:
        ours, theirs = (
            in_new_process(PEER_SECONDS + 60, _time_day, commits, is_ours, limit).value
            for is_ours in (True, False)
        )
        cells = (text for cost, s in (ours, theirs) for text in (f"{cost:,.2f}", f"{s:.2f}"))
        yield "committable" if commits else "always on", *cells, f"{theirs[1] / ours[1]:.1f}"


def _time_day(commits: bool, is_ours: bool, limit: float) -> tuple[float, float]:
    import pypsa

    warnings.simplefilter("ignore")
    pypsa.options.general.allow_network_requests = False
    gap = {"gap": _GAP} if commits else {}
    with tempfile.TemporaryDirectory() as folder:
        for buses in 10, _BUSES:
            generated_network(buses, commits).export_to_netcdf(path := Path(folder, "day.nc"))
            started = time.monotonic()
            if is_ours:
                cost = solve(path, time_limit=limit, **gap).cost
            else:
                network = pypsa.Network(path)
                options = {"mip_rel_gap": _GAP, "time_limit": PEER_SECONDS}
                network.optimize(solver_name="highs", io_api="direct", solver_options=options)
                cost = network.objective
    return float(cost or math.nan), time.monotonic() - started


def generated_network(buses: int, commits: bool, seed: int = 0) -> Any:
    """A meshed ring, with a generator at every fourth bus, wind, and storage."""
    import pandas as pd
    from pypsa import Network

    draw, network = np.random.default_rng(seed), Network()
    network.set_snapshots(pd.date_range("2034-04-03", periods=_HOURS, freq="h"))
    at, hours = np.array([f"B{n}" for n in range(buses)]), np.arange(_HOURS)[:, None]

    def add(kind: str, stem: str, count: int, **attributes: Any) -> None:
        names = [f"{stem}{n}" for n in range(count)]
        for key, values in attributes.items():
            if np.ndim(values) == 2:
                attributes[key] = pd.DataFrame(values, network.snapshots, names)
        network.add(kind, names, **attributes)

    network.add("Bus", at, v_nom=220)
    shape = 0.8 + 0.2 * np.sin((hours - 9) * np.pi / 12)
    add("Load", "D", buses, bus=at, p_set=shape * draw.uniform(10, 50, buses))
    starts = np.append(np.arange(buses), draw.integers(buses, size=buses // 2))
    ends = (
        starts + np.append(np.ones(buses, int), draw.integers(2, max(buses // 12, 4), buses // 2))
    ) % buses
    ratings, reactances = draw.uniform(130, 300, len(starts)), draw.uniform(5, 30, len(starts))
    add("Line", "L", len(starts), bus0=at[starts], bus1=at[ends], x=reactances, s_nom=ratings)
    count = len(at[::4])
    rules = {"committable": True, "p_min_pu": 0.35, "start_up_cost": draw.uniform(300, 3000, count)}
    rules |= {
        "min_up_time": draw.integers(1, 6, count),
        "min_down_time": draw.integers(1, 6, count),
    }
    sizes, costs = draw.uniform(100, 280, count), draw.uniform(15, 80, count)
    add(
        "Generator",
        "G",
        count,
        bus=at[::4],
        p_nom=sizes,
        marginal_cost=costs,
        **rules if commits else {},
    )
    count = len(at[1::20])
    wind = 0.4 + 0.35 * np.sin(hours / 5 + draw.uniform(0, 6, count))
    add("Generator", "W", count, bus=at[1::20], p_nom=120, p_max_pu=wind)
    losses = {"efficiency_store": 0.93, "efficiency_dispatch": 0.93, "cyclic_state_of_charge": True}
    add("StorageUnit", "S", len(at[2::25]), bus=at[2::25], p_nom=40, max_hours=4, **losses)
    return network


def table_sizes(limit: float, names: Sequence[str]) -> Rows:
    """100 units with a profile each. The memory is the process's peak."""
    yield "Periods", "Form", "Read s", "Read MB", "Write s", "Write MB"
    for form in "folder", "workbook":
        for periods in 876, 8760:
            with tempfile.TemporaryDirectory() as folder:
                source = in_new_process(600, _write_data_set, Path(folder), periods, form).value
                runs = [in_new_process(600, job, source) for job in (_read, _write_result)]
            cells = (text for run in runs for text in (f"{run.value:.2f}", f"{run.megabytes:.0f}"))
            yield f"{periods:,}", form, *cells


def _write_data_set(folder: Path, periods: int, form: str) -> Path:
    import pandas as pd

    draw, names = np.random.default_rng(0), [f"G{n}" for n in range(100)]
    units = pd.DataFrame(
        {"Unit": names, "Pmax (MW)": 100, "Marginal cost": draw.uniform(5, 90, 100)}
    )
    series = pd.DataFrame(draw.uniform(50, 100, (periods, 100)).round(2), columns=names)
    series.insert(0, "Load (MW)", draw.uniform(2000, 4500, periods).round(1))
    series.insert(0, "Time", pd.date_range("2034-01-01", periods=periods, freq="h"))
    tables = {"units": units, "series": series}
    if form == "folder":
        for name, table in tables.items():
            table.to_csv(folder / f"{name}.csv", index=False)
        return folder
    with pd.ExcelWriter(folder / "data.xlsx", engine="xlsxwriter") as book:
        for name, table in tables.items():
            table.to_excel(book, sheet_name=name, index=False)
    return folder / "data.xlsx"


def _read(source: Path) -> float:
    warnings.simplefilter("ignore")
    started = time.monotonic()
    load_case(source)
    return time.monotonic() - started


def _write_result(source: Path) -> float:
    from edcli.cli.result_target import ResultTarget
    from edcli.report import writers

    warnings.simplefilter("ignore")
    shown, started = writers.Shown(solve(source)), time.monotonic()
    name = f"{source}/out/" if source.is_dir() else str(source.with_name("out.xlsx"))
    with (target := ResultTarget(name, (), writers.RESULT)).opened():
        target.write(target.form(None), shown)
    return time.monotonic() - started
