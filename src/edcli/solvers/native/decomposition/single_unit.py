"""Each unit's most profitable schedule at given prices, exact in its ramps and minimum times.

This is the dynamic programme of Frangioni and Gentile over a unit's runs: its spells of being on.
Dominated runs are dropped as by Wuijts, van den Akker and van den Broek. The least cost of a run
so far is a convex, piecewise-linear function of the present output.

Numba compiles it, so it is written in plain loops. A function is a row of `space`: its vertices'
outputs in `space[row, 0]` and their values in `space[row, 1]`, with their number in `sizes[row]`.
"""

import math
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from edcli.problem.arrays import Floats, Indices, Mask
from edcli.solvers.native.decomposition.compiling import with_cache

# The columns of `units`, and of `periods`.
UP, DOWN, START_LIMIT, STOP_LIMIT, MIN_UP, MIN_DOWN, INITIAL, STOP_COST, WITHIN_RAMP = range(9)
# From HINGES on, each reserve product has two columns: a weight and a width, as in `Hinges`.
TOP, BOTTOM, CAP, PRICE, RESERVE_PRICE, START_CHARGE, STOP_CHARGE, HINGES = range(8)

# The rows of `space` that are not runs.
_CURVE, _TERM, _HALF, _WIDE, _GOING, _ENDING, _FIRST, _RUNS = range(8)
_TOUCHING, _FAR = 1e-9, 1e12

# Nothing here allocates, so Numba need not count references.
_SETTINGS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "_nrt": False}

# A bare constant would have Numba compile the function that takes it once more.
_index, _flag = cast(type[int], np.intp), cast(type[bool], np.bool_)

_Function = TypeVar("_Function", bound=Callable[..., object])


def _compiled(function: _Function) -> _Function:
    """Compile for calls from compiled code only, which halves the time that compiling takes."""
    lean = numba.njit(**_SETTINGS, no_cpython_wrapper=True, no_cfunc_wrapper=True)
    return cast(_Function, lean(function))


def _entry(function: _Function) -> _Function:
    return cast(_Function, numba.njit(**_SETTINGS, no_cfunc_wrapper=True)(function))


@_compiled
def _add(space: Floats, sizes: Indices, one: int, other: int, into: int) -> None:
    """Write the sum of functions `one` and `other` to row `into`, where both are defined."""
    m, n = sizes[one], sizes[other]
    sizes[into] = 0
    if m == 0 or n == 0:
        return
    x = max(space[one, 0, 0], space[other, 0, 0])
    end = min(space[one, 0, m - 1], space[other, 0, n - 1])
    if x > end + _TOUCHING:
        return
    i = j = count = 0
    while True:
        while i + 1 < m and space[one, 0, i + 1] <= x + _TOUCHING:
            i += 1
        while j + 1 < n and space[other, 0, j + 1] <= x + _TOUCHING:
            j += 1
        value, following = space[one, 1, i] + space[other, 1, j], end
        if i + 1 < m:
            share = (x - space[one, 0, i]) / (space[one, 0, i + 1] - space[one, 0, i])
            value += share * (space[one, 1, i + 1] - space[one, 1, i])
            following = min(following, space[one, 0, i + 1])
        if j + 1 < n:
            share = (x - space[other, 0, j]) / (space[other, 0, j + 1] - space[other, 0, j])
            value += share * (space[other, 1, j + 1] - space[other, 1, j])
            following = min(following, space[other, 0, j + 1])
        space[into, 0, count], space[into, 1, count] = x, value
        count += 1
        if x >= end - _TOUCHING:
            break
        x = following
    sizes[into] = count


@_compiled
def _lowest(space: Floats, sizes: Indices, row: int) -> int:
    best = 0
    for k in range(1, sizes[row]):
        if space[row, 1, k] < space[row, 1, best]:
            best = k
    return best


