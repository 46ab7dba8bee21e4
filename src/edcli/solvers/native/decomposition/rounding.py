"""Mixed-integer rounding cuts, after Marchand and Wolsey, on the rows that hold the prices up.

Where a few large units serve a load pocket, or the peak, the relaxation runs a part of one. A cut
says that a whole unit is needed. It comes from one need, with each output bounded by its status.
"""

from collections.abc import Iterator

import numpy as np

from edcli.problem.arrays import Floats
from edcli.problem.products import DOWN, UP
from edcli.solvers.interface import Budget
from edcli.solvers.native.decomposition.awards import as_hinges, rank
from edcli.solvers.native.decomposition.coordination import Converged, Coordinator
from edcli.solvers.native.decomposition.cuts import ROUNDING, Cuts
from edcli.solvers.native.decomposition.formulation import INTEGRAL, Restriction
from edcli.solvers.native.decomposition.needs import Need, needs, product_needs

_MOST_ROUNDS, _LEAST_GAP = 8, 1e-5
# The fractional statuses whose sizes are tried as the divisor, and the parts of each.
_MOST_DIVISORS, _PARTS = 6, np.array([1, 1 / 2, 1 / 3, 1 / 4])
# A cut must be violated by this share of its divisor. Rounding a smaller fraction is unsafe.
_LEAST_VIOLATION, _LEAST_FRACTION = 1e-3, 1e-3
_NEGLIGIBLE = 1e-7


def tightenings(
    coordinator: Coordinator, root: Converged, least_rise: float, budget: Budget
) -> Iterator[Converged]:
    """Yield the root after each round of cuts, until the bound rises by less than this share."""
    dual, gap = coordinator.dual, max(_LEAST_GAP, budget.gap / 20)
    for _ in range(_MOST_ROUNDS):
        assert root.solution
        quantities, before = coordinator.model.quantities(root.solution.values), root.best.bound
        if not add_rounding_cuts(coordinator.cuts, quantities, *dual.split(root.solution.prices)):
            return
        root = coordinator.converge(Restriction(dual.scheduler.free), root.best.prices, gap, budget)
        if root.solution is None:
            return
        yield root
        if root.best.bound - before < least_rise * abs(before):
            return


def add_rounding_cuts(cuts: Cuts, quantities: Floats, prices: Floats, rents: Floats) -> int:
    """Add the cuts that the solution violates to the pool, and count them.

    `prices` are those of the coupling rows, and `rents` those of the pool.
    """
    if cuts.model.rows.formula:
        return 0
    rounder = _Rounder(cuts, quantities)
    periods = np.flatnonzero(rounder.is_mixed)
    wanted = list(needs(cuts, quantities, rents, periods, rounder.inside))
    if cuts.model.problem.products:
        wanted += product_needs(cuts, prices, rents, periods, rounder.inside)
    found = [(need, cut) for need in wanted if (cut := rounder.cut(need))]
    if found:
        period, line = np.array([(need.period, need.line) for need, _ in found]).T
        factors, least = (np.array([cut[k] for _, cut in found]) for k in (0, 1))
        cuts.add(ROUNDING, -factors, period, -least, line=line)
    return len(found)


