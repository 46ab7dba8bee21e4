"""Check that a result's status, cost, bounds and gaps agree, and that its certificate holds."""

import math
from collections.abc import Iterator

from edcli.case.schema import Case
from edcli.options import DEFAULT_GAP
from edcli.result.format import Result, relative_gap
from edcli.text import figure
from edcli.verifier.findings import Finding, Verdict

_ROUNDING = 1e-12


def claim_breaches(result: Result) -> Iterator[Finding]:
    cost, bound, status = result.cost, result.lower_bound, result.status
    if status not in ("optimal", "feasible"):
        yield Finding("status", f"the status is {status}, but the result holds a dispatch")
    if cost is None:
        yield Finding("stated_cost", "the result holds a dispatch, but states no cost")
        return
    if bound is None:
        if status == "optimal" or result.gap is not None:
            yield Finding("status", "without a lower bound there can be no gap and no optimum")
        return
    gap = relative_gap(cost, bound)
    if gap < -_ROUNDING:
        message = f"the lower bound is {figure(bound - cost)} above the cost"
        yield Finding("bound", message, bound - cost)
    elif result.gap is not None and abs(result.gap - gap) > 1e-10 + 1e-6 * gap:
        message = f"gap is stated as {result.gap:.3g}, but cost and bound give {gap:.3g}"
        yield Finding("stated_gap", message, abs(result.gap - gap))
    limit = result.solver.gap_limit if result.solver else DEFAULT_GAP
    if status == "optimal" and gap > limit + _ROUNDING:
        message = f"the status is optimal, but the gap of {gap:.3g} is above {limit:.3g}"
        yield Finding("status", message, gap - limit)


def with_certificate(findings: tuple[Finding, ...], result: Result, case: Case) -> Verdict:
    from edcli.verifier.certificates.tree import check

    certificate, cost = result.certificate, result.cost
    assert certificate
    bound, flaw = check(case, certificate)
    claim, messages = certificate.bound, []
    if flaw:
        what = "that there is no dispatch" if claim is None else f"its bound of {claim:.12g}"
        messages.append(f"the certificate does not prove {what}: {flaw}")
    if certificate.infeasible != (result.status == "infeasible"):
        kind = "infeasibility" if certificate.infeasible else "a bound"
        messages.append(f"the result is {result.status}, but its certificate is of {kind}")
    if claim is not None and cost is not None and claim > cost + _ROUNDING * abs(cost):
        messages.append(f"the certificate's bound is {figure(claim - cost)} above the cost")
    for key, stated, above in (
        ("gap", certificate.gap, cost),
        ("behind_solver", certificate.behind_solver, result.lower_bound),
    ):
        if stated is not None and claim is not None and above is not None:
            actual = max(above - claim, 0) / max(abs(claim if cost is None else cost), 1e-9)
            if not abs(stated - actual) <= 1e-10 + 1e-6 * actual:
                message = f"the certificate's {key} is stated as {stated:.3g}, but is {actual:.3g}"
                messages.append(message)
    return Verdict(
        (*findings, *(Finding("certificate", message) for message in messages)),
        certified_bound=bound if math.isfinite(bound) else None,
        certified_infeasible=bound == math.inf,
    )
