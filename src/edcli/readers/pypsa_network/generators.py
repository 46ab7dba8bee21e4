"""Turn PyPSA's generators into units."""

import math
from typing import Any

import numpy as np

from edcli.case.commitment import LONG_HOURS
from edcli.case.consistency import Raw
from edcli.limits import MEGAWATTS
from edcli.readers.pypsa_network.components import Component, profile

_STEADY = (
    *("bus", "p_nom", "sign", "carrier", "committable", "marginal_cost_quadratic", "stand_by_cost"),
    *("start_up_cost", "shut_down_cost", "min_up_time", "min_down_time", "up_time_before"),
    *("down_time_before", "ramp_limit_up", "ramp_limit_down", "ramp_limit_start_up"),
    *("ramp_limit_shut_down", "e_sum_min", "e_sum_max", "p_init", "p_nom_mod"),
)


def read_units(generators: Component, hours: float, factors: dict[str, float] | None) -> list[Raw]:
    """Return the units. `factors` has each carrier's emission per MWh of fuel, if any is capped."""
    columns = {key: generators.steady(key, math.nan) for key in _STEADY}
    rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    size, signs = np.minimum(columns["p_nom"], MEGAWATTS), np.array(columns["sign"], dtype=float)
    low, high = (generators.series(f"p_{end}_pu") * size for end in ("min", "max"))
    fixed, prices = generators.series("p_set"), generators.series("marginal_cost")
    is_fixed, commits = ~np.isnan(fixed), np.array(columns["committable"], dtype=bool)
    low, high = np.fmax(low, fixed), np.fmin(high, fixed)
    generators.refuse(signs <= 0, "sign is not positive; give it a negative p_min_pu instead")
    generators.refuse(is_fixed.any(axis=0) & commits, "p_set is set for a committable generator")
    generators.refuse((low > high).any(axis=0) & ~commits, "its limits and p_set contradict")
    generators.refuse(commits & (np.array(columns["p_nom_mod"]) > 0), "is committed in modules")
    for ramp, turn in ("up", "start_up"), ("down", "shut_down"):
        # PyPSA's ramp rows also hold across a stop and a start, where they set a least output.
        floor = (
            np.nan_to_num(columns[f"ramp_limit_{turn}"], nan=1) - columns[f"ramp_limit_{ramp}"]
        ) * size
        generators.refuse(
            commits & (floor > low.min(axis=0) + 1e-9 * size) & (floor > 0),
            f"PyPSA makes it run at ramp_limit_{turn} less ramp_limit_{ramp}, or more, "
            f"{'before a stop' if ramp == 'up' else 'after a start'}, which a case cannot hold; "
            f"set ramp_limit_{turn} to at most ramp_limit_{ramp} plus p_min_pu",
        )
    efficiencies = generators.steady("efficiency") if factors else []
    generators.ignore("efficiency")
    generators.finish()
    units = []
    for (index, name), row, sign in zip(
        generators, rows, np.abs(signs) + (signs == 0), strict=True
    ):
        unit: Raw = {"name": name, "bus": str(row["bus"]), "group": row["carrier"] or None}
        unit |= _limits(low[:, index] * sign, high[:, index] * sign)
        unit["cost"] = {"quadratic": row["marginal_cost_quadratic"] / sign**2}
        unit["price_profile"] = profile(prices[:, index] / sign)
        unit["cost"]["linear"] = 0.0 if unit["price_profile"] else prices[0, index] / sign
        for key in "min", "max":
            if math.isfinite(energy := row[f"e_sum_{key}"]):
                unit[f"energy_{key}"] = energy * sign
        if factors is not None:
            factor = factors.get(row["carrier"], 0.0)
            unit["emission"] = {"linear": factor and factor / efficiencies[index] / sign}
        _add_operation(unit, row, size[index] * sign, hours)
        units.append({key: value for key, value in unit.items() if value is not None})
    return units


def _limits(low: Any, high: Any) -> Raw:
    """Return a unit's limits. Where they cross, a committable unit must be off."""
    may_run = low <= high
    least = float(low[may_run].min() if may_run.any() else 0)
    most = float(high[may_run].max() if may_run.any() else 0)
    return {
        "p_min": least,
        "p_max": most,
        "p_min_profile": profile(np.where(may_run, low, least)),
        "p_max_profile": profile(np.where(may_run, high, most)),
        "available": None if may_run.all() else may_run.tolist(),
    }


def _add_operation(unit: Raw, row: Raw, size: float, hours: float) -> None:
    """Add the ramps and the commitment. PyPSA counts both in snapshots."""

    def limit(key: str) -> float | None:
        return None if math.isnan(share := row[f"ramp_limit_{key}"]) else share * size

    on, off = row["up_time_before"], row["down_time_before"]
    was_on = not row["committable"] or (on > 0 and off <= 0)
    unit["ramp_up"], unit["ramp_down"] = limit("up"), limit("down")
    if was_on and not math.isnan(row["p_init"]):
        unit["p_previous"] = row["p_init"] * abs(row["sign"])
    if not row["committable"]:
        return
    unit["cost"]["constant"] = row["stand_by_cost"]
    rules = unit["commitment"] = {
        "min_up_hours": row["min_up_time"] * hours,
        "min_down_hours": row["min_down_time"] * hours,
        "initial_hours": on * hours if was_on else -off * hours if off > 0 else -LONG_HOURS,
        "start_cost": row["start_up_cost"],
        "stop_cost": row["shut_down_cost"],
    }
    for key, own in ("start_limit", "start_up"), ("stop_limit", "shut_down"):
        if (most := limit(own)) is not None:
            rules[key] = most
