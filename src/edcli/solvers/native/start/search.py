"""Try a priority list, every unit on, and then the MILP on windows around what is still missed."""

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
from edcli.solvers.native.start.feasible import any_schedule
from edcli.solvers.native.start.priority import PriorityList
from edcli.solvers.native.start.repair import Misses, missed_periods, repair
from edcli.solvers.native.start.sweep import Sweep

# Rounds of changing the commitment, first by sums of MW alone and then by linear programmes.
_QUICK_ROUNDS, _ROUNDS = 6, 12
# So many of the latter may fail to miss fewer periods.
_PATIENCE = 4
# Of the time that is left, once every unit on has given a schedule.
_SHARE_AFTER_ALL_ON = 0.15
# The first list has this much more capacity than the demand and the reserve need.
_SPARE = 1.08
# The periods on each side of a miss that the first window of the MILP frees.
_FIRST_MARGIN = 4
# Misses this near to each other share a window.
_NEAR = 24


class Attempt(NamedTuple):
    schedule: Floats
    on: Mask
    # The periods in which it breaks a constraint.
    missed: Mask
    misses: Misses


def first_schedule(problem: Problem, budget: Budget) -> Outcome:
    """A feasible schedule without a bound, if one is found."""
    units, others = PriorityList(problem), _auxiliaries(problem)
    sweep, is_enough = _enough_capacity(problem, units, others, budget)
    found, guide, best, idle = Outcome(), sweep.pro_rata(others), None, 0
    for turn in range(_ROUNDS):
        # Every unit on is the likelier to work, but is expensive. So the list goes on after it.
        if turn == (1 if is_enough else 0) and _fits(all_on := Sweep(problem, units.all_on())):
            found = _outcome(problem, _attempt(all_on, all_on.pro_rata(others), 0, budget))
            if found.power is not None:
                budget.progress(found.cost, found.bound)
                budget = budget.share(_SHARE_AFTER_ALL_ON)
        attempt = _attempt(sweep, guide, turn, budget)
        if not attempt.missed.any():
            return found.merged(_outcome(problem, attempt))
        if best is None or attempt.missed.sum() < best.missed.sum():
            best, idle = attempt, 0
        elif (idle := idle + 1) == _PATIENCE:
            break
        if budget.spent():
            return found
        _answer(units, sweep, attempt.misses)
        sweep, guide = Sweep(problem, units.commitment()), attempt.schedule
    assert best
    return found if found.power is not None else _by_windows(problem, best, budget)


def first_dispatch(problem: Problem, budget: Budget) -> Outcome:
    """A feasible schedule without a bound, for a long horizon without commitment."""
    if not problem.profiles:
        # Windows and sweeps narrow the limits of single periods.
        constraints = *problem.constraints, Profiles.none(problem.shape)
        problem = replace(problem, constraints=constraints)
    assert problem.limits
    sweep = Sweep(problem, problem.limits.may_run)
    guide = sweep.pro_rata(_auxiliaries(problem))
    for turn in range(_PATIENCE):
        attempt = _attempt(sweep, guide, 2 * turn, budget)
        if not attempt.missed.any() or budget.spent():
            break
        guide = attempt.schedule
    return replace(_outcome(problem, attempt), on=None)


def _outcome(problem: Problem, attempt: Attempt) -> Outcome:
    schedule, on, missed, _ = attempt
    return Outcome() if missed.any() else Outcome(schedule, problem.cost(schedule, on), on=on)


def _attempt(sweep: Sweep, guide: Floats, turn: int, budget: Budget) -> Attempt:
    """Dispatch a commitment near the guide, and mend what that misses."""
    problem, on, schedule = sweep.problem, sweep.on, sweep.follow(guide)[0]
    misses = Misses.none(problem.shape)
    if budget.spent():
        return Attempt(schedule, on, np.ones(problem.length, dtype=bool), misses)
    missed = missed_periods(problem, schedule, on)
    # The second pass is for what the edges of the first one's windows have left.
    for again in range(2):
        if missed.any() and not misses.sizes.any():
            misses = repair(sweep, schedule, missed, turn + again, budget)
            missed = misses.sizes > 0
            missed = missed if missed.any() else missed_periods(problem, schedule, on)
    return Attempt(schedule, on, missed, misses)


