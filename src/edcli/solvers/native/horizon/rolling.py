"""Rolling dispatch: solve each period from the outputs of the one before, as in real time."""

import math
from dataclasses import replace

from edcli.problem.arrays import Floats
from edcli.problem.statement import Problem
from edcli.solvers.interface import Budget, Outcome
from edcli.solvers.native.period.search import solve_period
from edcli.solvers.rolling import last_outputs, roll

QUICK_NODES = 3
_LOOK_AHEAD = 12


def quick_roll(problem: Problem, budget: Budget, begun: list[Outcome]) -> Outcome:
    """Solve the periods after `begun` in turn, with a few nodes each and so without proof."""

    def solve(index: int, previous: Floats | None, share: Budget) -> Outcome:
        if index and budget.spent():
            return Outcome()
        period = problem.period(index, previous)
        outcome = solve_period(period, share, QUICK_NODES)
        if outcome.power is None and not outcome.infeasible:
            return solve_period(period, replace(share, gap=1.0))
        return outcome

    return roll(problem.length, solve, budget, begun)


def roll_with_backtracking(problem: Problem, budget: Budget, done: list[Outcome]) -> Outcome:
    """Solve the periods in turn. At a dead end, solve those around it by the general method."""
    from edcli.solvers.native.milp.search import solve_generally

    while (rolled := quick_roll(problem, budget, done)).dead_end:
        stuck, back = len(done), _LOOK_AHEAD
        stop = min(stuck + _LOOK_AHEAD, problem.length)
        while True:
            start = max(stuck - back, 0)
            window = problem.during(start, stop, last_outputs(done[start - 1]) if start else None)
            found = solve_generally(window, replace(budget.share(0.5), gap=1.0))
            if found.power is not None:
                break
            if not (start and found.infeasible):
                return Outcome(bound=math.inf if found.infeasible else -math.inf)
            back *= 4
        costs = window.snap(found.power)[1].sum(axis=1).tolist()
        done[start:] = map(Outcome, found.power[:, None], costs)
    return rolled
