"""What a unit earns from reserve products for its headroom and footroom, at given prices.

It gives its room to the best-paid product first, as far as its offers and its shared limits allow,
and then to the next. Those limits are nested, so this order is optimal. Its earnings are then a
concave function of its room: a sum of terms weight * min(room, width), which are called hinges.
"""

from typing import NamedTuple

import numpy as np

from edcli.problem.arrays import Floats, Indices
from edcli.problem.products import DOWN, UP, ReserveProducts
from edcli.solvers.native.decomposition.formulation import Formulation
from edcli.solvers.native.decomposition.units import Hinges, Schedules


class Ranking(NamedTuple):
    """One direction's products, best paid first. The arrays are by unit, period and place."""

    products: Indices
    gains: Floats
    amounts: Floats


def rank(products: ReserveProducts, gains: Floats, caps: Floats, limits: Floats) -> list[Ranking]:
    """Rank the products by direction. `limits` are the groups', by unit."""
    rankings = []
    for own in map(np.flatnonzero, products.directions):
        order = np.tile(own, (*caps.shape[:2], 1))
        paid, amounts = np.zeros((2, *order.shape))
        # Most units earn nothing in most periods.
        cells = np.nonzero((gains[..., own] * caps[..., own]) @ np.ones(len(own)))
        order[cells] = best = own[np.argsort(-gains[cells][:, own], axis=1, kind="stable")]
        paid[cells] = np.take_along_axis(gains[cells], best, axis=1)
        given = np.take_along_axis(caps[cells], best, axis=1) * (paid[cells] > 0)
        groups = products.groups[:, own].any(axis=1)
        left = limits[cells[0]].T[groups]
        for place in range(len(own)):
            shares = products.groups[groups][:, best[:, place]]
            most = np.where(shares, left, np.inf).min(axis=0, initial=np.inf)
            given[:, place] = np.minimum(given[:, place], most)
            left = left - shares * given[:, place]
        amounts[cells] = given
        rankings.append(Ranking(order, paid, amounts))
    return rankings


def as_hinges(rankings: list[Ranking]) -> tuple[list[Floats], list[Floats]]:
    """Return the hinges' weights and their widths, each by direction."""
    weights = [-np.diff(own.gains, append=0) for own in rankings]
    return weights, [own.amounts.cumsum(axis=2) for own in rankings]


class Bidder:
    def __init__(self, model: Formulation) -> None:
        products, limits, units = model.problem.products, model.limits, model.scheduled
        assert products
        self.model, self.products = model, products
        self.caps = products.caps(limits)[:, units].swapaxes(0, 1)
        self.top, self.bottom = products.ends(limits)[..., units].swapaxes(1, 2)
        self._group_limits = products.group_limits[units]

    def ranked(self, reduced: Floats) -> list[Ranking]:
        """Rank the products by direction. `reduced` has each column's cost less its earnings."""
        columns, *places = self.model.awards
        gains = np.zeros(self.caps.shape)
        gains[*places] = np.maximum(-reduced[columns], 0)
        return rank(self.products, gains, self.caps, self._group_limits)

    def hinges(self, rankings: list[Ranking]) -> tuple[Hinges, Floats]:
        """Return the hinges, and by unit and period a price for all the headroom within the ramp.

        The single-unit programme can limit an award by a width or by a ramp, but not by both.
        Each hinge keeps the tighter limit. Leaving the other out can only lower the bound.
        """
        weights, widths = as_hinges(rankings)
        price = np.zeros(self.top.shape)
        if self.products.within_ramp:
            limits, units = self.model.limits, self.model.scheduled
            room = np.minimum(self.top - limits.floor.T[units], limits.up[units, None])
            is_wide = widths[UP] >= room[..., None]
            price, weights[UP] = (weights[UP] * is_wide).sum(axis=2), weights[UP] * ~is_wide
        return Hinges(np.dstack(weights), np.dstack([widths[UP], -widths[DOWN]])), price

    def awards(self, rankings: list[Ranking], own: Schedules) -> Floats:
        """Return the values of the award columns for these schedules, within all their limits."""
        top, bottom, model = self.top, self.bottom, self.model
        if self.products.within_ramp:
            top, bottom = np.minimum(top, model.rules.ceilings(own.on.T).T), bottom.copy()
            up, down = (x[model.scheduled, None] for x in (model.limits.up, model.limits.down))
            before, is_tied = own.power[:, :-1], own.on[:, :-1]
            top[:, 1:] = np.minimum(top[:, 1:], np.where(is_tied, before + up, np.inf))
            bottom[:, 1:] = np.maximum(bottom[:, 1:], np.where(is_tied, before - down, -np.inf))
        awards = np.zeros(self.caps.shape)
        for (order, _, amounts), room in zip(
            rankings, (top - own.power, own.power - bottom), strict=True
        ):
            left = (room * own.on)[..., None] - (amounts.cumsum(axis=2) - amounts)
            np.put_along_axis(awards, order, np.clip(left, 0, amounts), axis=2)
        return np.asarray(awards[*model.awards[1:]])
