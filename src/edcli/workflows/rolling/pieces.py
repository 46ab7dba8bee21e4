"""The kept periods of a solved window, and the state that they hand to the next."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from edcli.case.fields import replaced
from edcli.case.overrides import with_first_period_on, with_stored, without_energy_limits
from edcli.case.schema import Case
from edcli.case.units import Unit
from edcli.problem.arrays import Mask
from edcli.result.columns import table_names
from edcli.result.format import TOTALS, Result, SolverRun, WindowRun, with_schedule
from edcli.result.rows import Array, Table, column_of, table_of
from edcli.verifier.operation import Operation
from edcli.verifier.schedule import Schedule, fleet_of
from edcli.workflows.rolling.allocation import Budgets
from edcli.workflows.state import State, state_after

_ORIGIN = "--rolling"


class Handover(NamedTuple):
    """What a window starts from."""

    # None is the case's own initial state. A state without units leaves their first period free.
    state: State | None
    budgets: Budgets

    def starting(self, part: Case) -> Case:
        if self.state is None:
            return part
        if self.state.units:
            return self.state.starting(part, _ORIGIN)
        free = replaced(part, units=tuple(map(without_history, part.units)))
        return with_stored(free, self.state.stored, _ORIGIN)

    def keeping_reserve(self, part: Case, due_to_stop: Collection[str]) -> Case:
        """Forbid the stops that would cut the reserve of the period before."""
        needed = self.state.reserve.needed(due_to_stop) if self.state else ()
        return with_first_period_on(part, needed) if needed else part

    def after(self, result: Result) -> "Handover":
        return Handover(state_after(result, _ORIGIN), self.budgets.after(result))


class Rows(NamedTuple):
    """A run of periods: each one's figures, and its tables."""

    totals: dict[str, Array]
    tables: dict[str, Table]
    # The kinds of cost that the result lists.
    kinds: list[str]

    @classmethod
    def of(cls, result: Result, periods: slice) -> "Rows":
        own = result.schedule[periods]
        tables = {kind: table_of(own, kind) for kind in table_names(result)[1:]}
        return cls({key: column_of(own, key) for key in TOTALS}, tables, list(result.costs or ()))

    def status(self) -> Mask:
        """By period and unit, whether it runs."""
        return np.asarray(~np.isnan(self.tables["units"]["zone"]))

    def as_result(self, part: Case, ran: SolverRun) -> Result:
        """Return them as a result of this case, whose initial state decides the cost of starts."""
        result = self._laid_out(Result(status="feasible", case=part), {})
        units = self.tables["units"]
        operation = Operation(fleet_of(part), units["power"], units["on"])
        schedule = Schedule(part, operation, result.schedule)
        costs = {kind: schedule.total(schedule.kinds.get(kind, np.zeros(0))) for kind in self.kinds}
        head = Result(
            status="feasible",
            cost=schedule.total(schedule.cost),
            costs=costs or None,
            emission=schedule.total(schedule.emission) if part.emits else None,
            solver=ran,
            case=part,
        )
        return self._laid_out(head, {"cost": schedule.cost, "reserve": schedule.reserve})

    def _laid_out(self, head: Result, changed: Mapping[str, Array]) -> Result:
        totals = {
            key: [None if math.isnan(x) else x for x in (column + 0.0).tolist()]
            for key, column in {**self.totals, **changed}.items()
        }
        return with_schedule(head, totals, self.tables)


@dataclass(frozen=True)
class Piece:
    """The periods that are kept of one window."""

    rows: Rows
    window: WindowRun
    solver: SolverRun
    # The state and budgets that follow, given those from which it was solved.
    after: Handover
    # The window's commitment in the periods that were not kept.
    overlap: Mask
    # The cost in all, and of load shedding, surplus, overloads and reserve shortfalls.
    cost: float
    penalties: float
    # The window's own lower bound, and whether it needed more than its share of the budgets.
    bound: float | None = None
    is_overdrawn: bool = False


def by_itself(part: Case, is_last: bool) -> Case:
    """Lift the limits that a piece shares with the other periods."""
    if not part.has_budgets:
        return part
    stores = part.storage if is_last else [replaced(x, energy_final=0.0) for x in part.storage]
    lifted = without_energy_limits(part) if part.limits_energy else part
    return replaced(lifted, emission_cap=None, storage=tuple(stores))


def without_history(unit: Unit) -> Unit:
    """Leave the unit's first status and output free."""
    rules = unit.commitment and replaced(unit.commitment, initial_hours=None)
    return replaced(unit, p_previous=None, commitment=rules)
