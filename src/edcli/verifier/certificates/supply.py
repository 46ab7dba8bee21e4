"""A bound on all the power that a case can have, which gives flows and surplus a finite range."""

import numpy as np

from edcli.case.schema import Case


def total_supply(case: Case) -> float:
    """Return an upper bound on the total size of all injections and withdrawals in any period.

    The surplus is left out, since it is at most the others together.
    """
    output = sum(unit.count * max(-unit.p_min, unit.p_max) for unit in case.units)
    stored = sum(store.charge_max + store.discharge_max for store in case.storage)
    demand, formulas = max(map(abs, case.demands)), [case.losses]
    if network := case.network:
        formulas = [bus.losses for bus in network.buses]
        demand = max(
            sum(abs(network.scaling(t, total) * bus.demand_in(t)) for bus in network.buses)
            for t, total in enumerate(case.demands)
        )
    loss = sum(
        np.abs(x.B).sum() * output**2 / x.base_mva
        + np.abs(x.B0 or 0).sum() * output
        + abs(x.B00) * x.base_mva
        for x in formulas
        if x
    )
    return float(output + stored + demand + loss)
