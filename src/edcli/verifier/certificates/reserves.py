"""The rows of reserve products. `within_zone` is left out, which can only lower the bound."""

import math
from collections.abc import Iterator

from edcli.case.reserves import ReserveProduct
from edcli.case.schema import Case
from edcli.case.storage import Store
from edcli.case.units import Unit
from edcli.verifier.certificates.programme import COST, ON, POWER, Programme, Term, named
from edcli.verifier.certificates.segments import first_window
from edcli.verifier.units import is_out, period_limits

# A provider's awards in one period: each one's product and column.
Awards = list[tuple[ReserveProduct, int]]


class Products:
    """Adds the requirements at once, and each provider's awards when they are asked for."""

    def __init__(self, programme: Programme, case: Case) -> None:
        self.programme, self.case = programme, case
        self.offers = list(map(case.offers, case.reserve_products))
        for number, product in enumerate(case.reserve_products):
            for period in range(programme.periods):
                name, required = named("product", period, number), product.requirement_in(period)
                programme.add(name, (-required, programme.one))
                if product.shortfall_cost is not None:
                    programme.add(name, (1, shortfall := programme.variable(0, required)))
                    programme.add(COST, (case.period_weight * product.shortfall_cost, shortfall))

    def _awards(self, period: int, provider: int, span: float, on: int) -> Awards:
        programme, awards = self.programme, []
        for number, product in enumerate(self.case.reserve_products):
            if offer := self.offers[number][provider]:
                most = span if offer.max is None else min(offer.max, span)
                awards.append((product, award := programme.variable(0, most)))
                programme.add(named("product", period, number), (1, award))
                programme.add(COST, (self.case.period_weight * offer.price, award))
                if most < span and on != programme.one:
                    programme.add(named("award", period, provider, number), (most, on), (-1, award))
        return awards

    def of_unit(self, unit: Unit, period: int, index: int) -> Awards:
        """Add a unit's awards, and their limits within the period."""
        programme, (lower, upper) = self.programme, period_limits(unit, period)
        if not self.offers or is_out(unit, period) or upper <= lower:
            return []
        on, power = (programme.feature(kind, period, index) for kind in (ON, POWER))
        # The factor keeps the span from being rounded down.
        awards = self._awards(period, index, span := (upper - lower) * (1 + 1e-15), on)
        if period == 0 and self.case.reserve_within_ramp:
            floor, ceiling = first_window(unit)
            lower, upper = max(lower, floor), min(upper, ceiling)
        if rising := list(less(awards, True)):
            programme.add(named("headroom", period, index), (upper, on), (-1, power), *rising)
            if unit.reserve_max is not None and unit.reserve_max < span:
                programme.add(named("reserve_max", period, index), (unit.reserve_max, on), *rising)
        if falling := list(less(awards, False)):
            programme.add(named("footroom", period, index), (-lower, on), (1, power), *falling)
        for product in (product for product, _ in awards if product.minutes):
            ramp, minutes = unit.ramp_up if product.is_up else unit.ramp_down, product.minutes or 0
            if ramp is not None and (reach := ramp * minutes / self.case.period_minutes) < span:
                as_fast = [x for x in awards if (x[0].minutes or math.inf) <= minutes]
                name = named("response", period, index, self.case.reserve_products.index(product))
                programme.add(name, (reach, on), *less(as_fast, product.is_up))
        return awards

    def of_store(
        self, store: Store, period: int, index: int, power: list[Term], energy: int
    ) -> None:
        """Add a storage unit's awards, within its power and its state of charge."""
        programme, one, span = (
            self.programme,
            self.programme.one,
            store.charge_max + store.discharge_max,
        )
        awards = self._awards(period, programme.units + index, span * (1 + 1e-15), one)
        if rising := [(x, award) for x, award in awards if x.is_up]:
            room = (store.discharge_max, one), *((-a, b) for a, b in power)
            programme.add(named("store_headroom", period, index), *room, *less(awards, True))
            drawn = ((-x.sustain_hours / store.discharge_efficiency, award) for x, award in rising)
            programme.add(
                named("store_cover", period, index), (1, energy), (-store.energy_min, one), *drawn
            )
        if falling := [(x, award) for x, award in awards if not x.is_up]:
            room = (store.charge_max, one), *power
            programme.add(named("store_footroom", period, index), *room, *less(awards, False))
            filled = ((-x.sustain_hours * store.charge_efficiency, award) for x, award in falling)
            programme.add(
                named("store_space", period, index), (store.energy_max, one), (-1, energy), *filled
            )


def less(awards: Awards, is_up: bool) -> Iterator[Term]:
    """Yield the terms that subtract the awards of one direction."""
    return ((-1, award) for product, award in awards if product.is_up == is_up)
