"""Check HiGHS's claim that a programme is infeasible, by a Farkas proof or else with SCIP."""

import contextlib
import math
import threading

import numpy as np

from edcli.solvers.interface import Budget
from edcli.solvers.lp.highs import Solution
from edcli.solvers.lp.programme import Programme

_SETTINGS = {"numerics/feastol": 1e-7, "limits/solutions": 1, "misc/catchctrlc": False}


def second_opinion(programme: Programme, budget: Budget) -> Solution:
    """Return an infinite bound if confirmed, a solution if refuted, and otherwise neither."""
    if programme.has_farkas_proof(budget.share(0.5)):
        return Solution(bound=math.inf)
    import pyscipopt

    scip = pyscipopt.Model()
    scip.hideOutput()
    kinds = ["I" if is_integer else "C" for is_integer in programme.integer]
    limits = zip(kinds, programme.lower, programme.upper, strict=True)
    columns = [scip.addVar(vtype=kind, lb=lower, ub=upper) for kind, lower, upper in limits]
    order = programme.row.argsort(kind="stable")
    ends = programme.row[order].searchsorted(np.arange(1, programme.height))
    rows = zip(np.split(order, ends), programme.row_lower, programme.row_upper, strict=False)
    for entries, lower, upper in rows:
        if budget.spent():
            return Solution()
        terms = zip(programme.value[entries].tolist(), programme.column[entries], strict=True)
        activity = pyscipopt.quicksum(factor * columns[index] for factor, index in terms)
        least, most = max(lower, -scip.infinity()), min(upper, scip.infinity())
        scip.addCons(pyscipopt.ExprCons(activity, least, most))
    scip.setParams(_SETTINGS | {"limits/time": budget.remaining()})

    def optimise() -> None:
        # Numerical trouble raises a plain Exception, and leaves the status unknown.
        with contextlib.suppress(Exception):
            scip.optimizeNogil()

    solving = threading.Thread(target=optimise, name="SCIP")
    solving.start()
    while solving.is_alive() and not budget.spent():
        solving.join(0.05)
    if solving.is_alive():
        scip.interruptSolve()
        return Solution()
    if scip.getStatus() == "infeasible":
        return Solution(bound=math.inf)
    if not scip.getNSols():
        return Solution()
    return Solution(np.array([scip.getVal(column) for column in columns]))
