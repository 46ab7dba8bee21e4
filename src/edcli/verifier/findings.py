"""What the verifier reports."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from edcli.text import figure

# A NumPy array. With NumPy's own type, mypy would take its entries for arrays in a lambda.
Array = Any

SCOPE = "This checks feasibility and the stated figures, not the proof of optimality."
CERTIFIED_SCOPE = "This checks feasibility, the stated figures and the certificate."


@dataclass(frozen=True)
class Finding:
    """One broken constraint or wrong figure. `size` is in MW or money, as the message says."""

    kind: str
    message: str
    size: float | None = None
    unit: str | None = None
    period: int | None = None

    def __str__(self) -> str:
        places = [f"period {self.period}" if self.period else "", self.unit or ""]
        return ": ".join(filter(None, [", ".join(filter(None, places)), self.message]))


@dataclass(frozen=True)
class Verdict:
    """What `verify` returns: `ok` when there is a dispatch and nothing is wrong with it."""

    findings: tuple[Finding, ...]
    # What the result's certificate proves: that no dispatch costs less, or that there is none.
    certified_bound: float | None = None
    certified_infeasible: bool = False

    @property
    def ok(self) -> bool:
        return not self.findings

    @property
    def scope(self) -> str:
        is_certified = self.certified_infeasible or self.certified_bound is not None
        is_refuted = any(finding.kind == "certificate" for finding in self.findings)
        return CERTIFIED_SCOPE if is_certified or is_refuted else SCOPE

    def to_dict(self) -> dict[str, Any]:
        fields = vars(self) | {"findings": list(map(asdict, self.findings))}
        return {"ok": self.ok, **fields, "scope": self.scope}


def breaches(
    kind: str,
    broken: Array,
    sizes: Array | None,
    message: Callable[..., str],
    names: Sequence[str] | None = None,
) -> list[Finding]:
    """Return a finding for each true entry of `broken`, an array by period, or by period and item.

    `message` is called with the entry's indices. If the items are units, `names` names them.
    """
    if not np.count_nonzero(broken):
        return []
    findings = []
    for place in zip(*(axis.tolist() for axis in broken.nonzero()), strict=True):
        size = None if sizes is None else float(sizes[place])
        unit = names[place[1]] if names else None
        findings.append(Finding(kind, message(*place), size, unit, place[0] + 1))
    return findings


def template(text: str, *arrays: Array) -> Callable[..., str]:
    """Return a `message` that fills each {} from an array. One by item serves every period."""
    return lambda *place: text.format(*(figure(x[place[-x.ndim :]]) for x in arrays))


def totals(figures: Array) -> Array:
    """Add up each row, in extended precision."""
    return figures.sum(axis=1, dtype=np.longdouble).astype(float)
