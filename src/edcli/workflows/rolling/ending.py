"""The result of a rolling solve: the whole schedule, its first part, or why there is none."""

import math
from dataclasses import replace

from edcli.case.overrides import during
from edcli.options import SolveOptions
from edcli.result.format import PeriodResult, Result, SolverRun
from edcli.text import listing, plural, shorten
from edcli.workflows.conclusion import with_bound
from edcli.workflows.optimise import verified
from edcli.workflows.rolling.periods import NO_BOUND
from edcli.workflows.rolling.pieces import by_itself
from edcli.workflows.rolling.stretches import Stretches


def concluded(
    stretches: Stretches,
    periods: list[PeriodResult],
    options: SolveOptions,
    seconds: float,
    is_stopped: bool,
) -> Result:
    """`periods` is empty if they have gone to a store."""
    joiner, case, has_store = stretches.joiner, stretches.horizon.case, stretches.goes_on
    lists_windows = has_store or options.window_time_limit or options.is_parallel
    ran = SolverRun(
        name=max(joiner.solvers, key=len) or None,
        seconds=seconds,
        formulation=joiner.formulation,
        gap_limit=options.gap,
        rolling=True,
        methods=list(joiner.methods),
        windows=joiner.windows if lists_windows else None,
    )
    empty = Result(status="no_solution", periods=[], solver=ran, case=case)
    if stretches.failures:
        return _failed(stretches, empty)
    result = replace(joiner.summary(ran), periods=periods)
    if not joiner.is_done:
        done = f"{joiner.index:,} of {plural(stretches.horizon.count, 'window')}"
        if has_store:
            cause = "Stopped" if is_stopped else "The time limit was reached"
            return replace(empty, message=f"{cause} before the last window.")
        if not is_stopped:
            remedy = "Raise --time-limit, or keep the windows that are done with -o FOLDER/."
            return replace(empty, message=f"The time limit was reached after {done}. {remedy}")
        if not periods:
            return replace(empty, message=f"Stopped after {done}.")
        message = (
            f"Stopped after {done}, so this is only the first {plural(len(periods), 'period')}."
        )
        part = by_itself(during(case, 0, len(periods)), is_last=False)
        return verified(replace(result, case=part, message=message))
    bound = stretches.whole_bound
    if stretches.blocks and not stretches.blocks_left:
        bound = math.fsum(stretches.journal.bounds.values())
    remarks = _remarks(stretches)
    if bound is None:
        remarks.append("Stopped before there was a bound." if is_stopped else NO_BOUND)
    result = replace(result, message=" ".join(remarks) or None)
    typical = abs(result.cost or 0.0) / len(case.demands) or 1.0
    return verified(with_bound(result, -math.inf if bound is None else bound, typical))


def _remarks(stretches: Stretches) -> list[str]:
    case, is_cut, remarks = stretches.horizon.case, bool(stretches.blocks), []
    if is_cut and (case.limits_energy or case.emission_cap is not None):
        remarks.append("Each window had only its share of the energy and emission budgets.")
    elif is_cut and case.storage:
        remarks.append("Storage was planned only one window ahead.")
    if starts := list(map(str, stretches.joiner.overdrawn)):
        remarks.append(f"The windows that start in {listing(starts)} needed more than their share.")
    return remarks


def _failed(stretches: Stretches, empty: Result) -> Result:
    first, *others = (failure.window for failure in stretches.failures)
    place = f"the window that starts in period {first.period}"
    if labels := stretches.horizon.case.period_labels:
        place += f" ({shorten(labels[first.period - 1])})"
    if first.status != "infeasible":
        cause = first.message or ""
        if stretches.horizon.count > 1:
            cause = cause.replace("Raise --time-limit", "Raise --time-limit or --window-time-limit")
        message = f"There is no schedule for {place}. {cause}"
    elif first.period == 1 and not (stretches.horizon.case.has_budgets and stretches.blocks):
        return replace(empty, status="infeasible", message=first.message)
    else:
        message = (
            f"Rolling ran into a dead end in {place}, given the schedule before it. If that is "
            "the cause, raise --window, or solve without --rolling. "
            f"With period {first.period} counted as period 1: {first.message}"
        )
    if others:
        starts = listing([str(window.period) for window in others])
        message += f" Further windows without a schedule start in: {starts}."
    return replace(empty, message=message)