@_compiled
def _add_hinge(
    space: Floats,
    sizes: Indices,
    row: int,
    into: int,
    end: float,
    knee: float,
    value: float,
    left: float,
    right: float,
) -> None:
    """Add two slopes that meet at a knee, and cut the function off at `end`."""
    low = space[row, 0, 0]
    high = min(space[row, 0, sizes[row] - 1], end)
    count = 0
    for k in range(3):
        x = low if k == 0 else knee if k == 1 else high
        if (
            k == 0
            or (k == 1 and low + _TOUCHING < x < high - _TOUCHING)
            or (k == 2 and x > low + _TOUCHING)
        ):
            space[_TERM, 0, count] = x
            space[_TERM, 1, count] = value + (x - knee) * (left if x < knee else right)
            count += 1
    sizes[_TERM] = count if high >= low - _TOUCHING else 0
    _add(space, sizes, row, _index(_TERM), into)


@_compiled
def _period(
    space: Floats, sizes: Indices, now: Floats, ceiling: float, top: float, ramped: bool, into: int
) -> None:
    """Write the period's cost less earnings. `_advance` limits a `ramped` reserve award."""
    price, reserve, row = now[PRICE], now[RESERVE_PRICE], _index(_CURVE)
    for k in range(HINGES, len(now), 2):
        weight, width = now[k], now[k + 1]
        if weight > 0 and width != 0:
            # These two rows are free here, since `_advance` fills them before it reads them.
            spare = _index(_WIDE if row == _HALF else _HALF)
            knee = top - width if width > 0 else now[BOTTOM] - width
            left, right = (0.0, weight) if width > 0 else (-weight, 0.0)
            _add_hinge(space, sizes, row, spare, _FAR, knee, -weight * abs(width), left, right)
            row = spare
    knee = top if ramped else top - now[CAP]
    value = -price * knee + reserve * (top if ramped else -now[CAP])
    left = reserve - price if ramped else -price
    _add_hinge(space, sizes, row, into, ceiling, knee, value, left, reserve - price)


@_compiled
def _advance(
    space: Floats,
    sizes: Indices,
    run: int,
    period: int,
    into: int,
    unit: Floats,
    top: float,
    reserve: float,
) -> float:
    """Extend a run by one period. Return the best output in the period before, ramps aside."""
    up, down, source = unit[UP], unit[DOWN], run
    if reserve > 0:
        source = _index(_HALF)
        _add_hinge(space, sizes, run, source, _FAR, top - up, -reserve * top, -reserve, 0.0)
    best, count = _lowest(space, sizes, source), 0
    for k in range(sizes[source] + 1):
        vertex = k if k <= best else k - 1
        space[_WIDE, 0, count] = space[source, 0, vertex] + (-down if k <= best else up)
        space[_WIDE, 1, count] = space[source, 1, vertex]
        count += k != best or up + down > _TOUCHING
    sizes[_WIDE], before = count, space[source, 0, best]
    _add(space, sizes, _index(_WIDE), period, into)
    return float(before)


@_compiled
def _dominates(space: Floats, sizes: Indices, one: int, other: int) -> bool:
    m, n, i = sizes[one], sizes[other], 0
    if space[one, 0, 0] > space[other, 0, 0] + _TOUCHING:
        return False
    if space[one, 0, m - 1] < space[other, 0, n - 1] - _TOUCHING:
        return False
    for j in range(n):
        x = space[other, 0, j]
        while i + 1 < m and space[one, 0, i + 1] <= x:
            i += 1
        value = space[one, 1, i]
        if i + 1 < m:
            share = (x - space[one, 0, i]) / (space[one, 0, i + 1] - space[one, 0, i])
            value += share * (space[one, 1, i + 1] - value)
        if value > space[other, 1, j]:
            return False
    return True


@_compiled
def _load(space: Floats, sizes: Indices, curves: Floats, first: int, last: int) -> None:
    for k in range(first, last):
        space[_CURVE, 0, k - first], space[_CURVE, 1, k - first] = curves[0, k], curves[1, k]
    sizes[_CURVE] = last - first


@_compiled
def _limits(unit: Floats, now: Floats, starts: bool, ends: bool) -> tuple[float, float]:
    """Return the upper limits on the output, and on the output plus the reserve award."""
    ceiling = min(unit[START_LIMIT] if starts else _FAR, unit[STOP_LIMIT] if ends else _FAR)
    return ceiling, min(now[TOP], ceiling) if unit[WITHIN_RAMP] else now[TOP]


