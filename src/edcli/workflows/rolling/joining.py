"""Join the pieces in order. Each must pass verification from the state that really precedes it."""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace

from edcli.problem.arrays import Mask
from edcli.result.format import Result, SolverRun, WindowRun
from edcli.verifier.figures import verify
from edcli.workflows.rolling.horizon import Horizon
from edcli.workflows.rolling.pieces import Piece, Rows

# Takes the index of a run of periods' first, and those periods as a result of their own.
Sink = Callable[[int, Result], None]

CUTS_RESERVE = "An outage in its first period would cut the reserve of the period before."


class Joiner:
    def __init__(self, horizon: Horizon, sink: Sink) -> None:
        self.horizon, self.sink = horizon, sink
        # The next window, what it starts from, and the commitment that was planned for it.
        self.index, self.before = 0, horizon.first_handover(0)
        self.overlap: Mask | None = None
        self.windows: list[WindowRun] = []
        self.overdrawn: list[int] = []
        self.solvers, self.methods = {""}, dict[str, None]()
        self.formulation: str | None = None
        # Each piece's cost, its emission, and its costs by kind.
        self._costs, self._emissions = list[float](), list[float]()
        self._kinds = defaultdict[str, list[float]](list)
        # A piece waits if a stop in the next period would lower the reserve in its last.
        self._waiting: tuple[int, Result] | None = None

    @property
    def is_done(self) -> bool:
        return self.index == self.horizon.count

    def join(self, piece: Piece) -> str | None:
        """Append the piece as the next window's, or else return why it cannot follow."""
        part = self.horizon.kept(self.index, self.before)
        result = piece.rows.as_result(part, piece.solver)
        if findings := verify(result).findings:
            return str(findings[0])
        after, stops = self.before.after(result), self._stopping(piece.rows)
        if not after.budgets.covers(piece.after.budgets):
            return "it leaves too little of the energy or emission budgets"
        lost = 0.0
        if self.before.state and (held := self.before.state.reserve).headroom | held.awards:
            if math.fsum(held.awards.get(name, 0.0) for name in stops) > held.spare + 1e-7:
                return CUTS_RESERVE
            lost = math.fsum(held.headroom.get(name, 0.0) for name in stops)
        self.flush(lost)
        self._waiting = self.index * self.horizon.step, result
        self._costs.append(result.cost or 0.0)
        self._emissions.append(result.emission or 0.0)
        for kind, cost in (result.costs or {}).items():
            self._kinds[kind].append(cost)
        if not (after.state and after.state.reserve.headroom):
            self.flush()
        self.overdrawn += [piece.window.period] * piece.is_overdrawn
        self.note(piece.window, piece.solver)
        self.index, self.before, self.overlap = self.index + 1, after, piece.overlap
        return None

    def skip(self, window: WindowRun, solver: SolverRun | None) -> None:
        """Pass over a window that has no schedule. The next one starts from a free state."""
        self.flush()
        self.note(window, solver)
        self.index, self.overlap = self.index + 1, None
        if not self.is_done:
            self.before = self.horizon.first_handover(self.index)

    def note(self, window: WindowRun, solver: SolverRun | None) -> None:
        self.windows.append(window)
        if solver:
            self.solvers.add(solver.name or "")
            self.methods |= dict.fromkeys(solver.methods or ())
            self.formulation = self.formulation or solver.formulation

    def flush(self, lost_reserve: float = 0.0) -> None:
        """Hand the waiting piece to the sink, with so many MW less reserve in its last period."""
        if self._waiting:
            (start, result), self._waiting = self._waiting, None
            if lost_reserve:
                last = result.schedule[-1]
                changed = replace(last, reserve=max((last.reserve or 0.0) - lost_reserve, 0.0))
                result = replace(result, periods=[*result.schedule[:-1], changed])
            self.sink(start, result)

    def summary(self, ran: SolverRun) -> Result:
        """Return the totals of the pieces so far, as a result without periods."""
        return Result(
            status="feasible",
            cost=math.fsum(self._costs),
            costs={kind: math.fsum(costs) for kind, costs in self._kinds.items()} or None,
            emission=math.fsum(self._emissions) if self.horizon.case.emits else None,
            periods=[],
            solver=ran,
            case=self.horizon.case,
        )

    def _stopping(self, rows: Rows) -> list[str]:
        """Name the units that ran in the period before, and do not in the first of these."""
        was = self.before.state.units if self.before.state else {}
        statuses = zip(rows.tables["units"].names, rows.status()[0].tolist(), strict=True)
        return [
            name for name, is_on in statuses if not is_on and name in was and was[name].hours > 0
        ]
