"""Check a certificate's tree: that its leaves cover every dispatch, and each leaf's bound."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from edcli import limits
from edcli.case.schema import Case
from edcli.errors import InputError
from edcli.result.format import Certificate, Node
from edcli.verifier.certificates.intervals import TINY
from edcli.verifier.certificates.lagrangian import Lagrangian, Side
from edcli.verifier.certificates.programme import Programme
from edcli.verifier.certificates.statement import state

# Rough checking times: of a leaf and of a loss formula in cells, and of a cell in terms.
_CELLS_PER_LEAF, _CELLS_PER_AREA, _TERMS_PER_CELL = 1000, 200, 10


class Proof(NamedTuple):
    # No higher than the claim; infinite if the case is proven infeasible.
    bound: float
    # Why it falls short of the claim.
    flaw: str | None = None


def check(case: Case, certificate: Certificate, programme: Programme | None = None) -> Proof:
    """Return what the certificate proves. Raise `InputError` if it is malformed or too large."""
    _require_form(certificate)
    if flaw := _gap_in_cover(certificate.tree):
        return Proof(-math.inf, flaw)
    programme = programme or state(case, [number - 1 for number in certificate.outages])
    counts = []
    for steps in certificate.counts:
        period, unit, levels = np.reshape(steps, (-1, 3)).T
        is_known = (period >= 1) & (period <= programme.periods) & np.isfinite(levels)
        if not (is_known & (unit >= 1) & (unit <= programme.units)).all():
            return Proof(-math.inf, "it splits on a unit or a period that the case does not have")
        counts.append((((period - 1) * programme.units + unit - 1).astype(np.intp), levels))
    lagrangian = Lagrangian(programme, certificate)
    cells = [int((lagrangian.sizes[unit_periods] + 1).sum()) for unit_periods, _ in counts]
    _require_little_work(certificate.tree, programme, cells)
    claim = TINY if certificate.bound is None else certificate.bound
    bound, weakest = claim, 0
    for number, (leaf, splits) in enumerate(_leaves(certificate.tree), 1):
        path = [Side(*counts[(x.count or 1) - 1], x.at_most or 0, above) for x, above in splits]
        with np.errstate(all="ignore"):
            own = lagrangian.bound(leaf, path, bound)
        if not own >= bound:
            bound, weakest = own, number
    if certificate.infeasible:
        flaw = f"leaf {weakest} may hold a dispatch"
        return Proof(-math.inf, flaw) if weakest else Proof(math.inf)
    return Proof(bound, f"leaf {weakest} proves only {bound:.12g}" if weakest else None)


def _leaves(tree: Sequence[Node]) -> Iterator[tuple[Node, list[tuple[Node, bool]]]]:
    """Yield each leaf with its path of (split, is upper side) pairs. Lower sides come first."""
    path: list[tuple[Node, bool]] = []
    for node in tree:
        if node.multipliers is None:
            path.append((node, False))
            continue
        yield node, path
        while path and path[-1][1]:
            path.pop()
        if path:
            path[-1] = path[-1][0], True


def _gap_in_cover(tree: Sequence[Node]) -> str | None:
    waiting = 1
    for number, node in enumerate(tree, 1):
        if not waiting:
            return f"its tree is already complete before node {number}"
        waiting += 1 if node.multipliers is None else -1
    return "its leaves do not cover every dispatch" if waiting else None


def _require_form(certificate: Certificate) -> None:
    if certificate.infeasible == (certificate.bound is not None):
        raise InputError("certificate: must either state a bound or be marked infeasible")
    for number, node in enumerate(certificate.tree, 1):
        is_split = node.multipliers is None
        if (isinstance(node.count, int), isinstance(node.at_most, int)) != (is_split, is_split):
            raise InputError(
                f"certificate, node {number}: needs either count and at_most, or multipliers"
            )
        if is_split and not 1 <= (node.count or 0) <= len(certificate.counts):
            raise InputError(f"certificate, node {number}: there is no count {node.count}")


def work_per_leaf(programme: Programme) -> float:
    """Estimate the work of checking one leaf, in cells, without those that its splits add."""
    terms = len(programme.row) + programme.periods * sum(len(x.units) ** 2 for x in programme.areas)
    terms += len(programme.ranges) + len(programme.rows)
    fixed = _CELLS_PER_LEAF + _CELLS_PER_AREA * len(programme.areas)
    return fixed + len(programme.segments) + terms / _TERMS_PER_CELL


def _require_little_work(tree: Sequence[Node], programme: Programme, cells: Sequence[int]) -> None:
    """Refuse a tree that is too deep or large. `cells` has the cells that each count adds."""
    work, each = 0.0, work_per_leaf(programme)
    for _, path in _leaves(tree):
        if len(path) > limits.CERTIFIED_DEPTH:
            raise InputError(f"certificate: is deeper than {limits.CERTIFIED_DEPTH} splits")
        added = sum(cells[(split.count or 1) - 1] + 10 for split, _ in path)
        work += each + added
        if work > limits.CERTIFIED_CELLS or added > limits.CERTIFIED_TERMS:
            raise InputError(
                "certificate: is too large to check; its leaves pass the limit of "
                f"{limits.CERTIFIED_CELLS:,} cells"
            )
