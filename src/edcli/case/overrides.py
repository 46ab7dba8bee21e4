"""Changed copies of a case: for options, for an earlier dispatch, and for subproblems."""

import math
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from edcli.case.commitment import Commitment, as_initial_hours
from edcli.case.consistency import expanded_names
from edcli.case.fields import Part, replaced
from edcli.case.losses import Losses
from edcli.case.schema import Case
from edcli.case.storage import Store
from edcli.case.units import Unit
from edcli.errors import InputError
from edcli.text import figure, listing, quote

_SLIGHT_ENERGY = 1e-5


def with_commitment(case: Case) -> Case:
    """Make the case a unit commitment problem, in which every unit may be off."""
    units = (replaced(unit, commitment=unit.commitment or Commitment()) for unit in case.units)
    return replaced(case, units=tuple(units))


class UnitState(NamedTuple):
    power: float
    # The hours that the unit has been on, or minus the hours that it has been off.
    hours: float


def with_previous(case: Case, states: Mapping[str, UnitState], origin: str) -> Case:
    names = dict(case.fleet())
    problems = [
        f"{origin}: {what}: {listing(unmatched)}"
        for what, unmatched in (
            ("has no output for these units of the case", [n for n in names if n not in states]),
            ("has units that the case lacks", [n for n in states if n not in names]),
        )
        if unmatched
    ]
    if problems:
        raise InputError(*problems)
    return with_changes(case, {name: _after(names[name], state) for name, state in states.items()})


def _after(unit: Unit, state: UnitState) -> dict[str, Any]:
    """Return the changes that start a unit from `state`. One that was off has no ramp limit."""
    previous = state.power if state.hours > 0 else None
    if unit.commitment is None:
        return {"p_previous": previous}
    hours = as_initial_hours(state.hours)
    return {
        "p_previous": None if previous == 0 and unit.p_min > 0 else previous,
        "commitment": replaced(unit.commitment, initial_hours=hours),
    }


def with_first_period_on(case: Case, names: Collection[str]) -> Case:
    """Make the named units must-run in the first period, unless they are out then."""
    changes = {}
    for name, unit in case.fleet():
        if name in names and (rules := unit.commitment) and not unit.is_out_in(0):
            later = map(rules.must_run_in, range(1, len(case.demands)))
            must_run = (True, *later) if case.is_series else True
            changes[name] = {"commitment": replaced(rules, must_run=must_run)}
    return with_changes(case, changes) if changes else case


def with_stored(case: Case, energies: Mapping[str, float], origin: str) -> Case:
    """Set each storage unit's initial state of charge."""
    for name in sorted(energies.keys() ^ dict(case.stores()).keys()):
        which = "the case lacks its" if name in energies else "has no state of charge for the"
        raise InputError(f"{origin}: {which} storage unit {quote(name)}")
    stores = []
    for name, store in case.stores():
        energy = min(max(energies[name], store.energy_min), store.energy_max)
        if abs(energy - energies[name]) > _SLIGHT_ENERGY * (1 + energy):
            raise InputError(
                f"{origin}: leaves {figure(energies[name])} MWh in {quote(name)}, which is outside "
                "its energy_min and energy_max"
            )
        stores.append(with_initial_energy(store, energy))
    return replaced(case, storage=tuple(stores))


def with_initial_energy(store: Store, energy: float) -> Store:
    """Keep the final target as it was. A cyclic storage unit must now return to this level."""
    final = energy if store.cyclic else store.least_final
    return replaced(store, cyclic=False, energy_initial=energy, energy_final=final)


def with_endless_stores(case: Case) -> Case:
    """Relax the case so that no storage unit can run full or empty."""
    sustained = max((product.sustain_hours for product in case.reserve_products), default=0.0)
    hours, stores = len(case.demands) * case.period_minutes / 60 + 2 * sustained, []
    for store in case.storage:
        half = 1 + hours * (store.charge_max + store.discharge_max) / store.discharge_efficiency
        energies = {"energy_max": 2 * half, "energy_initial": half, "energy_final": 0.0}
        stores.append(replaced(store, energy_min=0.0, cyclic=False, self_discharge=0.0, **energies))
    return replaced(case, storage=tuple(stores))