@_compiled
def _start_cost(starts: Floats, rested: float) -> float:
    kind = 0
    while kind + 1 < starts.shape[1] and rested >= starts[0, kind + 1] - _TOUCHING:
        kind += 1
    return float(starts[1, kind])


@_compiled
def _choose_runs(
    space: Floats,
    sizes: Indices,
    unit: Floats,
    starts: Floats,
    periods: Floats,
    may: Mask,
    curves: Floats,
    edges: Indices,
    scratch: Floats,
    links: Indices,
    on: Mask,
) -> float:
    """Fill in `on`, and return the schedule's cost less its earnings: infinite if there is none.

    `may` says by period whether the unit may be on, and whether it may be off.
    """
    length, initial = len(on), unit[INITIAL]
    # Index t + 1 of `ended` is for a run whose last period is t, so 0 is the one before them all.
    # `to_go[t]` is a lower bound on the cost less earnings from period t on.
    ended, to_go = scratch[0], scratch[1]
    began, earlier, active = links[0], links[1], links[2]
    to_go[length], last_must_run = 0.0, -1
    for t in range(length - 1, -1, -1):
        to_go[t], ended[t + 1] = to_go[t + 1], math.inf
        to_go[t] += min(periods[t, START_CHARGE], 0.0) + min(periods[t, STOP_CHARGE], 0.0)
        last_must_run = max(last_must_run, -1 if may[t, 1] else t)
        if may[t, 0]:
            _load(space, sizes, curves, edges[t], edges[t + 1])
            _period(space, sizes, periods[t], _FAR, periods[t, TOP], _flag(False), _index(_GOING))
            to_go[t] += min(space[_GOING, 1, _lowest(space, sizes, _index(_GOING))], 0.0)
    ended[0] = unit[STOP_COST] + periods[0, STOP_CHARGE] if initial > 0 else 0.0
    best, best_end = ended[0] if last_must_run < 0 else math.inf, 0
    count, must_run = 0, -1
    for t in range(length):
        now, kept = periods[t], 0
        if may[t, 0]:
            _load(space, sizes, curves, edges[t], edges[t + 1])
            ramped = unit[WITHIN_RAMP] > 1
            reserve = now[RESERVE_PRICE] if ramped else 0.0
            may_end = t + 1 == length or may[t + 1, 1]
            ceiling, top = _limits(unit, now, _flag(False), t + 1 < length)
            cut = may_end and ceiling < now[TOP]
            _period(space, sizes, now, _FAR, now[TOP], ramped, _index(_GOING))
            if cut:
                _period(space, sizes, now, ceiling, top, ramped, _index(_ENDING))
            # The cheapest way to have been off until now.
            entry, goes_on = math.inf, t == 0 and initial >= 0
            for end in range(must_run + 1, t + 1):
                rested = t - end + (0.0 if end or initial > 0 else -initial if initial else _FAR)
                if ended[end] < entry and (
                    t - end >= unit[MIN_DOWN] or (end == 0 and initial <= 0)
                ):
                    cost = ended[end] + _start_cost(starts, rested)
                    if cost < entry:
                        entry, earlier[t] = cost, end
            entry += now[START_CHARGE]
            if goes_on:
                entry, earlier[t] = 0.0, 0
            active[count] = t
            for index in range(count + (entry + to_go[t] < best)):
                start = active[index]
                row, closing = _RUNS + start, _index(_FIRST)
                min_up_met = t - start + 1 >= unit[MIN_UP] or (start == 0 and initial >= 0)
                closes = may_end and (min_up_met or t + 1 == length)
                if start == t:
                    for ends in range(1 + closes):
                        most, reach = _limits(unit, now, not goes_on, ends == 1 and t + 1 < length)
                        into = closing if ends else row
                        _period(space, sizes, now, most, reach, _flag(False), into)
                        for k in range(sizes[into]):
                            space[into, 1, k] += entry
                else:
                    if closes and cut:
                        _advance(space, sizes, row, _index(_ENDING), closing, unit, top, reserve)
                    _advance(space, sizes, row, _index(_GOING), row, unit, now[TOP], reserve)
                    closing = closing if cut else row
                if closes and sizes[closing]:
                    cost = space[closing, 1, _lowest(space, sizes, closing)]
                    cost += unit[STOP_COST] + periods[t + 1, STOP_CHARGE] if t + 1 < length else 0.0
                    if cost < ended[t + 1]:
                        ended[t + 1], began[t + 1] = cost, start
                if (
                    not sizes[row]
                    or space[row, 1, _lowest(space, sizes, row)] + to_go[t + 1] >= best
                ):
                    continue
                # Only a run that may stop as early can dominate: an older one, or one past MIN_UP.
                if kept and (
                    _dominates(space, sizes, _RUNS + active[0], row)
                    or _dominates(space, sizes, _RUNS + active[kept - 1], row)
                ):
                    continue
                while (
                    min_up_met and kept and _dominates(space, sizes, row, _RUNS + active[kept - 1])
                ):
                    kept -= 1
                active[kept] = start
                kept += 1
            if t >= last_must_run and ended[t + 1] < best:
                best, best_end = ended[t + 1], t + 1
        count, must_run = kept, must_run if may[t, 1] else t
    for t in range(length):
        on[t] = False
    while best_end and best < math.inf:
        start = began[best_end]
        for t in range(start, best_end):
            on[t] = True
        best_end = earlier[start]
    return float(best)


