"""Turn a case into one whose least cost is its minimum emission."""

from edcli.case.fields import replaced
from edcli.case.schema import Case
from edcli.case.units import Cost, Unit


def with_emission_as_cost(case: Case) -> Case:
    """Price the emission at 1 and all else at 0. Drop the emission cap and load shedding."""

    def free(unit: Unit) -> Unit:
        rules = unit.commitment and replaced(unit.commitment, start_cost=0.0, stop_cost=0.0)
        others = dict.fromkeys(("valve_point", "fuels", "price_profile"))
        return replaced(unit, cost=Cost(), commitment=rules, **others)

    if network := case.network:
        network = network.changed(lines=tuple(replaced(line, cost=0.0) for line in network.lines))
    storage = tuple(replaced(store, cost=0.0) for store in case.storage)
    case = replaced(case, units=tuple(map(free, case.units)), storage=storage, network=network)
    # With load shedding, the least emission would be that of serving nothing.
    return replaced(case, unserved_cost=None, emission_price=1.0, emission_cap=None)
