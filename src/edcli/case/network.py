"""Buses and lines, as a case gives them."""

import math
from functools import cached_property
from typing import Annotated, Any

from pydantic import Field, ValidationInfo, field_validator, model_validator

from edcli.case.fields import (
    Amount,
    Efficiency,
    Number,
    Numeric,
    Part,
    Positive,
    Power,
    replaced,
    value_in,
)
from edcli.case.losses import Losses
from edcli.text import figure

Limit = Amount | tuple[Power, Power] | None
Factor = Annotated[float, Numeric(0, 1e6)]

# A smaller reactance would swamp the others in double precision.
_LEAST_REACTANCE = 1e-9


class Bus(Part):
    """A node or an area. Its `losses` formula covers the units at this bus, in the case's order."""

    name: str
    demand: Power | tuple[Power, ...] = 0.0
    losses: Losses | None = None

    def demand_in(self, period: int) -> float:
        return self.demand[period] if isinstance(self.demand, tuple) else self.demand


class Line(Part):
    """A line whose flow follows the bus angles, or without a reactance, a controllable link."""

    name: str | None = None
    from_: Annotated[str, Field(alias="from")]
    to: str
    reactance: Number | None = None
    shift: Number = 0.0
    limit: Limit = None
    emergency_limit: Limit = None
    overload_cost: Amount | None = None
    cost: Amount = 0.0
    efficiency: Efficiency = 1.0
    # A series counts as true where the question is whether the line is in the case at all.
    available: bool | tuple[bool, ...] = True
    limit_profile: tuple[Factor, ...] | None = None

    @property
    def is_link(self) -> bool:
        return self.reactance is None

    @property
    def limits(self) -> tuple[float, float]:
        return _pair(self.limit)

    @property
    def emergency_limits(self) -> tuple[float, float]:
        return _pair(self.limit if self.emergency_limit is None else self.emergency_limit)

    @property
    def varies(self) -> bool:
        """Whether its availability or its limits are series."""
        return isinstance(self.available, tuple) or self.limit_profile is not None

    def in_period(self, period: int) -> "Line":
        """Return the line as it is in this period, without any series."""
        if not self.varies:
            return self
        factor = self.limit_profile[period] if self.limit_profile else 1.0
        limits = {
            key: tuple(factor * mw for mw in _pair(limit))
            for key in ("limit", "emergency_limit")
            if (limit := getattr(self, key)) is not None
        }
        available = value_in(self.available, period)
        return replaced(self, available=available, limit_profile=None, **limits)

    @field_validator("efficiency")
    @classmethod
    def _one_way(cls, efficiency: float, info: ValidationInfo) -> float:
        if efficiency < 1 and info.data.get("reactance") is not None:
            raise ValueError(
                "is for a controllable link, since a DC power flow has no losses; leave this or "
                "the reactance out"
            )
        if efficiency < 1 and "limit" in info.data and _pair(info.data["limit"])[0] < 0:
            raise ValueError(
                "is for a link that carries power one way; write its limit as [0, most], and add a "
                "second link for the other way"
            )
        return efficiency

    @field_validator("reactance")
    @classmethod
    def _not_zero(cls, reactance: float | None) -> float | None:
        if reactance is not None and abs(reactance) < _LEAST_REACTANCE:
            raise ValueError(
                f"{figure(reactance)} leaves the flow undefined; give a small one such as 0.00001, "
                "or leave it out for a controllable link"
            )
        return reactance

    @field_validator("limit", "emergency_limit")
    @classmethod
    def _rising(cls, limit: Any) -> Any:
        if isinstance(limit, tuple) and limit[1] < limit[0]:
            raise ValueError("runs backwards; write [least, most]")
        return limit

    @field_validator("shift", "emergency_limit", "overload_cost", "cost")
    @classmethod
    def _suits_its_kind(cls, value: Any, info: ValidationInfo) -> Any:
        is_given = value is not None if info.field_name == "overload_cost" else value
        if is_given and "reactance" in info.data:
            is_link = info.data["reactance"] is None
            if is_link and info.field_name != "cost":
                raise ValueError("is for a line with a reactance; give one, or leave this out")
            if not is_link and info.field_name == "cost":
                raise ValueError("is for a controllable link; leave this or the reactance out")
        return value


