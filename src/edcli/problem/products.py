"""Reserve products: each provider's awards, their limits, and the requirements that they meet."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from edcli.case.ranges import operating_zones
from edcli.case.schema import Case
from edcli.problem.arrays import Floats, Indices, Mask
from edcli.problem.auxiliaries import AUXILIARY
from edcli.problem.constraint import Constraint, Model, Ranges, Role, Terms
from edcli.problem.scaling import Scale
from edcli.problem.status import Limits, Status
from edcli.problem.units import SubFunctions, per_unit

UP, DOWN = range(2)
# The rows that tie providers together, or a storage unit's awards to its state of charge. The
# others concern one unit's own output and status.
SHARED_ROWS = "product", "storage_headroom", "storage_footroom", "storage_cover", "storage_room"
# What a variable may hold beyond twice the requirement, so that its bound never sets a price.
_SPARE_MW = 2.0
_POWERS = "required", "most", "group_limits", "bottom", "zones", "spare"


@dataclass(frozen=True, eq=False, repr=False)
class ReserveProducts(Constraint):
    name = "reserve products"
    key = "products"

    # By period and product.
    required: Floats
    # By product. A shortfall's cost is infinite where there may be none.
    is_up: Mask
    within_zone: Mask
    shortfall_costs: Floats
    sustained_periods: Floats
    # By unit and product: the largest award, which is 0 for no provider, and its price.
    most: Floats
    prices: Floats
    # Groups of products whose awards share a limit, from `reserve_max` or a response time. The
    # members are by group and product, and the limits by unit and group. Of two groups in one
    # direction, the later contains the earlier.
    groups: Mask
    group_limits: Floats
    # By period and unit, the lower limit on output less downward awards.
    bottom: Floats
    # The units whose awards must stay in a zone. By edge (lower, upper), such unit and zone, the
    # zones' edges; a unit with fewer zones than another repeats its last.
    zoned: Indices
    zones: Floats
    # The storage units' indices among the units.
    stores: Indices
    within_ramp: bool
    spare: float = _SPARE_MW

    @classmethod
    def of(cls, case: Case) -> Self:
        """Build it from a case with its auxiliary units, of which the storage units come last."""
        products, length = case.reserve_products, len(case.demands)
        units = [unit for _, unit in case.fleet()]
        stores = np.arange(len(units) - len(case.storage), len(units))
        most, prices = np.zeros((2, len(units), len(products)))
        fleet_size = len(units) - sum(unit.name == AUXILIARY for unit in case.units)
        providers = np.append(np.arange(fleet_size), stores).tolist()
        for index, product in enumerate(products):
            offers = case.offers(product)
            offers[fleet_size : len(units)] = []
            for row, offer in zip(providers, offers, strict=True):
                if offer and units[row].available:
                    most[row, index] = math.inf if offer.max is None else offer.max
                    prices[row, index] = offer.price
        within_zone = np.array([product.within_zone for product in products])
        zones = {
            index: own
            for index in np.flatnonzero(most[:, within_zone].any(axis=1)).tolist()
            if (own := operating_zones(unit := units[index]))
            not in ([], [(unit.p_min, unit.p_max)])
        }
        count = max(map(len, zones.values()), default=1)
        edges = np.reshape(
            [(own + own[-1:] * count)[:count] for own in zones.values()], (-1, count, 2)
        )
        floors = [np.maximum(x.p_min_profile or [x.p_min] * length, x.p_min) for x in units]
        costs = [math.inf if x.shortfall_cost is None else x.shortfall_cost for x in products]
        groups, group_limits = _groups(case, stores)
        return cls(
            required=np.transpose([np.broadcast_to(x.requirement, length) for x in products]),
            is_up=np.array([product.is_up for product in products]),
            within_zone=within_zone,
            shortfall_costs=np.array(costs),
            sustained_periods=np.array(
                [60 * x.sustain_hours / case.period_minutes for x in products]
            ),
            most=most,
            prices=prices,
            groups=groups,
            group_limits=group_limits,
            bottom=np.transpose(floors),
            zoned=np.array(list(zones), dtype=np.intp),
            zones=np.moveaxis(edges, 2, 0),
            stores=stores,
            within_ramp=case.reserve_within_ramp,
        )

    @property
    def upward(self) -> Floats:
        """By period, the sum of the upward requirements."""
        return self.required @ (1.0 * self.is_up)

    @property
    def largest(self) -> float:
        """The most MW that the products of one direction require in any period."""
        return float((self.required @ self.directions.T).max())

    @cached_property
    def directions(self) -> Floats:
        """By direction and product, 1 if the product has that direction."""
        return 1.0 * np.array([self.is_up, ~self.is_up])

    @property
    def is_priced(self) -> bool:
        return bool(self.prices.any() or np.nan_to_num(self.shortfall_costs, posinf=0).any())

    def unpriced(self) -> Self:
        costs = np.where(np.isinf(self.shortfall_costs), np.inf, 0.0)
        return replace(self, prices=0 * self.prices, shortfall_costs=costs)

    def without_zones(self) -> Self:
        """Return the relaxation in which an award may reach into a prohibited zone."""
        return replace(self, zoned=self.zoned[:0], zones=self.zones[:, :0])

    def ends(self, limits: Limits) -> Floats:
        """Return the limits on output with its awards, by direction, period and unit."""
        if not self.within_ramp:
            return np.array([limits.limit, self.bottom * limits.may_run])
        bottom = np.vstack([np.maximum(self.bottom[0], limits.first_floor), self.bottom[1:]])
        return np.array([limits.reach, np.where(limits.may_run, bottom, 0)])

    def caps(self, limits: Limits) -> Floats:
        """Return each award's upper bound, by period, unit and product."""
        top, bottom = self.ends(limits)
        room = np.where(
            self.is_up, (top - limits.floor)[..., None], (limits.ceiling - bottom)[..., None]
        )
        shared = np.where(self.groups, self.group_limits[..., None], np.inf).min(1, initial=np.inf)
        caps = np.minimum(np.minimum(self.most, shared), self._enough)
        return np.asarray(np.minimum(caps, np.maximum(room, 0)) * limits.may_run[..., None])

    @property
    def _enough(self) -> Floats:
        return np.asarray(2 * self.required.max(axis=0) + self.spare)

    def state(self, model: Model) -> None:
        status = model.status
        assert status
        caps, is_soft = self.caps(status.limits), np.isfinite(self.shortfall_costs)
        awards = model.variables("award", caps, lambda _: 0 * caps, role=Role.OPEN)
        most = np.tile(self._enough * is_soft, (len(caps), 1))
        shortfalls = model.variables("shortfall", most, lambda _: self.required, role=Role.OPEN)
        model.require("product", awards.sum(axis=1) + shortfalls, at_least=self.required)
        model.pay(awards * self.prices)
        model.pay(shortfalls * np.where(is_soft, self.shortfall_costs, 0))
        self._state_capacity(model, status, awards, caps)
        self._state_groups(model, status, awards, caps)
        if len(self.zoned):
            self._state_zones(model, status, awards[:, self.zoned])
        if len(self.stores):
            self._state_storage(model, status, awards[:, self.stores], caps[:, self.stores])

    def _state_capacity(self, model: Model, status: Status, awards: Terms, caps: Floats) -> None:
        """Keep a unit's output with its awards within its limits, and if asked, its ramps."""
        top, bottom = self.ends(status.limits)
        gives_up, gives_down = np.moveaxis(caps @ self.directions.T, 2, 0) > 0
        gives_up[:, self.stores] = gives_down[:, self.stores] = False
        highest = model.power + _total(awards, self.directions[UP])
        lowest = model.power - _total(awards, self.directions[DOWN])
        model.require("footroom", status.on * bottom - lowest, at_most=_rows(gives_down))
        if self.within_ramp:
            status.bound("award_headroom", highest, top, gives_up)
            status.rise("award_ramp_up", highest, top, gives_up[1:])
            status.fall("award_ramp_down", lowest, bottom, gives_down[1:])
        else:
            model.require("award_headroom", highest - status.on * top, at_most=_rows(gives_up))

    def _state_groups(self, model: Model, status: Status, awards: Terms, caps: Floats) -> None:
        """State the shared limits. Times the status, each also tightens the linear relaxation."""
        limits = status.limits
        top, bottom = self.ends(limits)
        rooms = top - limits.floor, limits.ceiling - bottom
        is_implied = np.zeros(caps.shape, dtype=bool)
        for index, members in enumerate(self.groups):
            most, room = self.group_limits[:, index], rooms[UP if self.is_up[members][0] else DOWN]
            binds = (most < room) & (caps[..., members].sum(axis=2) > most)
            excess = _total(awards, 1.0 * members) - status.on * np.where(binds, most, 0)
            model.require(f"award_group_{index}", excess, at_most=_rows(binds))
            is_implied |= binds[..., None] & members & (caps >= most[:, None])
        room = np.where(self.is_up, rooms[UP][..., None], rooms[DOWN][..., None])
        binds = limits.may_switch[..., None] & (caps > 0) & (caps < room) & ~is_implied
        if (binds := binds & (caps < self._enough)).any():
            on = status.on[:, np.arange(caps.shape[1])[:, None].repeat(caps.shape[2], axis=1)]
            model.require("award_cap", awards - on * caps, at_most=_rows(binds))

    def _state_zones(self, model: Model, status: Status, awards: Terms) -> None:
        """Choose each unit's zone. A binary says for each prohibited one if the output is above."""
        (lower, upper), units = self.zones, self.zoned
        on, power, runs = (
            status.on[:, units],
            model.power[:, units],
            status.limits.may_run[:, units],
        )
        top, bottom = on * upper[:, 0], on * lower[:, 0]
        if lower.shape[1] > 1:
            is_new, middles = lower[:, 1:] > upper[:, :-1], (lower[:, 1:] + upper[:, :-1]) / 2
            exists = runs[..., None] & is_new
            beyond = model.variables(
                "zone", 1.0 * exists, lambda x: 1.0 * (x[:, units, None] > middles), role=Role.ZONE
            )
            model.require("first_zone", beyond[:, :, 0] - on, at_most=_rows(exists[..., 0]))
            order = beyond[:, :, 1:] - beyond[:, :, :-1]
            model.require("zone_order", order, at_most=_rows(exists[..., 1:]))
            top = top + (beyond * np.diff(upper)).sum(axis=2)
            bottom = bottom + (beyond * np.diff(lower)).sum(axis=2)
        up, down = (_total(awards, own * self.within_zone) for own in self.directions)
        model.require("zone_headroom", power + up - top, at_most=_rows(runs))
        model.require("zone_footroom", bottom - power + down, at_most=_rows(runs))

    def _state_storage(self, model: Model, status: Status, awards: Terms, caps: Floats) -> None:
        """Keep the awards within each storage unit's power, its energy and its free room."""
        storage, power = model.problem.storage, model.power[:, self.stores]
        assert storage
        top, bottom = self.ends(status.limits)[..., self.stores]
        up, down = (_total(awards, own) for own in self.directions)
        gives_up, gives_down = np.moveaxis(caps @ self.directions.T, 2, 0) > 0
        model.require("storage_headroom", power + up, at_most=np.where(gives_up, top, np.inf))
        model.require("storage_footroom", power - down, np.where(gives_down, bottom, -np.inf))
        up, down = (_total(awards, own * self.sustained_periods) for own in self.directions)
        stored = model.named_variables["stored"]
        lacking = up * (1 / storage.discharge_efficiency) - stored
        model.require("storage_cover", lacking, at_most=_rows(gives_up))
        filled = stored + down * storage.charge_efficiency
        model.require("storage_room", filled, at_most=np.where(gives_down, storage.room, np.inf))

    def narrowed(self, ranges: Ranges, functions: SubFunctions) -> Self:
        """Cut limits that lie further from any output than all the awards could reach."""
        margin = 2 * self.largest + self.spare
        least, most = functions.floor - margin, functions.ceiling + margin
        least_own, count = least[self.zoned, None], self.zones.shape[2]
        # A zone that lies wholly below is dropped. Cut to a point, it would pass for a repeat.
        below = (self.zones[1] < least_own).sum(axis=1, keepdims=True)
        kept = np.minimum(below + np.arange(count), count - 1)
        zones = np.take_along_axis(self.zones, kept[None], axis=2)
        zones = np.clip(zones, least_own, most[self.zoned, None])
        return replace(self, bottom=np.maximum(self.bottom, least), zones=zones)

    def during(self, periods: slice, previous: Floats | None) -> Self:
        return replace(self, required=self.required[periods], bottom=self.bottom[periods])

    def scaled(self, scale: Scale) -> Self:
        changes = {key: getattr(self, key) / scale.power for key in _POWERS}
        changes |= {key: getattr(self, key) / scale.price for key in ("prices", "shortfall_costs")}
        return replace(self, **changes)


