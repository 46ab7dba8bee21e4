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
        lines = (
            replaced(line, cost=0.0, overload_cost=line.overload_cost and 0.0)
            for line in network.lines
        )
        network = network.changed(lines=tuple(lines), overload_cost=network.overload_cost and 0.0)
    storage = tuple(replaced(store, cost=0.0) for store in case.storage)
    case = replaced(case, units=tuple(map(free, case.units)), storage=storage, network=network)
    case = replaced(case, surplus_cost=case.surplus_cost and 0.0)
    # With load shedding, the least emission would be that of serving nothing.
    return replaced(case, unserved_cost=None, emission_price=1.0, emission_cap=None)