@_compiled
def _follow_runs(
    space: Floats,
    sizes: Indices,
    unit: Floats,
    periods: Floats,
    curves: Floats,
    edges: Indices,
    on: Mask,
    plan: Floats,
) -> None:
    """Fill in the outputs and the reserve awards of the chosen runs."""
    length, row = len(on), _index(_RUNS)
    power, award = plan[0], plan[1]
    for t in range(length):
        power[t] = award[t] = 0.0
        if not on[t]:
            continue
        now, opens, closes = periods[t], t == 0 or not on[t - 1], t + 1 == length or not on[t + 1]
        starts = opens and (t > 0 or unit[INITIAL] < 0)
        ceiling, top = _limits(unit, now, starts, closes and t + 1 < length)
        ramped, award[t] = unit[WITHIN_RAMP] > 1 and not opens, top
        _load(space, sizes, curves, edges[t], edges[t + 1])
        _period(space, sizes, now, ceiling, top, ramped, row if opens else _index(_GOING))
        if not opens:
            reserve = now[RESERVE_PRICE] if ramped else 0.0
            power[t - 1] = _advance(space, sizes, row, _index(_GOING), row, unit, top, reserve)
        if closes:
            power[t] = space[row, 0, _lowest(space, sizes, row)]
    for t in range(length - 1, -1, -1):
        if on[t] and t > 0 and on[t - 1]:
            power[t - 1] = min(max(power[t - 1], power[t] - unit[UP]), power[t] + unit[DOWN])
            if unit[WITHIN_RAMP] > 1:
                award[t] = min(award[t], power[t - 1] + unit[UP])
        if on[t]:
            award[t] = min(award[t] - power[t], periods[t, CAP])


@_entry
def respond(
    space: Floats,
    sizes: Indices,
    scratch: Floats,
    links: Indices,
    units: Floats,
    starts: Floats,
    periods: Floats,
    may: Mask,
    curves: Floats,
    edges: Indices,
    values: Floats,
    on: Mask,
    plans: Floats,
) -> None:
    """For every unit, fill in `values`, `on` and `plans`."""
    for i in range(len(units)):
        unit, own = units[i], periods[i]
        values[i] = _choose_runs(
            space, sizes, unit, starts[i], own, may[i], curves, edges[i], scratch, links, on[i]
        )
        _follow_runs(space, sizes, unit, own, curves, edges[i], on[i], plans[i])


CACHE = with_cache(respond)


def workspace(length: int, vertices: int) -> tuple[Floats, Indices, Floats, Indices]:
    """Allocate `respond`'s first four arguments. Each period adds up to `vertices` + 6 points."""
    space = np.zeros((_RUNS + length + 1, 2, (vertices + 6) * (length + 1)))
    sizes, links = np.zeros(len(space), dtype=np.intp), np.zeros((3, length + 2), dtype=np.intp)
    return space, sizes, np.zeros((2, length + 1)), links
