"""Each store's energy follows from its power, and stays within its limits."""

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
    """Each array is by store. Energy is in MW times periods, above the store's least."""

    name = "storage"
    key = "storage"

    # Their places among the units.
    units: Indices
    charge_efficiency: Floats
    discharge_efficiency: Floats
    room: Floats
    initial: Floats
    final: Floats
    # By period and store.
    inflow: Floats
    # The most that a negative demand or loss can add to the units' supply in a period.
    surplus: float
    # Otherwise a store may end with more than its final energy.
    ends_exactly: bool = False

    @classmethod
    def of(cls, case: Case) -> Self:
        """The case has its auxiliaries, of which the stores are the last."""
        size, stores = sum(unit.count for unit in case.units), case.storage
        efficiencies = np.array([(x.charge_efficiency, x.discharge_efficiency) for x in stores]).T
        levels = np.array([(x.energy_max, x.energy_initial, x.least_final) for x in stores]).T
        levels = (levels - [x.energy_min for x in stores]) * 60 / case.period_minutes
        inflow = np.array([np.broadcast_to(x.inflow, len(case.demands)) for x in stores]).T
        (charge, discharge), (room, initial, final) = efficiencies, levels
        units = np.arange(size - len(stores), size)
        is_lossy = case.losses or (case.network and any(x.losses for x in case.network.buses))
        surplus = math.inf if is_lossy else max(-min(case.demands), 0.0)
        return cls(units, charge, discharge, room, initial, final, inflow, surplus)

    def state(self, model: Model) -> None:
        units, (length, _) = self.units, self.inflow.shape
        stored = model.variables("stored", np.tile(self.room, (length, 1)), self.levels)
        # With charging as negative power, this is what a discharge takes beyond that rate.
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
        """By period and store. Inflow is kept unless it, or a later charge, would not fit."""
        power = schedule[:, self.units]
        gain = -np.where(
            power > 0, power / self.discharge_efficiency, power * self.charge_efficiency
        )
        charged = gain.cumsum(axis=0)
        most = charged + np.minimum.accumulate((self._most - charged)[::-1])[::-1]
        free = self.initial + (gain + self.inflow).cumsum(axis=0)
        spilt = np.maximum.accumulate(np.maximum(free - most, 0))
        # An overflow is left to show as one.
        levels: Floats = free - np.minimum(spilt, self.inflow.cumsum(axis=0))
        return levels

    def implied(self, reach: Ranges) -> Ranges:
        """No period can put in more than fits, or take out more than can be there."""
        length, units, inflow = len(self.inflow), self.units, self.inflow
        # Whatever the stores pass to each other, only inflow and the other units add energy.
        supplied = length * (float(np.delete(reach.ceiling, units).sum()) + self.surplus)
        in_all = float(self.initial.sum() + inflow.sum()) + supplied
        charged = -length * reach.floor[units] * self.charge_efficiency
        held = np.minimum(self.initial + inflow.sum(axis=0) + charged, in_all)
        discharge = np.minimum(self.room + inflow.max(axis=0), held) * self.discharge_efficiency
        floor, ceiling = reach.floor.copy(), reach.ceiling.copy()
        floor[units] = -np.minimum(self.room, in_all) / self.charge_efficiency
        ceiling[units] = discharge
        return reach.cut(floor, ceiling)

    def narrowed(self, ranges: Ranges, functions: SubFunctions) -> Self:
        """Leave out the energy that a store can never use, and the room that it can never fill."""
        drain = ranges.ceiling[self.units] / self.discharge_efficiency
        swing = 2 * len(self.inflow) * (drain - ranges.floor[self.units]) + ranges.widest
        unused = np.maximum(self.initial - swing, 0)
        room = np.minimum(self.room, np.maximum(self.initial, self.final) + swing) - unused
        return replace(
            self,
            room=room,
            initial=self.initial - unused,
            final=np.maximum(self.final - unused, 0),
            inflow=np.minimum(self.inflow, 2 * (room + drain)),
        )

    def between(self, window: Window) -> Self:
        """It takes over the state of charge from the schedule, and hands it back unchanged."""
        periods = window.periods
        levels = np.vstack([self.initial, np.clip(self.levels(window.schedule), 0, self.room)])
        part = replace(self, initial=levels[periods.start], inflow=self.inflow[periods])
        if periods.stop == len(self.inflow):
            return part
        return replace(part, final=levels[periods.stop], ends_exactly=True)

    @property
    def _most(self) -> Floats:
        """By period and store, the most energy at the period's end."""
        most = np.tile(self.room, (len(self.inflow), 1))
        if self.ends_exactly:
            most[-1] = self.final
        return most

    def scaled(self, scale: Scale) -> Self:
        powers = "room", "initial", "final", "inflow", "surplus"
        return replace(self, **{key: getattr(self, key) / scale.power for key in powers})
