"""The Pareto front of cost and emission, by epsilon constraints, which find non-convex parts."""

from dataclasses import replace

from edcli.case.minimum_emission import with_emission_as_cost
from edcli.case.schema import Case
from edcli.options import SolveOptions
from edcli.readers.tables.scenarios import Scenario
from edcli.result.format import Result
from edcli.workflows.batch.tasks import Task
from edcli.workflows.solve import run

# Each cap is widened by this share, since the end points' emissions are rounded.
_SLACK = 1e-9


def ends(case: Case, options: SolveOptions) -> tuple[Result, Result]:
    """Solve for minimum cost and for minimum emission. Either result may lack a dispatch."""
    options = replace(options, prices=False, certify=False)
    cheapest = run(case, options)
    if not cheapest.schedule:
        return cheapest, cheapest
    # The front is steepest at minimum emission, so that end needs a tighter gap.
    exact, clean = replace(options, gap=options.gap / 100), with_emission_as_cost(case)
    least = run(clean, exact, fallback=None if case.unserved_cost is not None else cheapest)
    if least.status == "infeasible":
        least = run(clean.model_copy(update={"unserved_cost": 0.0}), exact, fallback=cheapest)
    return cheapest, least


def capped(case: Case, cheapest: Result, least: Result, points: int) -> list[Task]:
    """Return a task per point, with evenly spaced caps from minimum cost to minimum emission."""
    high = cheapest.emission or 0.0
    low = min(least.emission or 0.0, high)
    tasks = []
    for index in range(points):
        cap = high + (low - high) * index / (points - 1)
        own = case.model_copy(update={"emission_cap": cap + _SLACK * abs(cap)})
        name = str(index + 1)
        tasks.append(Task(own, Scenario(name, name), cheapest if cap >= high else least))
    return tasks


def whole_result(name: str, result: Result) -> Result:
    return result
