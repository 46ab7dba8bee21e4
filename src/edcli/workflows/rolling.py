"""`--rolling`: solve a window of periods, keep its first few, and go on from their last state."""

import math
import time
from collections.abc import Callable
from dataclasses import replace

from edcli.case.overrides import during, with_endless_stores, without_energy_limits
from edcli.case.schema import Case
from edcli.case.units import Unit
from edcli.errors import InputError
from edcli.options import SolveOptions
from edcli.problem.arrays import Floats
from edcli.problem.statement import Problem
from edcli.result.format import PeriodResult, Result
from edcli.result.rows import table_of
from edcli.solvers.choice import NATIVE, run_solver
from edcli.solvers.interface import Budget, Outcome
from edcli.solvers.native.horizon.uncoupled import temporal_decomposition_bound
from edcli.solvers.rolling import roll
from edcli.text import listing
from edcli.workflows.allocation import BudgetAllocation
from edcli.workflows.conclusion import as_outcome, cost_weight
from edcli.workflows.state import continued

_NO_BOUND = "There was no time for a bound; raise --time-limit."


def roll_periods(problem: Problem, options: SolveOptions, budget: Budget) -> tuple[str, Outcome]:
    """Roll one period at a time where only the ramps couple them, without building any cases."""
    if problem.extensions:
        raise InputError(f"--rolling cannot take {' or '.join(problem.extensions)}")
    started, names = time.monotonic(), {NATIVE: False}
    # Half the gap for the dispatches leaves the other half for the bound.
    budget = replace(budget, gap=budget.gap / 2)

    def solve(index: int, previous: Floats | None, share: Budget) -> Outcome:
        if index and budget.spent():
            return Outcome()
        period = problem.during(index, index + 1, previous)
        name, outcome = run_solver(period, options, replace(share, announce=budget.announce))
        names[name] = period.has_room
        return outcome

    outcome = roll(problem.length, solve, budget, [])
    if outcome.dead_end and solve(outcome.dead_end.period, None, budget.share(0.5)).infeasible:
        outcome = Outcome(bound=math.inf)
    elif outcome.power is not None:
        # The bound takes about as long as the schedule did, and a partial bound is useless.
        taken, bound = time.monotonic() - started, -math.inf
        if budget.remaining() > taken / 2:
            deadline = min(budget.deadline, time.monotonic() + 3 * taken + 2)
            bound = temporal_decomposition_bound(problem, None, replace(budget, deadline=deadline))
        outcome = replace(outcome, bound=bound, message=_NO_BOUND if bound == -math.inf else None)
    return max(names, key=lambda name: (names[name], len(name))), outcome


class Windows:
    """A rolling horizon for any case. Each window is solved and verified as a case of its own."""

    def __init__(
        self, case: Case, options: SolveOptions, solve: Callable[[Case, Budget], Result]
    ) -> None:
        if cyclic := [name for name, store in case.stores() if store.cyclic]:
            raise InputError(
                f"--rolling cannot take the cyclic storage {listing(cyclic)}, whose first state of "
                "charge depends on the last window; give it an energy_initial in place of cyclic"
            )
        self.case, self.solve, (self.size, self.step) = case, solve, options.horizon
        self.allocation, self.solvers = BudgetAllocation(case), {""}
        # The periods that are kept, with the prices of their own windows.
        self.periods: list[PeriodResult] = []
        self._latest: Result | None = None
        self._overdrawn: dict[str, None] = {}

    def run(self, problem: Problem, budget: Budget) -> tuple[str, Outcome]:
        """Return the name of the solver, and the outcome at the scale of `problem`."""
        case, started = self.case, time.monotonic()
        outcome = roll(math.ceil(problem.length / self.step), self._solve_window, budget, [])
        name = max(self.solvers, key=len)
        if outcome.dead_end:
            message = (
                f"Rolling ran into a dead end in the window that starts in period "
                f"{len(self.periods) + 1}, given the schedule before it. Raise --window, or solve "
                f"without --rolling. Counting from that period: {outcome.message}"
            )
            is_proof = not (self.periods or case.has_budgets)
            return name, Outcome(bound=math.inf) if is_proof else Outcome(message=message)
        if outcome.power is None:
            return name, outcome
        bound, remarks = self._first_bound, []
        # The bound takes about as long as the schedule did, and a partial bound is useless.
        if bound is None and budget.remaining() > (time.monotonic() - started) / 2:
            bound = self._bound(budget)
        if case.has_budgets and self.size < problem.length:
            remarks.append("Each window had only its share of the energy and emission budgets.")
        if self._overdrawn:
            starts = listing(list(self._overdrawn))
            remarks.append(f"The windows that start in {starts} needed more than their share.")
        if bound is None:
            remarks.append(_NO_BOUND)
        return name, replace(
            as_outcome(case, problem, self.periods),
            bound=-math.inf if bound is None else bound / cost_weight(case, problem),
            message=" ".join(remarks) or None,
        )

    def _solve_window(self, index: int, previous: Floats | None, budget: Budget) -> Outcome:
        start = index * self.step
        window = during(self.case, start, start + self.size)
        if self._latest:
            window = continued(window, self._latest, "--rolling", self.step)
        for limited in self.allocation.limits(window, start):
            if (result := self.solve(limited, budget)).status != "infeasible":
                break
            self._overdrawn[str(start + 1)] = None
        self.solvers.add((result.solver and result.solver.name) or "")
        if not (kept := result.schedule[: self.step]):
            bound = math.inf if result.status == "infeasible" else -math.inf
            return Outcome(bound=bound, message=result.message)
        if index == 0:
            # The first window's bound is valid only if that window covers the whole horizon.
            self._first_bound = result.lower_bound if self.size >= len(self.case.demands) else None
        self._latest = result
        self.periods += kept
        self.allocation.spend(kept)
        return Outcome(table_of(kept, "units")["power"])

    def _bound(self, budget: Budget) -> float | None:
        """Sum the lower bounds of blocks of periods. Only the first block has an initial state."""
        case = self.case
        if case.has_budgets:
            case = without_energy_limits(case)
            case = with_endless_stores(case).model_copy(update={"emission_cap": None})
        free = case.model_copy(update={"units": tuple(map(_without_history, case.units))})
        starts, bounds = range(0, len(case.demands), self.size), []
        for count, start in enumerate(starts):
            block = during(free if start else case, start, start + self.size)
            bound = self.solve(block, budget.fair_share(len(starts) - count)).lower_bound
            if bound is None:
                return None
            bounds.append(bound)
        return math.fsum(bounds)


def _without_history(unit: Unit) -> Unit:
    """Free its first status, and price every start as a hot one, since it may just have stopped."""
    if rules := unit.commitment:
        hot = rules.start_costs[0][1]
        rules = rules.model_copy(update={"initial_hours": None, "start_cost": hot})
    return unit.model_copy(update={"p_previous": None, "commitment": rules})
