"""The pricing problem: with prices on the balance and the reserve, each unit is solved alone."""

from typing import NamedTuple

import numpy as np

from edcli.problem.arrays import Floats, Mask
from edcli.problem.statement import Problem
from edcli.solvers.interface import Budget
from edcli.solvers.native.decomposition import single_unit as programme
from edcli.solvers.native.decomposition.compiling import is_compiled
from edcli.solvers.native.milp.estimate import convex_envelope, subdivided
from edcli.solvers.native.milp.relaxation import first_pieces

# The error of a convex cost's tangents in normalised money, and the most parts per piece.
_ERROR, _MOST_PARTS = 0.02, 8


class Response(NamedTuple):
    """The units' best schedules at some prices. Each array is by unit."""

    prices: Floats
    bound: float
    # A schedule's cost less its earnings.
    values: Floats
    on: Mask
    # The outputs of all periods, then the reserve awards. `prices` has the same order.
    plans: Floats


class Pricing:
    """Schedules each unit on its cost's convex envelope, so bounds hold for non-convex costs."""

    def __init__(self, problem: Problem) -> None:
        limits, rules, (length, size) = problem.limits, problem.commitment, problem.shape
        assert limits and rules
        self.needs = np.concatenate([problem.balance.demands, problem.reserve.required])
        self.free = np.ascontiguousarray(np.transpose([limits.may_run, limits.may_rest]))
        self._curves(problem)
        within = problem.reserve.within_ramp
        top = limits.reach if within else limits.limit
        cap = np.minimum(problem.reserve.by_period(limits)[1], top - limits.floor)
        self.unit_periods = np.zeros((size, length, 4))
        self.unit_periods[..., programme.TOP], self.unit_periods[..., programme.CAP] = top.T, cap.T
        # An award limited by both a cap and a ramp is not separable by period, so drop the ramp.
        widest = limits.limit.max(axis=0) - np.minimum(limits.floor.min(axis=0), 0) + 1
        ramped = (cap >= top - limits.floor).all(axis=0) & (problem.ramps.up < widest)
        up, down = (np.minimum(ramp, widest) for ramp in (problem.ramps.up, problem.ramps.down))
        self.units = np.column_stack(
            [
                *(up, down, rules.start_limit, rules.stop_limit, rules.min_up, rules.min_down),
                *(rules.initial, rules.stop_cost, within * (1.0 + ramped)),
            ]
        )
        starts = np.array([rules.start_lags, rules.start_costs])
        self.starts = np.ascontiguousarray(starts.transpose(2, 0, 1))
        self.space = programme.workspace(length, int(np.diff(self.edges).max()))

    def _curves(self, problem: Problem) -> None:
        """Store the vertices of each unit-period's convex envelope, by unit and then by period."""
        length, size = problem.shape
        hull = convex_envelope(subdivided(first_pieces(problem), _ERROR, _MOST_PARTS))
        closes = np.append(np.diff(hull.unit) > 0, True)
        kept = np.concatenate([hull.width > 2e-9, closes])
        power = np.concatenate([hull.lower, hull.upper])[kept]
        cost = np.concatenate([hull.cost(hull.lower), hull.cost(hull.upper)])[kept]
        period, unit = np.divmod(np.tile(hull.unit, 2)[kept], size)
        order = np.lexsort((power, period, unit))
        self.curves = np.array([power[order], cost[order]])
        first = (unit * length + period)[order].searchsorted(np.arange(length * size + 1))
        self.edges = first[length * np.arange(size)[:, None] + np.arange(length + 1)]

    def is_ready(self, budget: Budget) -> bool:
        """Return whether the dynamic programme is compiled, waiting for that if there is time."""
        return is_compiled(lambda: self.respond(0 * self.needs), programme.CACHE, budget)

    def respond(self, prices: Floats, may: Mask | None = None) -> Response:
        """Return each unit's most profitable schedule at these prices.

        `may` replaces `free`: by unit and period, whether the unit may be on and whether off.
        """
        size, length, _ = self.unit_periods.shape
        self.unit_periods[..., programme.PRICE] = prices[:length]
        self.unit_periods[..., programme.RESERVE_PRICE] = prices[length:]
        values, on, plans = (
            np.zeros(size),
            np.zeros((size, length), dtype=bool),
            np.zeros((size, 2, length)),
        )
        programme.respond(
            *self.space,
            # Any other layout in memory would be compiled anew.
            np.ascontiguousarray(self.units),
            self.starts,
            self.unit_periods,
            np.ascontiguousarray(self.free if may is None else may),
            self.curves,
            self.edges,
            values,
            on,
            plans,
        )
        terms = np.append(values, prices * self.needs)
        bound = float(terms.sum())
        # Rounding must not work in the bound's favour.
        bound -= 1e-11 * float(np.abs(terms).sum()) if np.isfinite(bound) else 0.0
        return Response(prices, bound, values, on, plans.reshape(size, -1))

    def merit_order_prices(self) -> Floats:
        """Return first prices: per period, the marginal unit's average cost at full output."""
        size, length, _ = self.unit_periods.shape
        power, cost = self.curves[:, self.edges[:, 1:] - 1] * self.free[..., 0]
        average = np.where(power > 0, cost / np.where(power > 0, power, 1), 0.0)
        order = average.argsort(axis=0)
        enough = np.take_along_axis(power, order, axis=0).cumsum(axis=0) < self.needs[:length]
        last = order[np.minimum(enough.sum(axis=0), size - 1), np.arange(length)]
        return np.append(average[last, np.arange(length)], np.zeros(length))
