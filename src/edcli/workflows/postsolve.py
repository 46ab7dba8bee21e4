"""Add convex-hull prices and a certificate to a result. If that fails, the dispatch is kept."""

import time
from dataclasses import replace

from edcli.errors import InputError
from edcli.result.format import Result, relative_gap
from edcli.solvers.interface import Budget

# The solver's share of the time limit. The post-solve gets whatever time is left.
SOLVER_SHARE = 0.7
# Granted even past the limit, so that a small case always gets its prices and certificate.
_LEAST_SECONDS = 1.0


def with_postsolve(result: Result, prices: bool, certify: bool, budget: Budget) -> Result:
    """Add the prices and the certificate. The result's message names any that are missing."""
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
        lacking = ["hull prices"] if prices and result.hull_bound is None else []
        lacking += ["certificate"] if certify else []
        cause = str(error) if isinstance(error, InputError) else "memory ran out"
        reason = cause.removeprefix("certificate: ")
        remarks.append(f"It has no {' and no '.join(lacking)}: {reason}.")
    message = " ".join(filter(None, [result.message, *remarks])) or None
    return replace(result, message=message)


def _strengthened(result: Result) -> Result:
    """Replace the solver's bound by the certified one, if that is higher."""
    certificate, cost, known = result.certificate, result.cost, result.lower_bound
    if not certificate or (bound := certificate.bound) is None or result.status == "optimal":
        return result
    if known is not None and known >= bound:
        return result
    result = replace(result, lower_bound=bound, certificate=replace(certificate, behind_solver=0.0))
    if cost is None:
        return result
    result = replace(result, gap=relative_gap(cost, bound))
    # With tiny costs `relative_gap` understates the gap, so it cannot decide optimality.
    is_optimal = result.solver and cost - bound <= result.solver.gap_limit * abs(cost)
    return replace(result, status="optimal", message=None) if is_optimal else result


def _at_least(budget: Budget) -> Budget:
    return replace(budget, deadline=max(budget.deadline, time.monotonic() + _LEAST_SECONDS))
