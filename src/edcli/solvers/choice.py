"""Run the solver that was asked for; for `auto`, native and then SCIP if need be."""

import math
import time
from dataclasses import replace

from edcli.errors import SolverError
from edcli.problem.arrays import Floats
from edcli.problem.statement import Problem
from edcli.problem.units import LINEAR, QUADRATIC
from edcli.solvers.interface import Budget, Outcome, refuse_beyond
from edcli.solvers.native.methods import SPECIALISED, solve_natively
from edcli.solvers.pyomo.catalogue import describe

NATIVE, BOTH = "native", "native+scip"

# SCIP's process needs about this long to be of any use.
_LEAST_SECONDS_FOR_SCIP = 2.0
# And a second for each so many unit-periods, whose model would otherwise only fill the memory.
_SCIP_UNIT_PERIODS_PER_SECOND = 200
# The native solver's time for a dispatch to hold an outside solver's claims against.
_SECONDS_FOR_A_CHECK = 1.0
# With more shift factors, an outside solver gets the line limits only as it breaks them.
_FEW_FACTORS = 20_000


def run_solver(
    problem: Problem, name: str, formulation: str, budget: Budget
) -> tuple[str, Outcome]:
    """The name of what ran, and its outcome."""
    if name == NATIVE:
        return NATIVE, solve_natively(problem, budget)
    if name == "auto":
        return _automatically(problem, budget)
    return _checked(problem, name, formulation, budget)


def _automatically(problem: Problem, budget: Budget) -> tuple[str, Outcome]:
    shared = budget.remaining() > 2 * _LEAST_SECONDS_FOR_SCIP and _suits_scip(problem)
    first = solve_natively(problem, budget.turn(0.5) if shared else budget)
    needed = max(_LEAST_SECONDS_FOR_SCIP, math.prod(problem.shape) / _SCIP_UNIT_PERIODS_PER_SECOND)
    if first.settled(budget.gap) or budget.remaining() < needed:
        return NATIVE, first
    try:
        second = _pyomo(problem, "scip", "linked", budget.after(first))
    except SolverError as error:
        return NATIVE, replace(first, message=str(error))
    if second.infeasible and first.power is None:
        # Both are on the edge of their tolerances here, and nobody asked for SCIP's word.
        return BOTH, replace(first, message=_unconfirmed("SCIP"))
    return BOTH, first.merged(second)


def _checked(problem: Problem, name: str, formulation: str, budget: Budget) -> tuple[str, Outcome]:
    """An outside solver's outcome, unless a native dispatch shows its bound to be false."""
    if not describe(name).proves:
        return name, _pyomo(problem, name, formulation, budget)
    share = min(_SECONDS_FOR_A_CHECK / (budget.remaining() or 1.0), 0.1)
    check = solve_natively(problem, budget.share(share))
    claimed = _pyomo(problem, name, formulation, budget)
    if claimed.infeasible and check.power is None and not check.infeasible:
        check = solve_natively(problem, replace(budget.share(0.9), gap=1.0))
        if check.power is None and not check.infeasible:
            return name, replace(check, message=_unconfirmed(name))
    if not replace(check, bound=claimed.bound).contradicted:
        return name, claimed
    claim = "there is no dispatch" if claimed.infeasible else "a bound above a checked dispatch"
    message = f"{name} claimed {claim}, so the bound is the native solver's."
    return f"{NATIVE}+{name}", replace(check.merged(claimed), message=message)


def _unconfirmed(name: str) -> str:
    return f"No dispatch was found. {name} says that none exists, but that is not confirmed."


def run_rolling(
    problem: Problem, name: str, formulation: str, budget: Budget
) -> tuple[str, Outcome]:
    """Period by period. The bound is that of the periods with the ramps between them ignored."""
    from edcli.solvers.native.horizon.rolling import roll
    from edcli.solvers.native.horizon.uncoupled import temporal_decomposition_bound

    refuse_beyond(problem, SPECIALISED, "--rolling")
    started, names = time.monotonic(), set()
    # Half the gap for the dispatches leaves the other half for the bound.
    budget = replace(budget, gap=budget.gap / 2)

    def solve(index: int, previous: Floats | None, share: Budget) -> Outcome:
        single = problem.during(index, index + 1, previous)
        if not single.period(0).functions.complete:
            return Outcome(bound=math.inf)
        ran, outcome = run_solver(single, name, formulation, share)
        names.add(ran)
        return outcome

    outcome = roll(problem, solve, budget, [])
    if outcome.dead_end and solve(outcome.dead_end.period, None, budget.share(0.5)).infeasible:
        outcome = Outcome(bound=math.inf)
    elif outcome.power is not None:
        # The bound takes about as long again, and is of no use half done.
        taken = time.monotonic() - started
        if budget.remaining() > taken / 2:
            deadline = min(budget.deadline, time.monotonic() + 3 * taken + 2)
            bound = temporal_decomposition_bound(problem, None, replace(budget, deadline=deadline))
            outcome = replace(outcome, bound=bound)
        if outcome.bound == -math.inf:
            outcome = replace(outcome, message="There was no time for a bound; raise --time-limit.")
    return max(names, key=len, default=NATIVE), outcome


def _pyomo(problem: Problem, name: str, formulation: str, budget: Budget) -> Outcome:
    from edcli.solvers.pyomo.process import solve_with_pyomo

    if not problem.network or problem.network.factor_count <= _FEW_FACTORS:
        return solve_with_pyomo(problem, name, formulation, budget)
    from edcli.solvers.lazy_lines import LazyLines
    from edcli.solvers.native.dcopf.periods import period_by_period
    from edcli.solvers.native.milp.polish import mend

    def solve(relaxation: Problem, own: Budget, known: Outcome) -> Outcome:
        return solve_with_pyomo(relaxation, name, formulation, own)

    monitored = period_by_period(problem, budget.share(0.3))[1]
    return LazyLines(problem, solve, mend).run(budget, Outcome(), monitored)


def _suits_scip(problem: Problem) -> bool:
    functions, loss = problem.functions, problem.balance.loss
    if not loss or problem.length > 1:
        return False
    # The native bound is weakest where the priced loss bends the wrong way.
    marginal = 2 * functions.table[QUADRATIC] * functions.table[:2] + functions.table[LINEAR]
    indefinite = loss.diagonal_bounds[0].min() < -1e-9 * loss.matrix.max()
    return bool(indefinite or marginal.min() < 0)
