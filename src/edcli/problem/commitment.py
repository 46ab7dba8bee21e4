"""Units that may be off: minimum times, the cost of starts and stops, and their limits.

The rows are those of Rajan and Takriti for the minimum times, and of Morales-España, Latorre and
Ramos for the kinds of start. Here all times are in periods.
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

# A time that misses a whole number of periods by less than this is that number.
SLIGHT = 1e-9


@dataclass(frozen=True, eq=False, repr=False)
class Commitment(Constraint):
    name = "unit commitment"
    key = "commitment"

    committed: Mask
    min_up: Indices
    min_down: Indices
    # On for so long before the first period; negative is off, and 0 leaves that period free.
    initial: Floats
    # By kind of start and unit: the time off from which it applies, and its cost per hour.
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
        kinds = max(len(unit.commitment.start_costs) for unit in case.units if unit.commitment)
        figures = per_unit(case, lambda unit: _figures(unit, hours, kinds))
        committed, up, down, initial, stop_cost, start_limit, stop_limit, too_high = figures[:8]
        period, committed = np.arange(length)[:, None], committed > 0
        must_run = (initial > 0) & ((period < up - initial - SLIGHT) | (period < too_high))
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

    def state(self, model: Model) -> None:
        status = model.status
        assert status
        on, start, stop = status.on, status.start, status.stop
        open_units = status.limits.may_switch.any(axis=0)
        starts = Counts(
            model, "starts_so_far", start, self.must_run.shape, self.min_up * self.committed
        )
        longest = np.maximum(self.min_down, self.start_lags[-1])
        stops = Counts(model, "stops_so_far", stop, self.must_run.shape, longest * self.committed)
        for name, changes, times, sign in (
            ("min_up", starts, self.min_up, -1.0),
            ("min_down", stops, self.min_down, 1.0),
        ):
            for time in np.unique(times[self.committed]).tolist():
                units = (self.committed & (times == time)).nonzero()[0]
                recent = changes.within(units, np.zeros(len(units)), times[units])
                model.require(f"{name}_{time}", recent + on[:, units] * sign, at_most=max(sign, 0))
        model.pay(start * self.start_costs[-1] + stop * self.stop_cost)
        self._state_warm_starts(model, start, stops, status.limits.may_start & open_units)
        # Where the commitment is settled, so is the kind of each start.
        settled = self.switching_costs(status.limits.may_run)[0]
        begins = self.changes(status.limits.may_run)[0]
        model.pay(model.constant((settled - begins * self.start_costs[-1]) * ~open_units))

    def _state_warm_starts(
        self, model: Model, start: Terms, stopped: Counts, possible: Mask
    ) -> None:
        """Every start pays as a cold one, and gets some back if a stop lies near enough."""
        length, warm = len(possible), None
        rested = np.where(self.initial < 0, np.arange(length)[:, None] - self.initial, np.inf)
        some = np.zeros(possible.shape, dtype=bool)
        for kind, saving in enumerate(self.start_costs[-1] - self.start_costs[:-1]):
            if not len(units := ((saving > 0) & possible.any(axis=0)).nonzero()[0]):
                continue
            least, most = self.start_lags[kind] * (kind > 0), self.start_lags[kind + 1]
            some |= (where := possible & (saving > 0))
            chosen = model.variables(f"warm_start_{kind}", 1.0 * where)
            first, last = (np.ceil(lag[units] - SLIGHT) for lag in (least, most))
            recent = stopped.within(units, np.maximum(first, self.min_down[units]), last)
            from_before = (rested >= least - SLIGHT) & (rested < most - SLIGHT)
            allowed = np.where(where, from_before, np.inf)[:, units]
            model.require(f"recent_stop_{kind}", chosen[:, units] - recent, at_most=allowed)
            model.pay(chosen * -saving)
            warm = chosen if warm is None else warm + chosen
        if warm is not None:
            model.require("one_kind_of_start", warm - start, at_most=np.where(some, 0.0, np.inf))

    def narrowed(self, ranges: Ranges, functions: SubFunctions) -> Self:
        """A unit whose least output is more than the system can take stays off."""
        too_large = (functions.floor > ranges.ceiling) | (functions.ceiling < ranges.floor)
        return replace(self, must_rest=self.must_rest | (too_large & self.committed))

    def between(self, window: Window) -> Self:
        """Its first and last periods keep their status, as do those that the runs outside need."""
        periods, on, period = window.periods, window.on, np.arange(len(window.on))[:, None]
        turns = np.logical_or(*self.changes(on))
        kept, initial = np.zeros(on.shape, dtype=bool), self.initial
        if (before := periods.start - 1) >= 0:
            first = np.where(self.initial == 0, -np.inf, -np.abs(self.initial))
            lasted = periods.start - np.where(turns, period, first)[: periods.start].max(axis=0)
            initial = np.where(self.committed, np.where(on[before], lasted, -lasted), 0)
            shortest = np.where(on[before], self.min_up, self.min_down)
            # A run that was under way before the horizon already has its `must_run`.
            left = np.where(turns[: periods.start].any(axis=0), shortest - lasted, 0)
            kept |= period < periods.start + np.maximum(left, 1)
        if periods.stop < len(on):
            ends = np.where(turns, period, np.inf)[periods.stop :].min(axis=0)
            shortest = np.where(on[periods.stop - 1], self.min_up, self.min_down)
            kept |= period >= np.minimum(ends - shortest, periods.stop - 1)
        kept &= self.committed
        length = periods.stop - periods.start
        return replace(
            self,
            initial=initial,
            min_up=np.minimum(self.min_up, length),
            min_down=np.minimum(self.min_down, length),
            must_run=(self.must_run | kept & on)[periods],
            must_rest=(self.must_rest | kept & ~on)[periods],
        )

    def scaled(self, scale: Scale) -> Self:
        return replace(
            self,
            start_costs=self.start_costs / scale.money,
            stop_cost=self.stop_cost / scale.money,
            start_limit=self.start_limit / scale.power,
            stop_limit=self.stop_limit / scale.power,
        )

    def changes(self, on: Mask) -> tuple[Mask, Mask]:
        """The first periods on, and the first periods off."""
        before = np.vstack([np.where(self.initial == 0, on[0], self.initial > 0), on[:-1]])
        return on & ~before & self.committed, before & ~on & self.committed

    def keeps_times(self, on: Mask) -> bool:
        """Whether the runs and rests that begin within the horizon are long enough."""
        period = np.arange(len(on))[:, None]
        starts, stops = (
            period - np.maximum.accumulate(np.where(turns, period, -len(on)))
            for turns in self.changes(on)
        )
        return not np.where(on, stops < self.min_down, starts < self.min_up).any()

    def switching_costs(self, on: Mask) -> tuple[Floats, Floats]:
        """Of the starts and of the stops, by period and unit."""
        starts, stops = self.changes(on)
        period = np.arange(len(on))[:, None]
        began = np.where(self.initial < 0, self.initial, -np.inf)
        rested = 1.0 * period - np.maximum.accumulate(np.where(stops, period, began))
        return starts * self.start_cost_after(rested), stops * self.stop_cost

    def start_cost_after(self, rested: Floats) -> Floats:
        """`rested` is by unit, or by period and unit."""
        kind = (rested[..., None, :] >= self.start_lags[1:] - SLIGHT).sum(axis=-2)
        costs: Floats = self.start_costs[kind, np.arange(len(self.initial))]
        return costs

    def ceilings(self, on: Mask) -> Floats:
        """What the start and stop limits allow in each period."""
        starts, stops = self.changes(on)
        ends = np.vstack([stops[1:], np.zeros_like(stops[0])])
        first = np.where(starts, self.start_limit, np.inf)
        return np.minimum(first, np.where(ends, self.stop_limit, np.inf))


def _figures(unit: Unit, hours: float, kinds: int) -> tuple[float, ...]:
    rules = unit.commitment
    if rules is None or not unit.available:
        return 0, 0, 0, 0, 0, math.inf, math.inf, 0, *[0.0] * (2 * kinds)
    initial = 0.0 if unit.p_previous is None else math.inf if unit.p_previous else -math.inf
    start_limit, stop_limit = (
        math.inf if x is None else x for x in (rules.start_limit, rules.stop_limit)
    )
    pairs = [*rules.start_costs, *rules.start_costs[-1:] * kinds][:kinds]
    initial = (rules.initial_hours or initial) / hours
    return (
        *(1, rules.min_up_hours / hours, rules.min_down_hours / hours, initial),
        *(rules.stop_cost / hours, start_limit, stop_limit),
        unit.p_previous is not None and unit.p_previous > stop_limit + 1e-9,
        *(figure / hours for pair in pairs for figure in pair),
    )
