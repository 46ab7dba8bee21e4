"""Find and name the first period that cannot be met."""

from collections.abc import Callable

from edcli.case.schema import Case
from edcli.solvers.interface import Outcome


def first_unmet(
    case: Case, solve_first: Callable[[int], Outcome], known: int | None = None
) -> tuple[int, str]:
    """Bisect for the first period that cannot be met. Return its number and an opening sentence.

    `solve_first(n)` solves the first n periods. `known` is the index of an infeasible period.
    """
    # The first `met` periods can be met together, and the first `unmet` cannot.
    met, unmet = 0, len(case.demands) if known is None else known + 1
    while unmet - met > 1:
        length = unmet - 1 if unmet - 1 == known else (met + unmet) // 2
        outcome = solve_first(length)
        if outcome.power is None and not outcome.infeasible:
            return unmet, f"The periods up to {unmet} cannot all be met. "
        met, unmet = (met, length) if outcome.infeasible else (length, unmet)
    return unmet, f"Period {unmet} is the first that cannot be met. " if case.is_series else ""


def in_period(case: Case, index: int, cause: str) -> str:
    return f"Period {index + 1}: {cause}" if case.is_series else cause
