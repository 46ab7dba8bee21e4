"""`--previous`: start a case from the period of an earlier result that has just passed."""

import math
import os

from edcli.case.fields import replaced
from edcli.case.overrides import UnitState
from edcli.case.schema import Case
from edcli.errors import InputError
from edcli.options import Path, ReadOptions
from edcli.readers.results import read_result
from edcli.readers.source import Notice
from edcli.result.format import Result
from edcli.text import listing, quote
from edcli.workflows.state import State, state_after


def earlier_result(given: Path | Result, option: str, remedy: str) -> tuple[Result, str]:
    """Return the result that an option names, and its name for messages."""
    origin = option if isinstance(given, Result) else os.fspath(given)
    if not (isinstance(given, Result) or origin == "-" or os.path.exists(origin)):
        raise InputError(f"--{option} {quote(origin)}: no such file; {remedy}")
    return given if isinstance(given, Result) else read_result(origin), origin


def continued(case: Case, options: ReadOptions, notices: list[Notice]) -> tuple[Case, list[str]]:
    """Return the case in its initial state, and the units whose stop would cut earlier reserve."""
    assert options.previous is not None
    remedy = "make it by a run without --previous"
    result, origin = earlier_result(options.previous, "previous", remedy)
    if not result.schedule:
        raise InputError(f"{origin}: is {result.status}, so it has no outputs to start from")
    if cyclic := [name for name, store in case.stores() if store.cyclic]:
        rule = "must start where that result ends, and end no lower"
        notices.append(Notice(f"{origin}: the cyclic storage {listing(cyclic)} {rule}"))
    earlier, length = result.case, len(result.schedule)
    labels = earlier.period_labels if earlier and len(earlier.demands) == length else None
    if options.previous_period is not None:
        from edcli.readers.calendar import Calendar

        place = f"--previous-period, in {origin}"
        passed = Calendar(length, labels).find(str(options.previous_period), place).stop
    elif earlier and labels and case.period_labels:
        passed = _periods_passed(earlier, case, origin, notices)
    else:
        passed = length
    if not passed:
        assert earlier
        case, needed = _repeated(earlier, case, origin)
        return case, needed if options.hold is None else []
    state = state_after(result, origin, passed)
    label = labels[passed - 1] if labels and passed < length else None
    case = replaced(state.starting(case, origin), continues_after=label)
    if needed := state.reserve.needed():
        reason = f"reserve needs {listing(needed)}, so must_run forbids a stop now"
        which = "last period" if passed == length else f"period {passed}"
        notices.append(Notice(f"{origin}: its {which}'s {reason}"))
    return case, needed


def _periods_passed(earlier: Case, case: Case, origin: str, notices: list[Notice]) -> int:
    """Count the earlier periods that lie before the case. It is 0 only for a repeated run."""
    from edcli.workflows.overlap import offsets, span

    length, first = len(earlier.demands), quote((case.period_labels or [""])[0])
    if (starts := offsets(earlier, case)) is None:
        return length
    ends = [round(start) for start in starts if abs(start - round(start)) < 1e-9 and start]
    remedy = "choose another with --previous-period, or give the state with --measured"
    # In the hour that comes twice, equal stamps may mean a repeated run or the second pass.
    if 0 in starts and ends == [length] and length * earlier.period_minutes < 24 * 60:
        state = "the same state as it did" if earlier.continues_after else "its last period"
        told = f"also begins at {first}, as the clocks go back. This run starts from {state}"
        notices.append(Notice(f"{origin}: {told}; {remedy}", True))
        return 0 if earlier.continues_after else length
    if len(ends) == 1:
        return ends[0]
    if ends:
        # Stamps without dates fit once a day, and the next run often follows the last day.
        is_daily = (ends[1] - ends[0]) * earlier.period_minutes >= 24 * 60
        chosen = length if is_daily and length in ends else ends[0]
        cause = f"its periods {ends[0]} and {ends[-1]} both end at {first}"
        notices.append(Notice(f"{origin}: {cause}, and period {chosen} is used; {remedy}", True))
        return chosen
    if 0 in starts and earlier.continues_after:
        told = f"also begins at {first}, so this run starts from the same state as it did"
        notices.append(Notice(f"{origin}: {told}"))
        return 0
    cause = f"{span(earlier)}, and has no period that ends at {first}, when this case begins"
    if starts and starts[0]:
        cause = f"this case begins at {first}, within its period {int(starts[0]) + 1}"
    if 0 in starts:
        cause = f"begins at {first}, as this case does"
        remedy = "to repeat that run, give it the same --previous as it had, if any"
    notices.append(
        Notice(f"{origin}: {cause}. The state is that of its last period; {remedy}", True)
    )
    return length


def _repeated(earlier: Case, case: Case, origin: str) -> tuple[Case, list[str]]:
    """Start the case from the state that the earlier one started from."""
    units, needed = {}, []
    for name, unit in earlier.fleet():
        rules = unit.commitment
        hours = -math.inf if unit.p_previous is None else math.inf
        units[name] = UnitState(unit.p_previous or 0.0, (rules and rules.initial_hours) or hours)
        needed += [name] if rules and earlier.reserve_within_ramp and rules.must_run_in(0) else []
    stored = {name: store.energy_initial or 0.0 for name, store in earlier.stores()}
    case = State(units, stored).starting(case, origin)
    return replaced(case, continues_after=earlier.continues_after), needed
