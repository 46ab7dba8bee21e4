"""The interface of constraints that couple units or periods. Each serves both Pyomo and HiGHS."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from enum import Enum, auto
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Protocol, Self

import numpy as np

from edcli.errors import InputError
from edcli.problem.arrays import Floats, Indices, Mask
from edcli.problem.losses import Loss
from edcli.problem.scaling import Scale
from edcli.problem.units import SubFunctions

if TYPE_CHECKING:
    from edcli.problem.statement import Problem
    from edcli.problem.status import Status

# An array of expressions. It can be indexed, added, multiplied by numbers and summed on an axis.
Terms = Any


class Ranges(NamedTuple):
    """Bounds on each unit's output that hold in every period. They always include 0."""

    floor: Floats
    ceiling: Floats

    @property
    def size(self) -> Floats:
        return np.maximum(-self.floor, self.ceiling)

    @property
    def widest(self) -> float:
        return float(self.size.max())

    def cut(self, floor: Floats | float, ceiling: Floats | float) -> "Ranges":
        return Ranges(np.clip(floor, self.floor, 0), np.clip(ceiling, 0, self.ceiling))


class Window(NamedTuple):
    """A slice of periods, with the outputs and the commitment of the whole schedule."""

    periods: slice
    schedule: Floats
    on: Mask

    @property
    def others(self) -> Mask:
        """A mask of the periods outside the window."""
        others = np.ones(len(self.on), dtype=bool)
        others[self.periods] = False
        return others


class Role(Enum):
    """How the values of variables follow from a schedule."""

    # Their function `best` gives the cheapest values.
    SETTLED = auto()
    # It gives only a guess. A linear programme improves that, if it breaks a row or costs money.
    OPEN = auto()
    # They are binary, and say in which operating zone an output is.
    ZONE = auto()


class Model(Protocol):
    """The solver's model, to which a constraint adds its variables and rows."""

    @property
    def problem(self) -> "Problem": ...

    @property
    def named_variables(self) -> dict[str, Terms]:
        """The variables that constraints have added so far."""

    @property
    def power(self) -> Terms:
        """The outputs, by period and unit."""

    @property
    def status(self) -> "Status | None":
        """The commitment terms, or None if every unit runs within the same limits throughout."""

    def variables(
        self,
        name: str,
        upper: Floats,
        best: Callable[[Floats], Floats] | None = None,
        periods: Indices | None = None,
        role: Role = Role.SETTLED,
    ) -> Terms:
        """Add variables from 0 to `upper`, in its shape. Where that is 0 the term is a constant.

        The first axis is the period, unless `periods` gives the period of each of its entries.
        `best` returns their cheapest values for a schedule. Only commitment variables may omit it.
        """

    def constant(self, values: Floats) -> Terms: ...

    def pay(self, terms: Terms) -> None:
        """Add these terms, which contain no output, to the cost. `Constraint.cost` must agree."""

    def loss(self, formula: Loss) -> Terms:
        """Return the loss, by period and area."""

    def award(self, limit: Floats, cap: Floats, periods: Mask) -> Terms:
        """Return the reserve awards in these periods: min(limit - power, cap) when on.

        A larger award must never violate a row.
        """

    def discharge(self, units: Indices, needed: Mask) -> Terms:
        """Return exactly max(power, 0) by period, for those of `units` where it is `needed`."""

    def total(self, name: str, curves: SubFunctions, most: float) -> None:
        """Cap the sum of the units' curves, over the periods in which they are on."""

    def require(
        self,
        name: str,
        terms: Terms,
        at_least: Floats | float = -math.inf,
        at_most: Floats | float = math.inf,
    ) -> None:
        """Add a row for each of the terms that has a finite limit."""


class Constraint(ABC):
    # The constraint's name in messages.
    name: ClassVar[str]
    # Lets `Problem` find the constraint without importing its module.
    key: ClassVar[str] = ""

    @abstractmethod
    def state(self, model: Model) -> None: ...

    @abstractmethod
    def scaled(self, scale: Scale) -> Self: ...

    def cost(self, schedule: Floats) -> float:
        """Return what `state` pays for its settled variables, at this schedule."""
        return 0.0

    def implied(self, reach: Ranges) -> Ranges:
        """Return tighter ranges that still contain an optimal schedule, for the presolve."""
        return reach

    def narrowed(self, ranges: Ranges, functions: SubFunctions) -> Self:
        """Return the constraint for units cut to these ranges, with its huge figures reduced."""
        return self

    def during(self, periods: slice, previous: Floats | None) -> Self:
        """Restrict it to these periods, after the outputs `previous` or any reachable ones."""
        raise InputError(f"the periods cannot be solved separately with {self.name}")

    def between(self, window: Window) -> Self:
        """Restrict it to the window's periods, with the rest of the schedule fixed."""
        return self.during(window.periods, None)
