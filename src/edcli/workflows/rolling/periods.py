"""The quick way to roll: one period at a time, where only the ramps couple the periods."""

import math
import time
from dataclasses import replace

from edcli.case.schema import Case
from edcli.errors import InputError
from edcli.options import SolveOptions
from edcli.problem.arrays import Floats
from edcli.problem.build import build_problem
from edcli.problem.presolve import presolve
from edcli.problem.statement import Problem
from edcli.solvers.choice import NATIVE, run_solver
from edcli.solvers.interface import Budget, Outcome
from edcli.solvers.native.horizon.uncoupled import temporal_decomposition_bound
from edcli.solvers.rolling import roll

NO_BOUND = "There was no time for a bound; raise --time-limit."


def suits_periods(case: Case, options: SolveOptions) -> bool:
    """Say whether `roll_periods` can take the case. Any other is solved window by window."""
    has_state = not case.is_plain or case.has_budgets or case.has_soft_balance or case.network
    is_by_window = options.window_time_limit or options.stall or options.is_parallel
    if options.horizon != (1, 1) or has_state or is_by_window:
        return False
    return not presolve(build_problem(case)).is_wide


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
        outcome = replace(outcome, bound=bound, message=NO_BOUND if bound == -math.inf else None)
    return max(names, key=lambda name: (names[name], len(name))), outcome
