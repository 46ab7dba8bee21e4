"""A rolling horizon: solve a window of periods, keep its first few, and go on from their state."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field

from edcli.case.overrides import during, with_endless_stores, with_energy_limits
from edcli.case.schema import Case
from edcli.case.units import Unit
from edcli.result.format import PeriodResult, Result
from edcli.solvers.interface import Budget
from edcli.solvers.native.horizon.rolling import fair_share
from edcli.text import listing
from edcli.workflows.allocation import BudgetAllocation
from edcli.workflows.state import continued

WindowSolver = Callable[[Case, Budget], Result]

_ORIGIN = "--rolling"


@dataclass
class Rolled:
    periods: list[PeriodResult] = field(default_factory=list)
    # Of the window that gave no schedule, which starts after `periods`.
    failure: Result | None = None
    bound: float = -math.inf
    remarks: list[str] = field(default_factory=list)
    solvers: set[str] = field(default_factory=set)


def roll(case: Case, window: int, step: int, solve: WindowSolver, budget: Budget) -> Rolled:
    rolled, began, length = Rolled(), time.monotonic(), len(case.demands)
    earlier: Result | None = None
    starts, allocation, overdrawn = range(0, length, step), BudgetAllocation(case), []
    for count, start in enumerate(starts):
        part = during(case, start, start + window)
        if earlier:
            part = continued(part, earlier, _ORIGIN, step)
        for tries, limited in enumerate(allocation.limits(part, start)):
            overdrawn += [str(start + 1)] * (tries == 1)
            result = solve(limited, fair_share(budget, len(starts) - count))
            if result.status == "no_solution" and not budget.spent():
                result = solve(limited, budget.share(0.5))
            if result.status != "infeasible":
                break
        rolled.solvers.add(result.solver.name or "" if result.solver else "")
        if not result.schedule:
            rolled.failure = result
            return rolled
        if start == 0 and window >= length and result.lower_bound is not None:
            rolled.bound = result.lower_bound
        rolled.periods += result.schedule[:step]
        allocation.spend(result.schedule[:step])
        earlier = result
    if case.has_budgets and window < length:
        rolled.remarks.append("Each window had only its share of what the periods have in common.")
    if overdrawn:
        rolled.remarks.append(
            f"The windows that start in {listing(overdrawn)} needed more, which later ones lacked."
        )
    # The bound takes about as long again, and is of no use half done.
    if rolled.bound == -math.inf and budget.remaining() > (time.monotonic() - began) / 2:
        rolled.bound = _bound(case, window, solve, budget)
    return rolled


def _bound(case: Case, size: int, solve: WindowSolver, budget: Budget) -> float:
    """The sum over blocks of periods, each but the first free of what came before it."""
    if case.has_budgets:
        case = with_energy_limits(case, dict.fromkeys(dict(case.fleet())))
        case = with_endless_stores(case).model_copy(update={"emission_cap": None})
    free = case.model_copy(update={"units": tuple(map(_forgetful, case.units))})
    starts, bounds = range(0, len(case.demands), size), []
    for count, start in enumerate(starts):
        part = during(free if start else case, start, start + size)
        bound = solve(part, fair_share(budget, len(starts) - count)).lower_bound
        if bound is None:
            return -math.inf
        bounds.append(bound)
    return math.fsum(bounds)


def _forgetful(unit: Unit) -> Unit:
    """A unit that is off in a block's first period may have stopped just before it."""
    rules = unit.commitment
    if rules:
        rules = rules.model_copy(
            update={"initial_hours": None, "start_cost": rules.start_costs[0][1]}
        )
    return unit.model_copy(update={"p_previous": None, "commitment": rules})
