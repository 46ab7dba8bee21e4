"""A case as changed by options and by an earlier dispatch."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from edcli.case.commitment import LONG_HOURS, Commitment
from edcli.case.consistency import expanded_names
from edcli.case.fields import Part
from edcli.case.losses import Losses
from edcli.case.schema import Case
from edcli.case.units import Unit
from edcli.errors import InputError
from edcli.text import figure, listing, quote, suggestion

_SLIGHT_ENERGY = 1e-5


def with_outages(case: Case, outages: Collection[str]) -> Case:
    """Of units and of lines."""
    units, lines = [name for name, _ in case.fleet()], case.network and case.network.line_names
    names, out = [*units, *(lines or ())], set(outages)
    for name in out.intersection(units).intersection(lines or ()):
        raise InputError(f"outage: {quote(name)} names both a unit and a line; rename one")
    for name in out.difference(names):
        hint = suggestion(f"{name}#1" if f"{name}#1" in names else name, names[:20_000])
        hint = "; give --outage once for each unit" if "," in name else hint
        hint = hint or "; a line needs --network" * (
            not lines and name[:1] == "L" and name[1:].isdigit()
        )
        raise InputError(f"outage: no unit{' or line' * bool(lines)} is named {quote(name)}{hint}")
    if case.network and lines:
        changed = tuple(
            line.model_copy(update={"available": False}) if name in out else line
            for name, line in zip(lines, case.network.lines, strict=True)
        )
        case = case.model_copy(update={"network": case.network.changed(lines=changed)})
    return with_changes(case, {name: {"available": False} for name in outages})


def with_commitment(case: Case) -> Case:
    """Every unit may be off."""
    units = (
        unit.model_copy(update={"commitment": unit.commitment or Commitment()})
        for unit in case.units
    )
    return case.model_copy(update={"units": tuple(units)})


def with_profiles(case: Case, profiles: Mapping[str, Sequence[float]]) -> Case:
    units = (
        unit.model_copy(update={"p_max_profile": tuple(profiles[name])})
        if name in profiles
        else unit
        for name, unit in case.entries()
    )
    return case.model_copy(update={"units": tuple(units)})


class UnitState(NamedTuple):
    power: float
    # How long it has been on; negative is off.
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
    """No ramp ties a unit to a period in which it did not run."""
    previous = state.power if state.hours > 0 else None
    if unit.commitment is None:
        return {"p_previous": previous}
    hours = math.copysign(min(round(abs(state.hours), 10), LONG_HOURS), state.hours)
    return {
        "p_previous": None if previous == 0 and unit.p_min > 0 else previous,
        "commitment": unit.commitment.model_copy(update={"initial_hours": hours}),
    }


def with_first_period_on(case: Case, names: Collection[str]) -> Case:
    """These units must run in the first period, unless they are out then."""
    changes = {}
    for name, unit in case.fleet():
        is_out = unit.p_max_profile and unit.p_max_profile[0] < unit.p_min
        if name in names and (rules := unit.commitment) and not is_out:
            later = map(rules.must_run_in, range(1, len(case.demands)))
            must_run = (True, *later) if case.is_series else True
            changes[name] = {"commitment": rules.model_copy(update={"must_run": must_run})}
    return with_changes(case, changes) if changes else case


def with_stored(case: Case, energies: Mapping[str, float], origin: str) -> Case:
    """Each store starts from this energy, and must still end where the case says."""
    for name in sorted(energies.keys() ^ dict(case.stores()).keys()):
        which = "the case lacks its" if name in energies else "has no energy for the"
        raise InputError(f"{origin}: {which} store {quote(name)}")
    stores = []
    for name, store in case.stores():
        energy = min(max(energies[name], store.energy_min), store.energy_max)
        if abs(energy - energies[name]) > _SLIGHT_ENERGY * (1 + energy):
            raise InputError(
                f"{origin}: leaves {figure(energies[name])} MWh in {quote(name)}, which is outside "
                "its energy_min and energy_max"
            )
        changes = {"energy_initial": energy, "energy_final": store.least_final}
        stores.append(store.model_copy(update=changes))
    return case.model_copy(update={"storage": tuple(stores)})


def with_endless_stores(case: Case) -> Case:
    """A relaxation: no store can run full or empty."""
    hours, stores = len(case.demands) * case.period_minutes / 60, []
    for store in case.storage:
        half = 1 + hours * max(store.charge_max, store.discharge_max / store.discharge_efficiency)
        energies = {"energy_max": 2 * half, "energy_initial": half}
        stores.append(store.model_copy(update=energies | {"energy_min": 0.0, "energy_final": 0.0}))
    return case.model_copy(update={"storage": tuple(stores)})


def with_energy_limits(case: Case, limits: Mapping[str, float | None]) -> Case:
    return with_changes(case, {name: {"energy_max": most} for name, most in limits.items()})


def during(case: Case, start: int, stop: int) -> Case:
    """These periods alone, from the case's own first state."""

    def cut(part: Part, *keys: str) -> dict[str, Any]:
        values = ((key, getattr(part, key)) for key in keys)
        return {key: value[start:stop] for key, value in values if isinstance(value, tuple)}

    def cut_unit(unit: Unit) -> Unit:
        own = cut(unit, "p_max_profile", "p_min_profile", "price_profile")
        if (rules := unit.commitment) and (series := cut(rules, "must_run")):
            own["commitment"] = rules.model_copy(update=series)
        return unit.model_copy(update=own) if own else unit

    units = tuple(map(cut_unit, case.units))
    changes = cut(case, "demand", "reserve", "period_labels") | {"units": units}
    changes["storage"] = tuple(x.model_copy(update=cut(x, "inflow")) for x in case.storage)
    if case.network:
        buses = tuple(bus.model_copy(update=cut(bus, "demand")) for bus in case.network.buses)
        changes["network"] = case.network.changed(buses=buses)
    return case.model_copy(update=changes)


