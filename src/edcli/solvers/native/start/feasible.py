"""Any schedule of some periods, by the MILP without its costs."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from edcli.problem.arrays import Floats, Mask
from edcli.problem.constraint import Constraint, Model
from edcli.problem.scaling import Scale
from edcli.problem.statement import Problem
from edcli.solvers.interface import Budget, Outcome
from edcli.solvers.native.milp.commitment import CommitmentSearch, is_affordable
from edcli.solvers.native.milp.polish import mend

# Past so many periods, units may start and stop only in this share of them, and at so many more.
_FEW_PERIODS, _LIKELY_SHARE, _GRID_POINTS = 20, 0.06, 8
_OPTIONS: dict[str, float | str] = {"presolve": "on", "mip_heuristic_run_feasibility_jump": True}


@dataclass(frozen=True)
class _FewTurns(Constraint):
    name = "starts and stops in some periods only"

    # By period and unit.
    allowed: Mask

    def state(self, model: Model) -> None:
        if (status := model.status) and status.limits.may_switch.any():
            is_barred = status.limits.may_switch & ~self.allowed
            model.require(
                "turns", status.start + status.stop, at_most=np.where(is_barred, 0, np.inf)
            )

    def scaled(self, scale: Scale) -> Self:
        return self

    def during(self, periods: slice, previous: Floats | None) -> Self:
        return self


def any_schedule(problem: Problem, on: Mask, budget: Budget) -> Outcome:
    """`on` is a commitment that nearly works. A claim that there is none must not be reported."""
    if not (problem.has_room and is_affordable(problem, budget)):
        return Outcome()
    if problem.length > _FEW_PERIODS:
        constraints = *problem.constraints, _FewTurns(_likely_turns(problem, on))
        problem = replace(problem, constraints=constraints)
    if not problem.network:
        return _solve(problem.costless(), budget, Outcome())
    from edcli.solvers.lazy_lines import LazyLines

    return LazyLines(problem.costless(), _solve, mend).run(budget, Outcome())


def _likely_turns(problem: Problem, on: Mask) -> Mask:
    """Where `on` starts or stops a unit, on a coarse grid, and where the load steps most.

    With short periods, nearly all the MILP's choices differ only in the minute of a start.
    """
    assert problem.commitment
    period, needs = (
        np.arange(problem.length),
        np.array([problem.balance.demands, problem.reserve.required]),
    )
    steps = np.diff(needs, prepend=needs[:, :1])
    usual = np.median([np.roll(steps, shift, axis=1) for shift in range(-3, 4)], axis=0)
    surprise = np.abs(steps - usual).max(axis=0)
    is_likely = surprise > np.quantile(surprise, 1 - _LIKELY_SHARE)
    is_likely |= period % max(problem.length // _GRID_POINTS, 1) == 0
    turns: Mask = is_likely[:, None] | np.logical_or(*problem.commitment.changes(on))
    return turns


def _solve(problem: Problem, budget: Budget, known: Outcome) -> Outcome:
    search = CommitmentSearch(problem)
    search.relaxation.checks_infeasibility = False
    search.relaxation.options = search.relaxation.options | _OPTIONS
    return search.run(budget, Outcome(bound=0.0))
