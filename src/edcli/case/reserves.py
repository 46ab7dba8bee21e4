"""Reserve products and the offers for them, as a case gives them."""

from typing import Annotated, Literal

from pydantic import AfterValidator

from edcli.case.fields import Amount, Megawatts, Part, Positive, value_in


class ReserveOffer(Part):
    """The most MW that a provider offers in one product, and its price per MW and hour."""

    max: Amount | None = None
    price: Amount = 0.0


class _Offers(dict[str, ReserveOffer]):
    """Offers by product name. They can be hashed, as the rest of a case can."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))


Offers = Annotated[dict[str, ReserveOffer], AfterValidator(_Offers)]


class ReserveProduct(Part):
    """A reserve to be bought in each period. Without `providers`, every unit and storage unit."""

    name: str
    direction: Literal["up", "down"] = "up"
    requirement: Megawatts | tuple[Megawatts, ...]
    # The response time.
    minutes: Positive | None = None
    providers: tuple[str, ...] | None = None
    within_zone: bool = False
    sustain_hours: Amount = 1.0
    shortfall_cost: Amount | None = None

    @property
    def is_up(self) -> bool:
        return self.direction == "up"

    def requirement_in(self, period: int) -> float:
        return value_in(self.requirement, period)


NO_OFFER = ReserveOffer.model_construct()
