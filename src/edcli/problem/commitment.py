"""Unit commitment: minimum up and down times, and the costs and limits of starts and stops.

The rows are those of Rajan and Takriti for the minimum times, and of Morales-España, Latorre and
Ramos for the start categories. Here all times are in periods.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from edcli.case.schema import Case
from edcli.case.units import Unit
from edcli.problem.arrays import Floats, Indices, Mask
from edcli.problem.constraint import Constraint, Model, Ranges, Terms, Window
from edcli.problem.counts import Counts
from edcli.problem.scaling import Scale
from edcli.problem.units import SubFunctions, per_unit

# A time within this tolerance of a whole number of periods counts as that number.
SLIGHT = 1e-9


@dataclass(frozen=True, eq=False, repr=False)
class Commitment(Constraint):
    name = "unit commitment"
    key = "commitment"

    committed: Mask
    min_up: Indices
    min_down: Indices
    # The time on before the first period. Negative is time off, and 0 leaves the first status free.
    initial: Floats
    # By start category and unit: the time off from which it applies, and its cost / period hours.
    start_lags: Floats
    start_costs: Floats
    stop_cost: Floats
    start_limit: Floats
    stop_limit: Floats
    # By period and unit.
    must_run: Mask
    must_rest: Mask

    @classmethod
    def of(cls, case: Case) -> Self:
        hours, length = case.period_minutes / 60, len(case.demands)
        categories = max(len(unit.commitment.start_costs) for unit in case.units if unit.commitment)
        figures = per_unit(case, lambda unit: _figures(unit, hours, categories))
        committed, up, down, initial, stop_cost, start_limit, stop_limit, cannot_stop = figures[:8]
        period, committed = np.arange(length)[:, None], committed > 0
        must_run = (initial > 0) & ((period < up - initial - SLIGHT) | (period < cannot_stop))
        asked = np.zeros((length, len(case.units)), dtype=bool)
        for index, unit in enumerate(case.units):
            asked[:, index] = unit.commitment.must_run if unit.commitment else False
        must_run |= asked.repeat([unit.count for unit in case.units], axis=1) & committed
        must_rest = (initial < 0) & (period < down + initial - SLIGHT)
        up, down = (np.clip(np.ceil(t - SLIGHT), 1, length).astype(np.intp) for t in (up, down))
        return cls(
            *(committed, up, down, initial, figures[8::2], figures[9::2], stop_cost),
            *(start_limit, stop_limit, must_run, must_rest),
        )

    @classmethod
    def none(cls, shape: tuple[int, int]) -> Self:
        """Return a commitment that lets no unit switch."""
        zeros, never, ones = np.zeros(shape[1]), np.zeros(shape, bool), np.ones(shape[1], np.intp)
        costs, limits = (zeros[None], zeros[None], zeros), (zeros + np.inf, zeros + np.inf)
        return cls(never[0], ones, ones, zeros, *costs, *limits, never, never)

    def state(self, model: Model) -> None:
        status = model.status
        assert status
        on, start, stop = status.on, status.start, status.stop
        switchable = status.limits.may_switch.any(axis=0)
        length, longest = len(self.must_run), np.maximum(self.min_down, self.start_lags[-1])
        starts = Counts(model, "starts_so_far", start, length, self.min_up * self.committed)
        stops = Counts(model, "stops_so_far", stop, length, longest * self.committed)
        rules = ("min_up", starts, self.min_up, -1.0), ("min_down", stops, self.min_down, 1.0)
        for name, changes, times, sign in rules:
            for time in np.unique(times[self.committed]).tolist():
                units = (self.committed & (times == time)).nonzero()[0]
                recent = changes.within(units, np.zeros(len(units)), times[units])
                model.require(f"{name}_{time}", recent + on[:, units] * sign, at_most=max(sign, 0))
        model.pay(start * self.start_costs[-1] + stop * self.stop_cost)
        self._state_warm_starts(model, start, stops, status.limits.may_start & switchable)
        # A unit with a fixed commitment has known start categories, so its savings are constants.
        fixed_costs = self.switching_costs(status.limits.may_run)[0]
        begins = self.changes(status.limits.may_run)[0]
        model.pay(model.constant((fixed_costs - begins * self.start_costs[-1]) * ~switchable))

    def _state_warm_starts(
        self, model: Model, start: Terms, stopped: Counts, possible: Mask
    ) -> None:
        """Refund part of the cold-start cost, which every start pays, if a stop is recent."""
        length, warm = len(possible), None
        time_off = np.where(self.initial < 0, np.arange(length)[:, None] - self.initial, np.inf)
        saves = np.zeros(possible.shape, dtype=bool)
        for category, saving in enumerate(self.start_costs[-1] - self.start_costs[:-1]):
            if not len(units := ((saving > 0) & possible.any(axis=0)).nonzero()[0]):
                continue
            least, most = self.start_lags[category] * (category > 0), self.start_lags[category + 1]
            saves |= (where := possible & (saving > 0))
            chosen = model.variables(f"warm_start_{category}", 1.0 * where)
            first, last = (np.ceil(lag[units] - SLIGHT) for lag in (least, most))
            recent = stopped.within(units, np.maximum(first, self.min_down[units]), last)
            from_before = (time_off >= least - SLIGHT) & (time_off < most - SLIGHT)
            allowed = np.where(where, from_before, np.inf)[:, units]
            model.require(f"recent_stop_{category}", chosen[:, units] - recent, at_most=allowed)
            model.pay(chosen * -saving)
            warm = chosen if warm is None else warm + chosen
        if warm is not None:
            model.require("one_kind_of_start", warm - start, at_most=np.where(saves, 0.0, np.inf))

    def values(self, on: Mask) -> dict[str, Mask | Indices]:
        """Return the cheapest values of the commitment's variables for these statuses, by name."""
        starts, stops = self.changes(on)
        values: dict[str, Mask | Indices] = {"on": on, "start": starts, "stop": stops}
        values |= {"starts_so_far": starts.cumsum(axis=0), "stops_so_far": stops.cumsum(axis=0)}
        category = self._category(self._time_off(stops))
        warm = range(len(self.start_lags) - 1)
        return values | {f"warm_start_{k}": starts & (category == k) for k in warm}

    def of_units(self, units: Indices) -> Self:
        return type(self)(**{key: figures[..., units] for key, figures in vars(self).items()})

    def narrowed(self, ranges: Ranges, functions: SubFunctions) -> Self:
        """Keep a unit off if its least output is more than the system can absorb."""
        too_large = (functions.floor > ranges.ceiling) | (functions.ceiling < ranges.floor)
        return replace(self, must_rest=self.must_rest | (too_large & self.committed))

    def between(self, window: Window) -> Self:
        """Also fix the statuses at the window's edges, and those that minimum times imply."""
        periods, on, period = window.periods, window.on, np.arange(len(window.on))[:, None]
        switches = np.logical_or(*self.changes(on))
        fixed, initial = np.zeros(on.shape, dtype=bool), self.initial
        if (before := periods.start - 1) >= 0:
            first = np.where(self.initial == 0, -np.inf, -np.abs(self.initial))
            lasted = periods.start - np.where(switches, period, first)[: periods.start].max(axis=0)
            initial = np.where(self.committed, np.where(on[before], lasted, -lasted), 0)
            shortest = np.where(on[before], self.min_up, self.min_down)
            # A run that was under way before the horizon already has its `must_run`.
            left = np.where(switches[: periods.start].any(axis=0), shortest - lasted, 0)
            fixed |= period < periods.start + np.maximum(left, 1)
        if periods.stop < len(on):
            ends = np.where(switches, period, np.inf)[periods.stop :].min(axis=0)
            shortest = np.where(on[periods.stop - 1], self.min_up, self.min_down)
            fixed |= period >= np.minimum(ends - shortest, periods.stop - 1)
        fixed &= self.committed
        length = periods.stop - periods.start
        return replace(
            self,
            initial=initial,
            min_up=np.minimum(self.min_up, length),
            min_down=np.minimum(self.min_down, length),
            must_run=(self.must_run | fixed & on)[periods],
            must_rest=(self.must_rest | fixed & ~on)[periods],
        )

    def scaled(self, scale: Scale) -> Self:
        costs = {key: getattr(self, key) / scale.money for key in ("start_costs", "stop_cost")}
        limits = {key: getattr(self, key) / scale.power for key in ("start_limit", "stop_limit")}
        return replace(self, **costs, **limits)

    def changes(self, on: Mask) -> tuple[Mask, Mask]:
        """Return the starts and the stops: each first period on, and each first period off."""
        before = np.vstack([np.where(self.initial == 0, on[0], self.initial > 0), on[:-1]])
        return on & ~before & self.committed, before & ~on & self.committed

    def keeps_times(self, on: Mask) -> bool:
        """Whether every start and stop within the horizon keeps the minimum up and down times."""
        period = np.arange(len(on))[:, None]
        starts, stops = (np.where(switches, period, -len(on)) for switches in self.changes(on))
        since_start, since_stop = (period - np.maximum.accumulate(at) for at in (starts, stops))
        return not np.where(on, since_stop < self.min_down, since_start < self.min_up).any()

    def switching_costs(self, on: Mask) -> tuple[Floats, Floats]:
        """Return the start costs and the stop costs, by period and unit."""
        starts, stops = self.changes(on)
        return starts * self.start_cost_after(self._time_off(stops)), stops * self.stop_cost

    def start_cost_after(self, time_off: Floats) -> Floats:
        """Return the cost of a start after `time_off`, which is by unit or by period and unit."""
        costs: Floats = self.start_costs[self._category(time_off), np.arange(len(self.initial))]
        return costs

    def _time_off(self, stops: Mask) -> Floats:
        period = np.arange(len(stops))[:, None]
        began = np.where(self.initial < 0, self.initial, -np.inf)
        return np.asarray(1.0 * period - np.maximum.accumulate(np.where(stops, period, began)))

    def _category(self, time_off: Floats) -> Indices:
        return np.asarray((time_off[..., None, :] >= self.start_lags[1:] - SLIGHT).sum(axis=-2))

    def ceilings(self, on: Mask) -> Floats:
        """Return the most output that the start and stop limits allow, by period and unit."""
        starts, stops = self.changes(on)
        ends = np.vstack([stops[1:], np.zeros_like(stops[0])])
        first = np.where(starts, self.start_limit, np.inf)
        return np.minimum(first, np.where(ends, self.stop_limit, np.inf))


def _figures(unit: Unit, hours: float, categories: int) -> tuple[float, ...]:
    rules = unit.commitment
    if rules is None or not unit.available:
        return 0, 0, 0, 0, 0, math.inf, math.inf, 0, *[0.0] * (2 * categories)
    initial = 0.0 if unit.p_previous is None else math.inf if unit.p_previous else -math.inf
    start_limit = math.inf if rules.start_limit is None else rules.start_limit
    stop_limit = math.inf if rules.stop_limit is None else rules.stop_limit
    pairs = [*rules.start_costs, *rules.start_costs[-1:] * categories][:categories]
    initial = (rules.initial_hours or initial) / hours
    return (
        *(1, rules.min_up_hours / hours, rules.min_down_hours / hours, initial),
        *(rules.stop_cost / hours, start_limit, stop_limit),
        unit.p_previous is not None and unit.p_previous > stop_limit + 1e-9,
        *(figure / hours for pair in pairs for figure in pair),
    )
