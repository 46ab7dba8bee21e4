"""Warnings about data that is valid but looks wrong."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from edcli.case.losses import Losses
from edcli.case.schema import Case
from edcli.case.units import Unit
from edcli.text import figure, listing, quote

_MESSAGES = {
    "reversed_cost": "the cost terms look reversed; in edcli, a is the quadratic term and c the "
    "constant",
    "swapped_valve_point": "the valve-point terms look swapped; e is the amplitude and f is in "
    "radians per MW",
    "previous_outside_limits": "p_previous is outside the limits",
    "idle_zone": "a prohibited zone has no effect: it has no width, or lies outside the limits or "
    "inside another",
    "idle_ramp": "the ramp limits have no effect without p_previous or --previous",
}


@dataclass(frozen=True)
class Doubt:
    kind: str
    message: str
    # Whether it suggests that the answer will be wrong, rather than that the data is untidy.
    serious: bool


def doubts(
    case: Case, serious_only: bool = False, terms_are_named: bool = False
) -> Iterator[Doubt]:
    serious = {"reversed_cost": _reversed_cost, "swapped_valve_point": _swapped_valve_point}
    minor = {"previous_outside_limits": _previous_outside, "idle_zone": _idle_zone}
    if terms_are_named:
        del serious["reversed_cost"]
    if not case.is_series:
        minor["idle_ramp"] = _idle_ramp
    entries = [(name, unit) for name, unit in case.entries() if unit.available]
    for kind, test in (serious if serious_only else serious | minor).items():
        if names := [name for name, unit in entries if test(unit)]:
            yield Doubt(kind, f"{listing(names)}: {_MESSAGES[kind]}", kind in serious)
    yield from _idle_offers(case)
    if case.losses:
        yield from (d for d in _loss_doubts(case, case.losses) if d.serious or not serious_only)


def _idle_offers(case: Case) -> Iterator[Doubt]:
    for product in case.reserve_products:
        offered = [(name, unit.reserve_offers or ()) for name, unit in case.fleet()]
        offered += [(name, store.reserve_offers or ()) for name, store in case.stores()]
        parts = zip(offered, case.offers(product), strict=True)
        if idle := [n for (n, x), own in parts if not own and product.name in x]:
            cause = f"the offer for {quote(product.name)} has no effect; add it to the providers"
            yield Doubt("idle_offer", f"{listing(idle)}: {cause}", True)


def _reversed_cost(unit: Unit) -> bool:
    """Whether a quadratic term dwarfs the linear one at full output, with a tiny constant."""
    return any(
        abs(cost.quadratic) * top > 100 * abs(cost.linear) > 0
        and abs(cost.constant) < min(abs(cost.quadratic), 1)
        for curve in unit.curves
        if (cost := curve.cost) and (top := abs(curve.p_max)) >= 10
    )


def _swapped_valve_point(unit: Unit) -> bool:
    valves = (curve.valve_point for curve in unit.curves)
    return any(valve and abs(valve.f) > 40 and 0 < abs(valve.e) < 1 for valve in valves)


def _previous_outside(unit: Unit) -> bool:
    return unit.tied_output is not None and not unit.p_min <= unit.tied_output <= unit.p_max


def _idle_zone(unit: Unit) -> bool:
    zones = unit.prohibited_zones or ()
    return any(
        low == high
        or high <= unit.p_min
        or low >= unit.p_max
        or any(other[0] <= low and high <= other[1] for other in zones[:index] + zones[index + 1 :])
        for index, (low, high) in enumerate(zones[:100])
    )


def _idle_ramp(unit: Unit) -> bool:
    return unit.p_previous is None and (unit.ramp_up is not None or unit.ramp_down is not None)


def _loss_doubts(case: Case, losses: Losses) -> Iterator[Doubt]:
    fleet, matrix = case.fleet(), np.array(losses.B)
    middle = np.array([(unit.p_min + unit.p_max) / 2 * bool(unit.available) for _, unit in fleet])
    share = float(middle @ matrix @ middle) / losses.base_mva / (float(np.abs(middle).sum()) or 1)
    size = f"the losses come to {100 * share:.3g}% of the output at mid-range"
    base = f"base_mva of {figure(losses.base_mva)}"
    if abs(share) > 0.25:
        cause = f"suggests per-unit coefficients with the wrong {base}; 100 is usual"
        if losses.base_mva >= 100:
            cause = "suggests that a factor such as 0.0001 is missing from the coefficients"
        yield Doubt("loss_size", f"{size}, which {cause}", True)
    elif 0 < abs(share) < 1e-3 and losses.base_mva > 1:
        cause = f"suggests coefficients per MW with the wrong {base}; those take 1"
        yield Doubt("loss_size", f"{size}, which {cause}", True)
    skew = np.abs(matrix - matrix.T)
    if skew.max() > 1e-9 * np.abs(matrix).max():
        row, column = np.unravel_index(skew.argmax(), skew.shape)
        message = (
            f"B is asymmetric, which often means a typing error: row {row + 1}, column "
            f"{column + 1} has {matrix[row, column]:g}, and row {column + 1}, column {row + 1} has "
            f"{matrix[column, row]:g}"
        )
        yield Doubt("asymmetric_losses", message, True)
    values = np.linalg.eigvalsh(matrix + matrix.T) / 2
    if values[0] < -1e-9 * np.abs(values).max():
        message = f"B is indefinite (an eigenvalue is {values[0]:.3g}), which no real network gives"
        yield Doubt("indefinite_losses", message, False)
