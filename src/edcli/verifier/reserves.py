"""Check the awards of reserve against every rule, and each product against its requirement."""

from collections.abc import Iterator, Sequence

import numpy as np

from edcli.case.schema import Case
from edcli.result.format import PeriodResult
from edcli.result.rows import Table, awards_in, table_of
from edcli.text import figure, quote
from edcli.verifier.findings import Array, Finding, breaches
from edcli.verifier.operation import Operation


class Awards:
    """A schedule's awards, by period, provider and product. The storage units follow the units."""

    def __init__(self, case: Case, units: Operation, periods: Sequence[PeriodResult]) -> None:
        self.case, self.units, self.products = case, units, case.reserve_products
        self.stores = [name for name, _ in case.stores()]
        self.tables = [table_of(periods, "units", units.fleet.names)]
        self.tables += [table_of(periods, "storage")] if self.stores else []
        self.names = [*units.fleet.names, *self.stores]
        self.product_names = names = [product.name for product in self.products]
        self.stated: Table = table_of(periods, "reserves", names)
        self.megawatts = np.hstack([awards_in(table, names) for table in self.tables])
        offers = [case.offers(product) for product in self.products]
        self.is_provider = np.transpose([[x is not None for x in own] for own in offers])
        self.most = np.transpose(
            [[np.inf if not x or x.max is None else x.max for x in own] for own in offers]
        )
        self.prices = np.transpose([[x.price if x else 0.0 for x in own] for own in offers])
        self.is_up = np.array([product.is_up for product in self.products])
        length = len(periods)
        self.required = np.transpose(
            [np.broadcast_to(x.requirement, length) for x in self.products]
        )
        self.provided = self.megawatts.sum(axis=1)
        self.is_soft = np.array([product.shortfall_cost is not None for product in self.products])
        self.penalties = np.array([product.shortfall_cost or 0.0 for product in self.products])
        self.shortfall = np.maximum(self.required - self.provided, 0) * self.is_soft

    @property
    def costs(self) -> dict[str, Array]:
        """The cost per hour of the awards and of the shortfalls, by period."""
        paid = (self.megawatts * self.prices).sum(axis=(1, 2))
        return {"reserve": paid, "shortfall": self.shortfall @ self.penalties}

    @property
    def steepness(self) -> float:
        """The most that one MW more or less in every product could change the cost per hour."""
        return float(np.maximum(self.prices.max(axis=0), self.penalties).sum())

    def breaches(self, tolerance: float) -> Iterator[Finding]:
        yield from self._offer_breaches(tolerance)
        yield from self._unit_breaches(tolerance)
        if self.stores:
            yield from self._storage_breaches(tolerance)
        short = (self.required - self.provided) * ~self.is_soft

        def message(t: int, product: int) -> str:
            name, required = quote(self.product_names[product]), figure(self.required[t, product])
            return f"reserve {name} is {figure(short[t, product])} MW short of {required} MW"

        yield from breaches("reserve", ~(short <= tolerance), short, message)
        for key in "provided", "shortfall":
            yield from self._misstated(key, tolerance)

    def _misstated(self, key: str, tolerance: float) -> list[Finding]:
        stated, actual = np.nan_to_num(self.stated[key]), getattr(self, key)
        errors = np.abs(stated - actual)

        def message(t: int, product: int) -> str:
            return (
                f"{key} of reserve {quote(self.product_names[product])} is stated as "
                f"{figure(stated[t, product])} MW, but "
                f"the awards give {figure(actual[t, product])} MW"
            )

        return breaches(f"stated_{key}", ~(errors <= tolerance + 1e-12 * actual), errors, message)

    def _offer_breaches(self, tolerance: float) -> Iterator[Finding]:
        known = set(self.product_names)
        for table in self.tables:
            for t, i in np.argwhere(table["reserves"].astype(bool)).tolist():
                for name in table["reserves"][t, i].keys() - known:
                    message = f"has an award in {quote(name)}, which is no product of the case"
                    yield Finding("award", message, None, table.names[i], t + 1)
        awards, is_off = self.megawatts, np.zeros(self.megawatts.shape[:2], dtype=bool)
        is_off[:, : self.units.on.shape[1]] = ~self.units.on
        for kind, sizes, cause in (
            ("award", -awards, "is negative"),
            ("award", awards * is_off[..., None], "goes to a unit that is not on"),
            ("provider", awards * ~self.is_provider, "goes to none of its providers"),
            ("offer", awards - self.most, "is above its offer's max"),
        ):
            for t, i, product in np.argwhere(~(sizes <= tolerance)).tolist():
                award = (
                    f"{figure(awards[t, i, product])} MW of {quote(self.product_names[product])}"
                )
                size = float(sizes[t, i, product])
                yield Finding(kind, f"the award of {award} {cause}", size, self.names[i], t + 1)

    def _unit_breaches(self, tolerance: float) -> Iterator[Finding]:
        units, fleet, power = self.units, self.units.fleet, self.units.power
        awards, is_up = self.megawatts[:, : len(fleet.names)] * units.on[..., None], self.is_up

        def past(kind: str, products: Array, room: Array, what: str) -> list[Finding]:
            return _past(kind, awards @ (1.0 * products), room, what, fleet.names, tolerance)

        above, below = "MW of upward awards", "MW of downward awards"
        yield from past("headroom", is_up, fleet.upper - power, f"{above} pass its headroom")
        yield from past("footroom", ~is_up, power - fleet.lower, f"{below} pass its footroom")
        yield from past("reserve_max", is_up, fleet.reserve_max, f"{above} pass its reserve_max")
        if self.case.reserve_within_ramp:
            top = np.fmin(units.previous + fleet.ramp_up, np.minimum(*units.run_limits))
            bottom = np.fmax(units.previous - fleet.ramp_down, -np.inf)
            what = "pass what reserve_within_ramp allows"
            yield from past("reserve_within_ramp", is_up, top - power, f"{above} {what}")
            yield from past("reserve_within_ramp", ~is_up, power - bottom, f"{below} {what}")
        minutes = np.array([product.minutes or np.inf for product in self.products])
        for up, time in dict.fromkeys((x.is_up, x.minutes) for x in self.products if x.minutes):
            reach = (fleet.ramp_up if up else fleet.ramp_down) * time / self.case.period_minutes
            what = (
                f"{above if up else below} pass its ramp in the response time of {time:g} minutes"
            )
            yield from past("response_time", (is_up == up) & (minutes <= time), reach, what)
        if (in_zone := np.array([product.within_zone for product in self.products])).any():
            bottom, top = fleet.zone_edges(power)
            what = "that must stay within_zone pass the room in its operating zone"
            yield from past("within_zone", in_zone & is_up, top - power, f"{above} {what}")
            yield from past("within_zone", in_zone & ~is_up, power - bottom, f"{below} {what}")

    def _storage_breaches(self, tolerance: float) -> Iterator[Finding]:
        def each(key: str) -> Array:
            return np.array([getattr(store, key) for store in self.case.storage])

        awards, is_up = self.megawatts[:, -len(self.stores) :], self.is_up
        power, energy = self.tables[1]["power"], self.tables[1]["energy"]
        hours = np.array([product.sustain_hours for product in self.products])
        drawn = awards @ (hours * is_up) / each("discharge_efficiency")
        filled = awards @ (hours * ~is_up) * each("charge_efficiency")
        # Without a stated state of charge, no award is covered.
        cover, room = np.nan_to_num([energy - each("energy_min"), each("energy_max") - energy])
        in_energy = tolerance * max(self.case.period_minutes / 60, 1) + 1e-12 * np.nan_to_num(
            energy
        )
        for kind, own, most, side in (
            ("headroom", is_up, each("discharge_max") - power, "upward"),
            ("footroom", ~is_up, each("charge_max") + power, "downward"),
        ):
            what = f"MW of {side} awards pass its {kind}"
            yield from _past(kind, awards @ (1.0 * own), most, what, self.stores, tolerance)
        for used, most, limit in (drawn, cover, "usable energy"), (filled, room, "free room"):
            what = f"MWh for the sustain_hours of its awards pass its {limit}"
            yield from _past("sustain_hours", used, most, what, self.stores, in_energy)


def _past(
    kind: str, used: Array, most: Array, what: str, names: Sequence[str], tolerance: Array
) -> list[Finding]:
    """Report where `used` passes `most`. An output that is itself past a limit leaves no room."""
    most = np.broadcast_to(np.maximum(most, 0), used.shape)
    unit = what.partition(" ")[0]

    def message(t: int, i: int) -> str:
        return f"{figure(used[t, i])} {what}, {figure(most[t, i])} {unit}"

    return breaches(kind, used - most > tolerance, used - most, message, names)
