"""What the verifier reports."""

from dataclasses import asdict, dataclass
from typing import Any

SCOPE = "This checks feasibility and the stated figures, not the proof of optimality."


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

    @property
    def ok(self) -> bool:
        return not self.findings

    def to_dict(self) -> dict[str, Any]:
        return {"ok": self.ok, "findings": list(map(asdict, self.findings)), "scope": SCOPE}
