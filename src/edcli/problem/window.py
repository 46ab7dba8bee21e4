"""Cut a window of periods out of a problem, with a given schedule fixed in the other periods."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from edcli.problem.arrays import Floats
from edcli.problem.constraint import Window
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
    part = replace(problem, length=periods.stop - periods.start, constraints=constraints)
    if periods.stop == problem.length:
        return part
    # The last period must connect to the next: within the ramps, or under the stop limit.
    profiles, ramps, last = part.profiles, problem.ramps, periods.stop - 1
    assert profiles
    stop_limit = problem.commitment.stop_limit if problem.commitment else np.inf
    stays_on, stops = on[last] & on[last + 1], on[last] & ~on[last + 1]
    floor, ceiling, limit = profiles.floor.copy(), profiles.ceiling.copy(), profiles.limit.copy()
    least, most = schedule[last + 1] - ramps.up, schedule[last + 1] + ramps.down
    if problem.reserve.within_ramp:
        # The next period's reserve is counted from this output.
        least = np.maximum(least, np.minimum(schedule[last], problem.reserve.p_max - ramps.up))
        most = np.minimum(most, schedule[last]) if problem.products else most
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
