"""Solve at a scale that suits the answer, and claim only what floating point can support."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from edcli.errors import SolverError
from edcli.problem.presolve import Presolved, presolve, repriced
from edcli.problem.statement import Problem
from edcli.solvers.choice import NATIVE
from edcli.solvers.interface import Budget, Outcome
from edcli.solvers.routing import any_dispatch

# Returns the solver's name and its outcome. The flag says whether to report progress.
Solve = Callable[[Problem, Budget, bool], tuple[str, Outcome]]

# The first trial limits each output to 8 times the demand, and each later one to 64 times more.
_FIRST_BOX, _NEXT_BOX = 8, 64
_SECONDS_FOR_A_BOUND = 0.5


class Solved(NamedTuple):
    """A solver's name and its outcome, in the scaled MW and money of `problem`."""

    name: str
    problem: Problem
    outcome: Outcome

    @property
    def cost(self) -> float:
        """The cost in the case's own currency."""
        return self.outcome.cost * self.problem.scale.money


def solve_to_scale(whole: Problem, presolved: Presolved, solve: Solve, budget: Budget) -> Solved:
    """Solve, taking care over very wide limits. `whole` is the problem before the presolve."""
    if not (presolved.is_wide and presolved.problem.has_room):
        return _solve_and_rescale(presolved.problem, solve, budget, True)
    known = _any_confined(whole, presolved, budget.share(0.3))
    if known is None and _is_infeasible(whole, presolved, budget.share(0.3)):
        problem = next(_confined(whole, presolved), presolved.problem)
        return Solved(NATIVE, problem, Outcome(bound=math.inf))
    presolved = _tightened_by_cost(whole, presolved, known, budget.share(0.3))
    if presolved.is_badly_scaled:
        return _solve_badly_scaled(whole, presolved, known, solve, budget)
    solved = _solve_and_rescale(presolved.problem, solve, budget, True)
    return solved._replace(outcome=solved.outcome.merged(_converted(known, solved.problem)))


def _solve_and_rescale(problem: Problem, solve: Solve, budget: Budget, reports: bool) -> Solved:
    """Solve, and solve again with rescaled costs if the guess at the prices was far out."""
    name, outcome = solve(problem, budget, reports)
    if outcome.power is None or not (suited := repriced(problem, outcome.power)):
        return Solved(name, problem, outcome)
    # If the guess was too high, the first bound rests on loose tolerances.
    ratio = problem.scale.money / suited.scale.money
    bound = outcome.bound * ratio if ratio < 1 else -math.inf
    first = replace(outcome, cost=outcome.cost * ratio, bound=bound, multipliers=None)
    name, outcome = solve(suited, budget, reports)
    return Solved(name, suited, outcome.merged(first))


def _confined(whole: Problem, presolved: Presolved) -> Iterator[Problem]:
    """Yield ever wider, well-scaled restrictions of the problem. Their bounds are not valid."""
    box, reach = _FIRST_BOX * presolved.base, presolved.reach
    while box < reach.widest / _FIRST_BOX:
        yield presolve(whole, reach.cut(-box, box)).problem
        box *= _NEXT_BOX


def _any_confined(whole: Problem, presolved: Presolved, budget: Budget) -> Solved | None:
    from edcli.solvers.native.milp.rows import schedule_cost

    for problem in _confined(whole, presolved):
        found = any_dispatch(problem, budget.share(0.5))
        if found.power is not None:
            cost = schedule_cost(problem, found.power, found.on)
            return Solved("", problem, Outcome(found.power, cost, on=found.on))
    return None


def _tightened_by_cost(
    whole: Problem, presolved: Presolved, known: Solved | None, budget: Budget
) -> Presolved:
    """Cut off the huge outputs that the linear relaxation shows to be infeasible or too costly."""
    from edcli.solvers.native.milp.linear import LinearRelaxation

    while presolved.is_wide and presolved.problem.has_room and not budget.spent():
        problem, before = presolved.problem, presolved.reach
        relaxation = LinearRelaxation(problem, _converted(known, problem), budget)
        if not math.isfinite(relaxation.bound):
            break
        lowest, highest = problem.functions.floor, problem.functions.ceiling
        is_one_sided = (lowest >= 0) | (highest <= 0)
        for unit, end in product(np.argsort(~is_one_sided, kind="stable"), (0, 1)):
            ends, side = np.array(presolved.reach), 2 * end - 1
            if side * ends[end, unit] > before.widest / _FIRST_BOX:
                most = relaxation.farthest(unit, side, is_one_sided[unit], budget)
                ends[end, unit] = side * most * problem.scale.power
                presolved = presolve(whole, presolved.reach.cut(*ends))
        if presolved.reach.widest > before.widest / 2:
            break
    return presolved


def _is_infeasible(whole: Problem, presolved: Presolved, budget: Budget) -> bool:
    """Try to prove infeasibility, in ways that very wide limits cannot spoil."""
    from edcli.solvers.native.milp.linear import LinearRelaxation

    # Without costs the presolve rules out more trades, so this problem may be well scaled.
    free = presolve(whole.costless())
    if not free.is_badly_scaled:
        return any_dispatch(free.problem, budget).infeasible
    # At the scale of the huge flows, a violation of a few MW would pass for rounding.
    fine = whole.costless().scaled(next(_confined(whole, presolved), free.problem).scale)
    return LinearRelaxation(fine, Outcome(), budget).bound == math.inf


def _converted(known: Solved | None, problem: Problem) -> Outcome:
    """Return the known schedule and its cost, at the scale of `problem`."""
    if known is None or known.outcome.power is None:
        return Outcome()
    power = known.outcome.power * known.problem.scale.power / problem.scale.power
    return Outcome(power, known.cost / problem.scale.money, on=known.outcome.on)


def _solve_badly_scaled(
    whole: Problem, presolved: Presolved, best: Solved | None, solve: Solve, budget: Budget
) -> Solved:
    """Return the best schedule found at any scale, with only the linear relaxation's bound."""
    from edcli.solvers.native.milp.linear import LinearRelaxation

    problems = [*_confined(whole, presolved), presolved.problem]
    for count, problem in enumerate(problems):
        share = budget.turn(0.9 / (len(problems) - count))
        try:
            found = _solve_and_rescale(problem, solve, share, False)
        except SolverError:
            # A solver that has worked at a smaller scale has now failed on the huge figures.
            if not count:
                raise
            break
        # A schedule with larger flows must save more than a rounding error.
        if not best or found.cost < best.cost - 1e-9 * (abs(found.cost) + problem.scale.money):
            best = found
        best = best._replace(name=found.name)
    assert best
    problem = presolved.problem
    share = replace(budget, deadline=budget.deadline + _SECONDS_FOR_A_BOUND)
    bound = LinearRelaxation(problem, _converted(best, problem), share).bound
    bound *= problem.scale.money / best.problem.scale.money
    if bound < math.inf and not best.outcome.cost - bound < 100 * (abs(best.outcome.cost) + 1):
        # A bound this far below the cost comes from the huge limits, and is of no use.
        bound = -math.inf
    outcome = replace(best.outcome, bound=bound, multipliers=None, message=_reason(presolved))
    return best._replace(outcome=outcome)


def _reason(presolved: Presolved) -> str:
    widest = float(np.format_float_positional(presolved.reach.widest, 2, fractional=False))
    return (
        f"The limits allow flows of {widest:,.0f} MW beside figures of {presolved.detail:.3g} MW. "
        "A solver's own claims are not reliable at such a ratio, so only the bound of the linear "
        "relaxation is used. Give the very wide limits realistic values."
    )
