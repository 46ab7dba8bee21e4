"""Better schedules and Lagrangian bounds for periods that only the ramp limits couple.

The steps follow a fixed, seeded order, and the time limit only cuts them short. So a run that
reaches its gap is repeatable.
"""

import math
from collections.abc import Generator, Iterator
from copy import deepcopy
from dataclasses import replace
from itertools import cycle

import numpy as np

from edcli.problem.arrays import Floats
from edcli.solvers.interface import Budget, Outcome, follow_until
from edcli.solvers.native.horizon.ascent import DualAscent
from edcli.solvers.native.horizon.cells import Cells, Multipliers
from edcli.solvers.native.horizon.exchange import exchange
from edcli.solvers.native.horizon.pool import SolutionPool
from edcli.solvers.native.horizon.rolling import QUICK_NODES, quick_roll
from edcli.solvers.native.horizon.uncoupled import temporal_decomposition_bound
from edcli.solvers.native.milp.polish import polish
from edcli.solvers.native.milp.rows import Rows
from edcli.solvers.native.period.search import Search

# Beyond these sizes the arrays would not fit in about a gigabyte.
_MOST_CELLS = 4_000_000
_MOST_UNITS_FOR_CELLS = 300
# With more units the knapsack is too loose to add to the bound, and prices do nearly as well.
_MOST_UNITS_FOR_KNAPSACK = 20
# Rounds of drawing and trading that may pass without a better schedule.
_PATIENCE = 400
_MOST_TRADES = 16
_STAGES, _COOLING = 12, 1.6


