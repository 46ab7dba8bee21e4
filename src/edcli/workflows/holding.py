"""`--hold`: fix a case's commitment to that of an earlier plan, whose periods may be longer."""

import math
from typing import Any

import numpy as np

from edcli.case.commitment import Commitment, as_initial_hours
from edcli.case.fields import replaced
from edcli.case.overrides import with_changes
from edcli.case.schema import Case
from edcli.case.units import Unit
from edcli.errors import InputError
from edcli.options import ReadOptions
from edcli.readers.source import Notice
from edcli.result.rows import Array
from edcli.text import duration, listing, plural, quote
from edcli.verifier.units import SLIGHT_HOURS
from edcli.workflows.overlap import offsets, span
from edcli.workflows.previous import earlier_result
from edcli.workflows.state import operation

_SLIGHT = 1e-9


class Plan:
    """The commitment of an earlier result, in the periods of a case."""

    def __init__(self, case: Case, options: ReadOptions, notices: list[Notice]) -> None:
        assert options.hold is not None
        result, self.origin = earlier_result(options.hold, "hold", "solve the commitment first")
        if not (result.schedule and result.case):
            cause = "holds no case" if result.schedule else f"is {result.status}"
            raise InputError(f"{self.origin}: {cause}, so it has no commitment to hold")
        if not result.case.commits:
            remedy = "solve it with --commit, or leave out --hold"
            raise InputError(f"{self.origin}: has no commitment to hold; {remedy}")
        self.notices, self.units = notices, operation(result, result.case, self.origin)
        self.columns = {name: index for index, name in enumerate(self.units.fleet.names)}
        self.committed = {name for name, unit in result.case.fleet() if unit.commitment}
        self._require_same_units(case)
        # In the plan's periods: where the case begins, and how long each of its periods is.
        self.ratio = case.period_minutes / result.case.period_minutes
        self.start = self._start(result.case, case)
        # After --start, a case's own initial state is that of an earlier time.
        self._is_cut = options.start is not None and self.start > 0
        places = self.start + self.ratio * np.arange(len(case.demands) + 1)
        self.on = self.units.on[(places[:-1] + _SLIGHT).astype(int)]
        switches = np.flatnonzero((self.units.starts | self.units.stops).any(axis=1))
        inside = switches[(switches > places[0]) & (switches < places[-1] - _SLIGHT)]
        steps = (inside - self.start) / self.ratio
        for period in inside[np.abs(steps - steps.round()) > 1e-6][:1].tolist():
            raise InputError(
                f"{self.origin}: starts or stops a unit as its period {period + 1} begins, "
                f"within one of this case's periods of {duration(case.period_minutes)}"
            )

    def _require_same_units(self, case: Case) -> None:
        units = dict(case.fleet())
        lacking = [x for x, unit in units.items() if unit.commitment and x not in self.columns]
        if lacking:
            raise InputError(f"{self.origin}: has no status for these units: {listing(lacking)}")
        if others := [x for x in self.columns if x in self.committed and x not in units]:
            raise InputError(f"{self.origin}: commits units that the case lacks: {listing(others)}")

    def _start(self, earlier: Case, case: Case) -> float:
        length, needed = len(earlier.demands), self.ratio * len(case.demands)
        if (starts := offsets(earlier, case)) is None:
            if needed > length + _SLIGHT:
                held = f"{plural(length, 'period')} of {duration(earlier.period_minutes)}"
                raise InputError(f"{self.origin}: has only {held}, and ends before the case does")
            is_part = needed < length - _SLIGHT
            told = "without time stamps on both, the case is taken to begin with its first period"
            self.notices.append(Notice(f"{self.origin}: {told}", is_warning=is_part))
            return 0.0
        if not (fitting := [start for start in starts if start + needed <= length + _SLIGHT]):
            raise InputError(
                f"{self.origin}: {span(earlier)}, so it does not cover the case, which "
                f"{span(case)}; choose the case's periods with --start and --periods"
            )
        if len(fitting) > 1:
            first = quote((case.period_labels or [""])[0])
            told = f"has the stamp {first} more than once, and the first is used"
            self.notices.append(Notice(f"{self.origin}: {told}", is_warning=True))
        return fitting[0]

    def with_initial_status(self, case: Case) -> Case:
        """Take from the plan how long each unit has been on or off, unless the case says."""
        period = int(self.start + _SLIGHT)
        lasted, on = self.units.lasted[period], self.units.on[period]
        if (into := (self.start - period) * self.units.fleet.hours) > _SLIGHT:
            lasted = np.where(on, 1, -1) * (np.where((lasted > 0) == on, np.abs(lasted), 0) + into)
        changes = {}
        for name, unit in case.fleet():
            rules = unit.commitment or Commitment()
            has_own = not self._is_cut and (rules.initial_hours or unit.p_previous is not None)
            if name in self.committed and not has_own:
                hours = as_initial_hours(float(lasted[self.columns[name]]))
                fits = hours > 0 and (unit.p_previous or unit.p_min <= 0)
                changes[name] = {
                    "commitment": replaced(rules, initial_hours=hours),
                    "p_previous": unit.p_previous if fits else None,
                }
        return with_changes(case, changes)

    def imposed(self, case: Case) -> Case:
        """Fix each unit's status. One that cannot follow the plan does so as soon as it can."""
        changes, late, hours = {}, [], case.period_minutes / 60
        for name, unit in case.fleet():
            if not (unit.available and (unit.commitment or name in self.committed)):
                continue
            planned = self.on[:, self.columns[name]]
            on = _following(unit, planned, hours)
            is_out = np.array([unit.is_out_in(period) for period in range(len(on))])
            late += [name] if ((on != planned) & ~is_out).any() else []
            changes[name] = _fixed(unit, on, case.is_series) | self._before_stop(
                case, name, unit, on
            )
        if late:
            cause = "an initial state, a minimum time, an outage or must_run"
            told = f"its commitment is not kept in every period for {listing(late)}"
            told += f", because of {cause}"
            self.notices.append(Notice(f"{self.origin}: {told}", is_warning=True))
        return with_changes(case, changes)

    def _before_stop(self, case: Case, name: str, unit: Unit, on: Array) -> dict[str, Any]:
        """Limit the last output, so that the unit can ramp down for a stop after the case's end."""
        limit = unit.commitment.stop_limit if unit.commitment else None
        end, column = self.start + self.ratio * len(on), self.columns[name]
        first, is_late = math.ceil(end - _SLIGHT), not self.on[-1, column]
        stops = np.flatnonzero(self.units.stops[first:, column])
        if limit is None or not (on[-1] and (is_late or len(stops))):
            return {}
        ramp = math.inf if unit.ramp_down is None else unit.ramp_down
        periods = 0 if is_late else round((first + stops[0] - end) / self.ratio)
        # A profile also cuts the headroom, on which the plan may count for its reserve.
        holds_reserve = case.reserves[-1] or any(x.is_up for x in case.reserve_products)
        if holds_reserve and not (is_late or (case.reserve_within_ramp and not periods)):
            return {}
        most = limit + (ramp * periods if periods else 0.0)
        if unit.tied_output is not None and on.all():
            most = max(most, unit.tied_output - ramp * len(on))
        most = max(most, unit.p_min_profile[-1]) if unit.p_min_profile else most
        *others, last = unit.p_max_profile or (unit.p_max,) * len(on)
        return {"p_max_profile": (*others, float(most))} if most < last else {}


