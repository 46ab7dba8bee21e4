"""Build the problem of a case."""

from collections.abc import Callable
from importlib import import_module

from edcli.case.schema import Case
from edcli.problem.constraint import Constraint
from edcli.problem.statement import Problem
from edcli.problem.units import build_functions


def _when(
    applies: Callable[[Case], object], module: str, kind: str
) -> Callable[[Case], Constraint | None]:
    """Return a constraint's builder, which imports its module only for a case that needs it."""
    return lambda case: (
        getattr(import_module(f"edcli.problem.{module}"), kind).of(case) if applies(case) else None
    )


# Each builder returns its constraint, or None if the case has none of that kind.
CONSTRAINTS = [
    _when(lambda case: not case.network, "balance", "Balance"),
    _when(lambda case: case.network, "network.constraint", "Network"),
    _when(lambda case: True, "ramps", "Ramps"),
    _when(lambda case: True, "reserve", "Reserve"),
    _when(lambda case: not case.is_plain, "profiles", "Profiles"),
    _when(lambda case: case.commits, "commitment", "Commitment"),
    _when(lambda case: case.storage, "storage", "Storage"),
    _when(lambda case: case.reserve_products, "products", "ReserveProducts"),
    _when(lambda case: case.limits_energy, "energy", "EnergyLimits"),
    _when(lambda case: case.emission_cap is not None, "emissions", "EmissionCap"),
]


def build_problem(case: Case) -> Problem:
    """Return the case as an unscaled problem, in the case's own MW and money."""
    extended = case
    if case.network or case.storage or case.has_soft_balance:
        from edcli.problem.auxiliaries import with_auxiliaries

        extended = with_auxiliaries(case)
    constraints = tuple(filter(None, (of(extended) for of in CONSTRAINTS)))
    added = len(extended.units) - len(case.units)
    return Problem(build_functions(extended), len(case.demands), constraints, auxiliaries=added)
