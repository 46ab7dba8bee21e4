"""Turn PyPSA's lines, transformers and links into lines."""

import math
import re
from typing import Any

import numpy as np

from edcli.case.consistency import Raw
from edcli.limits import MEGAWATTS
from edcli.readers.pypsa_network.components import Component

# PyPSA's reactances are per unit on 1 MVA, and a case's on 100.
_BASE_MVA = 100.0
# PyPSA has already turned these into `x_pu_eff`.
_IN_THE_REACTANCE = (
    "x",
    "r",
    "g",
    "b",
    "num_parallel",
    "model",
    "tap_ratio",
    "tap_side",
    "tap_position",
)


def read_lines(own: Component, direct: set[str]) -> list[Raw]:
    """Return lines or transformers. `direct` has the DC buses, between which resistance counts."""
    own.ignore(*_IN_THE_REACTANCE)
    size, shifts = np.minimum(own.steady("s_nom"), MEGAWATTS), own.steady("phase_shift", 0.0)
    most, angles = own.series("s_max_pu") * size, own.steady("v_ang_max", math.inf)
    lines, mixed = _ends(own), np.zeros(len(own.names), dtype=bool)
    impedances = own.steady("x_pu_eff"), own.steady("r_pu_eff")
    for index, (line, x, r) in enumerate(zip(lines, *impedances, strict=True)):
        is_direct = line["from"] in direct
        line |= {"reactance": (r if is_direct else x) * _BASE_MVA, "shift": shifts[index]}
        limits = most[:, index]
        if math.isfinite(angles[index]) and x > 0 and not is_direct:
            limits = np.minimum(limits, math.radians(angles[index]) / x)
            mixed[index] = bool(shifts[index])
        line |= _limits(-limits, limits) or {}
    own.refuse(mixed, "has both a phase shift and v_ang_max")
    own.refuse(
        [not line["reactance"] for line in lines], "has no reactance; give it x, or r for DC"
    )
    own.finish()
    return lines


def read_links(own: Component) -> list[Raw]:
    size = np.minimum(own.steady("p_nom"), MEGAWATTS)
    fixed = own.series("p_set")
    least = np.fmax(own.series("p_min_pu") * size, fixed)
    most = np.fmin(own.series("p_max_pu") * size, fixed)
    efficiencies, costs = (
        np.array(own.steady(x), dtype=float) for x in ("efficiency", "marginal_cost")
    )
    is_two_way = (least < 0).any(axis=0)
    own.refuse(efficiencies > 1, "its efficiency is above 1")
    own.refuse(costs < 0, "its marginal_cost is negative")
    cause = "carries power both ways, with a loss or a cost; give each way a link"
    own.refuse(is_two_way & ((efficiencies != 1) | (costs != 0)), cause)
    for port in (key for key in own.static if re.fullmatch(r"bus([2-9]|\d\d+)", key)):
        own.refuse(own.static[port].fillna("") != "", f"has a further port, {port}")
        own.ignore(port, *(key + port[3:] for key in ("efficiency", "delay", "cyclic_delay")))
    lines = _ends(own)
    for index, line in enumerate(lines):
        line |= {"efficiency": efficiencies[index], "cost": costs[index]}
        line |= _limits(least[:, index], most[:, index]) or {}
    own.refuse(["limit" not in x for x in lines], "its two limits do not change in proportion")
    own.ignore("up_time_before", "down_time_before", "p_init")
    own.finish()
    return lines


def _ends(own: Component) -> list[Raw]:
    ends = zip(own.names, own.steady("bus0"), own.steady("bus1"), strict=True)
    return [{"name": name, "from": str(start), "to": str(end)} for name, start, end in ends]


def _limits(least: Any, most: Any) -> Raw | None:
    """Return the widest limits with a factor for each snapshot, if they can be written so."""
    sizes = np.abs(least) + np.abs(most)
    widest = int(sizes.argmax())
    factors, pair = sizes / (sizes[widest] or 1), (float(least[widest]), float(most[widest]))
    if not np.allclose(np.outer(pair, factors), [least, most], 1e-12, 1e-12):
        return None
    limits: Raw = {"limit": pair[1] if pair[0] == -pair[1] and pair[1] >= 0 else pair}
    return limits | ({"limit_profile": factors.tolist()} if (sizes != sizes[0]).any() else {})
