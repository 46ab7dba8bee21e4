"""A priority list: start the cheapest units in a shortage, and stop the costliest in a surplus."""

import numpy as np

from edcli.problem.arrays import Floats, Mask
from edcli.problem.statement import Problem
from edcli.solvers.native.start.runs import cheapest_runs

# The cost of running without a request. The first request has a weight of 1.
_IDLING = 1e-3
# A shortage is answered with this many times the MW, since not all of them will help.
_MARGIN = 1.3
# Later requests weigh more, so that they override earlier ones that have failed.
_GROWTH = 1.3


class PriorityList:
    """Requests to be on or off add up, and `commitment` follows them as far as the rules allow."""

    def __init__(self, problem: Problem) -> None:
        rules, limits, ramps = problem.commitment, problem.limits, problem.ramps
        assert rules and limits
        self.rules, self.limits = rules, limits
        costs = problem.snap(limits.ceiling)[1]
        # The cost per MWh at full output, by period and unit.
        self.merit: Floats = costs / np.where(limits.ceiling > 0, limits.ceiling, np.inf)
        self.requests, self.weight = np.zeros(problem.shape), 1.0
        self.random = np.random.default_rng(0)
        # A unit that was running high must first ramp down to its stop limit.
        period = np.arange(problem.length)[:, None]
        lowest = ramps.first_floor - np.maximum(period - 1, 0) * np.minimum(ramps.down, 1e15)
        self.may_rest = limits.may_rest & ~((lowest > rules.stop_limit) & limits.may_run)
        # The periods that a unit takes from its start to full output, and back to its stop.
        top = limits.ceiling.max(axis=0)
        climbs = top - np.minimum([rules.start_limit, rules.stop_limit], top)
        rates = np.maximum([ramps.up, ramps.down], 1e-9)
        self.lead, self.trail = np.ceil(np.clip(climbs / rates, 0, problem.length))

    def commitment(self) -> Mask:
        costs = _IDLING - self.requests
        return cheapest_runs(self.rules, costs, self.limits.may_run, self.may_rest)

    def all_on(self) -> Mask:
        costs = -np.ones(self.requests.shape)
        return cheapest_runs(self.rules, costs, self.limits.may_run, self.may_rest)

    def request(self, more: Floats, less: Floats, needed: Floats, margin: float = _MARGIN) -> None:
        """Request just enough starts and stops to gain what is `needed` in each period.

        `more` is what each unit would gain by running in full, and `less` by being off.
        """
        more, less = more * self.limits.may_switch, less * (self.limits.may_run & self.may_rest)
        periods = np.flatnonzero(needed > 0)
        gains, is_start = np.maximum(more, less)[periods], (more >= less)[periods]
        # After the first round, random noise keeps the same requests from failing again and again.
        rank = self.merit[periods].argsort(axis=1).argsort(axis=1) / gains.shape[1]
        rank = np.where(is_start, rank, 1 - rank)
        if self.weight > 1:
            rank = rank * 0.3 + self.random.random(gains.shape[1]) * min(self.weight - 1, 1)
            # On a network, the units that help most for their size come first.
            sizes = np.where(is_start, self.limits.ceiling[periods], self.limits.floor[periods])
            effect = gains / np.maximum(np.abs(sizes), 1e-9)
            rank -= effect / np.maximum(effect.max(axis=1, keepdims=True), 1e-100)
        order = rank.argsort(axis=1)
        ordered = np.take_along_axis(gains, order, axis=1)
        earlier = ordered.cumsum(axis=1) - ordered
        chosen = np.zeros(self.requests.shape, dtype=bool)
        chosen[periods[:, None], order] = (earlier < margin * needed[periods, None]) & (ordered > 0)
        self.requests += self.weight * self._widened(chosen & (more >= less))
        self.requests -= self.weight * (chosen & (more < less))
        self.weight *= _GROWTH

    def _widened(self, wanted: Mask) -> Mask:
        """Add the periods before and after in which each unit ramps up and down."""
        period = np.arange(len(wanted))[:, None]
        last = np.maximum.accumulate(np.where(wanted, period, -np.inf))
        following = np.minimum.accumulate(np.where(wanted, period, np.inf)[::-1])[::-1]
        widened: Mask = (period - last <= self.trail) | (following - period <= self.lead)
        return widened
