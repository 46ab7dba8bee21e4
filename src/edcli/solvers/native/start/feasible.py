"""Any schedule of some periods, by the MILP without its costs."""

from edcli.problem.statement import Problem
from edcli.solvers.interface import Budget, Outcome
from edcli.solvers.native.milp.commitment import CommitmentSearch, is_affordable
from edcli.solvers.native.milp.polish import mend

_OPTIONS: dict[str, float | str] = {"presolve": "on", "mip_heuristic_run_feasibility_jump": True}


def any_schedule(problem: Problem, budget: Budget) -> Outcome:
    """Its word that there is none is not checked, and must not be reported."""
    if not (problem.has_room and is_affordable(problem, budget)):
        return Outcome()
    if not problem.network:
        return _solve(problem.costless(), budget, Outcome())
    from edcli.solvers.lazy_lines import LazyLines

    return LazyLines(problem.costless(), _solve, mend).run(budget, Outcome())


def _solve(problem: Problem, budget: Budget, known: Outcome) -> Outcome:
    search = CommitmentSearch(problem)
    search.relaxation.checks_infeasibility = False
    search.relaxation.options = search.relaxation.options | _OPTIONS
    return search.run(budget, Outcome(bound=0.0))
