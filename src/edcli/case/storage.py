"""A storage unit, as a case gives it: a battery, pumped hydro or a reservoir."""

from typing import Annotated

from pydantic import ValidationInfo, field_validator

from edcli import limits
from edcli.case.fields import Amount, Numeric, Part
from edcli.text import figure

Efficiency = Annotated[float, Numeric(1e-3, 1)]
Rate = Annotated[float, Numeric(0, limits.MEGAWATTS)]


class Store(Part):
    """A storage unit. Its state of charge is in MWh, and `cost` is per MWh discharged."""

    name: str | None = None
    bus: str | None = None
    energy_max: Amount
    energy_min: Amount = 0.0
    energy_initial: Amount
    energy_final: Amount | None = None
    charge_max: Rate
    discharge_max: Rate
    charge_efficiency: Efficiency = 1.0
    discharge_efficiency: Efficiency = 1.0
    inflow: Rate | tuple[Rate, ...] = 0.0
    cost: Amount = 0.0

    @property
    def least_final(self) -> float:
        final = self.energy_initial if self.energy_final is None else self.energy_final
        return max(final, self.energy_min)

    def inflow_in(self, period: int) -> float:
        return self.inflow[period] if isinstance(self.inflow, tuple) else self.inflow

    @field_validator("energy_min", "energy_initial", "energy_final")
    @classmethod
    def _within_its_limits(cls, energy: float | None, info: ValidationInfo) -> float | None:
        most, least = info.data.get("energy_max"), info.data.get("energy_min", 0)
        if energy is not None and most is not None and energy > most:
            raise ValueError(f"{figure(energy)} MWh is above energy_max, {figure(most)} MWh")
        if energy is not None and info.field_name == "energy_initial" and energy < least:
            raise ValueError(f"{figure(energy)} MWh is below energy_min, {figure(least)} MWh")
        return energy
