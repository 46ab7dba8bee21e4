"""Judge published dispatches, as the paper's accuracy analysis does."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from decimal import Decimal
from typing import Any

from edcli.case.schema import Case
from edcli.errors import InputError
from edcli.readers.tables.claims import Schedule
from edcli.result.format import Result
from edcli.text import figure, quote, suggestion
from edcli.verifier.findings import Finding
from edcli.workflows.audit.rounding import RecomputedClaim, Rounded, exponent

# Solves the case under an emission cap, with a certificate or without.
Capped = Callable[[float, bool], Result]

_ONLY_CERTIFIED = "certified_impossible", "proof"


@dataclass(frozen=True)
class Judgement:
    method: str
    loss: float
    demand_plus_loss: float
    output: float
    violation: float
    cost: float
    claimed_cost: float | None
    above_optimum: float | None
    # How far the printed digits alone could move the balance, in MW.
    rounding: float
    adjusted_cpu_time: float | None
    verdict: str
    findings: list[Finding]
    emission: float | None = None
    claimed_emission: float | None = None
    # The cost above the Pareto front at this emission.
    above_front: float | None = None
    # With a certificate: whether it rules out the claimed cost.
    certified_impossible: bool | None = None
    # The result capped at the claimed emission, if only its certificate rules the claim out.
    proof: Result | None = None

    def to_dict(self) -> dict[str, Any]:
        data = asdict(replace(self, proof=None)) | {"proof": self.proof and self.proof.to_dict()}
        return {key: x for key, x in data.items() if x is not None or key not in _ONLY_CERTIFIED}


@dataclass(frozen=True)
class Audit:
    best: Result
    claims: list[Judgement]

    @property
    def optimum(self) -> float | None:
        return self.best.cost if self.best.status == "optimal" else None

    @property
    def ok(self) -> bool:
        return not any(claim.findings for claim in self.claims)

    def to_dict(self) -> dict[str, Any]:
        """With a certificate, include the result's own keys, so that `verify` can read it."""
        own = {
            "optimum": self.optimum,
            "lower_bound": self.best.lower_bound,
            "status": self.best.status,
            "claims": [claim.to_dict() for claim in self.claims],
        }
        if not self.best.certificate:
            return own
        return own | {"certified_bound": self.best.certificate.bound} | self.best.to_dict()


def audit(
    case: Case, claims: Sequence[Schedule], best: Result, reference: str | None, capped: Capped
) -> Audit:
    """Judge the claims against `best`, the case's solution. The largest violation comes first."""
    pace = _reference_pace(claims, reference)
    judged = [_judge(case, claim, best, pace, capped) for claim in claims]
    return Audit(best, sorted(judged, key=lambda claim: -abs(claim.violation)))


def _reference_pace(claims: Sequence[Schedule], reference: str | None) -> float | None:
    """Return the divisor of equation 29: GHz times seconds of the reference, or the last row."""
    rows = [claim for claim in claims if reference in (None, claim.method)]
    if reference is not None and not rows:
        hint = suggestion(reference, [claim.method for claim in claims])
        raise InputError(f"--reference: no method is named {quote(reference)}{hint}")
    paces = [pace for claim in rows if (pace := _pace(claim))]
    if reference is not None and not paces:
        raise InputError(f"--reference: {quote(reference)} needs both seconds and a CPU speed")
    return paces[-1] if paces else None


def _pace(claim: Schedule) -> float | None:
    seconds, speed = claim.figures.get("seconds"), claim.figures.get("ghz")
    return None if seconds is None or speed is None else float(seconds * speed)


