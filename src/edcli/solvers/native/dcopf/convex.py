"""One period's DC optimal power flow, with line limits added once they are violated."""

import math
from typing import NamedTuple

import numpy as np

from edcli.problem.arrays import Floats, Indices
from edcli.problem.network.constraint import Network
from edcli.problem.network.topology import LINE, NO_LIMITS
from edcli.problem.period import Period
from edcli.problem.units import CONSTANT, LINEAR, QUADRATIC
from edcli.solvers.interface import Budget, Multipliers, Outcome
from edcli.solvers.lazy_lines import allowed_overload, unmonitored
from edcli.solvers.lp.highs import EASIER, Entries, Highs
from edcli.solvers.native.dcopf.active_set import Quadratic
from edcli.solvers.native.dcopf.interior_point import interior_point
from edcli.solvers.native.pieces import Pieces

_LINES_PER_ROUND, _MOST_ROUNDS, _MOST_TIGHTENINGS = 100, 200, 4
# The penalty on a MW of imbalance or reserve shortfall, where a MW of line overload costs 1.
_IMBALANCE = 1000.0
# Only a violation of more than this proves a period infeasible.
_INFEASIBLE = 1e-6
# A smaller violation than this is put down to rounding.
_ROUNDING = 1e-4


class Overload(NamedTuple):
    """The dispatch with the least violation, and whether the period is proven infeasible."""

    power: Floats
    is_proven: bool


