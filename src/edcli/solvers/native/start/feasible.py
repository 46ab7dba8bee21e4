"""Find any feasible schedule for some periods, by the MILP without its costs."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from edcli.problem.arrays import Mask
from edcli.problem.constraint import Constraint, Model
from edcli.problem.scaling import Scale
from edcli.problem.statement import Problem
from edcli.solvers.interface import Budget, Outcome
from edcli.solvers.lp.highs import Options
from edcli.solvers.native.milp.commitment import CommitmentSearch, is_affordable
from edcli.solvers.native.milp.polish import redispatch

# Above this many periods, units may switch only in this share of them, and on a coarse grid.
_FEW_PERIODS, _LIKELY_SHARE, _GRID_POINTS = 20, 0.06, 8
_OPTIONS: Options = {"presolve": "on", "mip_heuristic_run_feasibility_jump": True}


@dataclass(frozen=True)
class _LimitedSwitching(Constraint):
    name = "starts and stops in some periods only"

    # By period and unit, whether a start or a stop is allowed.
    allowed: Mask

    def state(self, model: Model) -> None:
        if (status := model.status) and status.limits.may_switch.any():
            is_barred = status.limits.may_switch & ~self.allowed
            most = np.where(is_barred, 0, np.inf)
            model.require("turns", status.start + status.stop, at_most=most)

    def scaled(self, scale: Scale) -> Self:
        return self


def any_schedule(problem: Problem, on: Mask, budget: Budget) -> Outcome:
    """Find a schedule, guided by a commitment `on` that is nearly feasible.

    The search is restricted, so an outcome of "infeasible" is no proof and must not be reported.
    """
    if not (problem.has_room and is_affordable(problem, budget)):
        return Outcome()
    if problem.length > _FEW_PERIODS:
        constraints = *problem.constraints, _LimitedSwitching(_likely_switches(problem, on))
        problem = replace(problem, constraints=constraints)
    if not problem.network:
        return _solve(problem.costless(), budget, Outcome())
    from edcli.solvers.lazy_lines import LazyLines

    return LazyLines(problem.costless(), _solve, redispatch).run(budget, Outcome())


def _likely_switches(problem: Problem, on: Mask) -> Mask:
    """Allow a switch where `on` has one, on a coarse grid, and where the load jumps most.

    With short periods, nearly all the MILP's choices differ only in the minute of a start.
    """
    assert problem.commitment
    needs = np.array([problem.balance.demands, problem.upward_reserve])
    steps = np.diff(needs, prepend=needs[:, :1])
    usual = np.median([np.roll(steps, shift, axis=1) for shift in range(-3, 4)], axis=0)
    surprise = np.abs(steps - usual).max(axis=0)
    is_likely = surprise > np.quantile(surprise, 1 - _LIKELY_SHARE)
    is_likely[:: max(problem.length // _GRID_POINTS, 1)] = True
    allowed: Mask = is_likely[:, None] | np.logical_or(*problem.commitment.changes(on))
    return allowed


def _solve(problem: Problem, budget: Budget, known: Outcome) -> Outcome:
    search = CommitmentSearch(problem)
    search.relaxation.checks_infeasibility = False
    search.relaxation.options = search.relaxation.options | _OPTIONS
    return search.run(budget, Outcome(bound=0.0))