class _Rounder:
    def __init__(self, cuts: Cuts, quantities: Floats) -> None:
        self.cuts, self.model, self.quantities = cuts, cuts.model, quantities
        problem, limits = self.model.problem, self.model.limits
        self.power, self.on = quantities[:, : problem.shape[1]], 1.0 * limits.may_run
        units, self.is_binary = self.model.scheduled, limits.may_switch
        statuses = np.zeros((problem.length, 3, problem.shape[1]))
        statuses[..., units] = quantities[:, self.model.status_part].reshape(problem.length, 3, -1)
        self.on = np.where(self.is_binary, statuses[:, 0], self.on)
        # A unit is held down as it starts, or before it stops. A run of one period would do both.
        self.may_turn = np.zeros((problem.length, 2, problem.shape[1]), dtype=bool)
        self.may_turn[..., units] = self.model.has_column[:, 1:]
        self.may_turn[:, 1] &= ~limits.brief
        self.turns = statuses[:, 1:]
        self.turn_limits = np.array([limits.start_limit, limits.stop_limit])
        self.low, self.high = limits.floor, limits.ceiling
        self.top, self.cap = problem.reserve.by_period(limits)
        if problem.products:
            self.award_caps, self.award_ends = (
                problem.products.caps(limits),
                problem.products.ends(limits),
            )
        self.is_mixed = np.minimum(statuses, 1 - statuses).max(axis=(1, 2)) > INTEGRAL
        # How far each output is from its nearer limit.
        self.inside = np.maximum(
            np.minimum(self.power - self.low * self.on, self.high * self.on - self.power), 0
        )

    def cut(self, need: Need) -> tuple[Floats, float] | None:
        """Return the most violated rounding of the inequality: its factors and its lower limit."""
        t, rates = need.period, need.outputs
        power, on, is_binary = self.power[t], self.on[t], self.is_binary[t]
        best, worst = np.where(rates > 0, [self.high[t], self.low[t]], [self.low[t], self.high[t]])
        # A unit gives at most `most` in each of three states: running freely, starting, and about
        # to stop. Or else it gives at most `base` and a continuous rest.
        held = np.vstack([np.full(len(on), np.inf), self.turn_limits])
        most, base = rates * np.where(rates > 0, np.minimum(best, held), best), rates * worst
        rest = rates * power - base * on
        if need.reserve:
            top = np.minimum(
                self.top[t], held if self.model.problem.reserve.within_ramp else np.inf
            )
            most, base = np.clip(top, most, most + self.cap[t]), base + self.cap[t]
        if need.products is not None:
            most, earned = self._with_awards(need, held)
            base = base + earned
        is_split = self.may_turn[t] & ((most[1:] < most[0]) | (need.statuses[1:] != 0))
        turns = self.turns[t] * is_split
        states = np.vstack([on - turns.sum(axis=0), turns])
        keeps_rest = (rest < (most * states).sum(axis=0) - base * on - rest) & (on > INTEGRAL)
        keeps_rest = (keeps_rest | (rest == 0) & ~is_binary) & (np.abs(rates) > _NEGLIGIBLE)
        sizes = np.where(keeps_rest, base, most) + need.statuses[0]
        sizes[1:] += need.statuses[1:]
        is_free = np.vstack([is_binary | is_split.any(axis=0), is_split])
        least = need.least - (sizes * states)[~is_free].sum()
        spare = rest[keeps_rest].sum() + need.overload + need.shortfall * self.quantities[t, -1]
        found = _round(sizes[is_free], states[is_free], least, spare)
        if found is None:
            return None
        statuses, least = np.zeros(states.shape), found[1]
        statuses[is_free] = found[0]
        statuses[1:] -= statuses[0] * is_split
        statuses[0] -= rates * worst * keeps_rest
        least -= (statuses[0] * on)[~is_binary].sum()
        statuses[0] *= is_binary
        factors = np.append(rates * keeps_rest, statuses[:, self.model.scheduled])
        if self.model.problem.products:
            factors = np.append(factors, need.shortfall)
        return factors, least - 1e-10 * (abs(least) + abs(need.least))

    def _with_awards(self, need: Need, held: Floats) -> tuple[Floats, Floats]:
        """Return the most that each unit gives with its awards, by state, and by its awards alone.

        What it gives is concave in its output, and so is greatest at a limit or at a hinge.
        """
        t, products = need.period, self.model.problem.products
        assert products and need.products is not None
        caps, (top, bottom) = self.award_caps[t, :, None], self.award_ends[:, t, :, None]
        gains = np.broadcast_to(need.products, caps.shape)
        weights, widths = as_hinges(rank(products, gains, caps, products.group_limits))
        low = self.low[t, :, None]
        high = np.maximum(np.minimum(self.high[t], held)[..., None], low)
        top = np.minimum(top, held[..., None]) if products.within_ramp else top + 0 * high
        corners = [low + 0 * high, high, top - widths[UP][:, 0], bottom + widths[DOWN][:, 0]]
        corners[-1] = np.broadcast_to(corners[-1], (len(held), *corners[-1].shape))
        # By state, unit and corner.
        power = np.clip(np.dstack([*corners, top, bottom + 0 * high]), low, high)
        earned = sum(
            (weight * np.clip(room[..., None], 0, width)).sum(axis=3)
            for weight, width, room in zip(
                weights, widths, (top - power, power - bottom), strict=True
            )
        )
        return (need.outputs[:, None] * power + earned).max(axis=2), np.max(earned, axis=(0, 2))


def _round(sizes: Floats, on: Floats, least: float, spare: float) -> tuple[Floats, float] | None:
    """Round sizes @ on + spare >= least, for binary `on`. Return the new sizes and limit."""
    mixed = np.minimum(on, 1 - on)
    candidates = np.flatnonzero((mixed > INTEGRAL) & (np.abs(sizes) > 1e-3))
    candidates = candidates[np.argsort(-(mixed * np.abs(sizes))[candidates])[:_MOST_DIVISORS]]
    if not len(candidates):
        return None
    divisors = np.outer(np.abs(sizes[candidates]), _PARTS).reshape(-1, 1, 1)
    # A status that is mostly on is counted from 1 downwards.
    flipped = on > np.array([[0.5], [1 - INTEGRAL], [INTEGRAL]])
    signs = np.where(flipped, -1.0, 1.0)
    ratios, needed = sizes * signs / divisors, (least - flipped @ sizes)[:, None] / divisors
    fraction = needed % 1
    rounded = divisors * (np.floor(ratios) * fraction + np.minimum(ratios % 1, fraction)) * signs
    limits = (divisors * fraction * np.ceil(needed))[..., 0] + (rounded * flipped).sum(axis=2)
    violations = limits - rounded @ on - spare
    is_safe = (np.minimum(fraction, 1 - fraction) > _LEAST_FRACTION)[..., 0]
    is_useful = is_safe & (violations > _LEAST_VIOLATION * divisors[..., 0])
    if not is_useful.any():
        return None
    depths = violations / np.sqrt((rounded * rounded * (mixed > INTEGRAL)).sum(axis=2) + 1e-9)
    chosen = np.unravel_index(np.where(is_useful, depths, -np.inf).argmax(), depths.shape)
    return rounded[chosen], float(limits[chosen])