def _judge(
    case: Case, claim: Schedule, best: Result, pace: float | None, capped: Capped
) -> Judgement:
    own = RecomputedClaim(case, claim.periods)
    findings, totals = own.breaches(rounded=True), own.totals
    verdict = "feasible_within_rounding" if own.breaches(rounded=False) else "feasible"
    verdict = "infeasible" if findings else verdict
    for index, row in enumerate(claim.periods if len(claim.periods) > 1 else ()):
        misstated = _misstatements(row.figures, own.figures[index], None)
        findings += (replace(finding, period=index + 1) for finding in misstated)
    findings += _misstatements(claim.figures, totals, best.lower_bound)
    cost, emission, above_front = totals["cost"].value, None, None
    if case.emits:
        emission = totals["emission"].value
        front = capped(emission + totals["emission"].error, False)
        above_front = cost - (front.cost or 0) if front.status == "optimal" else None
        findings += _beyond_the_front(claim.figures, capped)
    own_pace, impossible, proof = _pace(claim), None, None
    if best.certificate:
        impossible = _is_ruled_out(claim.figures, best, totals["cost"].error)
        if not impossible and any(finding.kind == "beyond_front" for finding in findings):
            printed = claim.figures["emission"]
            front = capped(float(printed) + _last_digit(printed), True)
            impossible = _is_ruled_out(claim.figures, front, 0.0)
            proof = front if impossible else None
    return Judgement(
        method=claim.method,
        loss=totals["loss"].value,
        demand_plus_loss=totals["demand"].value + totals["loss"].value,
        output=totals["generation"].value,
        violation=totals["violation"].value,
        cost=cost,
        claimed_cost=float(claim.figures["cost"]) if "cost" in claim.figures else None,
        above_optimum=cost - (best.cost or 0) if best.status == "optimal" else None,
        rounding=totals["violation"].error,
        adjusted_cpu_time=own_pace / pace if pace and own_pace is not None else None,
        verdict=verdict,
        findings=findings,
        emission=emission,
        claimed_emission=float(claim.figures["emission"]) if "emission" in claim.figures else None,
        above_front=above_front,
        certified_impossible=impossible,
        proof=proof,
    )


def _is_ruled_out(claimed: Mapping[str, Decimal], solved: Result, error: float) -> bool:
    if not (certificate := solved.certificate) or certificate.bound is None:
        return bool(certificate)
    cost = claimed.get("cost")
    return cost is not None and certificate.bound - float(cost) > error + _last_digit(cost)


def _last_digit(printed: Decimal) -> float:
    """Return one whole unit of the last digit, since papers truncate as often as they round."""
    return 10.0 ** min(exponent(printed), 0) + 1e-12 * abs(float(printed))


def _misstatements(
    claimed: Mapping[str, Decimal], figures: Mapping[str, Rounded], bound: float | None
) -> Iterator[Finding]:
    for key in ("cost", "loss", "violation", "emission"):
        if (printed := claimed.get(key)) is None or key not in figures:
            continue
        actual, allowance = figures[key].value, figures[key].error + _last_digit(printed)
        # A period's printed cost often leaves the starts to another column.
        is_fuel = key == "cost" and "fuel" in figures
        is_fuel = is_fuel and abs(float(printed) - figures["fuel"].value) <= allowance
        if (size := abs(float(printed) - actual)) > allowance and not is_fuel:
            message = f"the claimed {key} is {printed:f}, but the dispatch gives {figure(actual)}"
            yield Finding(f"claimed_{key}", message, size)
        if key == "cost" and bound is not None and (size := bound - float(printed)) > allowance:
            message = f"the claimed cost is {figure(size)} below the proven lower bound"
            yield Finding("below_bound", message, size)


def _beyond_the_front(claimed: Mapping[str, Decimal], capped: Capped) -> Iterator[Finding]:
    if (emission := claimed.get("emission")) is None:
        return
    front = capped(float(emission) + _last_digit(emission), False)
    if front.status == "infeasible":
        yield Finding("beyond_front", "no dispatch emits as little as is claimed")
    cost, bound = claimed.get("cost"), front.lower_bound
    if cost is not None and bound is not None and (size := bound - float(cost)) > _last_digit(cost):
        message = f"the claimed cost is {figure(size)} below the bound at the claimed emission"
        yield Finding("beyond_front", message, size)
