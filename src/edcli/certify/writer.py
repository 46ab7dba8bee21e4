"""Write a result's certificate. It claims only what the checker accepts."""

import math
import time
from dataclasses import replace

from edcli import limits
from edcli.certify.search import TreeSearch
from edcli.lagrangian.cutting_planes import by_cutting_planes, suits
from edcli.lagrangian.relaxation import Relaxation
from edcli.result.format import Certificate, Result, relative_gap
from edcli.solvers.interface import Budget
from edcli.verifier.certificates.tree import check, work_per_leaf

_MOST_BYTES = 4e6
_SECONDS_PER_CELL = 3e-6
# Below this share of the cost, the linear solver's tolerances decide the bound.
_FINEST_GAP = 1e-8
# The share of the bound that a claim leaves for another machine's rounding.
_MARGIN = 1e-10
# The violation that proves infeasibility, as a share of a typical output.
_VIOLATION = 4e-9
# With many periods and this many leaves, stop once doubling them closes less of the gap than this.
_FEW_LEAVES, _SLIGHT_GAIN = 32, 0.1


def certify(result: Result, budget: Budget) -> Certificate | None:
    """Return a certificate of the result's bound or infeasibility, or None if none was proven."""
    relaxation: Relaxation | None = Relaxation.of(result)
    attempts: list[tuple[float, int, TreeSearch, Relaxation]] = []
    while relaxation and not (attempts and budget.spent()):
        search, tighter = _search(relaxation, budget)
        attempts.append((search.bound * search.model.money, len(attempts), search, relaxation))
        relaxation = tighter
    bound, _, search, relaxation = max(attempts)
    certificate = replace(search.certificate(), outages=[k + 1 for k in relaxation.outages])
    case, programme = relaxation.case, relaxation.programme
    if result.status == "infeasible":
        certificate = replace(certificate, infeasible=True)
        return certificate if bound > 0 and not check(case, certificate, programme).flaw else None
    bound = min(bound, 1e50 if result.cost is None else result.cost)
    for _ in range(4):
        claim = bound - _MARGIN * (abs(bound) + search.model.money / 100)
        if not abs(claim) < 1e100:
            break
        bound, flaw = check(case, certificate := replace(certificate, bound=claim), programme)
        if not flaw:
            return _with_distances(certificate, result, claim)
    return None


def _with_distances(certificate: Certificate, result: Result, bound: float) -> Certificate:
    cost, solver = result.cost, result.lower_bound
    if cost == 0:
        # Both distances are shares of the cost.
        return certificate
    gap = None if cost is None else relative_gap(cost, bound)
    scale = max(abs(bound if cost is None else cost), 1e-9)
    behind = None if solver is None else max(solver - bound, 0.0) / scale
    return replace(certificate, gap=gap, behind_solver=behind)


def _search(relaxation: Relaxation, budget: Budget) -> tuple[TreeSearch, Relaxation | None]:
    """Search, and also return a relaxation with more contingencies if the bound needs them."""
    result, model = relaxation.result, relaxation.model
    known = result.lower_bound if result.cost is None else result.cost
    target = _VIOLATION if result.status == "infeasible" else 1e50
    if known is not None:
        # Aim inside the gap, so that the claim is still within it after its margin.
        target = (known - 0.9 * max(budget.gap, _FINEST_GAP) * abs(known)) / model.money - 1e-11
    work = work_per_leaf(relaxation.programme)
    began = time.monotonic()
    budget = replace(budget, deadline=max(budget.deadline - work * _SECONDS_PER_CELL, began))
    start = relaxation.start
    if start.bound < target and suits(model):
        start = by_cutting_planes(relaxation.whole, start, budget.share(0.5))[0].dual
    search = TreeSearch(relaxation.whole, start, target, budget)
    if tighter := relaxation.tightened(search.weakest):
        return search, tighter
    checkpoint, before = _FEW_LEAVES, -math.inf
    while search.split(budget):
        cells = search.leaves * work + search.cells
        is_full = search.bytes > _MOST_BYTES or 2 * search.leaves > limits.CERTIFIED_NODES - 2
        is_full = is_full or cells > limits.CERTIFIED_CELLS / 2
        if is_full or budget.remaining() <= (cells - work) * _SECONDS_PER_CELL:
            return search, None
        if search.leaves == checkpoint and relaxation.programme.periods > 1 and result.cost:
            if search.bound - before < _SLIGHT_GAIN * (target - before):
                return search, None
            checkpoint, before = 2 * checkpoint, search.bound
    return search, relaxation.tightened(search.weakest)