def _auxiliaries(problem: Problem) -> Floats:
    """Ties and load shedding at their least, and each store on an even path to its last energy."""
    assert problem.limits
    power = np.clip(np.zeros(problem.shape), problem.limits.floor, problem.limits.ceiling)
    if stores := problem.storage:
        lacking = np.maximum(stores.final - stores.initial - stores.inflow.sum(axis=0), 0)
        power[:, stores.units] = -lacking / stores.charge_efficiency / problem.length
    return power[:, problem.fleet_size :]


def _enough_capacity(
    problem: Problem, units: PriorityList, others: Floats, budget: Budget
) -> tuple[Sweep, bool]:
    """A commitment whose units can follow the demand and hold the reserve, lines aside.

    The flag is false if they still cannot.
    """
    limits, size = units.limits, problem.fleet_size
    demands, reserves = problem.balance.demands, problem.reserve.required
    fixed = (limits.ceiling * ~limits.may_rest)[:, :size].sum(axis=1)
    units.ask(limits.ceiling, 0 * limits.floor, _SPARE * (demands + reserves) - fixed, 1.0)
    for turn in count(1):
        sweep = Sweep(problem, units.commitment())
        schedule, short = sweep.follow(sweep.pro_rata(others))
        lacking = np.maximum(reserves - sweep.reserve(schedule), 0)
        short, lacking = (mw * (np.abs(mw) > problem.tolerance) for mw in (short, lacking))
        if turn == _QUICK_ROUNDS or budget.spent() or not (short.any() or lacking.any()):
            break
        prices = np.broadcast_to(np.sign(short)[:, None], problem.shape)
        _answer(units, sweep, Misses(np.abs(short) + lacking, prices, 1.0 * (lacking > 0)))
    return sweep, not (short.any() or lacking.any())


def _answer(units: PriorityList, sweep: Sweep, misses: Misses) -> None:
    """Wish for the starts and stops that would mend these misses."""
    limits, worth, reserve = units.limits, misses.output, misses.reserve[:, None]
    most_awarded = sweep.problem.reserve.cap
    if sweep.problem.reserve.within_ramp:
        most_awarded = np.minimum(most_awarded, limits.up)

    def value(low: Floats, high: Floats) -> Floats:
        award = np.minimum(high - low, most_awarded)
        return np.asarray(np.maximum(worth * low + reserve * award, worth * high))

    now = value(sweep.low, sweep.high)
    more = np.maximum(value(limits.floor, limits.ceiling) - now, 0) * (now >= 0)
    units.ask(more, np.maximum(-now, 0), misses.sizes)


def _fits(sweep: Sweep) -> bool:
    """Whether the units' least outputs leave room for the demand. Losses may make room."""
    balance = sweep.problem.balance
    return bool(
        ((sweep.low * balance.supplies).sum(axis=1) <= balance.demands).all() or balance.loss
    )


def _by_windows(problem: Problem, attempt: Attempt, budget: Budget) -> Outcome:
    """Each window grows until it has a schedule that fits between its neighbours."""
    (schedule, on, missed, _), length = attempt, problem.length
    margin = _FIRST_MARGIN
    while missed.any() and not budget.spent():
        first = last = int(missed.argmax())
        while missed[last + 1 : last + 1 + min(margin, _NEAR)].any():
            last += 1
        periods = slice(max(first - margin, 0), min(last + 1 + margin, length))
        if periods.stop - periods.start > 0.75 * length:
            break
        found = any_schedule(
            windowed(problem, Window(periods, schedule, on)), on[periods], budget.share(0.6)
        )
        # The next miss is likely to need a window nearly as wide as this one.
        margin = 3 * margin if found.power is None else max(margin // 3, _FIRST_MARGIN)
        if found.power is not None and found.on is not None:
            schedule[periods], on[periods], missed[periods] = found.power, found.on, False
    if missed.any() or missed_periods(problem, schedule, on).any():
        found = any_schedule(problem, on, budget.share(0.5))
        if found.power is None or found.on is None:
            return Outcome()
        schedule, on = found.power, found.on
    return Outcome(schedule, problem.cost(schedule, on), on=on)
