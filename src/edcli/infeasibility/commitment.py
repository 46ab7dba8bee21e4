"""Explain an infeasible case with unit commitment or profiles: name the period and the rule."""

from typing import Any

import numpy as np

from edcli.case.fields import value_in
from edcli.case.overrides import during
from edcli.case.schema import Case
from edcli.case.units import Unit
from edcli.infeasibility.periods import first_unmet, in_period
from edcli.infeasibility.wording import megawatts
from edcli.problem.build import build_problem
from edcli.problem.presolve import presolve
from edcli.problem.statement import Problem
from edcli.solvers.interface import Budget, Outcome
from edcli.text import figure, listing, shorten

# For each rule: its name in messages, the part of the case that has it, and values that lift it.
_RULES: tuple[tuple[str, str, dict[str, Any]], ...] = (
    ("reserve_within_ramp", "case", {"reserve_within_ramp": False}),
    ("the reserve", "case", {"reserve": None}),
    ("must_run", "commitment", {"must_run": False}),
    ("min_up_hours", "commitment", {"min_up_hours": 0.0}),
    ("min_down_hours", "commitment", {"min_down_hours": 0.0}),
    ("start_limit", "commitment", {"start_limit": None}),
    ("stop_limit", "commitment", {"stop_limit": None}),
    ("the ramp limits", "unit", {"ramp_up": None, "ramp_down": None}),
    ("p_min_profile", "unit", {"p_min_profile": None}),
    ("the prohibited zones", "unit", {"prohibited_zones": None}),
)
_MOST_UNITS_TRIED = 20


def evident_cause(case: Case) -> str | None:
    """Return the cause if the limits of a single period show it, or else None."""
    found = _first_evident(case, build_problem(case))
    return found and in_period(case, *found)


def commitment_cause(case: Case, budget: Budget) -> str:
    """Explain a case that is known to be infeasible."""
    evident = _first_evident(case, build_problem(case))
    known = evident[0] if evident else None
    if evident and not build_problem(during(case, 0, evident[0] + 1)).has_room:
        return in_period(case, *evident)
    unmet, lead = first_unmet(
        case, lambda n: _any_schedule(during(case, 0, n), budget.share(0.4)), known
    )
    if evident and known == unmet - 1:
        return in_period(case, *evident)
    demand = f"demand of {figure(case.demands[unmet - 1])} MW"
    return lead + _by_lifting(during(case, 0, unmet), demand, budget)


def _first_evident(case: Case, problem: Problem) -> tuple[int, str] | None:
    limits, fleet = problem.limits, case.fleet()
    assert limits
    stuck = ~limits.may_run & ~limits.may_rest
    floors = np.where(limits.may_rest, np.minimum(limits.floor, 0), limits.floor)
    ceilings = np.where(limits.may_rest, np.maximum(limits.ceiling, 0), limits.ceiling)
    rules, slack = problem.commitment, problem.tolerance
    for index, (demand, reserve) in enumerate(zip(case.demands, case.reserves, strict=True)):
        if stuck[index].any():
            name, unit = fleet[int(stuck[index].argmax())]
            return index, f"{shorten(name)} {_why_stuck(unit, index)}"
        # Only the period's demand and losses are used, and they do not depend on the commitment.
        period = problem.period(index)
        if not period.output_always_helps(floors[index], ceilings[index]):
            continue
        resting = [fleet[i][0] for i in rules.must_rest[index].nonzero()[0]] if rules else []
        kept_off = f" min_down_hours keeps {listing(resting)} off." if resting else ""
        wanted = f"The demand of {figure(demand)} MW is"
        if (short := period.shortfall(ceilings[index])) > slack:
            return index, (
                f"{wanted} {megawatts(short)} too high: the units that may run can deliver at most "
                f"{megawatts(demand - short)}.{kept_off} Lower the demand or add capacity."
            )
        if (over := -period.shortfall(floors[index])) > slack:
            running = [fleet[i] for i in rules.must_run[index].nonzero()[0]] if rules else []
            keys = " or ".join(dict.fromkeys(_keeps_on(unit, index) for _, unit in running))
            kept_on = f" {keys} keeps {listing([x for x, _ in running])} on." if running else ""
            all_commit = all(unit.commitment for unit in case.units)
            remedy = "" if all_commit else ", or let units stop with --commit"
            return index, (
                f"{wanted} {megawatts(over)} too low: the units that must run deliver at least "
                f"{megawatts(demand + over)}.{kept_on} Raise the demand{remedy}."
            )
        spare = np.maximum(limits.limit[index], ceilings[index]).sum() - demand
        if not period.loss and reserve > spare + slack:
            return index, (
                f"The reserve of {figure(reserve)} MW cannot be held: the units that may run have "
                f"{megawatts(spare)} beyond the demand.{kept_off} Lower the reserve."
            )
    return None


