"""Turn a case into one whose least cost is its minimum emission."""

from edcli.case.fields import replaced
from edcli.case.reserves import ReserveOffer
from edcli.case.schema import Case
from edcli.case.storage import Store
from edcli.case.units import Cost, Unit


def with_emission_as_cost(case: Case) -> Case:
    """Price the emission at 1 and all else at 0. Drop the emission cap and load shedding."""

    def unpriced(part: Unit | Store) -> dict[str, ReserveOffer] | None:
        offers = part.reserve_offers
        return offers and {name: replaced(offer, price=0.0) for name, offer in offers.items()}

    def free(unit: Unit) -> Unit:
        rules = unit.commitment and replaced(unit.commitment, start_cost=0.0, stop_cost=0.0)
        others = dict.fromkeys(("valve_point", "fuels", "price_profile"))
        return replaced(
            unit, cost=Cost(), commitment=rules, reserve_offers=unpriced(unit), **others
        )

    if network := case.network:
        lines = (
            replaced(line, cost=0.0, overload_cost=line.overload_cost and 0.0)
            for line in network.lines
        )
        network = network.changed(lines=tuple(lines), overload_cost=network.overload_cost and 0.0)
    storage = tuple(
        replaced(x, cost=0.0, charge_cost=0.0, reserve_offers=unpriced(x)) for x in case.storage
    )
    products = (replaced(x, shortfall_cost=x.shortfall_cost and 0.0) for x in case.reserve_products)
    case = replaced(case, units=tuple(map(free, case.units)), storage=storage, network=network)
    case = replaced(case, surplus_cost=case.surplus_cost and 0.0, reserve_products=tuple(products))
    # With load shedding, the least emission would be that of serving nothing.
    return replaced(case, unserved_cost=None, emission_price=1.0, emission_cap=None)