class DaySearch:
    def __init__(self, rows: Rows, budget: Budget, known: Outcome) -> None:
        self.rows, self.problem, self.budget = rows, rows.problem, budget
        self.pool = SolutionPool(self.problem)
        if known.power is not None:
            self.pool.add(known.power)
        self.bound, self.latest_bound = known.bound, -math.inf
        self.random = np.random.default_rng(0)

    def run(self, begun: list[Outcome]) -> Outcome:
        """Search until the gap or time limit. `begun` has the first periods of a rolling run."""
        follow_until(self._steps(begun), self._outcome, self.budget)
        return self._outcome()

    def _outcome(self) -> Outcome:
        return Outcome(self.pool.best, self.pool.cost, self.bound)

    def _steps(self, begun: list[Outcome]) -> Iterator[None]:
        """Run the search, yielding wherever it may be stopped."""
        problem, budget = self.problem, self.budget
        rolled = quick_roll(problem, budget.share(0.5), begun)
        if rolled.power is not None:
            self.pool.add(rolled.power)
        yield
        multipliers = self._price_periods()
        yield
        if multipliers is None:
            return
        yield from self._polish_and_price(multipliers.anchor)
        if self.pool.best is not None:
            yield from self._polish_and_price(self.pool.best)
            ascent = yield from self._search_cells(multipliers)
            yield from self._keep_improving(ascent)

    def _price_periods(self) -> Multipliers | None:
        """Bound each period at its root, ignoring the ramps between them. Return their prices."""
        roots = []
        for period in self.problem.periods:
            search = Search(period, replace(self.budget.share(1), gap=0))
            outcome = search.run(most_nodes=1)
            if outcome.infeasible:
                self.bound = math.inf
            if search.root is None or self.budget.spent():
                return None
            roots.append(search.root)
        self.bound = max(self.bound, math.fsum(root.bound for root in roots))
        return Multipliers(
            np.array([root.prices.energy for root in roots]),
            np.array([root.prices.reserve for root in roots]),
            np.array([root.power for root in roots]),
        )

    def _polish_and_price(self, start: Floats) -> Iterator[None]:
        """Make a schedule locally optimal, and take a bound from its ramp limits' prices."""
        found = polish(self.rows, start, self.budget.share(0.6))
        if found is None:
            return
        self.pool.add(found.schedule)
        yield
        if found.duals is not None:
            problem, ramps = self.problem, self.problem.ramps
            nodes = QUICK_NODES if problem.functions.rippled else 200
            prices = np.zeros((problem.length - 1, problem.functions.size))
            limited = np.broadcast_to(np.isfinite(ramps.up) | np.isfinite(ramps.down), prices.shape)
            prices[limited] = -found.duals[self.rows.named["ramp"]]
            bound = temporal_decomposition_bound(problem, prices, self.budget.share(0.5), nodes)
            self.bound = max(self.bound, bound)
            yield

    def _improve(self, start: Floats | None) -> None:
        if start is not None and (found := polish(self.rows, start, self.budget, rough=True)):
            self.pool.add(found.schedule)

    def _draw(self, ascent: DualAscent, count: int, sharpness: float = 1.0) -> Iterator[None]:
        for _ in range(count):
            self._improve(ascent.draw(self.random, sharpness, self.budget))
            yield
        if count:
            self._improve(self.pool.crossover())
            yield

    def _trade(self, start: Floats | None) -> Iterator[None]:
        if start is None or self.problem.shape[1] < 2:
            return
        for _ in range(min(self.problem.shape[1], _MOST_TRADES)):
            start = exchange(self.problem, start, self.random)
            # Without losses a trade is exact, and is kept even if time runs out before the polish.
            if self.rows.hold(start) and self.problem.snap(start)[1].sum() < self.pool.cost:
                self.pool.add(start)
            yield
        self._improve(start)
        yield

    def _search_cells(self, multipliers: Multipliers) -> Generator[None, None, DualAscent | None]:
        length, size = self.problem.shape
        functions = self.problem.functions
        widest = float((functions.ceiling - functions.floor).max())
        most = min(_MOST_CELLS // (length * size), 1400)
        if size > _MOST_UNITS_FOR_CELLS or most < 32 or not widest:
            return None
        finest = 2.0 ** math.ceil(math.log2(widest / most))
        width = max(2.0 ** math.floor(math.log2(widest / 64)), finest)
        ascent = DualAscent(Cells(self.problem, width), multipliers)
        temperature = 2 * self._gap() / (length * size)
        decomposed = size <= _MOST_UNITS_FOR_KNAPSACK
        ascent = yield from self._cool(ascent, temperature, finest, 8, 1 if decomposed else 0)
        if not decomposed:
            return None
        # A sweep with knapsacks takes far longer than one without, so start from coarse cells.
        ascent = DualAscent(Cells(self.problem, width), deepcopy(ascent.multipliers))
        ascent.multipliers.copy_prices = np.zeros_like(ascent.costs)
        return (yield from self._cool(ascent, self._gap() / (length * size), finest, 40, 12))

    def _gap(self) -> float:
        return max(self.pool.cost - self.bound, 1e-9)

    def _cool(
        self, ascent: DualAscent, temperature: float, finest: float, sweeps: int, draws: int
    ) -> Generator[None, None, DualAscent]:
        """Lower the temperature and narrow the cells by turns, for as long as either helps."""
        reached, cooling = -math.inf, True
        for stage in range(_STAGES):
            if stage % 2 and ascent.cells.width > finest:
                ascent = ascent.refined(Cells(self.problem, ascent.cells.width / 2))
            elif not cooling and ascent.cells.width <= finest:
                break
            earlier = deepcopy(ascent.multipliers)
            yield from self._ascend(ascent, temperature, sweeps)
            if cooling and self.latest_bound < reached:
                # Too cold to converge, or for a double's range: stay at the previous temperature.
                ascent, cooling = DualAscent(ascent.cells, earlier), False
                temperature *= _COOLING
                yield from self._ascend(ascent, temperature, sweeps)
            reached = self.latest_bound
            for sharpness in (1.0, 0.4):
                yield from self._draw(ascent, draws, sharpness)
            if stage % 3 == 0:
                yield from self._trade(self.pool.best)
            temperature /= _COOLING if cooling else 1
        return ascent

    def _ascend(self, ascent: DualAscent, temperature: float, sweeps: int) -> Iterator[None]:
        for _ in range(sweeps):
            ascent.sweep(temperature, self.budget)
            yield
        self.latest_bound = ascent.bound(self.budget)
        self.bound = max(self.bound, self.latest_bound)
        yield

    def _keep_improving(self, ascent: DualAscent | None) -> Iterator[None]:
        idle = 0
        for sharpness in cycle((1.0, 0.5, 0.25, 0.12)):
            before = self.pool.cost
            if ascent:
                yield from self._draw(ascent, 6, sharpness)
                yield from self._trade(self.pool.schedules[-1])
                if idle % 8 == 7:
                    yield from self._ascend(ascent, ascent.temperature, 3)
            yield from self._trade(self.pool.best)
            idle = 0 if self.pool.cost < before - 1e-9 * abs(before) else idle + 1
            if idle > min(_PATIENCE, math.prod(self.problem.shape)):
                return
