"""A lower bound for a long horizon: the sum of the bounds of separate blocks of periods."""

import math

from edcli.case.fields import replaced
from edcli.case.overrides import during, with_endless_stores, without_energy_limits
from edcli.case.schema import Case
from edcli.case.storage import Store
from edcli.case.units import Unit
from edcli.options import SolveOptions
from edcli.problem.build import build_problem
from edcli.problem.presolve import presolve
from edcli.solvers.choice import NATIVE
from edcli.solvers.interface import Budget
from edcli.solvers.routing import root_bound
from edcli.workflows.conclusion import cost_weight
from edcli.workflows.optimise import optimise
from edcli.workflows.rolling.pieces import without_history


def block(case: Case, start: int, stop: int) -> Case:
    """Return these periods as a relaxation: any schedule of the whole fits it, at no more cost."""
    part, is_last = during(case, start, stop), stop >= len(case.demands)
    if case.has_budgets:
        endless = with_endless_stores(part).storage
        pairs = zip(part.storage, endless, strict=True)
        stores = tuple(_from_any_level(*pair, start == 0, is_last) for pair in pairs)
        part = replaced(without_energy_limits(part), emission_cap=None, storage=stores)
    return replaced(part, units=tuple(map(_from_any_state, part.units))) if start else part


def block_bound(part: Case, options: SolveOptions, budget: Budget) -> float | None:
    if options.solver.lower() in ("auto", NATIVE) and not options.method:
        presolved = presolve(build_problem(part))
        bound = -math.inf if presolved.is_wide else root_bound(presolved.problem, budget)
        if bound > -math.inf:
            return bound * cost_weight(part, presolved.problem)
    return optimise(part, options, budget, budget.remaining()).lower_bound


def _from_any_state(unit: Unit) -> Unit:
    """Free its first status, and price every start as a hot one, since it may just have stopped."""
    rules = (unit := without_history(unit)).commitment
    return replaced(unit, commitment=rules and replaced(rules, start_cost=rules.start_costs[0][1]))


def _from_any_level(store: Store, endless: Store, is_first: bool, is_last: bool) -> Store:
    """Relax a storage unit so that it can follow any schedule, whatever level that starts from.

    It starts full, and has its usable capacity once more on top. Its state of charge then lies
    above the real one, by at most that capacity. If `endless` is the smaller, it serves as well.
    """
    usable = store.energy_max - store.energy_min
    if usable > endless.energy_max:
        return endless
    store = replaced(store, energy_final=store.least_final if is_last else store.energy_min)
    if is_first:
        return store
    return replaced(store, energy_initial=store.energy_max, energy_max=store.energy_max + usable)
