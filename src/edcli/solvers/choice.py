"""Run the solver that was asked for. `auto` runs the native solver, and then SCIP if needed."""

import math
from dataclasses import replace

from edcli.errors import SolverError
from edcli.options import SolveOptions
from edcli.problem.statement import Problem
from edcli.problem.units import LINEAR, QUADRATIC
from edcli.solvers.interface import Budget, Outcome
from edcli.solvers.routing import solve_natively

NATIVE, BOTH = "native", "native+scip"

# SCIP's process needs about this long to be of any use.
_LEAST_SECONDS_FOR_SCIP = 2.0
# It also needs a second per this many unit-periods, or its model would only fill the memory.
_SCIP_UNIT_PERIODS_PER_SECOND = 200
# The native solver gets this long to find a dispatch that tests an outside solver's claims.
_SECONDS_FOR_A_CHECK = 1.0
# With more PTDF entries than this, an outside solver gets only the line limits that it violates.
_FEW_PTDF_ENTRIES = 20_000


def run_solver(problem: Problem, options: SolveOptions, budget: Budget) -> tuple[str, Outcome]:
    """Solve the problem. Return the name of the solver that ran, and its outcome."""
    name = options.solver.lower()
    if name == NATIVE or options.method or not problem.has_room:
        return NATIVE, solve_natively(problem, budget, options.method)
    if name == "auto":
        return _run_auto(problem, budget)
    return _outside(problem, name, options.formulation, budget)


def _run_auto(problem: Problem, budget: Budget) -> tuple[str, Outcome]:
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
        # Such a case is on the edge of both solvers' tolerances, and the user did not choose SCIP.
        return BOTH, replace(first, message=_unconfirmed("SCIP"))
    return BOTH, first.merged(second)


def _outside(problem: Problem, name: str, formulation: str, budget: Budget) -> tuple[str, Outcome]:
    """Run an outside solver, and reject its bound if a native dispatch shows that it is false."""
    from edcli.solvers.pyomo.catalogue import describe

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


def _pyomo(problem: Problem, name: str, formulation: str, budget: Budget) -> Outcome:
    from edcli.solvers.pyomo.process import solve_with_pyomo

    budget.announce(name)
    if not problem.network or problem.network.factor_count <= _FEW_PTDF_ENTRIES:
        return solve_with_pyomo(problem, name, formulation, budget)
    from edcli.solvers.lazy_lines import LazyLines
    from edcli.solvers.native.dcopf.periods import solve_periods
    from edcli.solvers.native.milp.polish import redispatch

    def solve(relaxation: Problem, own: Budget, known: Outcome) -> Outcome:
        return solve_with_pyomo(relaxation, name, formulation, own)

    monitored = solve_periods(problem, budget.share(0.2))[1]
    return LazyLines(problem, solve, redispatch).run(budget, Outcome(), monitored)


def _suits_scip(problem: Problem) -> bool:
    functions, loss = problem.functions, problem.balance.loss
    if not loss or problem.length > 1:
        return False
    # The native bound is weakest where the loss, times its price, is not convex.
    marginal = 2 * functions.table[QUADRATIC] * functions.table[:2] + functions.table[LINEAR]
    indefinite = loss.diagonal_bounds[0].min() < -1e-9 * loss.matrix.max()
    return bool(indefinite or marginal.min() < 0)
