"""The units of measurement that solvers work in, whatever those of the case.

In them a typical running unit gives some hundreds of "MW" at some tens of "dollars" per MWh,
which is what every tolerance inside a solver is set for.
"""

import math
from typing import NamedTuple

import numpy as np

from edcli.problem.arrays import Floats

_TYPICAL_POWER, _TYPICAL_PRICE = 256.0, 16.0
# Factors are powers of this, so that scaling and unscaling cause no rounding error.
_STEP = 16.0
# Half of the verifier's tolerance, which is in the case's own MW.
_VERIFIED = 5e-7


class Scale(NamedTuple):
    """How many of the case's MW, and how much of its money, make one unit in the solver."""

    power: float = 1.0
    money: float = 1.0

    @property
    def price(self) -> float:
        return self.money / self.power

    def tolerance(self, total: float) -> float:
        """Return the error that rounding alone can cause in a sum of powers of this size."""
        return min(2e-9 + 1e-15 * total, _VERIFIED / self.power)


def choose_scale(outputs: Floats, prices: Floats) -> Scale:
    """Choose a scale for units that run at these outputs and marginal costs.

    Each unit is weighted by its output, so that neither a huge, expensive unit of last resort nor
    many tiny or free ones sets the scale.
    """
    total = float(outputs.sum()) or 1.0
    power = _factor(float(outputs @ outputs) / total / _TYPICAL_POWER)
    return Scale(power, power * _factor(float(outputs @ prices) / total / _TYPICAL_PRICE))


def merit_order(floor: Floats, ceiling: Floats, prices: Floats, demand: float) -> Floats:
    """Dispatch roughly, cheapest units first, with at least one unit above its floor."""
    order = prices.argsort()
    spans = (ceiling - floor)[order]
    wanted = max(demand - float(floor.sum()), float(spans.min(where=spans > 0, initial=1e9)) / 100)
    outputs = floor.copy()
    outputs[order] += np.minimum(np.maximum(wanted - spans.cumsum() + spans, 0), spans)
    return outputs


def _factor(ratio: float) -> float:
    return _STEP ** round(math.log(ratio, _STEP)) if ratio > 1e-100 else 1.0