def _groups(case: Case, stores: Indices) -> tuple[Mask, Floats]:
    """Return the fields `groups` and `group_limits`."""
    products = case.reserve_products
    *ramps, reserve_max = per_unit(
        case,
        lambda x: tuple(
            math.inf if mw is None else mw for mw in (x.ramp_up, x.ramp_down, x.reserve_max)
        ),
    )
    # An auxiliary unit's `reserve_max` of 0 keeps it out of the single reserve only.
    reserve_max[stores] = np.inf
    is_up, minutes = np.array([(x.is_up, x.minutes or math.inf) for x in products]).T
    groups, limits = [], []
    for own, ramp in zip((is_up > 0, is_up == 0), ramps, strict=True):
        for time in np.unique(minutes[own & np.isfinite(minutes)]):
            groups.append(own & (minutes <= time))
            limits.append(ramp * time / case.period_minutes)
    if is_up.any():
        groups.append(is_up > 0)
        limits.append(reserve_max)
    return np.reshape(groups, (-1, len(products))) > 0, np.reshape(limits, (-1, len(reserve_max))).T


def _total(awards: Terms, weights: Floats) -> Terms:
    """Return the weighted sum of each provider's awards, by period."""
    # One product is always taken, so that the sum has a term.
    used = np.flatnonzero(weights) if weights.any() else np.zeros(1, dtype=np.intp)
    return (awards[:, :, used] * weights[used]).sum(axis=2)


def _rows(where: Mask) -> Floats:
    """Return upper limits of 0 that give a row only here."""
    return np.where(where, 0.0, np.inf)
