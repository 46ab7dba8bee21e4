"""Repair a schedule by linear programmes with its commitment fixed, one window at a time."""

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

# The unit-periods in one linear programme, and the fewest periods that it covers.
_UNIT_PERIODS, _LEAST_PERIODS = 3000, 8
_LINES_PER_PERIOD = 8
_ZONE_PATIENCE = 3
# The periods on each side of a violation that may change at the first turn.
_MARGIN = 6
# The weight of a violation that has no multiplier.
_SLIGHT = 1e-9


class Violations(NamedTuple):
    """The violations that the linear programmes left, and what would remove them."""

    # The violation in each period, weighted by the multipliers.
    sizes: Floats
    # How much one more MW would remove: of output, by period and unit, and of reserve, by period.
    output: Floats
    reserve: Floats

    @classmethod
    def none(cls, shape: tuple[int, ...]) -> "Violations":
        return cls(np.zeros(shape[0]), np.zeros(shape), np.zeros(shape[0]))


def violated_periods(problem: Problem, schedule: Floats, on: Mask) -> Mask:
    """Return the periods in which the schedule breaks a constraint, other than minimum times."""
    fixed = problem.with_fixed_commitment(on)
    if not fixed.has_room:
        return np.asarray((fixed.unit_periods.counts == 0).reshape(fixed.shape).any(axis=1))
    broken = np.abs(fixed.snap(schedule)[0] - schedule).max(axis=1) > fixed.tolerance
    if fixed.network:
        from edcli.problem.network.topology import NO_LIMITS, PERIOD
        from edcli.solvers.lazy_lines import allowed_overload

        hard = fixed.network.without_soft_limits()
        overloads = hard.overloads(schedule, allowed_overload(fixed.scale))[0]
        broken[overloads[:, PERIOD]] = True
        fixed = fixed.monitoring(NO_LIMITS)
    rows = Rows(fixed)
    broken_rows = 1.0 * (rows.violations(schedule) > fixed.tolerance)
    return np.asarray(broken | (_by_period(rows, broken_rows) > 0))


def repair(sweep: Sweep, schedule: Floats, broken: Mask, turn: int, budget: Budget) -> Violations:
    """Change the schedule in place around the violated periods, more widely with each `turn`."""
    problem, on, left = sweep.problem, sweep.on, Violations.none(sweep.problem.shape)
    size = max(_UNIT_PERIODS // problem.shape[1], _LEAST_PERIODS)
    for first, last in _stretches(broken, _MARGIN * (1 + turn)):
        original, reached = schedule.copy(), first
        for own in spans(last - first, size, turn):
            periods = slice(first + own.start, first + own.stop)
            # The next window will repair the join, so only the last one must fit what follows.
            ending = sweep.low[periods.stop - 1], sweep.high[periods.stop - 1]
            limits = ending if periods.stop < last else None
            window = windowed(problem, Window(periods, schedule, on), limits)
            fixed, found = window.with_fixed_commitment(on[periods]), Violations.none(window.shape)
            if budget.spent() or not fixed.has_room:
                found.sizes[:] = _SLIGHT
            else:
                guide = schedule[periods].copy()
                if reached > first:
                    # What relieved a line in one period is likely to do so in the next.
                    change = (schedule[reached - 1] - original[reached - 1])[: problem.fleet_size]
                    guide[reached - periods.start :, : problem.fleet_size] += change
                    guide = Sweep(fixed, on[periods]).follow(guide)[0]
                rows, schedule[periods], duals = _restored(fixed, guide, budget)
                if not rows.hold(schedule[periods]):
                    found = _weighed(rows, schedule[periods], duals)
            reached = periods.stop
            for whole, part in zip(left, found, strict=True):
                whole[periods] = part
    return left


def _stretches(marked: Mask, margin: int) -> list[tuple[int, int]]:
    """Return the start and end of each run of marked periods, widened by the margin."""
    near = np.convolve(marked, np.ones(2 * margin + 1))[margin : margin + len(marked)] > 0
    ends = np.diff(near, prepend=False, append=False).nonzero()[0].tolist()
    return list(zip(ends[::2], ends[1::2], strict=True))


def _restored(fixed: Problem, start: Floats, budget: Budget) -> tuple[Rows, Floats, Floats | None]:
    """Restore feasibility, adding line limits as needed. Return the rows, schedule and duals."""
    if not fixed.network:
        return _restored_on(Rows(fixed), start, budget)
    from edcli.problem.network.topology import NO_LIMITS
    from edcli.solvers.lazy_lines import allowed_overload, unmonitored

    monitored, tolerance, found = NO_LIMITS, allowed_overload(fixed.scale), None
    hard = fixed.network.without_soft_limits()
    while True:
        fresh = unmonitored(hard.overloads(start, tolerance)[0], monitored)
        if found and (budget.spent() or not len(fresh)):
            return found
        most = _LINES_PER_PERIOD * fixed.length + len(monitored)
        monitored = np.vstack([monitored, fresh[:most]])
        found = _restored_on(Rows(fixed.monitoring(monitored)), start, budget)
        if not found[0].hold(start := found[1]):
            return found


def _restored_on(rows: Rows, start: Floats, budget: Budget) -> tuple[Rows, Floats, Floats | None]:
    schedule, duals = restore(rows, start, budget)
    if not rows.hold(schedule) and rows.problem.functions.ranges.counts.max() > 1:
        search = ZoneSearch(rows, np.random.default_rng(0))
        if (found := search.find(schedule, budget.share(0.2), _ZONE_PATIENCE)) is not None:
            return rows, found, None
    return rows, schedule, duals


def _weighed(rows: Rows, schedule: Floats, duals: Floats | None) -> Violations:
    excess = rows.violations(schedule)
    excess[excess <= rows.problem.tolerance] = 0
    duals = np.zeros(len(excess)) if duals is None else duals
    # A row that no running unit can affect was not in the programme, and so has no multiplier.
    direction = np.where(rows.leeway(schedule)[0] > 0, 1.0, -1.0)
    duals = np.where((excess > 0) & (duals == 0), direction * max(np.abs(duals).max(), 1.0), duals)

    def only(*names: str) -> Floats:
        kept = np.zeros(len(duals))
        for name in rows.named.keys() & names:
            kept[rows.named[name]] = duals[rows.named[name]]
        return kept

    sizes = _by_period(rows, np.abs(duals) * excess)
    # A unit's own rows say nothing of what another unit would be worth.
    system_duals = only("balance", "line", "emission")
    output = rows.unit_prices(system_duals, schedule)[0].reshape(schedule.shape)
    # Ramps can pass a violation on, so a change may help in a period that has none of its own.
    is_priced = (np.abs(output).max(axis=1) > 0.1 * np.abs(output).max()) & (sizes == 0)
    sizes[is_priced] = sizes[sizes > 0].min()
    return Violations(sizes, output, _by_period(rows, only("reserve", "product")))


def _by_period(rows: Rows, values: Floats) -> Floats:
    """Spread each row's value evenly over its periods, and sum by period."""
    length, (first, last) = rows.problem.length, rows.spans()
    # A row of constants has no period of its own.
    first, last = np.where(last < 0, 0, first), np.where(last < 0, length - 1, last)
    shares = np.zeros(length)
    for row in np.flatnonzero(values):
        shares[first[row] : last[row] + 1] += values[row] / (last[row] + 1 - first[row])
    return shares
