"""The result format, version 1.

These are dataclasses so that solving builds no validator for them; reading a result does.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from itertools import repeat
from typing import Any, Literal

from edcli import jsontext
from edcli.case.fields import Count, Figure, Number, Ordinal, Power
from edcli.case.schema import Case

VERSION = 1
DEFAULT_GAP = 1e-7
COST_KINDS = ("fuel", "start", "stop", "emission", "storage", "ties", "unserved")

# "error" stands in a batch for a scenario that could not be read.
Status = Literal["optimal", "feasible", "infeasible", "no_solution", "error"]

_NO_OTHER_KEYS = {"extra": "forbid"}


@dataclass(frozen=True)
class UnitResult:
    name: str
    power: Figure
    zone: Ordinal | None = None
    cost: Figure | None = None
    fuel: str | None = None
    # Only in a case with commitment.
    on: bool | None = None
    # Only in a case with emissions.
    emission: Figure | None = None
    # Only with hull prices.
    uplift: Figure | None = None


@dataclass(frozen=True)
class StoreResult:
    name: str
    # Positive when discharging.
    power: Figure
    # At the period's end.
    energy: Figure | None = None


@dataclass(frozen=True)
class BusResult:
    name: str
    price: Figure | None = None
    unserved: Figure = 0.0
    hull_price: Figure | None = None


@dataclass(frozen=True)
class LineResult:
    name: str
    flow: Figure
    # Only at a limit: what one more MW of it saves, and the line whose loss makes it bind.
    shadow_price: Figure | None = None
    outage: str | None = None


@dataclass(frozen=True, kw_only=True)
class PeriodResult:
    cost: Figure | None = None
    demand: Figure | None = None
    generation: Figure | None = None
    loss: Figure | None = None
    violation: Figure | None = None
    reserve: Figure | None = None
    marginal_cost: Figure | None = None
    units: list[UnitResult] = field(default_factory=list)
    # These are left out of the JSON where the case has no use for them.
    emission: Figure | None = None
    unserved: Figure | None = None
    storage: list[StoreResult] | None = None
    buses: list[BusResult] | None = None
    lines: list[LineResult] | None = None
    hull_price: Figure | None = None
    hull_reserve_price: Figure | None = None


@dataclass(frozen=True, kw_only=True)
class SolverRun:
    name: str | None = None
    seconds: Figure | None = None
    formulation: str | None = None
    gap_limit: Figure = DEFAULT_GAP
    rolling: bool = False


@dataclass(frozen=True, kw_only=True)
class Node:
    """A split, with the first two keys, or a leaf."""

    __pydantic_config__ = _NO_OTHER_KEYS

    count: Ordinal | None = None
    at_most: Ordinal | None = None
    multipliers: dict[str, Figure] | None = None
    anchor: list[Power] | None = None


@dataclass(frozen=True, kw_only=True)
class Certificate:
    """A proof of a lower bound, or that there is no dispatch: see `docs/certificates.md`."""

    __pydantic_config__ = _NO_OTHER_KEYS

    bound: Figure | None = None
    infeasible: bool = False
    # How far `bound` lies under the cost, and under the solver's bound, as shares of the cost.
    gap: Figure | None = None
    behind_solver: Figure | None = None
    outages: list[Count] = field(default_factory=list)
    loss_below: list[Number] | None = None
    loss_above: list[Number] | None = None
    # Each is a list of steps: a period, a unit and an output.
    counts: list[list[tuple[Count, Count, Figure]]] = field(default_factory=list)
    tree: list[Node]

    def to_dict(self) -> dict[str, Any]:
        counts = [list(map(list, steps)) for steps in self.counts]
        return _given(self) | {"counts": counts, "tree": list(map(_given, self.tree))}


@dataclass(frozen=True, kw_only=True)
class Result(PeriodResult):
    """What `solve` returns. The attributes are the keys of the JSON."""

    version: Ordinal = VERSION
    status: Status
    lower_bound: Figure | None = None
    gap: Figure | None = None
    message: str | None = None
    costs: dict[str, Figure] | None = None
    # With derived loss coefficients: the loss of the AC power flow at this dispatch.
    ac_loss: Figure | None = None
    # What one more unit of the emission cap would save.
    marginal_emission_cost: Figure | None = None
    # The Lagrangian bound at the hull prices, and the share by which others could beat it.
    hull_bound: Figure | None = None
    hull_gap: Figure | None = None
    hull_emission_price: Figure | None = None
    certificate: Certificate | None = None
    periods: list[PeriodResult] | None = None
    solver: SolverRun | None = None
    case: Case | None = None

    @property
    def schedule(self) -> list[PeriodResult]:
        """The periods that have a dispatch; a one-period result is its own only period."""
        return self.periods or ([self] if self.units else [])

    def to_dict(self) -> dict[str, Any]:
        data: dict[str, Any] = {
            key: getattr(self, key) for key in ("version", "status", "cost", "lower_bound", "gap")
        }
        keys = "message", "costs", "ac_loss", "emission", "marginal_emission_cost"
        hull = "hull_bound", "hull_gap", "hull_emission_price"
        optional = {key: getattr(self, key) for key in (*keys, *hull)}
        data |= {key: value for key, value in optional.items() if value is not None}
        if self.periods is None:
            data |= _period(self)
        elif self.periods:
            data["periods"] = [_period(period) for period in self.periods]
        else:
            data |= {"units": [], "periods": []}
        data["solver"] = dict(vars(self.solver)) if self.solver else None
        data["case"] = self.case.to_dict() if self.case else None
        if self.certificate:
            data["certificate"] = self.certificate.to_dict()
        return data

    def to_json(self) -> str:
        return jsontext.indented(self.to_dict()) + "\n"


def make_rows(kind: type, columns: Mapping[str, Sequence[Any]]) -> list[Any]:
    """Rows of one of these classes, from their columns. The other fields get their defaults.

    A frozen dataclass sets each field by a call of its own, which is three times as slow.
    """
    names, rows = list(kind.__dataclass_fields__), []  # type: ignore[attr-defined]
    values = (columns[name] if name in columns else repeat(getattr(kind, name)) for name in names)
    for own in zip(*values, strict=False):
        row: Any = object.__new__(kind)
        rows.append(row)
        row.__dict__.update(zip(names, own, strict=False))
    return rows


def relative_gap(cost: float, bound: float) -> float:
    # The floor keeps the gap finite when the cost is zero.
    return (cost - bound) / max(abs(cost), 1e-9)


_OPTIONAL_KEYS = (
    "emission",
    "unserved",
    "storage",
    "buses",
    "lines",
    "hull_price",
    "hull_reserve_price",
)
_PERIOD_KEYS = [key.name for key in fields(PeriodResult) if key.name not in _OPTIONAL_KEYS]


def _period(period: PeriodResult) -> dict[str, Any]:
    data = {key: getattr(period, key) for key in _PERIOD_KEYS}
    data["units"] = [dict(vars(unit)) for unit in period.units]
    for unit in data["units"]:
        if unit["on"] is None:
            del unit["on"]
        if unit["emission"] is None:
            del unit["emission"]
        if unit["uplift"] is None:
            del unit["uplift"]
    keys = "hull_price", "hull_reserve_price", "emission", "unserved"
    totals = {key: getattr(period, key) for key in keys}
    data |= {key: value for key, value in totals.items() if value is not None}
    if period.storage is not None:
        data["storage"] = [dict(vars(store)) for store in period.storage]
    if period.buses is not None:
        data["buses"] = [dict(vars(bus)) for bus in period.buses]
        for bus in data["buses"] if period.hull_price is None else ():
            del bus["hull_price"]
    if period.lines is not None:
        data["lines"] = list(map(_given, period.lines))
    return data


def _given(row: object) -> dict[str, Any]:
    return {key: value for key, value in vars(row).items() if value is not None}
