"""The searches for the reserve and emission prices. Each step searches for the energy price."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from edcli.problem.period import Period
from edcli.solvers.interface import Budget
from edcli.solvers.native.period.cardinality import Cardinalities
from edcli.solvers.native.period.relaxation import MOST_STEPS, Lagrangian, Prices, Relaxed, crossing
from edcli.solvers.native.pieces import Pieces


def relax(
    period: Period,
    pieces: Pieces,
    start: Prices,
    cutoff: float,
    precision: float,
    budget: Budget,
    cardinalities: Cardinalities = (),
) -> Relaxed:
    """Maximise the Lagrangian bound over all prices, with the loss expanded at `start.anchor`."""
    emissions = pieces.on(period.cap.curves) if period.cap else None
    energy, reserve = start.energy, start.reserve

    def at_prices(reserve: float, emission: float, precision: float) -> Relaxed:
        nonlocal energy
        lagrangian = Lagrangian(
            period, pieces, reserve, start.anchor, cardinalities, emissions, emission
        )
        relaxed = lagrangian.maximise(energy, cutoff, precision, budget)
        energy = relaxed.prices.energy
        return relaxed

    def over_reserve(emission: float, precision: float) -> Relaxed:
        nonlocal reserve
        relaxed = _Ascent(period, cutoff, precision, budget).run(
            lambda price: at_prices(price, emission, precision / 4),
            lambda relaxed: period.reserve - relaxed.awarded,
            price=reserve,
            step=0.05 * (reserve or abs(energy)) or 1.0,
        )
        reserve = relaxed.prices.reserve
        return relaxed

    if not (cap := period.cap):
        return over_reserve(0.0, precision)
    return _Ascent(period, cutoff, precision, budget).run(
        lambda price: over_reserve(price, precision / 4),
        lambda relaxed: relaxed.emitted - cap.limit,
        price=start.emission,
        step=0.1 * start.emission or abs(energy) or 1.0,
    )


class _Ascent(NamedTuple):
    """A search for the price of one inequality, by cutting-plane and secant steps in turn."""

    period: Period
    cutoff: float
    precision: float
    budget: Budget

    def run(
        self,
        relax_at: Callable[[float], Relaxed],
        violation_of: Callable[[Relaxed], float],
        price: float,
        step: float,
    ) -> Relaxed:
        period, cutoff, precision, budget = self
        short: Relaxed | None = None
        over: Relaxed | None = None
        best: Relaxed | None = None
        left = right = price
        for count in range(MOST_STEPS):
            latest = relax_at(price)
            violation = violation_of(latest)
            if best is None or latest.bound >= best.bound:
                best = latest
            if violation <= period.tolerance and (price == 0 or violation >= -period.tolerance):
                return latest if latest.bound >= best.bound - precision else best
            if best.bound > cutoff or budget.spent():
                break
            if violation > 0:
                short, left = latest, price
            else:
                over, right = latest, price
            if not (short and over):
                price = max(price + math.copysign(step, violation), 0.0)
                step *= 4
                continue
            rise, fall = violation_of(short), violation_of(over)
            price, upper_bound = crossing(left, short.bound, rise, right, over.bound, fall)
            if upper_bound - best.bound <= precision or not left < price < right:
                break
            if count % 2:
                price = left + (right - left) * rise / (rise - fall)
        assert best
        if not (short and over):
            return best
        share = violation_of(short) / (violation_of(short) - violation_of(over))
        return replace(
            best,
            power=short.power + share * (over.power - short.power),
            low=np.minimum(short.low, over.low),
            high=np.maximum(short.high, over.high),
            awarded=short.awarded + share * (over.awarded - short.awarded),
            emitted=short.emitted + share * (over.emitted - short.emitted),
        )
