"""Why a reserve cannot be held, and the most that can."""

from dataclasses import replace

from edcli.problem.period import Period
from edcli.problem.units import CONSTANT, LINEAR, ORIGIN, QUADRATIC, SubFunctions
from edcli.solvers.interface import Budget, Outcome
from edcli.solvers.native.period.search import solve_period
from edcli.solvers.native.pieces import Pieces
from edcli.text import figure


def reserve_cause(period: Period, budget: Budget) -> str | None:
    """None if the demand cannot be met even without the reserve."""
    most, measure = _most_reserve(period, budget), period.scale.power
    demand = f"demand of {figure(period.demand * measure)} MW"
    if most.infeasible:
        return None
    if most.power is None:
        return f"No dispatch meets both the {demand} and the reserve."
    most_on_hand = f": {figure(-most.cost * measure)} MW is the most on offer"
    return (
        f"The reserve of {figure(period.reserve * measure)} MW cannot be held at a {demand}"
        f"{most_on_hand if most.settled(1e-6) else ''}. "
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
