"""One solve of a batch. A failure becomes a result, so that it stops nothing else."""

from dataclasses import dataclass

from edcli.case.messages import named, validate_case
from edcli.case.outages import with_outages
from edcli.case.schema import Case
from edcli.errors import InputError, SolverError
from edcli.options import SolveOptions
from edcli.readers.calendar import read_outages
from edcli.readers.tables.scenarios import Scenario
from edcli.result.format import Result
from edcli.workflows.executors import STOP
from edcli.workflows.solve import run


@dataclass(frozen=True)
class Task:
    case: Case | None
    scenario: Scenario
    # A result whose schedule is known to be feasible for this case.
    fallback: Result | None = None


def solve_task(task: Task, options: SolveOptions) -> Result:
    case, scenario = task.case, task.scenario
    if case is None or scenario.error:
        return Result(status="error", message=scenario.error)
    try:
        if scenario.outages:
            case = with_outages(case, read_outages(case, scenario.outages))
    except InputError as error:
        return Result(status="error", message=f"{scenario.place}: {error}")
    try:
        if scenario.demand is not None:
            reserve = case.reserve if scenario.reserve is None else scenario.reserve
            changes = {"demand": scenario.demand, "reserve": reserve, "period_labels": None}
            case = validate_case(vars(case) | changes, named(scenario.place))
        return run(case, options, stop=STOP, fallback=task.fallback)
    except InputError as error:
        return Result(status="error", message=str(error))
    except SolverError as error:
        return Result(status="no_solution", message=str(error), case=case)
