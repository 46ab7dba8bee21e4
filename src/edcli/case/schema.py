"""The case format, version 1."""

from collections.abc import Iterator
from typing import Annotated, Any, Self

from pydantic import (
    ConfigDict,
    Field,
    ValidationError,
    ValidatorFunctionWrapHandler,
    model_validator,
)

from edcli import limits
from edcli.case.consistency import expanded_names, inconsistencies, refuse
from edcli.case.fields import Amount, Count, Number, Part, Positive, Power
from edcli.case.losses import Losses
from edcli.case.network import Network
from edcli.case.reserves import NO_OFFER, ReserveOffer, ReserveProduct
from edcli.case.storage import Store
from edcli.case.units import Unit
from edcli.text import plural, quote

VERSION = 1


class Case(Part):
    """An economic dispatch case. Power is in MW and cost in money per hour."""

    model_config = ConfigDict(
        json_schema_extra={"anyOf": [{"required": ["demand"]}, {"required": ["network"]}]}
    )

    version: Count = VERSION
    name: str | None = None
    source: str | None = None
    demand: Power | tuple[Power, ...] | None = None
    reserve: Amount | tuple[Amount, ...] | None = None
    reserve_products: tuple[ReserveProduct, ...] = ()
    reserve_within_ramp: bool = False
    period_minutes: Positive = 60.0
    period_labels: tuple[str, ...] | None = None
    # The label of the period in an earlier plan from which `--previous` took the initial state.
    continues_after: str | None = None
    unserved_cost: Amount | None = None
    surplus_cost: Amount | None = None
    emission_price: Amount | None = None
    emission_cap: Number | None = None
    emission_unit: str = "t"
    units: Annotated[tuple[Unit, ...], Field(json_schema_extra={"minItems": 1})]
    storage: tuple[Store, ...] = ()
    losses: Losses | None = None
    network: Network | None = None

    @property
    def _total_demand(self) -> float | tuple[float, ...]:
        if self.demand is not None:
            return self.demand
        assert self.network
        return self.network.totals

    @property
    def is_series(self) -> bool:
        return isinstance(self._total_demand, tuple)

    @property
    def demands(self) -> tuple[float, ...]:
        total = self._total_demand
        return total if isinstance(total, tuple) else (total,)

    @property
    def reserves(self) -> tuple[float, ...]:
        if isinstance(self.reserve, tuple):
            return self.reserve
        return (self.reserve or 0.0,) * len(self.demands)

    @property
    def period_weight(self) -> float:
        """The factor on a period's cost per hour in the total: its hours in a series, or else 1."""
        return self.period_minutes / 60 if self.is_series else 1.0

    @property
    def commits(self) -> bool:
        return any(unit.commitment for unit in self.units)

    @property
    def has_profiles(self) -> bool:
        return any(unit.upper_limits or unit.p_min_profile for unit in self.units)

    @property
    def is_plain(self) -> bool:
        """Whether every unit runs, within the same limits and at the same cost, in every period."""
        priced = any(unit.price_profile for unit in self.units)
        has_rules = self.reserve_within_ramp or self.reserve_products
        return not (has_rules or self.commits or self.has_profiles or priced)

    @property
    def emits(self) -> bool:
        return any(unit.emission for unit in self.units)

    @property
    def limits_energy(self) -> bool:
        return any(x.available and (x.energy_max, x.energy_min) != (None, None) for x in self.units)

    @property
    def has_budgets(self) -> bool:
        """Whether storage, an energy limit or an emission cap couples the periods."""
        return bool(self.storage) or self.limits_energy or self.emission_cap is not None

    @property
    def has_soft_balance(self) -> bool:
        """Whether load may be shed, or surplus power dumped, at a cost."""
        return self.unserved_cost is not None or self.surplus_cost is not None

    def stores(self) -> list[tuple[str, Store]]:
        return [(store.name or f"S{index}", store) for index, store in enumerate(self.storage, 1)]

    def entries(self) -> Iterator[tuple[str, Unit]]:
        """Yield each entry of `units` with its given or default name."""
        return ((unit.name or f"G{index}", unit) for index, unit in enumerate(self.units, 1))

    def fleet(self) -> list[tuple[str, Unit]]:
        """Return every unit with its name, repeating an entry `count` times."""
        return [
            (name, unit)
            for stem, unit in self.entries()
            for name in expanded_names(stem, unit.count)
        ]

    def offers(self, product: ReserveProduct) -> list[ReserveOffer | None]:
        """Return each unit's and then each storage unit's offer, or None if it is no provider."""
        listed = None if product.providers is None else set(product.providers)
        parts: list[tuple[str, str, Unit | Store]] = [
            (stem, name, unit)
            for stem, unit in self.entries()
            for name in expanded_names(stem, unit.count)
        ]
        return [
            (part.reserve_offers or {}).get(product.name, NO_OFFER)
            if listed is None or stem in listed or name in listed
            else None
            for stem, name, part in (*parts, *((x, x, store) for x, store in self.stores()))
        ]

    def __repr__(self) -> str:
        return f"<Case{f' {quote(self.name)}' if self.name else ''}: {size_in_words(self)}>"

    __str__ = __repr__

    def to_dict(self) -> dict[str, Any]:
        """Return the case as plain data, without the keys that have their default."""
        data = self.model_dump(mode="json", exclude_defaults=True, by_alias=True)
        if self.network and self.network.contingencies is not None:
            # Beside a list of contingencies, `secure` has another default.
            data["network"] = {"secure": self.network.secure} | data["network"]
        return {"version": VERSION, **data}

    @model_validator(mode="wrap")
    @classmethod
    def _consistent(cls, data: Any, handler: ValidatorFunctionWrapHandler) -> Self:
        # Checked on the raw data, so that these are reported along with any field errors.
        problems = list(inconsistencies(data)) if isinstance(data, dict) else []
        try:
            case: Self = handler(data)
        except ValidationError as error:
            raise refuse(problems, error) from None
        ripples = sum(unit.count * curve.ripples for unit in case.units for curve in unit.curves)
        if ripples > limits.RIPPLES:
            message = f"{ripples:,.0f} ripples in all pass the limit of {limits.RIPPLES:,}"
            problems.append((("units",), message))
        if case.network and not problems:
            from edcli.case.network_consistency import network_inconsistencies

            problems += network_inconsistencies(case)
        has_offers = any(x.reserve_offers for x in case.units) or any(
            x.reserve_offers for x in case.storage
        )
        if (case.reserve_products or has_offers) and not problems:
            from edcli.case.reserve_consistency import reserve_inconsistencies

            problems += reserve_inconsistencies(case)
        if problems:
            raise refuse(problems)
        return case


def size_in_words(case: Case) -> str:
    """Count the case's parts, as in "6 units, 24 periods"."""
    parts = [plural(sum(unit.count for unit in case.units), "unit")]
    if network := case.network:
        buses = f"{len(network.buses):,} {'buses' if len(network.buses) > 1 else 'bus'}"
        parts += buses, plural(len(network.lines), "line")
    others = {"storage unit": len(case.storage), "reserve product": len(case.reserve_products)}
    parts += [plural(count, noun) for noun, count in others.items() if count]
    return ", ".join([*parts, plural(len(case.demands), "period")])
