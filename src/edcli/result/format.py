"""The result format, version 1.

These are plain dataclasses, so that a pydantic validator is built only when a result is read.
"""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields, replace
from types import NoneType
from typing import Any, Literal

from edcli import jsontext
from edcli.case.fields import Count, Figure, Number, Ordinal, Power
from edcli.case.schema import Case
from edcli.options import DEFAULT_GAP
from edcli.result.rows import (
    OPTIONAL,
    ROWS,
    BusResult,
    LazyRows,
    LineResult,
    ReserveResult,
    StoreResult,
    Table,
    UnitResult,
    lazily,
    names_in,
    unbuilt,
)
from edcli.text import figure, plural

VERSION = 1
COST_KINDS = ("fuel", "start", "stop", "emission", "storage", "ties", "unserved")

# In a batch, "error" is the status of a scenario that could not be read.
Status = Literal["optimal", "feasible", "infeasible", "no_solution", "error"]

_NO_OTHER_KEYS = {"extra": "forbid"}


@dataclass(frozen=True, kw_only=True)
class PeriodResult(LazyRows):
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
    surplus: Figure | None = None
    # A plain default would be a class attribute, and would hide rows that are still in a table.
    storage: list[StoreResult] | None = field(default_factory=NoneType)
    buses: list[BusResult] | None = field(default_factory=NoneType)
    lines: list[LineResult] | None = field(default_factory=NoneType)
    reserves: list[ReserveResult] | None = field(default_factory=NoneType)
    hull_price: Figure | None = None
    hull_reserve_price: Figure | None = None


@dataclass(frozen=True, kw_only=True)
class WindowRun:
    """The solve of one rolling window. Its gap is its own, given the schedule before it."""

    # The number of its first period, and how many periods were kept.
    period: Ordinal
    periods: Ordinal
    status: Status
    gap: Figure | None = None
    seconds: Figure | None = None
    # Whether it was solved again, to join two stretches.
    seam: bool = False
    message: str | None = None


@dataclass(frozen=True, kw_only=True)
class SolverRun:
    name: str | None = None
    seconds: Figure | None = None
    formulation: str | None = None
    gap_limit: Figure = DEFAULT_GAP
    rolling: bool = False
    # The methods that ran, in order. Results of earlier releases have none.
    methods: list[str] | None = field(default=None, hash=False)
    windows: list[WindowRun] | None = field(default=None, hash=False)

    def to_dict(self) -> dict[str, Any]:
        items = asdict(self).items()
        return {key: x for key, x in items if x is not None or key not in ("methods", "windows")}


@dataclass(frozen=True, kw_only=True)
class Node:
    """A node of a certificate's tree: a split, which has the first two keys, or a leaf."""

    __pydantic_config__ = _NO_OTHER_KEYS

    count: Ordinal | None = None
    at_most: Ordinal | None = None
    multipliers: dict[str, Figure] | None = None
    anchor: list[Power] | None = None


@dataclass(frozen=True, kw_only=True)
class Certificate:
    """A proof of a lower bound, or of infeasibility: see `docs/methods/certificates.md`."""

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


@dataclass(frozen=True, kw_only=True, repr=False)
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
    # The Lagrangian bound at the convex-hull prices, and the share by which it could be raised.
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
        return self.periods or ([self] if names_in(self, "units") else [])

    def __repr__(self) -> str:
        parts: list[str] = [self.status]
        parts += [] if self.cost is None else [f"cost {figure(self.cost)}"]
        parts += [] if self.gap is None else [f"gap {self.gap:.1e}"]
        if periods := self.schedule:
            parts += (
                plural(len(names_in(periods[0], "units") or ()), "unit"),
                plural(len(periods), "period"),
            )
        return f"<Result: {', '.join(parts)}>"

    def table(self, name: str) -> Any:
        """Return `periods`, `units`, `storage`, `buses`, `lines` or `reserves` as a data frame.

        It has a row for each period and element, and is indexed by time where there are stamps.
        """
        from edcli.result.frames import data_frame

        return data_frame(self, name)

    def to_dict(self) -> dict[str, Any]:
        return self._data(as_text=False)

    def to_json(self) -> str:
        return jsontext.indented(self._data(as_text=True)) + "\n"

    def _data(self, as_text: bool) -> dict[str, Any]:
        data = {x: getattr(self, x) for x in ("version", "status", "cost", "lower_bound", "gap")}
        data |= _given(self, "message", "costs", "ac_loss", "emission", "marginal_emission_cost")
        data |= _given(self, "hull_bound", "hull_gap", "hull_emission_price")
        if self.periods is None:
            data |= _period(self, as_text)
        elif self.periods:
            data["periods"] = [_period(period, as_text) for period in self.periods]
        else:
            data |= {"units": [], "periods": []}
        data["solver"] = self.solver.to_dict() if self.solver else None
        data["case"] = self.case.to_dict() if self.case else None
        if self.certificate:
            data["certificate"] = self.certificate.to_dict()
        return data


def with_schedule(
    result: Result, totals: Mapping[str, Sequence[Any]], tables: Mapping[str, Table]
) -> Result:
    """Return the result with these figures by period and these rows, in place of its own."""
    assert result.case
    own = {key.name: getattr(result, key.name) for key in fields(Result) if key.name not in ROWS}
    blank = dict.fromkeys(key for key in (*TOTALS, *ROWS) if key not in tables)
    by_period = zip(*totals.values(), strict=True)
    figures = [blank | dict(zip(totals, values, strict=True)) for values in by_period]
    if not result.case.is_series:
        return lazily(Result, blank | own | figures[0], tables, 0)
    periods = [lazily(PeriodResult, x, tables, index) for index, x in enumerate(figures)]
    return replace(Result(**own), periods=periods)


def relative_gap(cost: float, bound: float) -> float:
    # The floor keeps the gap finite when the cost is zero.
    return (cost - bound) / max(abs(cost), 1e-9)


TOTALS = [key.name for key in fields(PeriodResult) if key.name not in ROWS]
_OPTIONAL_TOTALS = "hull_price", "hull_reserve_price", "emission", "unserved", "surplus"


def _period(period: PeriodResult, as_text: bool) -> dict[str, Any]:
    data = {key: getattr(period, key) for key in TOTALS if key not in _OPTIONAL_TOTALS}
    data["units"] = _rows(period, "units", as_text)
    data |= _given(period, *_OPTIONAL_TOTALS)
    others = ((kind, _rows(period, kind, as_text)) for kind in ROWS if kind != "units")
    return data | {kind: rows for kind, rows in others if rows is not None}


def _rows(period: PeriodResult, kind: str, as_text: bool) -> list[Any] | None:
    if (found := unbuilt(period, kind)) and as_text:
        return jsontext.Lines(found[0].json[found[1]])
    if not found and getattr(period, kind) is None:
        return None
    rows = found[0].dicts(found[1]) if found else [dict(vars(x)) for x in getattr(period, kind)]
    is_unpriced = kind == "buses" and period.hull_price is None
    for key in (*OPTIONAL.get(kind, ()), *["hull_price"] * is_unpriced):
        for row in rows:
            if row[key] is None:
                del row[key]
    return rows


def _given(source: object, *keys: str) -> dict[str, Any]:
    """Return these attributes, or all of them, leaving out those that are None."""
    return {key: x for key in keys or vars(source) if (x := getattr(source, key)) is not None}
