"""Drivers that report each better dispatch as they go, so that stopping them loses nothing."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import pyscipopt
from pyomo.contrib.solver.solvers.gurobi.gurobi_direct_minlp import GurobiDirectMINLP
from pyomo.contrib.solver.solvers.scip.scip_direct import ScipDirect
from pyomo.contrib.solver.solvers.xpress.xpress_direct import XpressDirect

from edcli.solvers.interface import Budget

_SECONDS_BETWEEN_BOUNDS = 0.2


@dataclass
class Watcher:
    budget: Budget
    # Called once the model's variables hold a better solution.
    on_solution: Callable[[], None]
    on_bound: Callable[[float], None]
    remaining_when_told: float = math.inf

    def solution(self, values: Iterable[tuple[Any, float]]) -> None:
        for variable, value in values:
            variable.set_value(value, skip_validation=True)
        self.on_solution()

    def bound(self, read: Callable[[], float]) -> None:
        if self.remaining_when_told - self.budget.remaining() > _SECONDS_BETWEEN_BOUNDS:
            self.remaining_when_told = self.budget.remaining()
            self.on_bound(read())

    def start_clock(self, config: Any) -> None:
        """Set the time limit anew, since Pyomo's would not count the model's translation."""
        config.time_limit = max(self.budget.remaining(), 0.01)


def watched(driver: Any, watcher: Watcher) -> Any:
    """Return a driver like this one that reports to `watcher`, if the solver allows it."""
    for kind in (_Scip, _Gurobi, _Xpress):
        if isinstance(driver, kind.__bases__[0]):
            driver = kind()
            driver.watcher = watcher
    return driver


class _Unlocked:
    """SCIP's model, solved without the interpreter's lock.

    A thread of Pyomo's reads SCIP's warnings from a pipe. If it could not run, the pipe would fill
    and SCIP would wait for ever.
    """

    def __init__(self, model: Any) -> None:
        self._model, self.optimize = model, model.optimizeNogil

    def __getattr__(self, name: str) -> Any:
        return getattr(self._model, name)


class _Scip(ScipDirect):  # type: ignore[misc]
    watcher: Watcher

    def _create_solver_model(self, model: Any, config: Any) -> Any:
        created = super()._create_solver_model(model, config)
        events = pyscipopt.SCIP_EVENTTYPE
        created[0].attachEventHandlerCallback(self._found, [events.BESTSOLFOUND], name="found")
        created[0].attachEventHandlerCallback(self._bounded, [events.NODESOLVED], name="bounded")
        self.watcher.start_clock(config)
        return _Unlocked(created[0]), *created[1:]

    def _found(self, scip: Any, event: Any) -> None:
        best, pairs = scip.getBestSol(), self._pyomo_var_to_solver_var_map.items()
        self.watcher.solution((variable, scip.getSolVal(best, own)) for variable, own in pairs)

    def _bounded(self, scip: Any, event: Any) -> None:
        self.watcher.bound(scip.getDualbound)


class _Gurobi(GurobiDirectMINLP):  # type: ignore[misc]
    watcher: Watcher

    def _create_solver_model(self, model: Any, config: Any) -> Any:
        created = super()._create_solver_model(model, config)
        self._callback = self._called
        self.watcher.start_clock(config)
        return created

    def _called(self, gurobi: Any, where: int) -> None:
        from gurobipy import GRB

        if where == GRB.Callback.MIPSOL:
            values = gurobi.cbGetSolution(list(self._var_map.values()))
            self.watcher.solution(zip(self._var_map, values, strict=True))
        elif where == GRB.Callback.MIP:
            self.watcher.bound(lambda: gurobi.cbGet(GRB.Callback.MIP_OBJBND))


class _Xpress(XpressDirect):  # type: ignore[misc]
    watcher: Watcher

    def _create_xpress_model(self, model: Any, config: Any, timer: Any) -> Any:
        problem, loader, *rest = super()._create_xpress_model(model, config, timer)
        variables = list(loader._vars)
        columns = [loader._maps.vars[id(variable)] for variable in variables]

        def found(running: Any, data: Any) -> None:
            self.watcher.solution(zip(variables, running.getCallbackSolution(columns), strict=True))

        problem.addIntsolCallback(found)
        self.watcher.start_clock(config)
        return problem, loader, *rest
