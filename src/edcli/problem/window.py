"""Some periods of a problem, between neighbours that stay as a given schedule has them."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from edcli.problem.arrays import Floats
from edcli.problem.constraint import Window
from edcli.problem.statement import Problem


def windowed(
    problem: Problem, window: Window, ending: tuple[Floats, Floats] | None = None
) -> Problem:
    """For a problem with profiles. Any of its schedules can replace those periods.

    Given an `ending`, its last outputs lie within those limits instead of leading on to the next.
    """
    periods, schedule, on = window
    if (periods.start, periods.stop) == (0, problem.length):
        return problem
    constraints = tuple(each.between(window) for each in problem.constraints)
    part = replace(problem, length=periods.stop - periods.start, constraints=constraints)
    if periods.stop == problem.length:
        return part
    # The last period must lead on to the next: within the ramps, or under the stop limit.
    rules, profiles, ramps, last = (
        problem.commitment,
        part.profiles,
        problem.ramps,
        periods.stop - 1,
    )
    assert profiles
    stop_limit = rules.stop_limit if rules else np.inf
    goes_on, stops = on[last] & on[last + 1], on[last] & ~on[last + 1]
    floor, ceiling, limit = profiles.floor.copy(), profiles.ceiling.copy(), profiles.limit.copy()
    least, most = schedule[last + 1] - ramps.up, schedule[last + 1] + ramps.down
    if problem.reserve.within_ramp:
        # The next period's reserve is counted from this output.
        least = np.maximum(least, np.minimum(schedule[last], problem.reserve.p_max - ramps.up))
        limit[-1] = np.minimum(limit[-1], np.where(stops, stop_limit, np.inf))
    least, most = ending or (least, most)
    floor[-1] = np.maximum(floor[-1], np.where(goes_on, least, -np.inf))
    most = np.where(goes_on, most, np.where(stops, stop_limit, np.inf))
    ceiling[-1] = np.minimum(ceiling[-1], most)
    return part.with_constraint(replace(profiles, floor=floor, ceiling=ceiling, limit=limit))


def spans(length: int, size: int, turn: int) -> Iterator[slice]:
    """Overlapping windows of `size` periods that cover the horizon. Each turn shifts them."""
    if length <= 1.25 * size:
        yield slice(0, length)
        return
    step = size - max(size // 6, 1)
    for start in range(-int(turn * 0.618 % 1 * step), length - (size - step), step):
        yield slice(max(start, 0), min(start + size, length))
