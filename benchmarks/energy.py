"""Storage and emissions: against SCIP, a front, and a year against PyPSA on HiGHS."""

import math
import random
import time
from collections.abc import Sequence

from benchmarks.generators import Data
from benchmarks.timing import EDCLI, Rows, in_new_process, time_commands, time_solver
from edcli import load_case, solve
from edcli.result.format import relative_gap

CAPS = {"microgrid": None, "ieee30-emission": 0.2, "valve10-emission": 4124.9}
CAPS["valve40-emission"] = 211190


def emissions(limit: float, names: Sequence[str]) -> Rows:
    yield "Case", "Cap", "Cost", "Native s", "SCIP s", "SCIP's gap", "Ratio"
    for name, cap in CAPS.items():
        case = load_case(name, emission_cap=cap)
        ours, scip = (time_solver(case, solver, "linked", limit) for solver in ("native", "scip"))
        assert ours and scip
        times = (f"{each.seconds:.3g}" + " †" * (not each.proven) for each in (ours, scip))
        gap = f"{abs(relative_gap(scip.outcome.cost, scip.outcome.bound)):.0e}"
        ratio = "> " * (not scip.proven) + f"{scip.seconds / ours.seconds:,.1f}"
        yield name, f"{cap or ''}", f"{ours.outcome.cost:.4f}", *times, gap, ratio
    (usage,) = time_commands([[EDCLI, "front", "valve40-emission", "--require-optimal"]], 3)
    yield "`front valve40-emission`, whole process", "", "", f"{usage.seconds:.3g}", "", "", ""


def year(limit: float, names: Sequence[str]) -> Rows:
    """From a case or a network in memory, imports aside."""
    yield "Hours", "Status", "Cost", "Proof s", "Result s", "MB", "PyPSA's cost", "PyPSA s", "Ratio"
    for hours in (876, 8760):
        (status, cost, proof, seconds), megabytes = in_new_process(2 * limit, _solve, hours, limit)
        theirs, peer_seconds = in_new_process(5 * limit, _solve_with_pypsa, hours).value
        figures = f"{proof:.2f}", f"{seconds:.2f}", f"{megabytes:.0f}", f"{theirs:,.2f}"
        ratio = f"{peer_seconds / seconds:.1f}"
        yield f"{hours:,}", status, f"{cost:,.2f}", *figures, f"{peer_seconds:.2f}", ratio


def stored_year(hours: int, seed: int = 0) -> Data:
    """20 linear units, wind, solar, a battery and a pumped store."""
    draw, gust, series = random.Random(seed), 0.0, []
    units: list[Data] = [
        {"p_min": 0, "p_max": draw.uniform(80, 250), "cost": {"linear": draw.uniform(15, 120)}}
        for _ in range(20)
    ]
    for hour in range(hours):
        day, season = math.sin(math.pi * (hour % 24 - 6) / 12), math.cos(2 * math.pi * hour / 8760)
        gust = 0.95 * gust + draw.gauss(0, 0.08)
        demand = 1900 + 450 * day + 200 * season + draw.gauss(0, 40)
        sun = 1500 * max(day, 0) * (0.75 - 0.25 * season) * draw.uniform(0.5, 1)
        series.append((demand, 1600 * min(max(0.38 + gust, 0), 1), sun))
    demands, *profiles = map(list, zip(*series, strict=True))
    units += [
        {"p_min": 0, "p_max": 1600, "cost": {"linear": 0}, "p_max_profile": own} for own in profiles
    ]
    stores = [
        {"energy_max": power * lasts, "energy_initial": power * lasts / 2, "energy_final": 0}
        | dict.fromkeys(("charge_max", "discharge_max"), power)
        | dict.fromkeys(("charge_efficiency", "discharge_efficiency"), efficiency)
        for power, lasts, efficiency in ((200, 4, 0.95), (300, 30, 0.87))
    ]
    return {"demand": demands, "units": units, "storage": stores}


def _solve(hours: int, limit: float) -> tuple[str, float | None, float | None, float]:
    solve(load_case(stored_year(24)))
    case, started = load_case(stored_year(hours)), time.monotonic()
    result = solve(case, time_limit=limit)
    proof = result.solver and result.solver.seconds
    return result.status, result.cost, proof, time.monotonic() - started


def _solve_with_pypsa(hours: int) -> tuple[float, float]:
    from pypsa import Network

    for data in map(stored_year, (24, hours)):
        network = Network(snapshots=range(len(data["demand"])))
        network.add("Bus", "bus")
        network.add("Load", "load", bus="bus", p_set=data["demand"])
        for index, unit in enumerate(data["units"]):
            shares = [mw / unit["p_max"] for mw in unit.get("p_max_profile", ())] or 1.0
            own = {"p_nom": unit["p_max"], "marginal_cost": unit["cost"]["linear"]}
            network.add("Generator", f"G{index}", bus="bus", p_max_pu=shares, **own)
        for index, store in enumerate(data["storage"]):
            network.add(
                "StorageUnit",
                f"S{index}",
                bus="bus",
                p_nom=store["charge_max"],
                max_hours=store["energy_max"] / store["charge_max"],
                state_of_charge_initial=store["energy_initial"],
                efficiency_store=store["charge_efficiency"],
                efficiency_dispatch=store["discharge_efficiency"],
            )
        started = time.monotonic()
        network.optimize(solver_name="highs", io_api="direct")
    return float(network.objective), time.monotonic() - started
