"""Turn a dispatch that is feasible within some solver's tolerances into an exact one."""

from edcli.problem.arrays import Floats, Mask
from edcli.problem.statement import Problem
from edcli.solvers.interface import Budget, Outcome
from edcli.solvers.native.period import newton
from edcli.solvers.native.pieces import cut_pieces


def repair(
    problem: Problem, power: Floats, budget: Budget, on: Mask | None = None
) -> tuple[Floats, float] | None:
    if problem.length == 1 and not problem.extensions:
        period = problem.period(0)
        found = newton.polish(period, cut_pieces(period), power[0], budget)
        return found and (found[0][None], found[1])
    from edcli.solvers.native.milp.polish import redispatch

    exact = redispatch(problem, Outcome(power, on=on), budget)
    return None if exact.power is None else (exact.power, exact.cost)
