"""Replace a case's initial state by measured outputs and states of charge."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from edcli import limits
from edcli.case.commitment import LONG_HOURS
from edcli.case.fields import replaced
from edcli.case.overrides import with_changes, with_initial_energy
from edcli.case.schema import Case
from edcli.case.storage import Store
from edcli.case.units import Unit
from edcli.errors import InputError
from edcli.text import figure, quote, suggestion

# A meter may read this share of the rating beyond a limit. More is taken for a wrong unit of
# measurement, or a wrong name.
_METER_ERROR = 0.1


class Measurement(NamedTuple):
    name: str
    # For messages.
    place: str
    # MW for a unit. For a storage unit MWh, or a share of its `energy_max`.
    power: float | None = None
    energy: float | None = None
    share: float | None = None


def with_measurements(
    case: Case, measurements: Iterable[Measurement], warn: Callable[[str], None]
) -> Case:
    units, stores, seen = dict(case.fleet()), dict(case.stores()), dict[str, str]()
    changes: dict[str, dict[str, Any]] = {}
    for own in measurements:
        name, place = own.name, own.place
        if seen.setdefault(name, place) is not place:
            raise InputError(f"{place}: {quote(name)} is measured twice; keep one")
        if name in stores and (own.energy, own.share) != (None, None):
            stores[name] = with_initial_energy(stores[name], _energy(stores[name], own, warn))
        elif name in units and own.power is not None:
            changes[name] = _running_at(units[name], own.power, place, case.period_minutes / 60)
        elif name in units or name in stores:
            what = "output in MW" if name in units else "state of charge"
            warn(f"{place}: gives no {what} for {quote(name)}, so its state is left as it was")
        else:
            hint = suggestion(name, [*units, *stores][:20_000])
            raise InputError(f"{place}: no unit or storage unit is named {quote(name)}{hint}")
    return replaced(with_changes(case, changes), storage=tuple(stores.values()))


def _running_at(unit: Unit, power: float, place: str, hours: float) -> dict[str, Any]:
    """Return the changes that start the unit from this output."""
    margin = _METER_ERROR * max(abs(unit.p_min), abs(unit.p_max))
    least, most = min(unit.p_min, 0) - margin, max(unit.p_max, 0) + margin
    if not (least <= power <= most and abs(power) <= limits.MEGAWATTS):
        ends = f"{figure(unit.p_min)} to {figure(unit.p_max)} MW"
        raise InputError(f"{place}: {figure(power)} MW is far outside the unit's {ends}")
    rules = unit.commitment
    initial = rules.initial_hours if rules else None
    was_on = initial > 0 if initial else bool(unit.p_previous)
    if unit.p_min > 0 or unit.p_max < 0:
        is_on = power / (unit.p_min if unit.p_min > 0 else unit.p_max) >= 0.5
    else:
        # At about 0 MW such a unit may be on or off.
        is_on = not rules or was_on or abs(power) > margin / 10
    # A unit that is just outside its limits must not be held there by its ramps.
    changes: dict[str, Any] = {}
    changes["p_previous"] = min(max(power, unit.p_min), unit.p_max) if is_on else None
    if rules and (initial or unit.p_previous is not None) and is_on != was_on:
        return changes | {"commitment": replaced(rules, initial_hours=hours if is_on else -hours)}
    if rules and not initial:
        # Without `initial_hours`, a `p_previous` of 0 would mean off, and None a free status.
        changes["commitment"] = replaced(rules, initial_hours=LONG_HOURS if is_on else -LONG_HOURS)
    return changes


def _energy(store: Store, own: Measurement, warn: Callable[[str], None]) -> float:
    energy = (own.share or 0.0) * store.energy_max if own.energy is None else own.energy
    if not -_METER_ERROR <= energy / (store.energy_max or 1.0) <= 1 + _METER_ERROR:
        cause = f"is far outside its capacity of {figure(store.energy_max)} MWh"
        raise InputError(f"{own.place}: {figure(energy)} MWh {cause}; write a share as 55%")
    allowed = min(max(energy, store.energy_min), store.energy_max)
    if abs(allowed - energy) > 1e-9 * store.energy_max:
        taken = f"is outside its limits, and is taken as {figure(allowed)} MWh"
        warn(f"{own.place}: {figure(energy)} MWh {taken}")
    return allowed
