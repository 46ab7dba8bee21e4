"""The cost of one more MW of demand, with every unit kept in its zone."""

from typing import NamedTuple

import numpy as np

from edcli.problem import AMPLITUDE, FREQUENCY, LINEAR, ORIGIN, QUADRATIC, Floats, Period

# A unit this close to an edge or a valve point, in MW, is on it.
NEAR = 1e-6


class Margins(NamedTuple):
    """What a small move does, per unit. A move that is not allowed costs infinitely much."""

    raise_cost: Floats
    lower_cost: Floats
    delivery: Floats
    reserve_lost: Floats
    reserve_gained: Floats
    reserve_binds: bool


def margins(period: Period, power: Floats) -> Margins:
    functions = period.functions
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
    knee = period.p_max - period.reserve_cap
    return Margins(
        functions.least(np.where(usable & (at < functions.upper - NEAR), rising, np.inf)),
        functions.least(np.where(usable & (at > functions.lower + NEAR), -falling, np.inf)),
        period.loss.delivery(power) if period.loss else np.ones(len(power)),
        (power >= knee - NEAR).astype(float),
        (power > knee + NEAR).astype(float),
        period.reserve > 0 and float(period.offers(power).sum()) <= period.reserve + NEAR,
    )


def marginal_cost(period: Period, power: Floats) -> float | None:
    """For one period by itself. None where no unit can deliver more."""
    moves = margins(period, power)
    cost = np.concatenate([moves.raise_cost, moves.lower_cost])
    gain = np.concatenate([moves.delivery, -moves.delivery])
    if moves.reserve_binds:
        spent = np.concatenate([moves.reserve_lost, -moves.reserve_gained])
        # Reserve can be moved between units, which delivers more only if their losses differ.
        takes = (spent > 0) & (period.loss is not None)
        gives = spent < 0
        cost = np.concatenate([cost[spent <= 0], np.add.outer(cost[takes], cost[gives]).ravel()])
        gain = np.concatenate([gain[spent <= 0], np.add.outer(gain[takes], gain[gives]).ravel()])
    useful = gain > 1e-9
    least = float((cost[useful] / gain[useful]).min(initial=np.inf))
    return least if np.isfinite(least) else None
