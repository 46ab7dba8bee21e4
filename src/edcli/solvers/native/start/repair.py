"""Mend a schedule by linear programmes with its commitment fixed, a window of periods at a time."""

from typing import NamedTuple

import numpy as np

from edcli.problem.arrays import Floats, Mask
from edcli.problem.constraint import Window
from edcli.problem.statement import Problem
from edcli.problem.window import spans, windowed
from edcli.solvers.interface import Budget
from edcli.solvers.native.milp.feasibility import ZoneSearch
from edcli.solvers.native.milp.restoration import restore
from edcli.solvers.native.milp.rows import Rows
from edcli.solvers.native.start.sweep import Sweep

# Unit-periods in one linear programme, and its least number of periods.
_UNIT_PERIODS, _LEAST_PERIODS = 3000, 8
_LINES_PER_PERIOD = 8
_ZONE_PATIENCE = 3
# The periods on each side of a miss that may change at the first turn.
_MARGIN = 6
# The weight of a miss that has no multiplier.
_SLIGHT = 1e-9


class Misses(NamedTuple):
    """What the linear programmes could not mend, and what would, by their multipliers."""

    # By period, weighted by the multipliers.
    sizes: Floats
    # How much of that one more MW would mend: of output, by period and unit; of reserve, by period.
    output: Floats
    reserve: Floats

    @classmethod
    def none(cls, shape: tuple[int, ...]) -> "Misses":
        return cls(np.zeros(shape[0]), np.zeros(shape), np.zeros(shape[0]))


def missed_periods(problem: Problem, schedule: Floats, on: Mask) -> Mask:
    """The periods in which the schedule breaks a constraint. Minimum times are taken as kept."""
    held = problem.with_fixed_commitment(on)
    if not held.has_room:
        return np.asarray((held.unit_periods.counts == 0).reshape(held.shape).any(axis=1))
    missed = np.abs(held.snap(schedule)[0] - schedule).max(axis=1) > held.tolerance
    if held.network:
        from edcli.problem.network.constraint import NO_LIMITS, PERIOD
        from edcli.solvers.lazy_lines import allowed_overload

        missed[held.network.overloads(schedule, allowed_overload(held.scale))[0][:, PERIOD]] = True
        held = held.monitoring(NO_LIMITS)
    rows = Rows(held)
    return np.asarray(
        missed | (_by_period(rows, 1.0 * (rows.misses(schedule) > held.tolerance)) > 0)
    )


def repair(sweep: Sweep, schedule: Floats, missed: Mask, turn: int, budget: Budget) -> Misses:
    """Change the schedule in place around the missed periods, more widely with each `turn`."""
    problem, on = sweep.problem, sweep.on
    misses, size = (
        Misses.none(problem.shape),
        max(_UNIT_PERIODS // problem.shape[1], _LEAST_PERIODS),
    )
    for first, last in stretches(missed, _MARGIN * (1 + turn)):
        original, reached = schedule.copy(), first
        for own in spans(last - first, size, turn):
            periods = slice(first + own.start, first + own.stop)
            # The next window will mend the join, so only the last one must fit what follows.
            ending = sweep.low[periods.stop - 1], sweep.high[periods.stop - 1]
            window = windowed(
                problem, Window(periods, schedule, on), ending if periods.stop < last else None
            )
            held, found = window.with_fixed_commitment(on[periods]), Misses.none(window.shape)
            if budget.spent() or not held.has_room:
                found.sizes[:] = _SLIGHT
            else:
                guide = schedule[periods].copy()
                if reached > first:
                    # What relieved a line in one period is likely to do so in the next.
                    change = (schedule[reached - 1] - original[reached - 1])[: problem.fleet_size]
                    guide[reached - periods.start :, : problem.fleet_size] += change
                    guide = Sweep(held, on[periods]).follow(guide)[0]
                rows, schedule[periods], duals = _restored(held, guide, budget)
                if not rows.hold(schedule[periods]):
                    found = _weighed(rows, schedule[periods], duals)
            reached = periods.stop
            for whole, part in zip(misses, found, strict=True):
                whole[periods] = part
    return misses


def stretches(marked: Mask, margin: int) -> list[tuple[int, int]]:
    """The starts and ends of the runs of marked periods, each widened by the margin."""
    near = np.convolve(marked, np.ones(2 * margin + 1))[margin : margin + len(marked)] > 0
    ends = np.diff(near, prepend=False, append=False).nonzero()[0].tolist()
    return list(zip(ends[::2], ends[1::2], strict=True))


def _restored(held: Problem, start: Floats, budget: Budget) -> tuple[Rows, Floats, Floats | None]:
    """With the rows that were used: on a network, those of the lines that were overloaded."""
    if not held.network:
        return _within(Rows(held), start, budget)
    from edcli.problem.network.constraint import NO_LIMITS
    from edcli.solvers.lazy_lines import allowed_overload, unmonitored

    monitored, tolerance, found = NO_LIMITS, allowed_overload(held.scale), None
    while True:
        fresh = unmonitored(held.network.overloads(start, tolerance)[0], monitored)
        if found and (budget.spent() or not len(fresh)):
            return found
        monitored = np.vstack(
            [monitored, fresh[: _LINES_PER_PERIOD * held.length + len(monitored)]]
        )
        found = _within(Rows(held.monitoring(monitored)), start, budget)
        if not found[0].hold(start := found[1]):
            return found


def _within(rows: Rows, start: Floats, budget: Budget) -> tuple[Rows, Floats, Floats | None]:
    schedule, duals = restore(rows, start, budget)
    if not rows.hold(schedule) and rows.problem.functions.ranges.counts.max() > 1:
        search = ZoneSearch(rows, np.random.default_rng(0))
        if (found := search.find(schedule, budget.share(0.2), _ZONE_PATIENCE)) is not None:
            return rows, found, None
    return rows, schedule, duals


def _weighed(rows: Rows, schedule: Floats, duals: Floats | None) -> Misses:
    missed = rows.misses(schedule)
    missed[missed <= rows.problem.tolerance] = 0
    duals = np.zeros(len(missed)) if duals is None else duals
    # A row that no running unit can mend was not in the programme, and so has no multiplier.
    direction = np.where(rows.leeway(schedule)[0] > 0, 1.0, -1.0)
    duals = np.where((missed > 0) & (duals == 0), direction * max(np.abs(duals).max(), 1.0), duals)

    def only(*names: str) -> Floats:
        kept = np.zeros(len(duals))
        for name in rows.named.keys() & names:
            kept[rows.named[name]] = duals[rows.named[name]]
        return kept

    sizes = _by_period(rows, np.abs(duals) * missed)
    # A unit's own rows say nothing of what another unit would be worth.
    output = rows.worth(only("balance", "line", "emission"), schedule)[0].reshape(schedule.shape)
    # Where the ramps pass a miss on, a change helps in periods that have no miss of their own.
    is_priced = (np.abs(output).max(axis=1) > 0.1 * np.abs(output).max()) & (sizes == 0)
    sizes[is_priced] = sizes[sizes > 0].min()
    return Misses(sizes, output, _by_period(rows, only("reserve")))


def _by_period(rows: Rows, values: Floats) -> Floats:
    """Each row's value, shared among its periods."""
    length, (first, last) = rows.problem.length, rows.spans()
    # A row of constants has no period of its own.
    first, last = np.where(last < 0, 0, first), np.where(last < 0, length - 1, last)
    shares = np.zeros(length)
    for row in np.flatnonzero(values):
        shares[first[row] : last[row] + 1] += values[row] / (last[row] + 1 - first[row])
    return shares
