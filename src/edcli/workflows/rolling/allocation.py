"""Share the state of charge, the energy limits and the emission cap among rolling windows."""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from edcli.case.fields import replaced
from edcli.case.overrides import with_changes
from edcli.case.schema import Case
from edcli.case.storage import Store
from edcli.case.units import Unit
from edcli.problem.arrays import Floats
from edcli.result.format import Result
from edcli.result.rows import table_of
from edcli.verifier.units import unit_emission

# A window that is infeasible on its own share may borrow these fractions of the later windows'.
_LENIENCIES = 0.0, 1 / 16, 1 / 4, 1.0
# A budget may be overspent by this much, and by this share, from rounding.
_SLIGHT, _SLIGHT_SHARE = 1e-7, 1e-12


class Budgets(NamedTuple):
    """What is left of the emission cap, and by unit of `energy_max` and `energy_min`."""

    cap: float | None
    energy: dict[str, float]
    owed: dict[str, float]

    def after(self, result: Result) -> "Budgets":
        assert result.case
        cap = None if self.cap is None else self.cap - (result.emission or 0.0)
        if not (self.energy or self.owed):
            return self._replace(cap=cap)
        units = table_of(result.schedule, "units")
        energies = units["power"].sum(axis=0) * result.case.period_minutes / 60
        given = dict(zip(units.names, energies.tolist(), strict=True))
        return Budgets(cap, _less(self.energy, given), _less(self.owed, given))

    def beyond(self, later: "Budgets") -> "Budgets":
        """Return what may be spent if `later` is to be left."""
        cap = None if self.cap is None else self.cap - (later.cap or 0.0)
        return Budgets(cap, _less(self.energy, later.energy), _less(self.owed, later.owed))

    def covers(self, other: "Budgets") -> bool:
        """Say whether these leave at least as much freedom as the `other` budgets."""
        pairs = [(self.cap or 0.0, other.cap or 0.0)]
        pairs += [(left, other.energy[name]) for name, left in self.energy.items()]
        pairs += [(other.owed[name], left) for name, left in self.owed.items()]
        return all(more >= less - _SLIGHT - _SLIGHT_SHARE * abs(less) for more, less in pairs)

    def imposed(self, part: Case) -> Case:
        """Return the case with these as its emission cap and energy limits."""
        changes = defaultdict[str, dict[str, float | None]](dict)
        for name, most in self.energy.items():
            changes[name]["energy_max"] = most
        for name, least in self.owed.items():
            least = min(least, self.energy.get(name, math.inf))
            changes[name]["energy_min"] = least if least > -math.inf else None
        return replaced(with_changes(part, changes) if changes else part, emission_cap=self.cap)


class BudgetAllocation:
    """Shares follow demand. A state of charge follows a line from its initial to final value."""

    def __init__(self, case: Case) -> None:
        self.case, self.hours, self.length = case, case.period_minutes / 60, len(case.demands)
        length, units = self.length, dict(case.fleet())
        self.whole = whole = Budgets(
            case.emission_cap,
            {name: x.energy_max for name, x in units.items() if x.energy_max is not None},
            {name: x.energy_min for name, x in units.items() if x.energy_min is not None},
        )
        # By period, the least energy and emission of the units that cannot stop.
        self.floors = {
            name: _must_run(units[name], length) * self.hours * max(units[name].p_min, 0)
            for name in whole.energy
        }
        self.ceilings = {x: _most_output(units[x], length) * self.hours for x in whole.owed}
        self.least_emission = np.zeros(length)
        for unit in units.values() if whole.cap else ():
            outputs = np.linspace(unit.p_min, unit.p_max, 20).tolist()
            least = min(unit_emission(unit, power) for power in outputs)
            self.least_emission += _must_run(unit, length) * self.hours * least
        weights = np.abs(case.demands) + 1e-9
        self.demand_left = np.append(weights[::-1].cumsum()[::-1], 0)
        self._least_levels = list(map(self._reaching_final, case.storage))

    def limits(self, part: Case, start: int, left: Budgets) -> list[Case]:
        """Return the window's case with its share of each budget, then with ever larger shares."""
        stop, found = start + len(part.demands), []
        is_shared = self.case.has_budgets and stop < self.length
        for leniency in _LENIENCIES if is_shared else (1.0,):
            pairs = zip(part.storage, self.levels(stop, leniency), strict=True)
            stores = tuple(replaced(store, energy_final=final) for store, final in pairs)
            limited = self._shares(left, start, stop, leniency).imposed(part)
            found.append(replaced(limited, storage=stores))
        return found

    def expected(self, start: int) -> Budgets:
        """Return what would be left at this period, had each window used just its share."""
        spent = self._shares(self.whole, 0, start, 0.0)
        owed = {name: max(energy, 0.0) for name, energy in spent.owed.items()}
        return self.whole.beyond(spent._replace(owed=owed))

    def levels(self, stop: int, leniency: float = 0.0) -> list[float]:
        """Return the states of charge before period `stop`, from which the final can be reached."""
        found = []
        for store, least in zip(self.case.storage, self._least_levels, strict=True):
            initial = store.energy_initial or 0.0
            wanted = max(initial + (store.least_final - initial) * stop / self.length, least[stop])
            found.append(wanted + leniency * (least[stop] - wanted))
        return found

    def _shares(self, left: Budgets, start: int, stop: int, leniency: float) -> Budgets:
        share = 1 - self.demand_left[stop] / self.demand_left[start]
        own = float(share + leniency * (1 - share))
        return Budgets(
            left.cap and _share(left.cap, self.least_emission, start, stop, own),
            {x: _share(rest, self.floors[x], start, stop, own) for x, rest in left.energy.items()},
            {
                name: _least_energy(rest, self.ceilings[name], start, stop, leniency)
                for name, rest in left.owed.items()
            },
        )

    def _reaching_final(self, store: Store) -> list[float]:
        """Return, before each period and after the last, the least state of charge that will do."""
        levels, kept = [store.least_final], max(store.retention(self.hours), 1e-200)
        charge = store.charge_max * store.charge_efficiency
        for period in reversed(range(self.length)):
            least = (levels[-1] - (store.inflow_in(period) + charge) * self.hours) / kept
            levels.append(min(max(least, store.energy_min), store.energy_max))
        return levels[::-1]


def _less(budgets: Mapping[str, float], spent: Mapping[str, float]) -> dict[str, float]:
    return {name: left - spent[name] for name, left in budgets.items()}


def _least_energy(left: float, ceilings: Floats, start: int, stop: int, leniency: float) -> float:
    """Return a window's share of a unit's `energy_min`, in proportion to what it can give."""
    later = float(ceilings[stop:].sum())
    share = left * (1 - later / (float(ceilings[start:].sum()) or math.inf))
    least = share + leniency * (left - later - share)
    return least if least > 0 or stop >= len(ceilings) else -math.inf


def _most_output(unit: Unit, length: int) -> Floats:
    limits = np.minimum(np.broadcast_to(unit.upper_limits or np.inf, length), unit.p_max)
    return np.where(limits >= unit.p_min, limits.clip(0), 0.0)


def _must_run(unit: Unit, length: int) -> Floats:
    is_in = np.broadcast_to(np.array(unit.upper_limits or np.inf) >= unit.p_min, length)
    running: Floats = 1.0 * is_in * bool(unit.available and not unit.commitment)
    return running


def _share(left: float, floors: Floats, start: int, stop: int, share: float) -> float:
    """Return the window's unavoidable use, plus its share of the budget that is free to move."""
    return float(floors[start:stop].sum() + share * (left - floors[start:].sum()))
