"""Find a first schedule: by priority list, with every unit on, and then by MILPs on windows."""

from dataclasses import replace
from itertools import count
from typing import NamedTuple

import numpy as np

from edcli.problem.arrays import Floats, Mask
from edcli.problem.constraint import Window
from edcli.problem.profiles import Profiles
from edcli.problem.statement import Problem
from edcli.problem.window import windowed
from edcli.solvers.interface import Budget, Outcome
from edcli.solvers.native.milp.rows import schedule_cost
from edcli.solvers.native.start.feasible import any_schedule
from edcli.solvers.native.start.priority import PriorityList
from edcli.solvers.native.start.repair import Violations, repair, violated_periods
from edcli.solvers.native.start.sweep import Sweep

# The rounds that change the commitment: first by sums of MW, and then by linear programmes.
_QUICK_ROUNDS, _ROUNDS = 6, 12
# The search stops after this many rounds in a row that do not violate fewer periods.
_PATIENCE = 4
# The share of the remaining time that the list gets once all units on has given a schedule.
_SHARE_AFTER_ALL_ON = 0.15
# The first commitment has this many times the capacity that the demand and the reserve need.
_SPARE = 1.08
# The periods on each side of a violation that the first window of the MILP frees.
_FIRST_MARGIN = 4
# Violations this close to each other share a window.
_NEAR = 24


class Attempt(NamedTuple):
    schedule: Floats
    on: Mask
    # The periods in which it breaks a constraint.
    broken: Mask
    violations: Violations


def first_schedule(problem: Problem, budget: Budget, is_quick: bool = False) -> Outcome:
    """Look for a feasible schedule for a problem with commitment. The outcome has no bound.

    If it `is_quick`, it gives up where it would need the MILPs.
    """
    units, others = PriorityList(problem), _auxiliaries(problem)
    sweep, is_enough = _enough_capacity(problem, units, others, budget)
    found, guide, best, idle = Outcome(), sweep.pro_rata(others), None, 0
    for turn in range(_ROUNDS):
        # All units on is more often feasible, but expensive, so the priority list goes on after it.
        if turn == (1 if is_enough else 0) and _fits(all_on := Sweep(problem, units.all_on())):
            found = _outcome(problem, _attempt(all_on, all_on.pro_rata(others), 0, budget))
            if found.power is not None:
                budget.progress(found.cost, found.bound)
                budget = budget.share(_SHARE_AFTER_ALL_ON)
        attempt = _attempt(sweep, guide, turn, budget)
        if not attempt.broken.any():
            return found.merged(_outcome(problem, attempt))
        if best is None or attempt.broken.sum() < best.broken.sum():
            best, idle = attempt, 0
        elif (idle := idle + 1) == _PATIENCE:
            break
        if budget.spent():
            return found
        _request_switches(units, sweep, attempt.violations)
        sweep, guide = Sweep(problem, units.commitment()), attempt.schedule
    assert best
    return found if found.power is not None or is_quick else _by_windows(problem, best, budget)


def first_dispatch(problem: Problem, budget: Budget) -> Outcome:
    """Look for a feasible schedule for a long horizon without commitment. It has no bound."""
    if not problem.profiles:
        # Windows and sweeps need profiles, through which they narrow the limits of single periods.
        constraints = *problem.constraints, Profiles.none(problem.shape)
        problem = replace(problem, constraints=constraints)
    assert problem.limits
    sweep = Sweep(problem, problem.limits.may_run)
    guide = sweep.pro_rata(_auxiliaries(problem))
    for turn in range(_PATIENCE):
        attempt = _attempt(sweep, guide, 2 * turn, budget)
        if not attempt.broken.any() or budget.spent():
            break
        guide = attempt.schedule
    return replace(_outcome(problem, attempt), on=None)


def _outcome(problem: Problem, attempt: Attempt) -> Outcome:
    schedule, on, broken, _ = attempt
    return (
        Outcome()
        if broken.any()
        else Outcome(schedule, schedule_cost(problem, schedule, on), on=on)
    )


def _attempt(sweep: Sweep, guide: Floats, turn: int, budget: Budget) -> Attempt:
    """Dispatch a commitment near the guide, and repair the periods that violate a constraint."""
    problem, on, schedule = sweep.problem, sweep.on, sweep.follow(guide)[0]
    violations = Violations.none(problem.shape)
    if budget.spent():
        return Attempt(schedule, on, np.ones(problem.length, dtype=bool), violations)
    broken = violated_periods(problem, schedule, on)
    # The second pass repairs what the first one left at the edges of its windows.
    for again in range(2):
        if broken.any() and not violations.sizes.any():
            violations = repair(sweep, schedule, broken, turn + again, budget)
            broken = violations.sizes > 0
            broken = broken if broken.any() else violated_periods(problem, schedule, on)
    return Attempt(schedule, on, broken, violations)


