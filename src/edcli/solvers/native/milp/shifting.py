"""Local search on the commitment, where no ramp couples periods and each has an exact cost."""

import itertools
from collections.abc import Iterator

import numpy as np

from edcli.problem.arrays import Mask
from edcli.problem.units import LINEAR
from edcli.solvers.interface import Budget, Outcome
from edcli.solvers.native.milp.dispatching import Dispatcher
from edcli.solvers.native.milp.estimate import convex_envelope
from edcli.solvers.native.milp.relaxation import first_pieces

_PRICES = 100
_PATIENCE, _STEPS_UPHILL, _UPHILL = 5, 4, 5e-5


class RunShifting:
    def __init__(self, dispatcher: Dispatcher) -> None:
        self.dispatcher, self.problem = dispatcher, dispatcher.problem
        self._solved: dict[tuple[int, bytes], Outcome] = {}
        self.random = np.random.default_rng(0)
        hull = convex_envelope(first_pieces(self.problem))
        prices = np.quantile(hull.table[LINEAR], np.linspace(0, 1, _PRICES))
        # By price: the value of the demand, and each unit-period's least cost less its revenue.
        self._demand_value = prices[:, None] * self.problem.balance.demands
        ends = [(power, hull.cost(power)) for power in (hull.lower, hull.upper)]
        net = (np.minimum(*(cost - price * power for power, cost in ends)) for price in prices)
        self._net = np.array([hull.least(each).reshape(self.problem.shape) for each in net])

    def improve(self, best: Outcome, budget: Budget) -> Iterator[Outcome]:
        """Iterated local search: descend, take a few steps uphill at random, and descend again."""
        current, idle = best, 0
        while idle < _PATIENCE and not budget.spent():
            while (found := self._step(current, -1e-9, budget)).power is not None:
                current = found
                if current.cost < best.cost - 1e-9 * abs(best.cost):
                    best, idle = current, 0
                    yield best
            current, idle = best, idle + 1
            for _ in range(_STEPS_UPHILL):
                found = self._step(current, _UPHILL, budget)
                current = current if found.power is None else found

    def _step(self, current: Outcome, rise: float, budget: Budget) -> Outcome:
        """Return a neighbouring schedule whose cost is higher by less than the share `rise`."""
        rules, limits, on = self.problem.commitment, self.problem.limits, current.on
        assert rules and limits and on is not None
        moves = list(_moves(on))
        for index in self.random.permutation(len(moves)):
            if budget.spent():
                break
            trial = on.copy()
            trial[moves[index]] ^= True
            if np.where(trial, limits.may_run, limits.may_rest).all() and rules.keeps_times(trial):
                found = self._evaluate(trial, current.cost + rise * abs(current.cost), budget)
                if found.power is not None:
                    return found
        return Outcome()

    def _evaluate(self, on: Mask, cutoff: float, budget: Budget) -> Outcome:
        """Dispatch a commitment. Give up once its cost is sure to reach `cutoff`."""
        problem, keys = self.problem, list(enumerate(row.tobytes() for row in on))
        # Until a period is solved, its Lagrangian bound stands in for its cost.
        costs = (self._demand_value + (self._net * on).sum(axis=2)).max(axis=0)
        switching = problem.switching_cost(on)
        for key in sorted(keys, key=lambda key: key not in self._solved):
            if key not in self._solved:
                period = problem.with_fixed_commitment(on).period(key[0])
                self._solved[key] = self.dispatcher.solve(period, budget)
            costs[key[0]] = self._solved[key].cost
            if costs.sum() + switching >= cutoff or budget.spent():
                return Outcome()
        power = np.vstack([part for key in keys if (part := self._solved[key].power) is not None])
        return Outcome(power, float(costs.sum()) + switching, on=on)


def _moves(on: Mask) -> Iterator[tuple[int | slice, list[int]]]:
    """Yield the statuses to flip: one or two in a period, each next to a start or a stop."""
    switches = on[1:] != on[:-1]
    edges = np.zeros_like(on)
    edges[1:] |= switches
    edges[:-1] |= switches
    for index, row in enumerate(edges):
        for count in (1, 2):
            for units in itertools.combinations(row.nonzero()[0].tolist(), count):
                yield index, list(units)
    # Two units may also swap their statuses, over a whole stretch in which those differ.
    for one, other in itertools.combinations(switches.any(axis=0).nonzero()[0].tolist(), 2):
        ends = np.diff(on[:, one] != on[:, other], prepend=False, append=False).nonzero()[0]
        for first, last in ends.reshape(-1, 2):
            yield slice(first, last), [one, other]
