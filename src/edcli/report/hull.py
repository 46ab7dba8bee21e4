"""Convex-hull prices, uplifts and the certified bound, as printed summary rows and tables."""

import math

import numpy as np

from edcli.report.sheet import Sheet, fixed
from edcli.result.format import Result
from edcli.result.rows import table_of
from edcli.text import plural

EXPLANATION = (
    "The marginal cost is the slope of the cost at this dispatch. The convex-hull price minimises "
    "the profit that units lose by following the dispatch, and that loss is their uplift."
)
_MOST_SHOWN = 10


def uplifts(result: Result) -> dict[str, float]:
    """Return each unit's uplift (lost opportunity cost), summed over the periods."""
    assert result.case
    units = table_of(result.schedule, "units")
    totals = result.case.period_weight * np.nansum(units["uplift"], axis=0)
    return dict(zip(units.names, totals.tolist(), strict=True))


def price_rows(result: Result) -> list[tuple[str, str, str]]:
    if result.hull_bound is None:
        return []
    uplift = math.fsum(uplifts(result).values())
    of_emission = "Emission's hull price" if result.periods else "  of emission"
    rows = [
        ("Hull price", fixed(result.hull_price), "per MWh"),
        ("  of reserve", fixed(result.hull_reserve_price), "per MWh"),
        (of_emission, fixed(result.hull_emission_price), ""),
        ("Uplift", fixed(uplift), "" if result.periods else "per hour"),
    ]
    # The part of the duality gap that is no unit's uplift. It comes from the reserve, losses,
    # lines, storage, emission cap or load shedding.
    rest = (result.cost or 0) - result.hull_bound - uplift
    if rest >= max(0.005, 1e-6 * abs(result.cost or 0)):
        rows.append(("Others' share", fixed(rest), "of the cost less the hull bound"))
    quality = f"within {result.hull_gap:.1e} of the best" if result.hull_gap else "the best"
    rows.append(("Hull bound", fixed(result.hull_bound), f"{quality} that prices alone give"))
    return [row for row in rows if row[1]]


def certificate_rows(result: Result) -> list[tuple[str, str, str]]:
    if not (certificate := result.certificate) or certificate.bound is None:
        return []
    # The certificate is a binary branch-and-bound tree.
    leaves = (len(certificate.tree) + 1) // 2
    remarks = [f"gap {certificate.gap:.1e}"] if certificate.gap is not None else []
    if (certificate.behind_solver or 0) > (result.solver.gap_limit if result.solver else 0):
        remarks.append(f"{certificate.behind_solver:.1e} behind the solver")
    remarks.append(f"{leaves:,} {'leaf' if leaves == 1 else 'leaves'}")
    return [("Certified bound", fixed(certificate.bound), ", ".join(remarks))]


def uplift_sheet(result: Result, most: float) -> Sheet:
    """List the units that have an uplift, with their totals. Above `most`, list the largest."""
    owed = {name: total for name, total in uplifts(result).items() if total >= 0.005}
    shown, caption = list(owed), ""
    if len(owed) > most:
        shown = sorted(owed, key=lambda name: -owed[name])[:_MOST_SHOWN]
        caption = f"The largest of {plural(len(owed), 'uplift')}; --all or --csv gives all."
    return Sheet(("Unit", "Uplift"), "lr", [(x, fixed(owed[x], 2)) for x in shown], caption)
