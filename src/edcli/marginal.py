"""The cost of one more MW of demand, with every unit kept in its zone."""

from typing import NamedTuple

import numpy as np

from edcli.problem import (
    AMPLITUDE,
    FREQUENCY,
    LINEAR,
    ORIGIN,
    QUADRATIC,
    Floats,
    Indices,
    Period,
    SubFunctions,
)

# A unit this close to an edge or a valve point, in MW, is on it.
NEAR = 1e-6


class Margins(NamedTuple):
    """What one MW does: raising each unit, then lowering each. A barred move costs infinity."""

    cost: Floats
    delivered: Floats
    reserve_lost: Floats
    reserve_binds: bool


def ways(functions: SubFunctions, power: Floats) -> list[tuple[Indices, Floats]]:
    """Up, then down: the sub-function that each unit would move along, and the cost per MW."""
    table, at = functions.table, power[functions.unit]
    rising = falling = 2 * table[QUADRATIC] * at + table[LINEAR]
    if functions.rippled:
        phase = table[FREQUENCY] * (at - table[ORIGIN])
        sine, steepest = np.sin(phase), table[AMPLITUDE] * table[FREQUENCY]
        smooth = steepest * np.cos(phase) * np.sign(sine)
        on_valve_point = np.abs(sine) <= NEAR * table[FREQUENCY]
        rising = rising + np.where(on_valve_point, steepest, smooth)
        falling = falling + np.where(on_valve_point, -steepest, smooth)
    # A unit may pass on to a curve that continues its cost, but not across a jump.
    usable = (functions.lower <= at + NEAR) & (at - NEAR <= functions.upper)
    cost = np.where(usable, functions.cost(at), np.inf)
    cheapest = functions.least(cost)[functions.unit]
    usable &= cost <= cheapest + NEAR * np.abs(rising) + 1e-12 * np.abs(cheapest)
    up = np.where(usable & (at < functions.upper - NEAR), rising, np.inf)
    down = np.where(usable & (at > functions.lower + NEAR), -falling, np.inf)
    return [(columns := functions.choose(slopes), slopes[columns]) for slopes in (up, down)]


def margins(period: Period, power: Floats) -> Margins:
    (_, raise_cost), (_, lower_cost) = ways(period.functions, power)
    knee = period.p_max - period.reserve_cap
    delivery = period.loss.delivery(power) if period.loss else np.ones(len(power))
    return Margins(
        np.concatenate([raise_cost, lower_cost]),
        np.concatenate([delivery, -delivery]),
        np.concatenate([1.0 * (power >= knee - NEAR), -1.0 * (power > knee + NEAR)]),
        period.reserve > 0 and float(period.offers(power).sum()) <= period.reserve + 100 * NEAR,
    )


def marginal_cost(period: Period, power: Floats) -> float | None:
    """For one period by itself. None where no unit can deliver more."""
    cost, gain, spent, reserve_binds = margins(period, power)
    if reserve_binds:
        # Reserve can be moved between units, which delivers more only if their losses differ.
        takes = (spent > 0) & (period.loss is not None)
        gives = spent < 0
        cost = np.concatenate([cost[spent <= 0], np.add.outer(cost[takes], cost[gives]).ravel()])
        gain = np.concatenate([gain[spent <= 0], np.add.outer(gain[takes], gain[gives]).ravel()])
    useful = gain > 1e-9
    least = float((cost[useful] / gain[useful]).min(initial=np.inf))
    return least if np.isfinite(least) else None
