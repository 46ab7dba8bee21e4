"""Each storage unit's state of charge follows from its power, and stays within its limits."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from edcli.case.schema import Case
from edcli.problem.arrays import Floats, Indices, Mask
from edcli.problem.constraint import Constraint, Model, Ranges, Role, Window
from edcli.problem.scaling import Scale
from edcli.problem.units import SubFunctions


@dataclass(frozen=True, eq=False, repr=False)
class Storage(Constraint):
    """Arrays by storage unit. Energy is in MW times periods, and counted from `energy_min`."""

    name = "storage"
    key = "storage"

    # The storage units' indices among the units.
    units: Indices
    charge_efficiency: Floats
    discharge_efficiency: Floats
    room: Floats
    initial: Floats
    final: Floats
    # The share of its energy that it keeps over a period, and what it loses when at `energy_min`.
    retention: Floats
    leak: Floats
    # A cyclic storage unit starts as it ends. Its `initial` and `final` are 0.
    is_cyclic: Mask
    # By period and storage unit.
    inflow: Floats
    # The most that a negative demand or loss can add to the units' supply in a period.
    surplus: float
    # The most energy, or room for it, that reserve products can need.
    reserved: float = 0.0
    # Where false, a storage unit may end above its `final` state of charge.
    ends_exactly: Mask | bool = False

    @classmethod
    def of(cls, case: Case) -> Self:
        """Build it from a case with its auxiliary units, of which the storage units come last."""
        size, stores = sum(unit.count for unit in case.units), case.storage
        charge = np.array([x.charge_efficiency for x in stores])
        discharge = np.array([x.discharge_efficiency for x in stores])
        hours = case.period_minutes / 60
        levels = [(x.energy_max, x.energy_initial or x.energy_min, x.least_final) for x in stores]
        empty = np.array([x.energy_min for x in stores])
        room, initial, final = (np.transpose(levels) - empty) * 60 / case.period_minutes
        retention = np.array([x.retention(hours) for x in stores])
        decay = retention, (1 - retention) * empty / hours, np.array([x.cyclic for x in stores])
        products = case.reserve_products
        reserved = sum((np.max(x.requirement) + 1) * x.sustain_hours for x in products) / hours
        inflow = np.array([np.broadcast_to(x.inflow, len(case.demands)) for x in stores]).T
        units = np.arange(size - len(stores), size)
        is_lossy = case.losses or (case.network and any(x.losses for x in case.network.buses))
        surplus = math.inf if is_lossy else max(-min(case.demands), 0.0)
        return cls(
            units, charge, discharge, room, initial, final, *decay, inflow, surplus, reserved
        )

    def state(self, model: Model) -> None:
        units, (length, _) = self.units, self.inflow.shape
        # The awards of reserve may need other levels than those at which the least is spilt.
        role = Role.OPEN if self.reserved or self.is_cyclic.any() else Role.SETTLED
        stored = model.variables("stored", np.tile(self.room, (length, 1)), self.levels, role=role)
        # `drawn` takes all power at the charging rate. A MW of discharge draws this much more.
        waste = 1 / self.discharge_efficiency - self.charge_efficiency
        drawn = model.power[:, units] * self.charge_efficiency
        if waste.any():
            drawn = drawn + model.discharge(units, waste > 0) * waste
        first = (np.arange(length) == 0)[:, None]
        earlier = stored[np.arange(length) - 1] * (self.retention * (self.is_cyclic | ~first))
        start = first * self.initial * self.retention - self.leak
        model.require("store", stored - earlier + drawn, start, start + self.inflow)
        least = np.zeros(self.inflow.shape)
        least[-1] = self.final
        model.require("stored_energy", stored, least, self._most)

    def levels(self, schedule: Floats) -> Floats:
        """Return the state of charge by period. Inflow spills if it or a later charge won't fit."""
        power = schedule[:, self.units]
        discharged = power / self.discharge_efficiency
        gain = -np.where(power > 0, discharged, power * self.charge_efficiency)
        if (self.retention < 1).any():
            return self._decaying_levels(gain - self.leak)
        charged = gain.cumsum(axis=0)
        most = charged + np.minimum.accumulate((self._most - charged)[::-1])[::-1]

        def following(start: Floats, most: Floats) -> Floats:
            unspilt = start + (gain + self.inflow).cumsum(axis=0)
            spilt = np.maximum.accumulate(np.maximum(unspilt - most, 0))
            # Only inflow can spill, so overcharging still shows as a level above the capacity.
            return np.asarray(unspilt - np.minimum(spilt, self.inflow.cumsum(axis=0)))

        if not self.is_cyclic.any():
            return following(self.initial, most)
        # A cyclic storage unit starts as high as fits, and as it can come back to.
        highest = np.minimum(most[0] - gain[0], self.room)
        start = np.minimum(highest, following(highest, most)[-1])
        most = np.where(self.is_cyclic, np.minimum(most, start + charged - charged[-1]), most)
        return following(np.where(self.is_cyclic, start, self.initial), most)

    def _decaying_levels(self, gain: Floats) -> Floats:
        """Do as `levels` does, period by period. A cyclic storage unit gets only a guess."""
        most, levels, kept = self._most, np.zeros(gain.shape), np.maximum(self.retention, 1e-200)
        for t in reversed(range(len(gain) - 1)):
            most[t] = np.clip((most[t + 1] - gain[t + 1]) / kept, 0, most[t])
        level = self.initial
        for t, inflow in enumerate(self.inflow):
            level = self.retention * level + gain[t]
            level = levels[t] = level + np.minimum(np.maximum(most[t] - level, 0), inflow)
        return levels

    def implied(self, reach: Ranges) -> Ranges:
        """Bound the charging by the capacity, and the discharging by the energy available."""
        length, units, inflow = len(self.inflow), self.units, self.inflow
        # Storage units may trade with each other, but only inflow and the other units add energy.
        supplied = length * (float(np.delete(reach.ceiling, units).sum()) + self.surplus)
        total = float((self.initial + self.room * self.is_cyclic).sum() + inflow.sum()) + supplied
        charged = -length * reach.floor[units] * self.charge_efficiency
        available = np.minimum(self.initial + inflow.sum(axis=0) + charged, total)
        discharge = np.minimum(self.room + inflow.max(axis=0), available)
        floor, ceiling = reach.floor.copy(), reach.ceiling.copy()
        floor[units] = -np.minimum(self.room + self.leak, total) / self.charge_efficiency
        ceiling[units] = discharge * self.discharge_efficiency
        return reach.cut(floor, ceiling)

    def narrowed(self, ranges: Ranges, functions: SubFunctions) -> Self:
        """Leave out the energy that can never be used, and the capacity that can never fill."""
        drain = ranges.ceiling[self.units] / self.discharge_efficiency
        swing = 2 * len(self.inflow) * (drain - ranges.floor[self.units]) + ranges.widest
        swing += 2 * self.reserved / self.discharge_efficiency
        # The loss by self-discharge depends on the whole level, and may be worth having.
        decays = self.retention < 1
        unused = np.maximum(self.initial - swing, 0) * ~decays
        highest = np.maximum(self.initial, self.final) + swing + decays * self.inflow.sum(axis=0)
        room = np.where(decays & self.is_cyclic, self.room, np.minimum(self.room, highest)) - unused
        initial, final = self.initial - unused, np.maximum(self.final - unused, 0)
        inflow = np.minimum(self.inflow, 2 * (room + drain + self.leak))
        return replace(self, room=room, initial=initial, final=final, inflow=inflow)

    def between(self, window: Window) -> Self:
        """Start and end the window at the states of charge that the schedule has there."""
        periods = window.periods
        levels = np.clip(self.levels(window.schedule), 0, self.room)
        levels = np.vstack([np.where(self.is_cyclic, levels[-1], self.initial), levels])
        is_last = periods.stop == len(self.inflow)
        return replace(
            self,
            initial=levels[periods.start],
            final=np.where(is_last & ~self.is_cyclic, self.final, levels[periods.stop]),
            is_cyclic=np.zeros_like(self.is_cyclic),
            inflow=self.inflow[periods],
            ends_exactly=self.is_cyclic | (not is_last),
        )

    @property
    def _most(self) -> Floats:
        """The highest state of charge at each period's end, by period and storage unit."""
        most = np.tile(self.room, (len(self.inflow), 1))
        most[-1] = np.where(self.ends_exactly, self.final, self.room)
        return most

    def scaled(self, scale: Scale) -> Self:
        powers = "room", "initial", "final", "leak", "inflow", "surplus", "reserved"
        return replace(self, **{key: getattr(self, key) / scale.power for key in powers})
