"""Each storage unit's state of charge follows from its power, and stays within its limits."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from edcli.case.schema import Case
from edcli.problem.arrays import Floats, Indices
from edcli.problem.constraint import Constraint, Model, Ranges, Window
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
    # By period and storage unit.
    inflow: Floats
    # The most that a negative demand or loss can add to the units' supply in a period.
    surplus: float
    # If false, a storage unit may end above its `final` state of charge.
    ends_exactly: bool = False

    @classmethod
    def of(cls, case: Case) -> Self:
        """Build it from a case with its auxiliary units, of which the storage units come last."""
        size, stores = sum(unit.count for unit in case.units), case.storage
        charge = np.array([x.charge_efficiency for x in stores])
        discharge = np.array([x.discharge_efficiency for x in stores])
        levels = np.array([(x.energy_max, x.energy_initial, x.least_final) for x in stores]).T
        room, initial, final = (levels - [x.energy_min for x in stores]) * 60 / case.period_minutes
        inflow = np.array([np.broadcast_to(x.inflow, len(case.demands)) for x in stores]).T
        units = np.arange(size - len(stores), size)
        is_lossy = case.losses or (case.network and any(x.losses for x in case.network.buses))
        surplus = math.inf if is_lossy else max(-min(case.demands), 0.0)
        return cls(units, charge, discharge, room, initial, final, inflow, surplus)

    def state(self, model: Model) -> None:
        units, (length, _) = self.units, self.inflow.shape
        stored = model.variables("stored", np.tile(self.room, (length, 1)), self.levels)
        # `drawn` takes all power at the charging rate. A MW of discharge draws this much more.
        waste = 1 / self.discharge_efficiency - self.charge_efficiency
        drawn = model.power[:, units] * self.charge_efficiency
        if waste.any():
            drawn = drawn + model.discharge(units, waste > 0) * waste
        first = (np.arange(length) == 0)[:, None]
        earlier = stored[np.maximum(np.arange(length) - 1, 0)] * (1.0 * ~first)
        start = first * self.initial
        model.require("store", stored - earlier + drawn, start, start + self.inflow)
        least = np.zeros(self.inflow.shape)
        least[-1] = self.final
        model.require("stored_energy", stored, least, self._most)

    def levels(self, schedule: Floats) -> Floats:
        """Return the state of charge by period. Inflow spills if it or a later charge won't fit."""
        power = schedule[:, self.units]
        discharged = power / self.discharge_efficiency
        gain = -np.where(power > 0, discharged, power * self.charge_efficiency)
        charged = gain.cumsum(axis=0)
        most = charged + np.minimum.accumulate((self._most - charged)[::-1])[::-1]
        unspilt = self.initial + (gain + self.inflow).cumsum(axis=0)
        spilt = np.maximum.accumulate(np.maximum(unspilt - most, 0))
        # Only inflow can spill, so overcharging still shows as a level above the capacity.
        levels: Floats = unspilt - np.minimum(spilt, self.inflow.cumsum(axis=0))
        return levels

    def implied(self, reach: Ranges) -> Ranges:
        """Bound the charging by the capacity, and the discharging by the energy available."""
        length, units, inflow = len(self.inflow), self.units, self.inflow
        # Storage units may trade with each other, but only inflow and the other units add energy.
        supplied = length * (float(np.delete(reach.ceiling, units).sum()) + self.surplus)
        total = float(self.initial.sum() + inflow.sum()) + supplied
        charged = -length * reach.floor[units] * self.charge_efficiency
        available = np.minimum(self.initial + inflow.sum(axis=0) + charged, total)
        discharge = np.minimum(self.room + inflow.max(axis=0), available)
        floor, ceiling = reach.floor.copy(), reach.ceiling.copy()
        floor[units] = -np.minimum(self.room, total) / self.charge_efficiency
        ceiling[units] = discharge * self.discharge_efficiency
        return reach.cut(floor, ceiling)

    def narrowed(self, ranges: Ranges, functions: SubFunctions) -> Self:
        """Leave out the energy that can never be used, and the capacity that can never fill."""
        drain = ranges.ceiling[self.units] / self.discharge_efficiency
        swing = 2 * len(self.inflow) * (drain - ranges.floor[self.units]) + ranges.widest
        unused = np.maximum(self.initial - swing, 0)
        room = np.minimum(self.room, np.maximum(self.initial, self.final) + swing) - unused
        initial, final = self.initial - unused, np.maximum(self.final - unused, 0)
        inflow = np.minimum(self.inflow, 2 * (room + drain))
        return replace(self, room=room, initial=initial, final=final, inflow=inflow)

    def between(self, window: Window) -> Self:
        """Start and end the window at the states of charge that the schedule has there."""
        periods = window.periods
        levels = np.vstack([self.initial, np.clip(self.levels(window.schedule), 0, self.room)])
        part = replace(self, initial=levels[periods.start], inflow=self.inflow[periods])
        if periods.stop == len(self.inflow):
            return part
        return replace(part, final=levels[periods.stop], ends_exactly=True)

    @property
    def _most(self) -> Floats:
        """The highest state of charge at each period's end, by period and storage unit."""
        most = np.tile(self.room, (len(self.inflow), 1))
        if self.ends_exactly:
            most[-1] = self.final
        return most

    def scaled(self, scale: Scale) -> Self:
        powers = "room", "initial", "final", "inflow", "surplus"
        return replace(self, **{key: getattr(self, key) / scale.power for key in powers})