class Network(Part):
    """A DC network. If `secure` (N-1), the emergency limits hold after any one line trips."""

    base_mva: Positive = 100.0
    secure: bool = False
    contingencies: tuple[str, ...] | None = None
    overload_cost: Amount | None = None
    buses: tuple[Bus, ...]
    lines: tuple[Line, ...] = ()

    @model_validator(mode="before")
    @classmethod
    def _secure_if_contingencies(cls, data: Any) -> Any:
        is_listed = isinstance(data, dict) and data.get("contingencies") is not None
        return {"secure": True} | data if is_listed else data

    @cached_property
    def may_trip(self) -> list[bool]:
        """By line, whether its loss is a contingency, unless that would split the network."""
        listed = set(self.line_names if self.contingencies is None else self.contingencies)
        return [self.secure and name in listed for name in self.line_names]

    @cached_property
    def overload_costs(self) -> list[float]:
        """By line, the cost of a MW of overload per hour. It is infinite for a hard limit."""
        default = math.inf if self.overload_cost is None else self.overload_cost
        return [
            math.inf
            if line.is_link or not line.available
            else (default if line.overload_cost is None else line.overload_cost)
            for line in self.lines
        ]

    @property
    def has_soft_limits(self) -> bool:
        return min(self.overload_costs, default=math.inf) < math.inf

    @property
    def has_lossy_links(self) -> bool:
        return any(line.efficiency < 1 and line.available for line in self.lines)

    @cached_property
    def varies(self) -> bool:
        """Whether some line's availability or limits are series."""
        return any(line.varies for line in self.lines)

    def in_period(self, period: int) -> "Network":
        """Return the network with its lines as they are in this period."""
        lines = (line.in_period(period) for line in self.lines)
        return self.changed(lines=tuple(lines)) if self.varies else self

    def topologies(self, length: int) -> list[list[int]]:
        """Group the periods that have the same lines with a reactance in service."""
        series = [x.available for x in self.lines if x.reactance and isinstance(x.available, tuple)]
        groups: dict[tuple[bool, ...], list[int]] = {}
        for period, in_service in enumerate(zip(*series, strict=True)):
            groups.setdefault(in_service, []).append(period)
        return list(groups.values()) or [list(range(length))]

    @cached_property
    def totals(self) -> float | tuple[float, ...]:
        """The sum of the buses' demands: by period if any of them is a series."""
        series = [bus.demand for bus in self.buses if isinstance(bus.demand, tuple)]
        steady = math.fsum(bus.demand for bus in self.buses if not isinstance(bus.demand, tuple))
        return tuple(steady + math.fsum(x) for x in zip(*series, strict=True)) if series else steady

    @cached_property
    def line_names(self) -> list[str]:
        return [line.name or f"L{number}" for number, line in enumerate(self.lines, 1)]

    def scaling(self, period: int, demand: float) -> float:
        """Return the factor on the buses' demands that makes them add up to `demand`."""
        total = self.totals[period] if isinstance(self.totals, tuple) else self.totals
        return demand / total if demand != total else 1.0

    def changed(self, **changes: Any) -> "Network":
        """Return a changed copy. Unlike `model_copy`, this drops the cached properties."""
        kept = {key: getattr(self, key) for key in type(self).model_fields}
        return Network.model_construct(**kept | changes)


def _pair(limit: float | tuple[float, float] | None) -> tuple[float, float]:
    if limit is None:
        return -math.inf, math.inf
    return limit if isinstance(limit, tuple) else (-limit, limit)