def _following(unit: Unit, planned: Array, hours: float) -> Array:
    """Return the statuses nearest to the plan that the unit's own rules allow."""
    rules, on = unit.commitment or Commitment(), planned.copy()
    known = math.copysign(math.inf, 1 if unit.p_previous else -1)
    lasted = rules.initial_hours or (None if unit.p_previous is None else known)
    # The output above the stop limit that the unit has yet to ramp off.
    excess = (unit.tied_output or 0.0) - (
        math.inf if rules.stop_limit is None else rules.stop_limit
    )
    for period, is_wanted in enumerate(planned.tolist()):
        is_on = is_wanted or rules.must_run_in(period)
        if lasted is not None and lasted > 0:
            is_on = is_on or lasted < rules.min_up_hours - SLIGHT_HOURS or excess > _SLIGHT
        elif lasted is not None:
            shortest = range(period, period + math.ceil(rules.min_up_hours / hours - _SLIGHT))
            is_on = is_on and -lasted >= rules.min_down_hours - SLIGHT_HOURS
            is_on = is_on and not any(unit.is_out_in(t) for t in shortest[: len(on) - period])
        on[period] = is_on = is_on and not unit.is_out_in(period)
        excess -= unit.ramp_down if is_on and unit.ramp_down is not None else math.inf
        sign = 1 if is_on else -1
        lasted = sign * (math.inf if lasted is None else max(sign * lasted, 0.0) + hours)
    return on


def _fixed(unit: Unit, on: Array, is_series: bool) -> dict[str, Any]:
    rules, statuses = unit.commitment or Commitment(), tuple(on.tolist())
    # The case's own must_run stays, so that a conflict with the unit's rules is still named.
    must_run = tuple(is_on or rules.must_run_in(period) for period, is_on in enumerate(statuses))
    changes: dict[str, Any] = {"commitment": replaced(rules, must_run=all(must_run))}
    if any(must_run) and not all(must_run):
        changes["commitment"] = replaced(rules, must_run=must_run)
    if not on.all():
        # A single `available: false` would drop the rules of a stop as well.
        changes |= (
            {"available": statuses}
            if is_series
            else {"p_max_profile": (unit.p_min - 1,), "p_min_profile": None}
        )
    return changes
