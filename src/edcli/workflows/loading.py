"""Load a case: read it, apply its initial state and outages, and derive its losses."""

import os
from collections.abc import Iterator
from typing import Any

from edcli.case.outages import with_outages
from edcli.case.plausibility import doubts
from edcli.case.schema import Case
from edcli.errors import InputError
from edcli.options import Path
from edcli.readers.cases import Loaded, read_case
from edcli.readers.draft import Request
from edcli.readers.source import Notice
from edcli.result.format import Result
from edcli.text import listing, plural, quote


def load(source: Any, request: Request, warn: bool = False, seconds: float = 60.0) -> Loaded:
    """Load the case. `warn` adds notices of implausible data; `seconds` limits deriving losses."""
    loaded, options = read_case(source, request), request.options
    case, matpower = loaded.case, loaded.matpower
    if options.previous is not None:
        case = _with_initial_state(case, options.previous, request.notices)
    if options.outages:
        from edcli.readers.calendar import read_outages

        case = with_outages(case, read_outages(case, options.outages))
    if warn:
        request.notices += (
            x._replace(text=f"{source}: {x.text}") for x in _doubts(case, loaded.terms_are_named)
        )
    if options.derive_losses:
        from edcli.workflows.loss_derivation import Derivation

        case = Derivation(case, matpower).derived(seconds, request.notices)
    return loaded._replace(case=case)


def _doubts(case: Case, terms_are_named: bool) -> Iterator[Notice]:
    for doubt in doubts(case, serious_only=True, terms_are_named=terms_are_named):
        yield Notice(doubt.message, is_warning=True)
    if case.network and case.network.secure:
        from edcli.case.topology import bridges

        firsts = (periods[0] for periods in case.network.topologies(len(case.demands)))
        splitting = set[int]().union(*(bridges(case.network.in_period(t)) for t in firsts))
        if count := sum(case.network.may_trip[line] for line in splitting):
            noun = "contingency" if count == 1 else "contingencies"
            yield Notice(f"skipped {count:,} {noun} that would split the network")
        if count := sum(line.is_link and bool(line.available) for line in case.network.lines):
            links = plural(count, "controllable link")
            yield Notice(f"not N-1 secure against the loss of its {links}")


def _with_initial_state(case: Case, previous: Path | Result, notices: list[Notice]) -> Case:
    from edcli.readers.results import read_result
    from edcli.workflows.state import continued, needed_for_reserve

    origin = "previous" if isinstance(previous, Result) else os.fspath(previous)
    if not (isinstance(previous, Result) or origin == "-" or os.path.exists(origin)):
        remedy = "make it by a run without --previous"
        raise InputError(f"--previous {quote(origin)}: no such file; {remedy}")
    result = previous if isinstance(previous, Result) else read_result(origin)
    if not result.schedule:
        raise InputError(f"{origin}: is {result.status}, so it has no outputs to start from")
    if cyclic := [name for name, store in case.stores() if store.cyclic]:
        rule = "must start where that result ends, and end no lower"
        notices.append(Notice(f"{origin}: the cyclic storage {listing(cyclic)} {rule}"))
    case = continued(case, result, origin)
    if needed := needed_for_reserve(result, origin):
        reason = (
            f"its last period's reserve needs {listing(needed)}, so must_run forbids a stop now"
        )
        notices.append(Notice(f"{origin}: {reason}"))
    return case