def at_one_bus(case: Case) -> Case:
    """Without its network, and with the losses of all its buses in one formula."""
    assert case.network
    buses = np.array([unit.bus for _, unit in case.fleet()], dtype=object)
    losses = None
    if lossy := [(bus.name, bus.losses) for bus in case.network.buses if bus.losses]:
        matrix, linear = np.zeros((len(buses), len(buses))), np.zeros(len(buses))
        for name, own in lossy:
            # Stores and unserved demand, which come last, stand outside the formula.
            units = (buses == name).nonzero()[0][: len(own.B)]
            matrix[np.ix_(units, units)] = np.reshape(own.B, (len(units),) * 2) / own.base_mva
            linear[units] = own.B0 or 0.0
        constant = math.fsum(own.B00 * own.base_mva for _, own in lossy)
        rows = tuple(map(tuple, matrix.tolist()))
        losses = Losses.model_construct(base_mva=1.0, B=rows, B0=tuple(linear), B00=constant)
    demand = case.demands if case.is_series else case.demands[0]
    return case.model_copy(update={"network": None, "demand": demand, "losses": losses})


def with_changes(case: Case, changes: Mapping[str, dict[str, Any]]) -> Case:
    """Equal units are written out one by one where their changes differ."""
    units: list[Unit] = []
    for stem, unit in case.entries():
        names = expanded_names(stem, unit.count)
        own = [changes.get(name, {}) for name in names]
        if any(change != own[0] for change in own):
            units += [
                unit.model_copy(update={"name": name, "count": 1, **change})
                for name, change in zip(names, own, strict=True)
            ]
        else:
            # Named outright, since a default name depends on a position that may have moved.
            units.append(unit.model_copy(update={"name": stem, **own[0]}))
    return case.model_copy(update={"units": tuple(units)})
