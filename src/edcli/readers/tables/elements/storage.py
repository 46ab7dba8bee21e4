"""Read a table of storage units."""

import math

from edcli.case.consistency import Raw
from edcli.case.storage import Store
from edcli.readers.tables.elements.records import Field, Records, Spec
from edcli.readers.tables.meanings import BUS
from edcli.text import listing

_SOC = "(soc|stateofcharge|energy|level|storage|volume|charge)"
_EFFICIENCY = "(eff|efficiency|eta)"
_LEVELS = {
    "initial": f"(initial|init|start(ing)?){_SOC} {_SOC}(initial|init|start|0) e0 einitial",
    "final": f"(final|end|terminal){_SOC} {_SOC}(final|end)",
    "min": f"min(imum)?{_SOC} {_SOC}min(imum)? emin",
}
_TOP = "max(imum)?(soc|stateofcharge) (soc|stateofcharge)max"


def _level_fields(level: str, spellings: str) -> tuple[Field, ...]:
    # Without a unit of measurement, a state of charge is a share and an energy is in MWh.
    return (
        Field(f"share_{level}", "share", " ".join(f"(?=.*soc){x}" for x in spellings.split())),
        Field(f"energy_{level}", "energy", spellings),
        Field(f"share_{level}", "share", spellings),
    )


SPEC = Spec(
    Store,
    (
        Field("name", "text", "name id (storage|battery|store|unit|plant|resource)(name|id|unit)?"),
        Field("bus", "text", BUS),
        Field(
            "energy_max",
            "energy",
            "energy(max|capacity|rating)? max(imum)?(energy|volume) emax enom "
            "(storage|usable|reservoir)?capacity storage size reservoir",
        ),
        Field(
            "power",
            "power",
            "power(max|capacity|rating)? (rated|max|maximum)power pmax pnom capacity rating size",
        ),
        Field(
            "charge_max", "power", "(max(imum)?)?(charge|charging|pump)(max|power|rate|limit)? pmin"
        ),
        Field(
            "discharge_max", "power", "(max(imum)?)?(discharge|discharging)(max|power|rate|limit)?"
        ),
        Field("hours", "hours", "(max|storage)?(hours|duration)"),
        *(field for level in _LEVELS.items() for field in _level_fields(*level)),
        Field("share_max", "share", _TOP),
        Field("efficiency", "share", f"(storage)?(roundtrip|rt|cycle)?{_EFFICIENCY} rte roundtrip"),
        Field(
            "charge_efficiency",
            "share",
            f"(charge|charging|pump(ing)?){_EFFICIENCY} {_EFFICIENCY}(charge|c|ch|in|store|up)",
        ),
        Field(
            "discharge_efficiency",
            "share",
            f"(discharge|discharging|turbine){_EFFICIENCY} "
            f"{_EFFICIENCY}(discharge|d|dis|out|dispatch|down)",
        ),
        Field("self_discharge", "share", "selfdisch(arge)?(rate)? standingloss(es)?"),
        Field("cyclic", "flag", "cyclic(stateofcharge)? ecyclic"),
        Field("inflow", "power", "inflow"),
        Field("cost", "money", "(marginal|variable|discharge|degradation|cycling)?cost vom"),
        Field("charge_cost", "money", "(charge|charging)cost"),
        Field("count", "any", "count quantity qty (number|no)ofunits"),
        Field("available", "flag", "available status active inservice"),
    ),
    harmless="type technology group carrier",
    suspect="soc energy power charg eff eta loss cost ramp dod depth crate ^p(min|max)",
)


def read(records: Records) -> list[Raw]:
    stores = records.read()
    if records.is_exact:
        return stores
    for index, store in enumerate(stores):
        _complete(store, records, index)
    records.finish()
    free = [x.get("name", f"S{n}") for n, x in enumerate(stores, 1) if x.pop("is_free", False)]
    if free:
        records.tell(
            f"{listing(free)}: no initial state of charge, so the solver chooses one and returns "
            "to it at the end"
        )
    return stores


def _complete(store: Raw, records: Records, index: int) -> None:
    """Turn a row's ratings, shares and round-trip efficiency into the format's keys."""
    power, hours = store.pop("power", None), store.pop("hours", None)
    if "charge_max" in store and records.header("charge_max").word == "pmin":
        # In a table of units, a minimum of 0 says nothing about charging.
        store["charge_max"] = -store["charge_max"] if store["charge_max"] < 0 else power
    if power is not None:
        store.setdefault("charge_max", power)
        store.setdefault("discharge_max", power)
    if hours is not None and "discharge_max" in store:
        store.setdefault("energy_max", hours * store["discharge_max"])
    if "energy_max" not in store or "discharge_max" not in store:
        cause = "a storage unit needs its 'Energy (MWh)' and its 'Power (MW)'; add what it lacks"
        return records.refuse(index, "", cause)
    for level in (*_LEVELS, "max"):
        if (share := store.pop(f"share_{level}", None)) is not None:
            store[f"energy_{level}"] = float(f"{share * store['energy_max']:.15g}")
    if (round_trip := store.pop("efficiency", None)) is not None:
        if "charge_efficiency" in store or "discharge_efficiency" in store:
            cause = "is given beside a one-way efficiency; keep the round trip, or both ways"
            records.refuse(index, "efficiency", cause)
        store["charge_efficiency"] = store["discharge_efficiency"] = math.sqrt(max(round_trip, 0))
    if 0 < store.get("self_discharge", 0) < 1 and "day" in records.header("self_discharge").measure:
        store["self_discharge"] = 1 - (1 - store["self_discharge"]) ** (1 / 24)
    size = store.pop("count", 1) * store.pop("available", True)
    for key in store if size != 1 else ():
        if key.startswith("energy") or key in ("charge_max", "discharge_max", "inflow"):
            store[key] *= size
    if store.get("cyclic") and not store.get("energy_initial"):
        store.pop("energy_initial", None)
    elif "energy_initial" not in store and "cyclic" in store:
        store["energy_initial"] = store.get("energy_min", 0.0)
    elif "energy_initial" not in store and "energy_final" not in store:
        store["cyclic"] = store["is_free"] = True
    return None
