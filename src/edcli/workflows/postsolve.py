"""Add hull prices and a certificate to a verified result. Neither may cost it its dispatch."""

import time
from dataclasses import replace

from edcli.errors import InputError
from edcli.result.format import Result, relative_gap
from edcli.solvers.interface import Budget

# Of the time limit; the additions have the rest, and all that the solver leaves.
SOLVER_SHARE = 0.7
# Even past the limit, so that a small case is never left without them.
_LEAST_SECONDS = 1.0


def with_postsolve(result: Result, prices: bool, certify: bool, budget: Budget) -> Result:
    """What could not be added is named in the message."""
    remarks = []
    if budget.stop.is_set():
        remarks.append("Stopped before any prices or certificate could be added.")
        prices = certify = False
    try:
        if prices and result.schedule:
            from edcli.pricing.hull.prices import with_hull_prices

            result = with_hull_prices(result, _at_least(budget.share(0.5 if certify else 1.0)))
        if certify:
            from edcli.certify.writer import certify as write

            result = _strengthened(replace(result, certificate=write(result, _at_least(budget))))
            if result.certificate is None:
                remarks.append("No certificate of this was found.")
        if (prices or certify) and budget.stop.is_set():
            remarks.append("Stopped early, so the prices or the certificate may be weak.")
    except (InputError, MemoryError) as error:
        lacking = ["hull prices"] * (prices and result.hull_bound is None) + [
            "certificate"
        ] * certify
        reason = (
            str(error).removeprefix("certificate: ")
            if isinstance(error, InputError)
            else "memory ran out"
        )
        remarks.append(f"It has no {' and no '.join(lacking)}: {reason}.")
    message = " ".join(filter(None, [result.message, *remarks])) or None
    return replace(result, message=message)


def _strengthened(result: Result) -> Result:
    """A certified bound that beats the solver's takes its place."""
    certificate, cost, known = result.certificate, result.cost, result.lower_bound
    if not certificate or certificate.bound is None or result.status == "optimal":
        return result
    if known is not None and known >= certificate.bound:
        return result
    certificate = replace(certificate, behind_solver=0.0)
    if cost is None:
        return replace(result, lower_bound=certificate.bound, certificate=certificate)
    gap = relative_gap(cost, certificate.bound or 0)
    result = replace(result, lower_bound=certificate.bound, gap=gap, certificate=certificate)
    # The gap has a floor under the cost, which must not pass a case in tiny money.
    is_optimal = result.solver and cost - (certificate.bound or 0) <= result.solver.gap_limit * abs(
        cost
    )
    return replace(result, status="optimal", message=None) if is_optimal else result


def _at_least(budget: Budget) -> Budget:
    return replace(budget, deadline=max(budget.deadline, time.monotonic() + _LEAST_SECONDS))
