"""The case whose cost is its emission."""

from edcli.case.schema import Case
from edcli.case.units import Cost, Unit


def with_emission_as_cost(case: Case) -> Case:
    """It has no cap. Demand must be served, or else emitting nothing would be best."""

    def free(unit: Unit) -> Unit:
        rules = unit.commitment and unit.commitment.model_copy(
            update={"start_cost": 0.0, "stop_cost": 0.0}
        )
        costs = dict.fromkeys(("valve_point", "fuels", "price_profile"))
        return unit.model_copy(update=costs | {"cost": Cost(), "commitment": rules})

    network = case.network and case.network.changed(
        lines=tuple(line.model_copy(update={"cost": 0.0}) for line in case.network.lines)
    )
    changes = {
        "units": tuple(map(free, case.units)),
        "storage": tuple(store.model_copy(update={"cost": 0.0}) for store in case.storage),
        "network": network,
        "unserved_cost": None,
    }
    return case.model_copy(update=changes | {"emission_price": 1.0, "emission_cap": None})
