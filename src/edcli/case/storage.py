"""A storage unit, as a case gives it: a battery, pumped hydro or a reservoir."""

from typing import Annotated

from pydantic import ConfigDict, Field, ValidationInfo, field_validator

from edcli.case.fields import Amount, Efficiency, Megawatts, Numeric, Part, value_in
from edcli.case.reserves import Offers
from edcli.text import figure


class Store(Part):
    """A storage unit. Its state of charge is in MWh, and `cost` is per MWh discharged."""

    model_config = ConfigDict(
        json_schema_extra={"anyOf": [{"required": ["energy_initial"]}, {"required": ["cyclic"]}]}
    )

    name: str | None = None
    bus: str | None = None
    cyclic: bool = False
    energy_max: Amount
    energy_min: Amount = 0.0
    energy_initial: Annotated[Amount | None, Field(validate_default=True)] = None
    energy_final: Amount | None = None
    charge_max: Megawatts
    discharge_max: Megawatts
    charge_efficiency: Efficiency = 1.0
    discharge_efficiency: Efficiency = 1.0
    self_discharge: Annotated[float, Numeric(0, 1)] = 0.0
    inflow: Megawatts | tuple[Megawatts, ...] = 0.0
    cost: Amount = 0.0
    charge_cost: Amount = 0.0
    reserve_offers: Offers | None = None

    @property
    def least_final(self) -> float:
        final = self.energy_initial if self.energy_final is None else self.energy_final
        return max(final or 0.0, self.energy_min)

    def initial_given(self, final: float) -> float:
        """Return the first state of charge. For a cyclic storage unit it is the `final` one."""
        return final if self.energy_initial is None else self.energy_initial

    def inflow_in(self, period: int) -> float:
        return value_in(self.inflow, period)

    def retention(self, hours: float) -> float:
        """Return the share of its energy that it still has after so many hours at rest."""
        return float((1 - self.self_discharge) ** hours)

    @field_validator("energy_initial", "energy_final")
    @classmethod
    def _unless_cyclic(cls, energy: float | None, info: ValidationInfo) -> float | None:
        is_cyclic = info.data.get("cyclic")
        if is_cyclic and energy is not None:
            raise ValueError("is chosen by the solver for a cyclic storage unit; leave it out")
        if is_cyclic is False and energy is None and info.field_name == "energy_initial":
            raise ValueError("is missing; give its state of charge in MWh before the first period")
        return energy

    @field_validator("energy_min", "energy_initial", "energy_final")
    @classmethod
    def _within_its_limits(cls, energy: float | None, info: ValidationInfo) -> float | None:
        most, least = info.data.get("energy_max"), info.data.get("energy_min", 0)
        if energy is not None and most is not None and energy > most:
            raise ValueError(f"{figure(energy)} MWh is above energy_max, {figure(most)} MWh")
        if energy is not None and info.field_name == "energy_initial" and energy < least:
            raise ValueError(f"{figure(energy)} MWh is below energy_min, {figure(least)} MWh")
        return energy
