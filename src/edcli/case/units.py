"""A unit and its cost curves, as a case gives them."""

import math
from itertools import pairwise
from typing import Any

from pydantic import ConfigDict, ValidationInfo, field_validator, model_validator

from edcli import limits
from edcli.case.commitment import Commitment
from edcli.case.emissions import Emission
from edcli.case.fields import Amount, Count, Number, Part, Power, value_in
from edcli.case.reserves import Offers
from edcli.text import figure

COST_LETTERS = {"a": "quadratic", "b": "linear", "c": "constant"}


def _allow_letters(schema: dict[str, Any]) -> None:
    terms = schema["properties"]
    terms.update({letter: terms[term] for letter, term in COST_LETTERS.items()})


class Cost(Part):
    """Money per hour: a quadratic in MW, or (MW, total cost) points joined by lines."""

    model_config = ConfigDict(json_schema_extra=_allow_letters)

    quadratic: Number = 0.0
    linear: Number = 0.0
    constant: Number = 0.0
    points: tuple[tuple[Power, Number], ...] | None = None

    @model_validator(mode="before")
    @classmethod
    def _spell_out(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        terms = data
        if not COST_LETTERS.keys().isdisjoint(data):
            for letter, term in COST_LETTERS.items():
                if letter in data and term in data:
                    raise ValueError(f"'{letter}' and '{term}' are the same term; give it once")
            terms = {COST_LETTERS.get(key, key): value for key, value in data.items()}
        if terms.get("points") is not None and any(map(terms.get, COST_LETTERS.values())):
            raise ValueError("give either points or quadratic, linear and constant, not both")
        return terms

    @field_validator("points")
    @classmethod
    def _rising(cls, points: tuple[tuple[float, float], ...] | None) -> Any:
        if points is not None and len(points) < 2:
            raise ValueError("needs at least two [MW, cost] points")
        for (left, _), (right, _) in pairwise(points or ()):
            if right - left < 1e-9:
                raise ValueError(
                    f"the MW must rise from point to point, but {figure(right)} follows "
                    f"{figure(left)}"
                )
        return points


class ValvePoint(Part):
    """Adds |e sin(f (P - p_min))| to the cost, with f in radians per MW."""

    e: Number
    f: Number


class Curve(Part):
    """A cost curve on a range of output: what a unit and a fuel have in common."""

    name: str | None = None
    p_min: Power
    p_max: Power
    cost: Cost | None = None
    valve_point: ValvePoint | None = None

    @property
    def ripples(self) -> float:
        return _ripples(self.valve_point, self.p_min, self.p_max)

    @field_validator("name")
    @classmethod
    def _not_blank(cls, name: str | None) -> str | None:
        if name is not None and not name.strip():
            raise ValueError("is blank; give a name or leave the key out")
        return name

    @field_validator("p_max")
    @classmethod
    def _above_p_min(cls, p_max: float, info: ValidationInfo) -> float:
        if p_max < info.data.get("p_min", p_max):
            raise ValueError(f"{figure(p_max)} MW is below p_min, {figure(info.data['p_min'])} MW")
        return p_max

    @field_validator("cost")
    @classmethod
    def _points_cover(cls, cost: Cost | None, info: ValidationInfo) -> Cost | None:
        if cost and cost.points:
            _require_cover("points", [(cost.points[0][0], cost.points[-1][0])], info)
        return cost

    @field_validator("valve_point")
    @classmethod
    def _few_ripples(cls, valve: ValvePoint | None, info: ValidationInfo) -> ValvePoint | None:
        if "p_min" in info.data and "p_max" in info.data:
            _require_few_ripples(_ripples(valve, info.data["p_min"], info.data["p_max"]))
        return valve


class Fuel(Curve):
    """One fuel of a unit. Where fuels meet or overlap, the cheaper one applies."""

    cost: Cost


class Unit(Curve):
    """A generating unit, or `count` identical ones. Give either `cost` or `fuels`."""

    count: Count = 1
    group: str | None = None
    bus: str | None = None
    fuels: tuple[Fuel, ...] | None = None
    prohibited_zones: tuple[tuple[Power, Power], ...] | None = None
    p_previous: Power | None = None
    ramp_up: Amount | None = None
    ramp_down: Amount | None = None
    reserve_max: Amount | None = None
    reserve_offers: Offers | None = None
    # A series counts as true where the question is whether the unit is in the case at all.
    available: bool | tuple[bool, ...] = True
    commitment: Commitment | None = None
    p_max_profile: tuple[Power, ...] | None = None
    p_min_profile: tuple[Power, ...] | None = None
    price_profile: tuple[Number, ...] | None = None
    energy_max: Amount | None = None
    energy_min: Amount | None = None
    emission: Emission | None = None

    @property
    def curves(self) -> tuple[Curve, ...]:
        return self.fuels or (self,)

    @property
    def tied_output(self) -> float | None:
        """The output that the first period ramps from: `p_previous`, unless the unit was off."""
        rules = self.commitment
        was_off = rules and (rules.initial_hours or abs(self.p_previous or 0)) <= 0
        return None if was_off else self.p_previous

    @property
    def upper_limits(self) -> tuple[float, ...] | None:
        """`p_max_profile`, with minus infinity in the periods that `available` rules out."""
        if not isinstance(self.available, tuple):
            return self.p_max_profile
        limits = self.p_max_profile or (self.p_max,) * len(self.available)
        pairs = zip(limits, self.available, strict=True)
        return tuple(limit if is_available else -math.inf for limit, is_available in pairs)

    def is_out_in(self, period: int) -> bool:
        """Say whether `available` or `p_max_profile` takes the unit out in this period."""
        is_derated = self.p_max_profile and self.p_max_profile[period] < self.p_min
        return bool(is_derated) or not value_in(self.available, period)

    def fuel_name(self, index: int) -> str | None:
        return (self.fuels[index].name or f"fuel{index + 1}") if self.fuels else None

    @field_validator("fuels")
    @classmethod
    def _fuels_cover(cls, fuels: tuple[Fuel, ...] | None, info: ValidationInfo) -> Any:
        if fuels is not None:
            if not fuels:
                raise ValueError("is empty; list the fuels or give a cost")
            if info.data.get("cost") or info.data.get("valve_point"):
                raise ValueError("each fuel has its own cost and valve_point; remove the unit's")
            _require_cover("fuels", sorted((fuel.p_min, fuel.p_max) for fuel in fuels), info)
            _require_few_ripples(sum(fuel.ripples for fuel in fuels))
        return fuels

    @field_validator("commitment")
    @classmethod
    def _can_switch(cls, rules: Commitment | None, info: ValidationInfo) -> Commitment | None:
        if rules is None or "p_min" not in info.data:
            return rules
        p_min, previous = info.data["p_min"], info.data.get("p_previous")
        for key, limit in (("start", rules.start_limit), ("stop", rules.stop_limit)):
            if limit is not None and limit < p_min:
                raise ValueError(
                    f"{key}_limit of {figure(limit)} MW is below p_min, {figure(p_min)} MW, so the "
                    f"unit could never {key}; raise it, or leave it out"
                )
        hours = rules.initial_hours or 0
        if (hours > 0 and previous == 0 and p_min > 0) or (hours < 0 and previous):
            raise ValueError(
                f"initial_hours says that the unit was {'on' if hours > 0 else 'off'}, but "
                f"p_previous is {figure(previous or 0)} MW; correct one of them"
            )
        return rules

    @field_validator("p_min_profile")
    @classmethod
    def _below_upper_limit(cls, lows: tuple[float, ...] | None, info: ValidationInfo) -> Any:
        if lows and {"p_min", "p_max"} <= info.data.keys():
            highs = info.data.get("p_max_profile") or [math.inf] * len(lows)
            for period, (low, high) in enumerate(zip(lows, highs, strict=False), 1):
                if high >= info.data["p_min"] and low > (most := min(high, info.data["p_max"])):
                    raise ValueError(
                        f"{figure(low)} MW in period {period} is above the unit's upper limit of "
                        f"{figure(most)} MW"
                    )
        return lows

    @field_validator("energy_min")
    @classmethod
    def _below_energy_max(cls, least: float | None, info: ValidationInfo) -> float | None:
        if least is not None and (most := info.data.get("energy_max")) is not None and least > most:
            raise ValueError(f"{figure(least)} MWh is above energy_max, {figure(most)} MWh")
        return least

    @field_validator("emission")
    @classmethod
    def _stays_finite(cls, emission: Emission | None, info: ValidationInfo) -> Emission | None:
        rate = emission.terms[-1] if emission else 0.0
        exponent = abs(rate) * max(abs(info.data.get(key, 0)) for key in ("p_min", "p_max"))
        if exponent > limits.EXPONENT:
            raise ValueError(
                f"the exponent reaches {figure(exponent)}, past the limit of "
                f"{limits.EXPONENT}; the rate is per MW, so divide a per-unit rate by its MVA base"
            )
        return emission

    @field_validator("prohibited_zones")
    @classmethod
    def _zones_rise(cls, zones: tuple[tuple[float, float], ...] | None) -> Any:
        for low, high in zones or ():
            if high < low:
                raise ValueError(
                    f"the zone [{figure(low)}, {figure(high)}] runs backwards; "
                    "write the lower edge first"
                )
        return zones


def _ripples(valve: ValvePoint | None, p_min: float, p_max: float) -> float:
    return abs(valve.f) * (p_max - p_min) / math.pi if valve and valve.e else 0.0


def _require_few_ripples(ripples: float) -> None:
    if ripples > limits.RIPPLES_PER_UNIT:
        raise ValueError(
            f"gives {ripples:,.0f} ripples, past the limit of {limits.RIPPLES_PER_UNIT:,} per "
            "unit; f is in radians per MW, so check that e and f are not swapped"
        )


def _require_cover(what: str, spans: list[tuple[float, float]], info: ValidationInfo) -> None:
    if "p_min" not in info.data or "p_max" not in info.data:
        return
    reached, p_max = info.data["p_min"], info.data["p_max"]
    gap_end = p_max
    for low, high in spans:
        if low > reached:
            gap_end = min(low, p_max)
            break
        reached = max(reached, high)
        if high >= p_max:
            return
    raise ValueError(f"the {what} give no cost between {figure(reached)} and {figure(gap_end)} MW")