class PowerFlow:
    """The DC optimal power flow of one period, without losses and with convex cost curves.

    Each variable is the MW above its piece's lower end. An `elastic` model may violate its rows,
    and minimises that violation instead of the cost. Soft limits are kept as if they were hard,
    which is optimal if no shadow price passes the cost of an overload.
    """

    def __init__(self, network: Network, period: Period, elastic: bool = False) -> None:
        functions = period.functions
        pieces = Pieces(functions.unit, functions.table.copy(), functions.size)
        if elastic:
            pieces.table[QUADRATIC : CONSTANT + 1] = 0
            network = network.without_soft_limits()
        if period.reserve > 0:
            pieces = pieces.split((period.p_max - period.reserve_cap)[pieces.unit])
        self.network, self.period, self.pieces, self.elastic = network, period, pieces, elastic
        self.floor, self.monitored = pieces.floor, NO_LIMITS
        self.fixed_cost = math.fsum(pieces.cost(pieces.lower)[pieces.starts])
        curvature = pieces.table[QUADRATIC] * (pieces.width > 0)
        slope = 2 * curvature * pieces.lower + pieces.table[LINEAR]
        no_rows, no_limits = np.zeros((0, len(slope))), np.zeros(0)
        self.model = Quadratic(slope, curvature, pieces.width, no_rows, no_limits, no_limits)
        # No dispatch costs more, so the simplex method can stop early on an infeasible period.
        highest_cost = math.inf if elastic else 1 + float(np.abs(slope) @ pieces.width)
        # The simplex method warm-starts each round, but cannot take quadratic costs.
        self.programme = None if curvature.any() else Highs({"objective_bound": highest_cost})
        if self.programme:
            self.programme.add_columns(slope, 0.0, pieces.width)
        (topology,) = network.topologies
        needed, self._islands = topology.island_demands[0], topology.grid.islands
        self._add_rows(topology.island_injection.toarray(), needed, needed, _IMBALANCE)
        if period.reserve > 0:
            shortfall = np.array([period.reserve - period.awards(self.floor).sum()])
            lost = pieces.reserve_terms(period)[1]
            self._add(-lost[None], shortfall, shortfall + np.inf, _IMBALANCE)
        self.first_line = len(self.model.least)
        self._tightenings_left = 0 if elastic else _MOST_TIGHTENINGS

    def solve(self, budget: Budget) -> Outcome:
        tolerance, bound = allowed_overload(self.period.scale), -math.inf
        for _ in range(_MOST_ROUNDS):
            if not (trials := self._optimise(budget)):
                break
            x, duals = trials[0]
            bound = max(bound, self._bound(self.model, duals))
            if self.model.violation(x) > _ROUNDING:
                break
            model = self.model
            if not self._check_lines(x, tolerance) and self.model is not model:
                continue
            trials[1:] = [model.newton(*vertex) for vertex in trials[1:]]
            for x, duals in reversed(trials):
                cost = self.fixed_cost + model.cost(x)
                own = max(bound, self._bound(model, duals))
                # Ask for a tiny gap, since the prices are only as exact as its square root.
                is_good = x is trials[0][0] or cost - own <= 1e-10 * abs(cost)
                if is_good and model.violation(x) <= tolerance and self._is_feasible(x, tolerance):
                    balances = duals[None, : self._islands]
                    multipliers = Multipliers(balances, self.monitored, duals[self.first_line :])
                    proof = None if self._overload_pays(duals) else multipliers
                    return Outcome(self._power(x)[None], cost, own, multipliers=proof)
            break
        hard = self.monitored[~self.network.is_soft[self.monitored[:, LINE]]]
        least = PowerFlow(self.network, self.period, True).least_overload(budget, hard)
        return Outcome(bound=math.inf if least and least.is_proven else bound)

    def _overload_pays(self, duals: Floats) -> bool:
        """Whether some line's multipliers add up to more than the cost of overloading it."""
        costs, prices = self.network.overload_costs, np.abs(duals[self.first_line :])
        lines = self.monitored[: len(prices), LINE]
        return bool((np.bincount(lines, prices, len(costs)) > costs).any())

    def _bound(self, model: Quadratic, duals: Floats) -> float:
        return -math.inf if self._overload_pays(duals) else self.fixed_cost + model.bound(duals)

    def _optimise(self, budget: Budget) -> list[tuple[Floats, Floats]]:
        """Return the optimum and its multipliers, then any starting point for Newton's method."""
        if budget.spent():
            return []
        if self.programme is None:
            return interior_point(self.model, budget)
        solution = self.programme.solve(budget, retry=EASIER | {"presolve": "off"})
        if solution.values is None or solution.duals is None:
            return []
        return [(np.clip(solution.values[: len(self.pieces)], 0, self.model.width), solution.duals)]

    def least_overload(self, budget: Budget, monitored: Indices = NO_LIMITS) -> Overload | None:
        assert self.elastic
        self._monitor(monitored)
        for _ in range(_MOST_ROUNDS):
            if not (trials := self._optimise(budget)):
                return None
            (x, duals), count = trials[0], len(self.monitored)
            # A feasible dispatch would cost nothing here, so a positive bound rules one out.
            is_proven = self.model.bound(duals) > _INFEASIBLE * max(np.abs(duals).max(), 1.0)
            if is_proven and len(monitored):
                return Overload(self._power(x), True)
            if self._check_lines(x, _INFEASIBLE) or count == len(self.monitored):
                return Overload(self._power(x), is_proven)
        return None

    def _power(self, x: Floats) -> Floats:
        rise = np.bincount(self.pieces.unit, np.maximum(x, 0), self.pieces.size)
        power: Floats = np.minimum(self.floor + rise, self.pieces.ceiling)
        return power

    def _is_feasible(self, x: Floats, tolerance: float) -> bool:
        schedule = self._power(x)[None]
        balances = np.abs(self.network.imbalances(schedule)).max() <= tolerance
        return balances and not len(self.network.overloads(schedule, tolerance)[0])

    def _check_lines(self, x: Floats, tolerance: float) -> bool:
        """Return whether `x` keeps all line limits. If not, monitor the worst violated ones."""
        violated, sizes = self.network.overloads(self._power(x)[None], tolerance)
        count = max(_LINES_PER_ROUND, len(self.monitored) // 2)
        if len(fresh := unmonitored(violated, self.monitored)[:count]):
            self._monitor(fresh)
        elif len(violated) and self._tightenings_left and sizes[0] < _ROUNDING:
            self._tightenings_left -= 1
            self._tighten_limits(x, violated, sizes)
        return not len(violated)

    def _monitor(self, limits: Indices) -> None:
        if len(limits):
            rows = self.network.rows(limits)
            self._add_rows(rows.factors, rows.least, rows.most, 1.0)
            self.monitored = np.vstack([self.monitored, limits])

    def _tighten_limits(self, x: Floats, violated: Indices, sizes: Floats) -> None:
        """Tighten limits that are overloaded only by the rounding of thousands of PTDFs."""
        model, places = self.model, {tuple(x): i for i, x in enumerate(self.monitored.tolist())}
        rows = self.first_line + np.array([places[tuple(limit)] for limit in violated.tolist()])
        least, most, activity = model.least.copy(), model.most.copy(), model.matrix[rows] @ x
        is_above = most[rows] - activity < activity - least[rows]
        most[rows] -= sizes * is_above
        least[rows] += sizes * ~is_above
        self.model = model._replace(least=np.minimum(least, most), most=most)
        if self.programme:
            self.programme.limit_rows(rows, self.model.least[rows], most[rows])

    def _add_rows(self, factors: Floats, least: Floats, most: Floats, penalty: float) -> None:
        at_floor = factors @ self.floor
        self._add(factors[:, self.pieces.unit], least - at_floor, most - at_floor, penalty)

    def _add(self, matrix: Floats, least: Floats, most: Floats, penalty: float) -> None:
        model, (count, width) = self.model, matrix.shape
        matrix = matrix * (model.width > 0)
        columns: Indices = np.broadcast_to(np.arange(width), matrix.shape)
        values = matrix
        if self.programme and self.elastic:
            slacks = width + 2 * len(model.least) + np.arange(2 * count).reshape(count, 2)
            self.programme.add_columns(np.full(2 * count, penalty), 0.0, np.inf)
            columns = np.hstack([columns, slacks])
            values = np.hstack([matrix, np.tile([1.0, -1.0], (count, 1))])
        if self.programme:
            self.programme.add_rows(least, most, Entries.of_dense(columns, values))
        self.model = model._replace(
            matrix=np.vstack([model.matrix, matrix]),
            least=np.append(model.least, least),
            most=np.append(model.most, most),
        )
