"""Cost against emission by the epsilon-constraint method, which finds non-convex parts too."""

from dataclasses import replace

from edcli.case.minimum_emission import with_emission_as_cost
from edcli.case.schema import Case
from edcli.options import SolveOptions
from edcli.readers.tables.scenarios import Scenario
from edcli.result.format import Result
from edcli.workflows.batch.tasks import Task
from edcli.workflows.solve import run

# The share by which the end points' caps are wider than their emissions, which are rounded.
_SLACK = 1e-9


def ends(case: Case, options: SolveOptions) -> tuple[Result, Result]:
    """The cheapest dispatch and the cleanest. Either may be a result without one."""
    options = replace(options, prices=False, certify=False)
    cheapest = run(case, options)
    if not cheapest.schedule:
        return cheapest, cheapest
    # The cost is most sensitive to the emission where that is least.
    exact, clean = replace(options, gap=options.gap / 100), with_emission_as_cost(case)
    least = run(clean, exact, fallback=None if case.unserved_cost is not None else cheapest)
    if least.status == "infeasible":
        least = run(clean.model_copy(update={"unserved_cost": 0.0}), exact, fallback=cheapest)
    return cheapest, least


def capped(case: Case, cheapest: Result, least: Result, points: int) -> list[Task]:
    """At even steps of the cap, from the cheapest to the cleanest."""
    high = cheapest.emission or 0.0
    low = min(least.emission or 0.0, high)
    tasks = []
    for index in range(points):
        cap = high + (low - high) * index / (points - 1)
        own = case.model_copy(update={"emission_cap": cap + _SLACK * abs(cap)})
        name = str(index + 1)
        tasks.append(Task(own, Scenario(name, name), cheapest if cap >= high else least))
    return tasks


def as_it_is(name: str, result: Result) -> Result:
    return result