def _auxiliaries(problem: Problem) -> Floats:
    """Return first outputs: nearest 0 for links and load shedding, an even charge for storage."""
    assert problem.limits
    power = np.clip(np.zeros(problem.shape), problem.limits.floor, problem.limits.ceiling)
    if storage := problem.storage:
        decay = problem.length * (storage.leak + (1 - storage.retention) * storage.initial)
        lacking = np.maximum(storage.final - storage.initial + decay - storage.inflow.sum(0), 0)
        power[:, storage.units] = -lacking / storage.charge_efficiency / problem.length
    return power[:, problem.fleet_size :]


def _enough_capacity(
    problem: Problem, units: PriorityList, others: Floats, budget: Budget
) -> tuple[Sweep, bool]:
    """Commit units for the demand and reserve, ignoring lines. The flag says if they suffice."""
    limits, size = units.limits, problem.fleet_size
    demands, reserves = problem.balance.demands, problem.upward_reserve
    fixed = (limits.ceiling * ~limits.may_rest)[:, :size].sum(axis=1)
    units.request(limits.ceiling, 0 * limits.floor, _SPARE * (demands + reserves) - fixed, 1.0)
    for turn in count(1):
        sweep = Sweep(problem, units.commitment())
        schedule, short = sweep.follow(sweep.pro_rata(others))
        lacking = np.maximum(reserves - sweep.reserve(schedule), 0)
        short, lacking = (mw * (np.abs(mw) > problem.tolerance) for mw in (short, lacking))
        if turn == _QUICK_ROUNDS or budget.spent() or not (short.any() or lacking.any()):
            break
        prices = np.broadcast_to(np.sign(short)[:, None], problem.shape)
        violations = Violations(np.abs(short) + lacking, prices, 1.0 * (lacking > 0))
        _request_switches(units, sweep, violations)
    return sweep, not (short.any() or lacking.any())


def _request_switches(units: PriorityList, sweep: Sweep, violations: Violations) -> None:
    """Request the starts and stops that would remove these violations."""
    limits, worth, reserve = units.limits, violations.output, violations.reserve[:, None]
    most_awarded = sweep.problem.reserve.cap
    if sweep.problem.reserve.within_ramp:
        most_awarded = np.minimum(most_awarded, limits.up)

    def value(low: Floats, high: Floats) -> Floats:
        award = np.minimum(high - low, most_awarded)
        return np.asarray(np.maximum(worth * low + reserve * award, worth * high))

    now = value(sweep.low, sweep.high)
    more = np.maximum(value(limits.floor, limits.ceiling) - now, 0) * (now >= 0)
    units.request(more, np.maximum(-now, 0), violations.sizes)


def _fits(sweep: Sweep) -> bool:
    """Say whether the minimum outputs stay within the demand. Losses may absorb a surplus."""
    balance = sweep.problem.balance
    least = (sweep.low * balance.supplies).sum(axis=1)
    return bool((least <= balance.demands).all() or balance.loss)


def _by_windows(problem: Problem, attempt: Attempt, budget: Budget) -> Outcome:
    """Solve a MILP on a window around each violation, and widen it until it is feasible."""
    (schedule, on, broken, _), length = attempt, problem.length
    margin = _FIRST_MARGIN
    while broken.any() and not budget.spent():
        first = last = int(broken.argmax())
        while broken[last + 1 : last + 1 + min(margin, _NEAR)].any():
            last += 1
        periods = slice(max(first - margin, 0), min(last + 1 + margin, length))
        if periods.stop - periods.start > 0.75 * length:
            break
        window = windowed(problem, Window(periods, schedule, on))
        found = any_schedule(window, on[periods], budget.share(0.6))
        # The next violation is likely to need a window nearly as wide as this one.
        margin = 3 * margin if found.power is None else max(margin // 3, _FIRST_MARGIN)
        if found.power is not None and found.on is not None:
            schedule[periods], on[periods], broken[periods] = found.power, found.on, False
    if broken.any() or violated_periods(problem, schedule, on).any():
        found = any_schedule(problem, on, budget.share(0.5))
        if found.power is None or found.on is None:
            return Outcome()
        schedule, on = found.power, found.on
    return Outcome(schedule, schedule_cost(problem, schedule, on), on=on)
