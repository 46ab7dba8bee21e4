"""Lay out the units' own rules for the single-unit programme, and run it."""

import copy
from typing import Any, NamedTuple, Self

import numpy as np

from edcli.problem.arrays import Floats, Indices, Mask
from edcli.problem.statement import Problem
from edcli.solvers.native.decomposition import single_unit as programme


class Schedules(NamedTuple):
    """Each array is by unit, and all but the first then by period."""

    # The cost less the earnings. It is infinite for a unit that has no schedule.
    values: Floats
    on: Mask
    power: Floats
    awards: Floats


class Hinges(NamedTuple):
    """Earnings of weight * min(room, |width|), by unit, period and reserve product.

    The room is the headroom where the width is positive, and else the footroom.
    """

    weights: Floats
    widths: Floats


class Scheduler:
    def __init__(self, problem: Problem, units: Indices) -> None:
        limits, rules, length = problem.limits, problem.commitment, problem.length
        assert limits and rules
        # By unit and period: whether it may be on, and whether it may be off.
        self.free: Mask = np.transpose([limits.may_run, limits.may_rest])[units]
        within = problem.reserve.within_ramp
        top = limits.reach if within else limits.limit
        cap = np.minimum(problem.reserve.by_period(limits)[1], top - limits.floor)
        self._hinges = len(problem.products.is_up) if problem.products else 0
        self._periods = np.zeros((len(units), length, programme.HINGES + 2 * self._hinges))
        if problem.products:
            cap = top - limits.floor
            self._periods[..., programme.BOTTOM] = problem.products.ends(limits)[1].T[units]
        self._periods[..., programme.TOP], self._periods[..., programme.CAP] = (
            top.T[units],
            cap.T[units],
        )
        # An award limited by both a cap and a ramp is not separable by period, so drop the ramp.
        widest = limits.limit.max(axis=0) - np.minimum(limits.floor.min(axis=0), 0) + 1
        ramped = (cap >= top - limits.floor).all(axis=0) & (problem.ramps.up < widest)
        up, down = (np.minimum(ramp, widest) for ramp in (problem.ramps.up, problem.ramps.down))
        self._units = np.column_stack(
            [
                *(up, down, rules.start_limit, rules.stop_limit, rules.min_up, rules.min_down),
                *(rules.initial, rules.stop_cost, within * (1.0 + ramped)),
            ]
        )[units]
        self._starts = np.transpose([rules.start_lags, rules.start_costs], (2, 0, 1))[units]
        self._space: tuple[Floats, Indices, Floats, Indices] | None = None

    def copy(self) -> Self:
        """Return a scheduler that another thread may use at the same time."""
        other = copy.copy(self)
        other._periods, other._space = self._periods.copy(), None
        return other

    def fixing(self, on: Mask) -> Mask:
        """Return what the units may do if they must have these statuses."""
        return np.asarray(self.free & np.stack([on, ~on], axis=2))

    def respond(
        self,
        energy: Floats,
        reserve: Floats,
        may: Mask,
        curves: Floats,
        edges: Indices,
        charges: Floats | None = None,
        hinges: Hinges | None = None,
    ) -> Schedules:
        """Return each unit's most profitable schedule at these prices, within what it `may` do.

        `edges` says, by unit and period, where each convex cost begins among the `curves`. By
        period, kind and unit, `charges` adds to the cost of a start, and of a stop just after.
        """
        size, length, _ = self._periods.shape
        if self._space is None:
            vertices = int(np.diff(edges).max(initial=1)) + self._hinges
            self._space = programme.workspace(length, vertices)
        self._periods[..., programme.PRICE] = energy
        self._periods[..., programme.RESERVE_PRICE] = reserve
        self._periods[..., programme.START_CHARGE :] = 0.0
        if hinges:
            self._periods[..., programme.HINGES :: 2] = hinges.weights
            self._periods[..., programme.HINGES + 1 :: 2] = hinges.widths
        if charges is not None:
            self._periods[..., programme.START_CHARGE] = charges[:, 0].T
            self._periods[:, 1:, programme.STOP_CHARGE] = charges[:-1, 1].T
        values, on, plans = (
            np.zeros(size),
            np.zeros((size, length), bool),
            np.zeros((size, 2, length)),
        )
        given = self._units, self._starts, self._periods, may, curves, edges
        # Any other layout in memory would be compiled anew.
        arguments: list[Any] = [*self._space, *map(np.ascontiguousarray, given), values, on, plans]
        programme.respond(*arguments)
        return Schedules(values, on, plans[:, 0], plans[:, 1])

    def within_ramps(self, own: Schedules) -> Floats:
        """Return the awards, less any part that the programme allowed beyond a ramp."""
        room = own.power[:, :-1] + self._units[:, [programme.UP]] - own.power[:, 1:]
        binds = own.on[:, :-1] & own.on[:, 1:] & (self._units[:, [programme.WITHIN_RAMP]] > 0)
        awards = own.awards.copy()
        awards[:, 1:] = np.where(binds, np.minimum(awards[:, 1:], room), awards[:, 1:])
        return np.maximum(awards, 0)
