"""Turn PyPSA's storage units and stores into storage units."""

import numpy as np

from edcli.case.consistency import Raw
from edcli.limits import MEGAWATTS
from edcli.readers.pypsa_network.components import Component, profile


def read_storage_units(own: Component, hours: float) -> list[Raw]:
    size = np.array(own.steady("p_nom"), dtype=float)
    least, most = (np.array(own.steady(f"p_{end}_pu")) * size for end in ("min", "max"))
    own.refuse((least > 0) | (most < 0), "p_min_pu or p_max_pu forces it to run")
    columns = {
        "charge_max": np.maximum(-least, 0),
        "discharge_max": np.maximum(most, 0),
        "energy_max": size * own.steady("max_hours"),
        "charge_efficiency": np.array(own.steady("efficiency_store"), dtype=float),
        "discharge_efficiency": own.steady("efficiency_dispatch"),
        "cost": own.steady("marginal_cost"),
    }
    # A reservoir that cannot pump is often given an efficiency of 0.
    cannot_charge = np.equal(columns["charge_efficiency"], 0) & np.equal(columns["charge_max"], 0)
    columns["charge_efficiency"] = np.where(cannot_charge, 1.0, columns["charge_efficiency"])
    inflows = own.series("inflow")
    columns["inflow"] = [profile(inflow) or float(inflow[0]) for inflow in inflows.T]
    return _stores(own, columns, "state_of_charge_initial", "cyclic_state_of_charge", hours)


def read_stores(own: Component, hours: float) -> list[Raw]:
    size = np.array(own.steady("e_nom"), dtype=float)
    least, most = (np.array(own.steady(f"e_{end}_pu")) * size for end in ("min", "max"))
    # A store has no limit on power, so it may fill or empty itself in one snapshot.
    power = np.minimum(np.maximum(most, own.steady("e_initial")) / hours, MEGAWATTS)
    columns = {"energy_min": least, "energy_max": most, "charge_max": power, "discharge_max": power}
    return _stores(own, columns, "e_initial", "e_cyclic", hours)


def _stores(own: Component, columns: Raw, initial: str, cyclic: str, hours: float) -> list[Raw]:
    columns |= {"self_discharge": own.steady("standing_loss"), "cyclic": own.steady(cyclic)}
    columns |= {"bus": list(map(str, own.steady("bus"))), "name": own.names}
    stores = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    for store, energy in zip(stores, own.steady(initial), strict=True):
        if not store["cyclic"]:
            # PyPSA takes no standing loss from the initial energy, and edcli does.
            kept = max(1 - store["self_discharge"], 1e-9) ** hours
            store["energy_initial"], store["energy_final"] = energy / kept, 0.0
    is_over = [x.get("energy_initial", 0) > x["energy_max"] and x["self_discharge"] for x in stores]
    own.refuse(is_over, f"starts full with a standing loss; lower {initial} by one snapshot's loss")
    own.finish()
    return stores