def without_energy_limits(case: Case, names: Collection[str] | None = None) -> Case:
    """Lift `energy_min` and `energy_max` for the named units, or else for all."""
    lifted = dict.fromkeys(("energy_min", "energy_max"))
    return with_changes(case, dict.fromkeys(dict(case.fleet()) if names is None else names, lifted))


def without_products(case: Case) -> Case:
    def plain(parts: tuple[Any, ...]) -> tuple[Any, ...]:
        return tuple(replaced(x, reserve_offers=None) if x.reserve_offers else x for x in parts)

    return replaced(case, reserve_products=(), units=plain(case.units), storage=plain(case.storage))


def during(case: Case, start: int, stop: int) -> Case:
    """Keep only the periods from `start` up to `stop`. The initial conditions do not change."""

    def sliced(part: Part, *keys: str) -> dict[str, Any]:
        values = ((key, getattr(part, key)) for key in keys)
        return {key: value[start:stop] for key, value in values if isinstance(value, tuple)}

    def sliced_unit(unit: Unit) -> Unit:
        changes = sliced(unit, "p_max_profile", "p_min_profile", "price_profile", "available")
        if (rules := unit.commitment) and (series := sliced(rules, "must_run")):
            changes["commitment"] = replaced(rules, **series)
        return replaced(unit, **changes) if changes else unit

    changes = sliced(case, "demand", "reserve", "period_labels")
    changes["storage"] = tuple(replaced(x, **sliced(x, "inflow")) for x in case.storage)
    products = (replaced(x, **sliced(x, "requirement")) for x in case.reserve_products)
    changes["reserve_products"] = tuple(products)
    if network := case.network:
        buses = tuple(replaced(bus, **sliced(bus, "demand")) for bus in network.buses)
        lines = (
            replaced(line, **sliced(line, "available", "limit_profile")) if line.varies else line
            for line in network.lines
        )
        changes["network"] = network.changed(buses=buses, lines=tuple(lines))
    return replaced(case, units=tuple(map(sliced_unit, case.units)), **changes)


def at_one_bus(case: Case) -> Case:
    """Remove the network, and merge the buses' loss formulas into one."""
    assert case.network
    buses = np.array([unit.bus for _, unit in case.fleet()], dtype=object)
    losses = None
    if lossy := [(bus.name, bus.losses) for bus in case.network.buses if bus.losses]:
        matrix, linear = np.zeros((len(buses), len(buses))), np.zeros(len(buses))
        for name, own in lossy:
            # Auxiliary units for storage and load shedding come last, and cause no loss.
            units = (buses == name).nonzero()[0][: len(own.B)]
            matrix[np.ix_(units, units)] = np.reshape(own.B, (len(units),) * 2) / own.base_mva
            linear[units] = own.B0 or 0.0
        constant = math.fsum(own.B00 * own.base_mva for _, own in lossy)
        rows = tuple(map(tuple, matrix.tolist()))
        losses = Losses.model_construct(base_mva=1.0, B=rows, B0=tuple(linear), B00=constant)
    demand = case.demands if case.is_series else case.demands[0]
    return replaced(case, network=None, demand=demand, losses=losses)


def with_changes(case: Case, changes: Mapping[str, dict[str, Any]]) -> Case:
    """Change units by name. An entry with a `count` is split if its units' changes differ."""
    units: list[Unit] = []
    split: dict[str, list[str]] = {}
    for stem, unit in case.entries():
        names = expanded_names(stem, unit.count)
        own = [changes.get(name, {}) for name in names]
        if any(change != own[0] for change in own):
            split[stem] = names
            units += [replaced(unit, name=x, count=1, **changes.get(x, {})) for x in names]
        else:
            # Set the name, since a default name depends on a position that a split may move.
            units.append(replaced(unit, name=stem, **own[0]))
    products = (
        replaced(x, providers=tuple(y for name in x.providers for y in split.get(name, [name])))
        if split and x.providers
        else x
        for x in case.reserve_products
    )
    return replaced(case, units=tuple(units), reserve_products=tuple(products))
