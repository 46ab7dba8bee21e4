"""A large fleet's output, added up by `group` or else by the units' rank in energy."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from edcli.case.schema import Case
from edcli.report.energy import amount
from edcli.report.sheet import Sheet, fixed
from edcli.result.format import Result
from edcli.result.rows import Array, table_of
from edcli.text import plural

_MOST_LAYERS, _MOST_STORES = 15, 3
# If the rest would have more than this share of the energy, it is split into bands.
_LARGEST_REST, _NAMED_BESIDE_BANDS = 0.3, 5
_IDLE = 1e-9


class Layer(NamedTuple):
    name: str
    # MW by period.
    power: Array


def has_groups(case: Case | None) -> bool:
    return bool(case and any(unit.group for unit in case.units))


def members(result: Result) -> dict[str, list[int]]:
    """Return each group's places in the result's units. A unit without a group is its own."""
    assert result.case
    groups = {name: unit.group for name, unit in result.case.fleet()}
    found = defaultdict[str, list[int]](list)
    for index, name in enumerate(table_of(result.schedule[:1], "units").names):
        found[groups.get(name) or name].append(index)
    return found


def layers(result: Result) -> list[Layer]:
    """Return a few layers that add up to the whole output, from the bottom up. None is idle."""
    power, storage = (
        table_of(result.schedule, "units")["power"],
        table_of(result.schedule, "storage"),
    )
    units = [Layer(name, power[:, own].sum(axis=1)) for name, own in members(result).items()]
    stores = list(map(Layer, storage.names, storage["power"].T))
    if len(stores) > _MOST_STORES and len(units) + len(stores) > _MOST_LAYERS:
        stores = [Layer(plural(len(stores), "storage unit"), storage["power"].sum(axis=1))]
    units, stores = ([x for x in own if np.abs(x.power).max() > _IDLE] for own in (units, stores))
    if len(units) + len(stores) > _MOST_LAYERS:
        return [*_by_energy(units, _MOST_LAYERS - len(stores)), *stores]
    if has_groups(result.case):
        # Base load goes at the bottom.
        units.sort(key=lambda layer: layer.power.std() / np.abs(layer.power).mean())
    return [*units, *stores]


def _by_energy(units: list[Layer], most: int) -> list[Layer]:
    """Name those with the most energy, and add up the rest in one layer or in even bands."""
    units = sorted(units, key=lambda layer: -np.abs(layer.power).sum())
    energies = np.cumsum([np.abs(layer.power).sum() for layer in units])
    if energies[most - 2] >= (1 - _LARGEST_REST) * energies[-1]:
        rest = units[most - 1 :]
        return [*units[: most - 1], Layer(plural(len(rest), "other"), sum(x.power for x in rest))]
    first, found = _NAMED_BESIDE_BANDS, units[:_NAMED_BESIDE_BANDS]
    levels = np.linspace(energies[first - 1], energies[-1], most - first + 1)[1:-1]
    for stop in np.unique([*(energies.searchsorted(levels) + 1), len(units)]).tolist():
        name = units[first].name if stop == first + 1 else f"Ranks {first + 1}-{stop}"
        found.append(Layer(name, sum(layer.power for layer in units[first:stop])))
        first = stop
    return found


def group_sheet(result: Result, most: float) -> Sheet:
    assert result.case
    units, weight = table_of(result.schedule, "units"), result.case.period_weight
    energy, cost, emission = (
        np.nan_to_num(units[key]).sum(axis=0) * weight for key in ("power", "cost", "emission")
    )
    groups = sorted(members(result).items(), key=lambda group: -energy[group[1]].sum())
    total = energy.clip(0).sum() or 1.0
    rows = [
        (
            *(name, f"{len(own):,}", fixed(energy[own].sum(), 1)),
            *(fixed(100 * energy[own].sum() / total, 1), fixed(cost[own].sum(), 2)),
            amount(emission[own].sum() or None),
        )
        for name, own in groups[: int(min(most, len(groups)))]
    ]
    headers = ("Energy MWh", "Share %", "Running cost", "Emission")
    headers = headers if result.periods else ("Power MW", "Share %", "Cost/h", "Emission/h")
    caption = (
        f"The {len(rows)} largest of {len(groups):,} groups." if len(rows) < len(groups) else ""
    )
    return Sheet(("Group", "Units", *headers), "lrrrrr", rows, caption).without_empty_columns()
