"""Explain why an emission cap, an energy limit or a storage unit makes a case infeasible."""

from collections.abc import Callable

from edcli.case.fields import replaced
from edcli.case.minimum_emission import with_emission_as_cost
from edcli.case.overrides import during, with_changes, with_endless_stores, without_energy_limits
from edcli.case.schema import Case
from edcli.case.storage import Store
from edcli.infeasibility.periods import first_unmet
from edcli.problem.auxiliaries import as_units
from edcli.problem.build import build_problem
from edcli.problem.presolve import presolve
from edcli.solvers.interface import Budget, Outcome
from edcli.solvers.routing import any_dispatch, solve_natively
from edcli.text import figure, listing, shorten

_MOST_UNITS_TRIED = 20


def energy_cause(case: Case, budget: Budget, simpler: Callable[[Case, Budget], str]) -> str:
    """Relax the emission cap, the energy limits and the storage capacities in turn, to blame one.

    If the case stays infeasible, `simpler` explains it without them. `budget` is the solving time.
    """
    if case.emission_cap is not None:
        if cause := _cap_cause(case, budget.share(0.6)):
            return cause
        case = case.model_copy(update={"emission_cap": None})
    if case.limits_energy:
        if not _solve(lifted := without_energy_limits(case), budget).infeasible:
            return _energy_cause(case, budget)
        case = lifted
    if case.storage and not _solve(with_endless_stores(case), budget).infeasible:
        return _storage_cause(case, budget)
    return simpler(as_units(case), budget)


def _solve(case: Case, budget: Budget) -> Outcome:
    return any_dispatch(presolve(build_problem(case)).problem, budget.share(0.4))


def _cap_cause(case: Case, budget: Budget) -> str | None:
    """Compare the cap with the least emission. Return None if infeasible even without a cap."""
    # Any load shedding is made free, so that the objective is the emission alone.
    shedding = {"unserved_cost": None if case.unserved_cost is None else 0.0}
    minimising = with_emission_as_cost(case).model_copy(update=shedding)
    problem = presolve(build_problem(minimising)).problem
    least = solve_natively(problem, budget) if problem.has_room else None
    if least is None or least.infeasible:
        return None
    weight, unit = problem.scale.money * case.period_weight, shorten(case.emission_unit)
    lead = f"The emission cap of {case.emission_cap:.10g} {unit} cannot be met"
    if least.power is None:
        return f"{lead} together with the other rules. Raise it, or solve without it."
    which = "can be reached" if least.settled(1e-6) else "was found"
    amount = f"{least.cost * weight:.8g} {unit}"
    return f"{lead}: the least emission that {which} is {amount}. Raise the cap."


def _energy_cause(case: Case, budget: Budget) -> str:
    limits = [
        (name, key, energy)
        for key in ("energy_max", "energy_min")
        for name, unit in case.fleet()
        if (energy := getattr(unit, key)) is not None
    ]
    for name, key, energy in limits[:_MOST_UNITS_TRIED]:
        if _solve(with_changes(case, {name: {key: None}}), budget).power is not None:
            remedy = "Raise it, or lower" if key == "energy_max" else "Lower it, or raise"
            return (
                f"The demand could be met without the {key} of {shorten(name)}, "
                f"{figure(energy)} MWh. {remedy} the demand."
            )
    names = listing(list(dict.fromkeys(name for name, _, _ in limits)))
    if all(key == "energy_max" for _, key, _ in limits):
        return f"The energy_max of {names} are too low. Raise them, or lower the demand."
    return f"The energy_min and energy_max of {names} cannot all be kept. Ease them."


def _storage_cause(case: Case, budget: Budget) -> str:
    """Blame the final state of charge if dropping it helps, or else the storage capacity."""

    def without_final(only: int | None) -> Case:
        stores = (
            _with_free_end(store) if only in (None, index) else store
            for index, store in enumerate(case.storage)
        )
        return case.model_copy(update={"storage": tuple(stores)})

    stores, free = case.stores(), without_final(None)
    if not _solve(free, budget).infeasible:
        tried = enumerate(stores[:_MOST_UNITS_TRIED])
        culprits = ([x] for i, x in tried if _solve(without_final(i), budget).power is not None)
        short = next(culprits, stores)
        if cyclic := [name for name, store in short if store.cyclic]:
            return (
                f"No schedule lets {listing(cyclic)} end with the energy that it starts with. Give "
                "it an energy_initial and an energy_final in place of cyclic, or add supply."
            )
        ends = listing([f"{figure(x.least_final)} MWh in {shorten(name)}" for name, x in short])
        return (
            f"No schedule leaves {ends} at the end. Lower energy_final, which is energy_initial "
            "unless it is given."
        )
    unmet, _ = first_unmet(case, lambda n: _solve(during(free, 0, n), budget))
    lead = f"By period {unmet}, the" if case.is_series else "The"
    return (
        f"{lead} demand of {figure(case.demands[unmet - 1])} MW needs more energy, or more room "
        f"for it, than {listing([name for name, _ in stores])} can have. Widen the limits of the "
        "state of charge, or change the demand."
    )


def _with_free_end(store: Store) -> Store:
    initial = store.energy_max if store.cyclic else store.energy_initial
    return replaced(store, cyclic=False, energy_initial=initial, energy_final=0.0)