def _why_stuck(unit: Unit, period: int) -> str:
    is_out = unit.is_out_in(period)
    lacks = "has no allowed output within its profile, ramp limits and zones"
    if unit.commitment is None:
        return f"{lacks}. Widen one of them, or let it stop with --commit."
    cause = "its p_max_profile takes it out" if is_out else f"it {lacks}"
    cause = cause if value_in(unit.available, period) else "it is not available then"
    if unit.commitment.must_run_in(period):
        cause = cause if is_out else f"its min_down_hours keeps it off, or {cause}"
        return f"must be on, by its must_run, but {cause}. Ease one of them."
    return f"may not stop yet, by its min_up_hours or stop_limit, but {cause}. Ease one of them."


def _keeps_on(unit: Unit, period: int) -> str:
    """Name the keys that may forbid a unit to be off in this period."""
    must_run = unit.commitment and unit.commitment.must_run_in(period)
    return "must_run" if must_run else "min_up_hours or stop_limit"


def _by_lifting(case: Case, demand: str, budget: Budget) -> str:
    """Name a rule whose removal gives a schedule, and the unit if lifting one unit's is enough."""

    def helps(eased: Case) -> bool:
        return eased != case and _any_schedule(eased, budget.share(0.4)).power is not None

    for name, owner, keys in _RULES:
        if budget.spent():
            return f"No schedule keeps all the rules up to its {demand}."
        if owner == "case":
            if any(case.reserves) and helps(case.model_copy(update=keys)):
                return f"The {demand} could be met without {name}. Lower the reserve."
        elif helps(_lifted(case, owner, keys, None)):
            tried = case.entries() if len(case.units) <= _MOST_UNITS_TRIED else []
            units = (n for i, (n, _) in enumerate(tried) if helps(_lifted(case, owner, keys, i)))
            rule = next((f"{name} of {shorten(unit)}" for unit in units), name)
            return f"The {demand} could be met without {rule}. Ease that, or change the demand."
    return (
        f"No set of units that may run meets the {demand}, even with any one kind of rule lifted. "
        "Change the demand, or widen the units' limits."
    )


def _lifted(case: Case, owner: str, keys: dict[str, Any], only: int | None) -> Case:
    def lift(unit: Unit) -> Unit:
        if owner == "unit":
            return unit.model_copy(update=keys)
        rules = unit.commitment and unit.commitment.model_copy(update=keys)
        return unit.model_copy(update={"commitment": rules})

    units = (lift(unit) if only in (None, index) else unit for index, unit in enumerate(case.units))
    return case.model_copy(update={"units": tuple(units)})


def _any_schedule(case: Case, budget: Budget) -> Outcome:
    from edcli.solvers.native.milp.commitment import any_commitment
    from edcli.solvers.native.milp.search import any_schedule

    if budget.spent():
        return Outcome()
    problem = presolve(build_problem(case)).problem
    return (any_commitment if problem.commitment else any_schedule)(problem, budget)
