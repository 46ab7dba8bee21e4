"""The Lagrangian bound of a node: with prices on the shared constraints, the units decouple.

Any prices give a valid bound. The searches below only decide how good it is.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from edcli.problem.arrays import Floats, Indices
from edcli.problem.period import Period
from edcli.solvers.interface import Budget
from edcli.solvers.native.period.cardinality import Cardinalities, choose_within, multiplier_terms
from edcli.solvers.native.pieces import Pieces, keep_below

_FLAT = 1e-200
_ROUNDING = 4e-16
MOST_STEPS = 80


class Prices(NamedTuple):
    energy: float
    reserve: float
    # The dispatch around which the loss is expanded.
    anchor: Floats
    emission: float = 0.0


class Response(NamedTuple):
    """The units' most profitable outputs at one energy price, and the bound that they give."""

    price: float
    bound: float
    shortfall: float
    columns: Indices
    offset: Floats
    unit_values: Floats
    # The rise in delivered MW per rise in price, for Newton's step.
    elasticity: float
    count_multipliers: Floats | None


@dataclass(frozen=True, eq=False, repr=False)
class Relaxed:
    """A bound, and a dispatch that attains it by mixing each unit between `low` and `high`."""

    bound: float
    prices: Prices
    power: Floats
    low: Floats
    high: Floats
    awarded: float
    lagrangian: "Lagrangian"
    response: Response
    # The total emission, by the quadratics under the emission curves.
    emitted: float = 0.0

    @cached_property
    def mixes_ripples(self) -> bool:
        """Whether there are valve points, and some unit is a mix of two distant outputs."""
        return self.lagrangian.pieces.rippled and bool((self.high - self.low).max() > 1.0)

    @cached_property
    def reduced_costs(self) -> tuple[Floats, Floats, Floats]:
        """Per piece, a quadratic in t that underestimates what running there adds to the bound."""
        value, slope, curvature = self.lagrangian.priced(self.prices.energy)
        value = value - self.response.unit_values[self.lagrangian.pieces.unit]
        if (multipliers := self.response.count_multipliers) is not None:
            value += multiplier_terms(self.lagrangian.pieces, self.response.columns, multipliers)
        return value, slope, curvature

    def reduced_cost_fixing(self, cutoff: float) -> Pieces:
        """Return the pieces without the parts that would lift the cost above `cutoff`."""
        value, slope, curvature = self.reduced_costs
        threshold = cutoff - self.bound + 1e-13 * self.lagrangian.magnitude(self.prices.energy)
        return keep_below(self.lagrangian.pieces, value - threshold, slope, curvature)

    def loss_errors(self) -> Floats:
        """Return each unit's part of the cost that the separable bound on the loss misses."""
        loss, price = self.lagrangian.period.loss, self.prices.energy
        assert loss
        away = self.power - self.prices.anchor
        bend = loss.diagonal_bounds[0 if price >= 0 else 1]
        return price * away * (loss.matrix @ away - bend * away)


