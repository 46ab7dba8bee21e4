"""The awards of reserve that one unit would choose for itself, best-paid product first."""

import numpy as np

from edcli.case.reserves import ReserveOffer
from edcli.case.schema import Case
from edcli.case.units import Unit
from edcli.problem.arrays import Floats
from edcli.verifier.units import prohibited_spans


class AwardChooser:
    """Its choice keeps every rule. It is the best one, unless `within_zone` calls for another."""

    def __init__(self, case: Case, unit: Unit, offers: list[ReserveOffer | None]) -> None:
        products = case.reserve_products
        self.is_up = np.array([product.is_up for product in products], dtype=bool)
        self.most = np.array([_limit(offer.max) if offer else 0.0 for offer in offers])
        self.zones = np.reshape(prohibited_spans(unit), (-1, 2)).T
        in_zone = np.array([product.within_zone for product in products], dtype=bool)
        minutes = np.array([_limit(product.minutes) for product in products])
        # The products that share each limit. The first four limits depend on the output.
        groups = [self.is_up, ~self.is_up, self.is_up & in_zone, ~self.is_up & in_zone, self.is_up]
        self.limits = [_limit(unit.reserve_max)]
        for product in (product for product in products if product.minutes):
            ramp = _limit(unit.ramp_up if product.is_up else unit.ramp_down)
            groups.append((self.is_up == product.is_up) & (minutes <= (product.minutes or 0)))
            self.limits.append(ramp * (product.minutes or 0) / case.period_minutes)
        self.groups = np.array(groups).T

    @property
    def steps(self) -> Floats:
        """Amounts of room at which what the next MW of it earns may change."""
        sizes = np.append(self.most, self.limits)
        sizes = np.unique(np.append(sizes[np.isfinite(sizes)], 0))
        return np.unique(np.add.outer(sizes, sizes))

    def choose(self, earnings: Floats, power: Floats, top: Floats, bottom: Floats) -> Floats:
        """Return the awards by period, output and product.

        `earnings` are by period and product, and the others broadcast to periods by outputs.
        """
        low, high = self.zones
        is_above = power[..., None] > (low + high) / 2
        zone_top = np.where(is_above, np.inf, low).min(axis=-1, initial=np.inf)
        zone_bottom = np.where(is_above, high, -np.inf).max(axis=-1, initial=-np.inf)
        rooms = top - power, power - bottom, zone_top - power, power - zone_bottom, *self.limits
        left = np.maximum(np.stack(np.broadcast_arrays(*rooms), axis=2), 0)
        awards, periods = np.zeros((*left.shape[:2], len(self.most))), np.arange(len(earnings))
        for product in np.argsort(-earnings, axis=1, kind="stable").T:
            shares = self.groups[product][:, None]
            most = np.where(earnings[periods, product] > 0, self.most[product], 0)[:, None]
            amount = np.minimum(np.where(shares, left, np.inf).min(axis=2), most)
            awards[periods, :, product] = amount
            left = left - shares * amount[..., None]
        return awards


def _limit(given: float | None) -> float:
    return np.inf if given is None else given
