"""What couples units or periods. Each is stated once, for Pyomo and for HiGHS alike."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Protocol, Self

import numpy as np

from edcli.errors import InputError
from edcli.problem.arrays import Floats, Indices, Mask
from edcli.problem.losses import Loss
from edcli.problem.scaling import Scale
from edcli.problem.units import SubFunctions

if TYPE_CHECKING:
    from edcli.problem.status import Status

# An array of expressions. It can be indexed, added, multiplied by numbers and summed on an axis.
Terms = Any


class Ranges(NamedTuple):
    """By unit, limits on its output in every period. They always include 0."""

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
    """Some periods of a whole schedule, with its outputs and its commitment."""

    periods: slice
    schedule: Floats
    on: Mask

    @property
    def others(self) -> Mask:
        """The periods outside it."""
        others = np.ones(len(self.on), dtype=bool)
        others[self.periods] = False
        return others


class Model(Protocol):
    """What a constraint is stated in."""

    @property
    def power(self) -> Terms:
        """The outputs, by period and unit."""

    @property
    def status(self) -> "Status | None":
        """None if every unit runs, within the same limits, in every period."""

    def variables(
        self,
        name: str,
        upper: Floats,
        best: Callable[[Floats], Floats] | None = None,
        periods: Indices | None = None,
    ) -> Terms:
        """Add variables from 0 to `upper`, in its shape. Where that is 0 the term is a constant.

        The first axis is the period, unless `periods` gives the period of each of its entries.
        `best` gives their cheapest values for a schedule; only the commitment's need none.
        """

    def constant(self, values: Floats) -> Terms: ...

    def pay(self, terms: Terms) -> None:
        """Add these terms, which hold no output, to the cost. `Constraint.cost` must agree."""

    def loss(self, formula: Loss) -> Terms:
        """The loss, by period and area."""

    def award(self, limit: Floats, cap: Floats, periods: Mask) -> Terms:
        """min(limit - power, cap) when on, in these periods. More must never break a row."""

    def discharge(self, units: Indices, needed: Mask) -> Terms:
        """By period, exactly max(power, 0) of each of these units for which it is `needed`."""

    def total(self, name: str, curves: SubFunctions, most: float) -> None:
        """Cap the sum of the units' curves, over the periods in which they are on."""

    def require(
        self,
        name: str,
        terms: Terms,
        at_least: Floats | float = -math.inf,
        at_most: Floats | float = math.inf,
    ) -> None:
        """A row for each of the terms that has a finite limit."""


class Constraint(ABC):
    # What a message calls it.
    name: ClassVar[str]
    # By which the problem finds one whose module it has not loaded.
    key: ClassVar[str] = ""

    @abstractmethod
    def state(self, model: Model) -> None: ...

    @abstractmethod
    def scaled(self, scale: Scale) -> Self: ...

    def cost(self, schedule: Floats) -> float:
        """Return what `state` pays for its variables, at their best values for this schedule."""
        return 0.0

    def implied(self, reach: Ranges) -> Ranges:
        """For the presolve: tighter ranges that still hold an optimal schedule."""
        return reach

    def narrowed(self, ranges: Ranges, functions: SubFunctions) -> Self:
        """For the presolve: the same rule for units cut to these ranges, without vast figures."""
        return self

    def during(self, periods: slice, previous: Floats | None) -> Self:
        """In these periods alone, after the outputs `previous` or else any that can be reached."""
        raise InputError(f"the periods cannot be taken apart under {self.name}")

    def between(self, window: Window) -> Self:
        """In the window's periods, with the rest of its schedule staying as it is."""
        return self.during(window.periods, None)