class Lagrangian:
    """The pieces' costs at fixed reserve and emission prices, with a separable loss bound."""

    def __init__(
        self,
        period: Period,
        pieces: Pieces,
        reserve_price: float,
        anchor: Floats,
        cardinalities: Cardinalities = (),
        emissions: Pieces | None = None,
        emission_price: float = 0.0,
    ) -> None:
        self.period, self.pieces, self.cardinalities = period, pieces, cardinalities
        self.reserve_price, self.anchor = reserve_price, anchor
        self.value, self.slope, self.curvature = pieces.fit
        self.constant = reserve_price * period.reserve
        if reserve_price:
            awarded, lost = pieces.reserve_terms(period)
            self.value = self.value - reserve_price * awarded
            self.slope = self.slope + reserve_price * lost
        self.emissions, self.emission_price = emissions, emission_price
        if emission_price and emissions and period.cap:
            own = zip((self.value, self.slope, self.curvature), emissions.fit, strict=True)
            self.value, self.slope, self.curvature = (a + emission_price * b for a, b in own)
            self.constant -= emission_price * period.cap.limit
        self.target = period.demand
        self.sides: dict[bool, tuple[Floats, Floats, Floats]] = {}
        if period.loss:
            self.delivery = period.loss.delivery(anchor)
            self.target += period.loss.constant - float(anchor @ period.loss.matrix @ anchor)
        else:
            self.convex = _convexified(self.slope, self.curvature, pieces.width)

    def set_slope(self, column: Any, slope: float) -> None:
        """Make one straight piece cost `slope` per MW, whatever the reserve price."""
        self.slope[column] = self.convex[0][column] = slope

    def magnitude(self, price: float) -> float:
        """Return the size of the terms in the bound, which sets its rounding error."""
        reach = float(np.abs(self.period.p_max).sum()) + abs(self.target)
        values = float(np.abs(self.value[self.pieces.starts]).sum())
        return values + (abs(price) + self.reserve_price + self.emission_price) * reach

    def delivered(self, price: float) -> tuple[Floats, Floats, Floats]:
        """Return each piece's output net of losses, as `base + rate t - bend t^2`.

        To keep the bound valid, it is an overestimate unless the price is negative.
        """
        if (positive := price >= 0) not in self.sides:
            assert self.period.loss
            unit, lower = self.pieces.unit, self.pieces.lower
            bend = self.period.loss.diagonal_bounds[0 if positive else 1][unit]
            delivery, away = self.delivery[unit], lower - self.anchor[unit]
            pull = bend * away
            self.sides[positive] = delivery * lower - pull * away, delivery - 2 * pull, bend
        return self.sides[positive]

    def priced(self, price: float) -> tuple[Floats, Floats, Floats]:
        if not self.period.loss:
            return self.value - price * self.pieces.lower, self.slope - price, self.curvature
        base, rate, bend = self.delivered(price)
        return self.value - price * base, self.slope - price * rate, self.curvature + price * bend

    def net(self, price: float, columns: Indices, offset: Floats) -> Floats:
        if not self.period.loss:
            return self.pieces.lower[columns] + offset
        base, rate, bend = self.delivered(price)
        return base[columns] + offset * (rate[columns] - bend[columns] * offset)

    def respond(self, price: float) -> Response:
        pieces = self.pieces
        if self.period.loss:
            value, slope, curvature = self.priced(price)
            slope, curvature, inverse_curvature = _convexified(slope, curvature, pieces.width)
        else:
            slope, curvature, inverse_curvature = self.convex
            value, slope = self.value - price * pieces.lower, slope - price
        wanted = slope * inverse_curvature
        offset = np.minimum(np.maximum(wanted, 0), pieces.width)
        values = value + offset * (slope + curvature * offset)
        if self.cardinalities:
            columns, multipliers = choose_within(self.cardinalities, pieces, values)
        else:
            columns, multipliers = pieces.choose(values), None
        offset, values = offset[columns], values[columns]
        elasticity = -float(inverse_curvature[columns] @ (offset == wanted[columns]))
        bound = float(values.sum()) + price * self.target + self.constant
        shortfall = self.target - float(self.net(price, columns, offset).sum())
        return Response(price, bound, shortfall, columns, offset, values, elasticity, multipliers)

    def power(self, response: Response) -> Floats:
        columns, pieces = response.columns, self.pieces
        upper = pieces.upper[columns]
        inside = np.minimum(pieces.lower[columns] + response.offset, upper)
        return np.where(response.offset == pieces.width[columns], upper, inside)

    def maximise(self, price: float, cutoff: float, precision: float, budget: Budget) -> Relaxed:
        """Search for the energy price with the best bound, or one above `cutoff`."""
        short: Response | None = None
        over: Response | None = None
        best = latest = self.respond(price)
        step = 0.02 * abs(price) or 1.0
        tolerance = self.period.tolerance
        for count in range(MOST_STEPS):
            if abs(latest.shortfall) <= tolerance:
                return self._mix(latest if latest.bound >= best.bound else best, latest, latest)
            if best.bound > cutoff or (count > 2 and budget.spent()):
                break
            if latest.shortfall > 0:
                short = latest
            else:
                over = latest
            newton = math.nan
            if 0 < latest.elasticity < 1e100:
                newton = latest.price + latest.shortfall / self._elasticity(latest)
            if short and over:
                left = short.price, short.bound, short.shortfall
                right = over.price, over.bound, over.shortfall
                price, upper_bound = crossing(*left, *right)
                if upper_bound - best.bound <= precision or not short.price < price < over.price:
                    return self._mix(best, short, over)
                if short.price < newton < over.price and count % 4 != 3:
                    price = newton
            else:
                price = latest.price + math.copysign(step, latest.shortfall)
                if abs(newton - latest.price) < 16 * step and count < 6:
                    price = newton
                step *= 4
            latest = self.respond(price)
            if latest.bound > best.bound:
                best = latest
        return self._mix(best, short, over) if short and over else self._mix(best, best, best)

    def _elasticity(self, response: Response) -> float:
        if not self.period.loss:
            return response.elasticity
        columns, offset = response.columns, response.offset
        _, rate, bend = self.delivered(response.price)
        free = ((offset > 0) & (offset < self.pieces.width[columns])).nonzero()[0]
        columns = columns[free]
        rate = rate[columns] - 2 * bend[columns] * offset[free]
        curvature = self.curvature[columns] + response.price * bend[columns]
        return float((rate / np.maximum(2 * curvature, _FLAT)) @ rate) or response.elasticity

    def _shares(self, short: Response, over: Response) -> Floats:
        """Return the share of its move to `over` that each unit makes, filling in merit order."""
        if self.cardinalities:
            # Only equal shares are sure to keep the cardinality limits.
            return np.full(self.pieces.size, short.shortfall / (short.shortfall - over.shortfall))
        before = self.net(short.price, short.columns, short.offset)
        after = self.net(over.price, over.columns, over.offset)
        moved = (after > before).nonzero()[0]
        gain = (after - before)[moved]
        extra = over.unit_values - short.unit_values + over.price * after - short.price * before
        order = (extra[moved] / gain).argsort(kind="stable")
        moved, gain = moved[order], gain[order]
        share = np.zeros(len(before))
        share[moved] = np.minimum(np.maximum((short.shortfall - gain.cumsum()) / gain + 1, 0), 1)
        return share

    def _mix(self, best: Response, short: Response, over: Response) -> Relaxed:
        """Combine `short` and `over` so as to meet the balance, with the bound of `best`."""
        low = high = power = self.power(short)
        awards = self.period.awards(power) if self.period.reserve > 0 else None
        emitted = self._emitted(short)
        if short is not over:
            goal = self.power(over)
            share = self._shares(short, over)
            start, end = np.where(share == 1, goal, power), np.where(share == 0, power, goal)
            low, high = np.minimum(start, end), np.maximum(start, end)
            power = start + share * (end - start)
            if awards is not None:
                awards = awards + share * (self.period.awards(goal) - awards)
            if emitted is not None:
                emitted = emitted + share * (self._emitted(over) - emitted)
        prices = Prices(best.price, self.reserve_price, self.anchor, self.emission_price)
        awarded = 0.0 if awards is None else float(awards.sum())
        bound = best.bound - _ROUNDING * self.magnitude(best.price)
        total = 0.0 if emitted is None else float(emitted.sum())
        return Relaxed(bound, prices, power, low, high, awarded, self, best, total)

    def _emitted(self, response: Response) -> Any:
        return self.emissions and self.emissions.underestimate(response.columns, response.offset)


def crossing(
    left: float, left_value: float, rise: float, right: float, right_value: float, fall: float
) -> tuple[float, float]:
    """Return where two tangents of a concave function cross, and their height there."""
    distance = (right_value - left_value - fall * (right - left)) / (rise - fall)
    return left + distance, left_value + rise * distance


def _convexified(slope: Floats, curvature: Floats, width: Floats) -> tuple[Floats, Floats, Floats]:
    """Swap concave quadratics for their chords, which have the same least value."""
    convex = np.maximum(curvature, _FLAT)
    return slope + np.minimum(curvature, 0) * width, convex, -0.5 / convex
