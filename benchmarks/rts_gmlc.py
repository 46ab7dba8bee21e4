"""RTS-GMLC as it is published, with its network and all its reserve products."""

import statistics
import time
import warnings
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from datetime import date, timedelta
from functools import partial
from pathlib import Path

from benchmarks.commitment import PEER_SECONDS, gap_cells, with_highs
from benchmarks.timing import Rows, in_new_process
from edcli import load_case, solve

DAYS = tuple(
    f"2020-{x}" for x in ("01-27", "03-05", "04-03", "05-20", "07-06", "08-21", "10-12", "11-25")
)
AGAINST_EGRET = DAYS[::2]
_ROUGH, _FINE = 0.01, 0.005


def rts_days(limit: float, names: Sequence[str], folder: Path) -> Rows:
    """Two runs of each: to a gap of 1%, and to one of 0.5% or the time limit."""
    yield "From", "To 1%, s", "To 0.5%, s", "Cost", "Bound", "Gap", "MB"
    times = []
    for day in (day for day in DAYS if not names or day in names):
        rough, fine = (
            in_new_process(2 * limit + 60, _solve, gap, limit, folder, day)
            for gap in (_ROUGH, _FINE)
        )
        times.append(rough.value[0])
        seconds, gap, cost, bound = fine.value
        figures = gap_cells(seconds, gap, _FINE)[0], f"{cost:,.0f}", f"{bound:,.0f}", f"{gap:.3%}"
        yield day, gap_cells(*rough.value[:2], _ROUGH)[0], *figures, f"{fine.megabytes:.0f}"
    yield "median", f"{statistics.median(times):.1f}", *[""] * 5


def rts_egret(limit: float, names: Sequence[str], folder: Path) -> Rows:
    """From the files to a gap of 1%. The peer uses one core, so it runs two at a time."""
    yield "From", "edcli s", "Gap", "Egret s", "Gap", "Ratio"
    days, ratios = [day for day in AGAINST_EGRET if not names or day in names], []
    with ThreadPoolExecutor(2) as pool:
        work = partial(in_new_process, PEER_SECONDS + 15, _solve_with_egret, folder)
        peers = list(pool.map(work, days))
    for day, (peer, _) in zip(days, peers, strict=True):
        ours = in_new_process(2 * limit + 60, _solve, _ROUGH, limit, folder, day).value
        seconds, reached = peer or (PEER_SECONDS, None)
        ratios.append((seconds := min(seconds, PEER_SECONDS)) / ours[0])
        cells = *gap_cells(*ours[:2], _ROUGH), *gap_cells(seconds, reached, _ROUGH)
        yield day, *cells, f"{ratios[-1]:.1f}"
    if ratios:
        yield "geometric mean", *[""] * 4, f"{statistics.geometric_mean(ratios):.1f}"


def _solve(gap: float, limit: float, folder: Path, day: str) -> tuple[float | None, ...]:
    started = time.monotonic()
    with warnings.catch_warnings(action="ignore"):
        result = solve(load_case(folder, start=day, periods=48), gap=gap, time_limit=limit)
    return time.monotonic() - started, result.gap, result.cost, result.lower_bound


def _solve_with_egret(folder: Path, day: str) -> tuple[float, float | None]:
    from egret.models.unit_commitment import create_tight_unit_commitment_model
    from egret.parsers.rts_gmlc.parser import create_ModelData

    started, end = time.monotonic(), date.fromisoformat(day) + timedelta(2)
    data = create_ModelData(str(folder / "SourceData"), day, end.isoformat())
    model = create_tight_unit_commitment_model(data, network_constraints="btheta_power_flow")
    return with_highs(model, _ROUGH, started)
