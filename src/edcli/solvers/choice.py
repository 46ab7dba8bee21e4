"""Run the solver that was asked for; for `auto`, native and then SCIP if need be."""

from dataclasses import replace

from edcli.errors import SolverError
from edcli.problem import LINEAR, QUADRATIC, Problem
from edcli.solvers.interface import Budget, Outcome
from edcli.solvers.native.search import solve_period

# SCIP's process needs about this long to start.
_LEAST_SECONDS_FOR_SCIP = 2.0


def run_solver(
    problem: Problem, name: str, formulation: str, budget: Budget
) -> tuple[str, Outcome]:
    """The name of what ran, and its outcome."""
    if name not in ("auto", "native"):
        return name, _pyomo(problem, name, formulation, budget)
    own = budget
    if name == "auto" and budget.remaining() > 2 * _LEAST_SECONDS_FOR_SCIP:
        own = replace(budget.share(_native_share(problem)), progress=budget.progress)
    first = _native(problem, own)
    if name == "native" or first.settled(budget.gap):
        return "native", first
    if budget.remaining() < _LEAST_SECONDS_FOR_SCIP:
        return "native", first

    def progress(cost: float, bound: float) -> None:
        budget.progress(min(cost, first.cost), max(bound, first.bound))

    try:
        second = _pyomo(problem, "scip", "linked", replace(budget, progress=progress))
    except SolverError as error:
        return "native", replace(first, message=str(error))
    better = second if second.cost < first.cost else first
    # A checked dispatch outranks a bound that contradicts it.
    credible = second.bound <= better.cost + 1e-7 * abs(better.cost)
    bound = max(first.bound, second.bound) if credible else first.bound
    return "native+scip", replace(better, bound=bound)


def _native(problem: Problem, budget: Budget) -> Outcome:
    return solve_period(problem.period(0), budget)


def _pyomo(problem: Problem, name: str, formulation: str, budget: Budget) -> Outcome:
    from edcli.solvers.algebraic.process import solve_with_pyomo

    return solve_with_pyomo(problem, name, formulation, budget)


def _native_share(problem: Problem) -> float:
    """All the time, unless the loss bends the wrong way, where native's bound is weakest."""
    if not problem.loss:
        return 1.0
    functions = problem.functions
    marginal = 2 * functions.table[QUADRATIC] * functions.table[:2] + functions.table[LINEAR]
    indefinite = problem.loss.diagonal_bounds[0].min() < -1e-9 * problem.loss.matrix.max()
    return 0.5 if indefinite or marginal.min() < 0 else 1.0
