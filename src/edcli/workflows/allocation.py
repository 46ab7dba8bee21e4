"""Share the state of charge, the energy limits and the emission cap among rolling windows."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from edcli.case.overrides import with_changes
from edcli.case.schema import Case
from edcli.case.storage import Store
from edcli.case.units import Unit
from edcli.problem.arrays import Floats
from edcli.result.format import PeriodResult
from edcli.verifier.units import unit_emission

# A window that is infeasible on its own share may borrow these fractions of the later windows'.
_LENIENCIES = 0.0, 1 / 16, 1 / 4, 1.0


class BudgetAllocation:
    """Shares follow demand. A state of charge follows a line from its initial to final value."""

    def __init__(self, case: Case) -> None:
        self.case, self.hours = case, case.period_minutes / 60
        self.cap = case.emission_cap
        self.energy = {n: u.energy_max for n, u in case.fleet() if u.energy_max is not None}
        # The energy that units still have to give.
        self.owed = {n: u.energy_min for n, u in case.fleet() if u.energy_min is not None}
        length, units = len(case.demands), dict(case.fleet())
        # By period, the least energy and emission of the units that cannot stop.
        running = {name: _must_run(unit, length) * self.hours for name, unit in units.items()}
        self.floors = {name: running[name] * max(units[name].p_min, 0) for name in self.energy}
        self.ceilings = {name: _most_output(units[name], length) * self.hours for name in self.owed}
        self.least_emission = np.zeros(length)
        for name, unit in units.items() if self.cap else ():
            outputs = np.linspace(unit.p_min, unit.p_max, 20).tolist()
            self.least_emission += running[name] * min(unit_emission(unit, p) for p in outputs)
        weights = np.abs(case.demands) + 1e-9
        self.demand_left = np.append(weights[::-1].cumsum()[::-1], 0)

    def spend(self, periods: Sequence[PeriodResult]) -> None:
        for period in periods:
            if self.cap is not None:
                self.cap -= (period.emission or 0) * self.hours
            for left in filter(None, (self.energy, self.owed)):
                for row in (row for row in period.units if row.name in left):
                    left[row.name] -= row.power * self.hours

    def limits(self, part: Case, start: int) -> Iterator[Case]:
        """Yield the window's case with its share of each budget, then with ever larger shares."""
        stop = start + len(part.demands)
        share = 1 - self.demand_left[stop] / self.demand_left[start]
        is_shared = self.case.has_budgets and stop < len(self.case.demands)
        for leniency in _LENIENCIES if is_shared else (1.0,):
            own = float(share + leniency * (1 - share))
            finals = (self._final(store, stop, leniency) for store in self.case.storage)
            pairs = zip(part.storage, finals, strict=True)
            stores = tuple(x.model_copy(update={"energy_final": final}) for x, final in pairs)
            changes = defaultdict[str, dict[str, float | None]](dict)
            for name, left in self.energy.items():
                changes[name]["energy_max"] = _share(left, self.floors[name], start, stop, own)
            for name in self.owed:
                least = self._least_energy(name, start, stop, leniency)
                most = changes[name].get("energy_max")
                changes[name]["energy_min"] = least and min(
                    least, math.inf if most is None else most
                )
            limited = with_changes(part, changes) if changes else part
            cap = self.cap and _share(self.cap, self.least_emission, start, stop, own)
            yield limited.model_copy(update={"emission_cap": cap, "storage": stores})

    def _least_energy(self, name: str, start: int, stop: int, leniency: float) -> float | None:
        """Return a window's share of a unit's `energy_min`, in proportion to what it can give."""
        left, ceilings = self.owed[name], self.ceilings[name]
        later = float(ceilings[stop:].sum())
        share = left * (1 - later / (float(ceilings[start:].sum()) or math.inf))
        least = share + leniency * (left - later - share)
        return least if least > 0 or stop >= len(ceilings) else None

    def _final(self, store: Store, stop: int, leniency: float) -> float:
        """Return a window's final state of charge, high enough to still reach the case's own."""
        length, final = len(self.case.demands), store.least_final
        least, kept = final, max(store.retention(self.hours), 1e-200)
        charge = store.charge_max * store.charge_efficiency
        for period in reversed(range(stop, length)):
            least = (least - (store.inflow_in(period) + charge) * self.hours) / kept
            least = min(max(least, store.energy_min), store.energy_max)
            if least == store.energy_min and kept == 1:
                break
        initial = store.energy_initial or 0.0
        wanted = max(initial + (final - initial) * stop / length, least)
        return wanted + leniency * (least - wanted)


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
