"""Explain why a reserve cannot be held, and find the most that can."""

from dataclasses import replace

from edcli.problem.period import Period
from edcli.problem.units import CONSTANT, LINEAR, ORIGIN, QUADRATIC, SubFunctions
from edcli.solvers.interface import Budget, Outcome
from edcli.solvers.native.period.search import solve_period
from edcli.solvers.native.pieces import Pieces
from edcli.text import figure


def reserve_cause(period: Period, budget: Budget) -> str | None:
    """Explain the reserve's shortfall, or return None if the demand alone cannot be met."""
    most, scale = _most_reserve(period, budget), period.scale.power
    demand = f"demand of {figure(period.demand * scale)} MW"
    if most.infeasible:
        return None
    if most.power is None:
        return f"No dispatch meets both the {demand} and the reserve."
    available = f": {figure(-most.cost * scale)} MW is the most available"
    return (
        f"The reserve of {figure(period.reserve * scale)} MW cannot be held at a {demand}"
        f"{available if most.settled(1e-6) else ''}. "
        "Lower the reserve or the demand, or raise a unit's reserve_max."
    )


def _most_reserve(period: Period, budget: Budget) -> Outcome:
    functions = period.functions
    pieces = Pieces(functions.unit, functions.table.copy(), functions.size)
    pieces = pieces.split((period.p_max - period.reserve_cap)[pieces.unit])
    awarded, lost = pieces.reserve_terms(period)
    table = pieces.table.copy()
    table[QUADRATIC : ORIGIN + 1] = 0
    table[LINEAR], table[CONSTANT] = lost, -awarded - lost * pieces.lower
    priced = SubFunctions(pieces.unit, table, pieces.size)
    return solve_period(replace(period, functions=priced, reserve=0.0), budget)
