"""Load a case: read it, apply its initial state and outages, and derive its losses."""

from collections.abc import Iterator
from typing import Any

from edcli.case.outages import with_outages
from edcli.case.overrides import with_first_period_on
from edcli.case.plausibility import doubts
from edcli.case.schema import Case
from edcli.errors import InputError
from edcli.readers.cases import Loaded, read_case
from edcli.readers.draft import Request
from edcli.readers.source import Notice
from edcli.text import plural


def load(source: Any, request: Request, warn: bool = False, seconds: float = 60.0) -> Loaded:
    """Load the case. `warn` adds notices of implausible data; `seconds` limits deriving losses."""
    loaded, options = read_case(source, request), request.options
    case, matpower = loaded.case, loaded.matpower
    case = _in_its_state(case, request)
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


def _in_its_state(case: Case, request: Request) -> Case:
    """Apply the earlier results, the measurements and the outages. Later ones override."""
    options, notices, plan, needed = request.options, request.notices, None, list[str]()
    if options.previous_period is not None and options.previous is None:
        raise InputError("--previous-period chooses a period of an earlier result; add --previous")
    if options.hold is not None:
        from edcli.workflows.holding import Plan

        case = (plan := Plan(case, options, notices)).with_initial_status(case)
    if options.previous is not None:
        from edcli.workflows.previous import continued

        case, needed = continued(case, options, notices)
    if options.measured is not None:
        from edcli.case.measured import with_measurements
        from edcli.readers.measured import read_measurements

        measurements = read_measurements(options.measured, notices)
        case = with_measurements(case, measurements, lambda x: notices.append(Notice(x, True)))
    if needed:
        # A unit that has tripped since cannot keep its promise.
        running = {name for name, unit in case.fleet() if unit.tied_output is not None}
        case = with_first_period_on(case, running.intersection(needed))
    if options.outages:
        from edcli.readers.calendar import read_outages

        case = with_outages(case, read_outages(case, options.outages))
    return plan.imposed(case) if plan else case
