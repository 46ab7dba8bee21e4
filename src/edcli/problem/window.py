"""Cut a window of periods out of a problem, with a given schedule fixed in the other periods."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from edcli.problem.arrays import Floats, Mask
from edcli.problem.constraint import Window
from edcli.problem.profiles import Profiles
from edcli.problem.statement import Problem


def windowed(
    problem: Problem, window: Window, ending: tuple[Floats, Floats] | None = None
) -> Problem:
    """Return the window's subproblem. Any schedule of it can replace those periods.

    The problem must have profiles. An `ending` gives limits on the last period's outputs, in place
    of those that the ramps to the next period imply.
    """
    periods, schedule, on = window
    if (periods.start, periods.stop) == (0, problem.length):
        return problem
    constraints = tuple(each.between(window) for each in problem.constraints)
    part = replace(
        problem, length=periods.stop - periods.start, constraints=constraints, guess=None
    )
    if periods.stop == problem.length:
        return part
    edge = slice(periods.stop - 1, periods.stop + 1)
    return _connected(part, schedule[edge], on[edge], ending)


class Sequel(NamedTuple):
    """A schedule of the fleet that overlaps a problem's periods, and goes on after them."""

    # By period and unit, from the problem's first period on.
    power: Floats
    on: Mask
    # By storage unit: its energy at the problem's end, in the terms of `Storage`.
    stored: Floats


def ending_in(problem: Problem, sequel: Sequel) -> Problem:
    """Return the problem restricted so that the rest of the sequel can follow any schedule."""
    length, extra = problem.length, ((0, 0), (0, problem.auxiliaries))
    power, on = np.pad(sequel.power, extra), np.pad(sequel.on, extra)
    if not problem.profiles:
        problem = replace(problem, constraints=(*problem.constraints, Profiles.none(problem.shape)))
    if storage := problem.storage:
        problem = problem.with_constraint(replace(storage, final=sequel.stored, ends_exactly=True))
    if rules := problem.commitment:
        period, last = np.arange(len(on))[:, None], on[length - 1]
        began = np.where(on != last, period, -1)[:length].max(axis=0) + 1
        ends = np.where(on != last, period, len(on))[length:].min(axis=0)
        # The run that is under way must last its minimum time, or as long as in the sequel.
        first = np.maximum(ends - np.where(last, rules.min_up, rules.min_down), began)
        # A minimum time is stored as at most the problem's length, and may really be longer.
        first = np.where(np.where(last, rules.min_up, rules.min_down) >= length, began, first)
        fixed = period[:length] >= np.minimum(first, length - 1)
        problem = problem.with_statuses(fixed & last, fixed & ~last)
    edge = slice(length - 1, length + 1)
    return _connected(problem, power[edge], on[edge])


def _connected(
    part: Problem, power: Floats, on: Mask, ending: tuple[Floats, Floats] | None = None
) -> Problem:
    """Keep the last period within the ramps of the next, or under the stop limit.

    `power` and `on` have two rows: a known schedule's last period, and the next.
    """
    profiles, ramps = part.profiles, part.ramps
    assert profiles
    stop_limit = part.commitment.stop_limit if part.commitment else np.inf
    stays_on, stops = on[0] & on[1], on[0] & ~on[1]
    floor, ceiling, limit = profiles.floor.copy(), profiles.ceiling.copy(), profiles.limit.copy()
    least, most = power[1] - ramps.up, power[1] + ramps.down
    if part.reserve.within_ramp:
        # The next period's reserve is counted from this output.
        least = np.maximum(least, np.minimum(power[0], part.reserve.p_max - ramps.up))
        most = np.minimum(most, power[0]) if part.products else most
        limit[-1] = np.minimum(limit[-1], np.where(stops, stop_limit, np.inf))
    least, most = ending or (least, most)
    floor[-1] = np.maximum(floor[-1], np.where(stays_on, least, -np.inf))
    most = np.where(stays_on, most, np.where(stops, stop_limit, np.inf))
    ceiling[-1] = np.minimum(ceiling[-1], most)
    return part.with_constraint(replace(profiles, floor=floor, ceiling=ceiling, limit=limit))


def spans(length: int, size: int, turn: int) -> Iterator[slice]:
    """Yield overlapping windows of `size` periods that cover the horizon, shifted by `turn`."""
    if length <= 1.25 * size:
        yield slice(0, length)
        return
    step = size - max(size // 6, 1)
    for start in range(-int(turn * 0.618 % 1 * step), length - (size - step), step):
        yield slice(max(start, 0), min(start + size, length))
