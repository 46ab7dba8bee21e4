"""Column generation, stabilised by a box around the best prices so far.

This is the boxstep method of Marsten, Hogan and Blankenship.
"""

import math
from abc import ABC, abstractmethod
from typing import Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from edcli.problem.arrays import Floats, Mask
from edcli.solvers.interface import Budget

_MOST_ROUNDS = 300
# The least and the greatest half-width of the box, as multiples of its first one.
_LEAST_BOX, _MOST_BOX = 0.13, 1e7


class _Response(Protocol):
    @property
    def prices(self) -> Floats: ...
    @property
    def bound(self) -> float: ...


class _Solution(Protocol):
    @property
    def cost(self) -> float: ...
    @property
    def missed(self) -> Mask:
        """For each price, whether its row is violated because the box binds."""


Response = TypeVar("Response", bound=_Response)
Solution = TypeVar("Solution", bound=_Solution)


class Converged(NamedTuple, Generic[Response, Solution]):
    # The units' response to the prices with the best Lagrangian bound.
    best: Response
    # The last solution of the restricted master problem that met all its rows, if there was one.
    solution: Solution | None


class ColumnGeneration(ABC, Generic[Response, Solution]):
    @abstractmethod
    def solve_master(self, centre: Floats, box: Floats, budget: Budget) -> Solution | None:
        """Find the cheapest combination of the known columns, with the prices within the box."""

    @abstractmethod
    def price(self, solution: Solution, best: Response, budget: Budget) -> tuple[Response, bool]:
        """Add each unit's best column at the solution's prices, and say whether any was new."""

    def boxstep(
        self, best: Response, width: float, gap: float, budget: Budget, cutoff: float = math.inf
    ) -> Converged[Response, Solution]:
        """Improve on `best` until the relative gap is met, or the bound reaches `cutoff`."""
        box, feasible = np.full(len(best.prices), width), None
        for _ in range(_MOST_ROUNDS):
            if (solution := self.solve_master(best.prices, box, budget)) is None:
                break
            missed, promised = solution.missed, solution.cost - best.bound
            feasible = feasible if missed.any() else solution
            if not missed.any() and promised <= gap * abs(solution.cost):
                break
            response, is_new = self.price(solution, best, budget)
            achieved = (response.bound - best.bound) / max(promised, 1e-12)
            best = response if achieved > 0 else best
            if best.bound >= cutoff or box.max() > _MOST_BOX * width:
                return Converged(best, None)
            if not (is_new or missed.any()):
                break
            if achieved > 0.3 or not is_new:
                box *= np.where(missed, 2.5, 1.0)
            elif achieved < -1:
                box = np.maximum(0.7 * box, _LEAST_BOX * width)
        return Converged(best, feasible)
