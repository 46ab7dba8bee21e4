"""The options for reading and for solving a case.

Each is declared here once. It is a keyword in Python, and a flag on the command line.
"""

import contextlib
import math
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from edcli.errors import InputError
from edcli.text import quote

if TYPE_CHECKING:
    from edcli.result.format import Result

DEFAULT_GAP, DEFAULT_SECONDS = 1e-7, 60.0
FORMULATIONS = ("logic", "linked")

Path = str | os.PathLike[str]
# A string holds a number, or the name of a table with a value for each period.
Amount = float | Sequence[float] | str | None


class Flag(NamedTuple):
    """How an option appears on the command line. One without a `metavar` is a switch."""

    group: str
    metavar: str | None
    help: str
    # A type, or the values to choose from.
    kind: Any = str
    # For a flag that may be repeated: turns all its arguments into the option's value.
    collect: Callable[[Sequence[str]], Any] | None = None
    # The flag's name, if it differs from the keyword.
    name: str | None = None


def _option(default: Any, *flag: Any, **more: Any) -> Any:
    return field(default=default, metadata={"flag": Flag(*flag, **more)})


def _columns(texts: Sequence[str]) -> dict[str, list[str]]:
    columns: dict[str, list[str]] = {}
    for text in texts:
        key, equals, header = text.partition("=")
        if not equals:
            raise InputError(
                f"--column takes FIELD=HEADER, such as p_max=Rating, not {quote(text)}"
            )
        columns.setdefault(key.strip(), []).append(header.strip())
    return columns


def _profile(text: str) -> tuple[str, str]:
    unit, equals, table = text.partition("=")
    if not (unit and equals):
        raise InputError(f"--profile takes UNIT=FILE, such as Wind=wind.csv, not {quote(text)}")
    return unit, table


def _series(text: str) -> tuple[str, str]:
    key, equals, table = text.partition("=")
    if not (key and equals):
        example = "Grid.price_profile=forecast.csv:Tariff"
        raise InputError(f"--series takes [NAME.]KEY=FILE, such as {example}, not {quote(text)}")
    return key, table


def _by_key(pairs: Iterable[tuple[str, str]]) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for key, value in pairs:
        found.setdefault(key, []).append(value)
    return found


def _table(text: str) -> tuple[str, str]:
    kind, equals, table = text.partition("=")
    if not (kind and equals):
        raise InputError(f"--table takes KIND=FILE, such as lines=grid.csv, not {quote(text)}")
    return kind, table


def _fuel_price(text: str) -> tuple[str, float]:
    fuel, _, price = text.rpartition("=")
    with contextlib.suppress(ValueError):
        if math.isfinite(float(price)):
            return fuel.strip(), float(price)
    raise InputError(f"--fuel-price takes a number, as in 4.2 or gas=4.2, not {quote(text)}")


_LOAD, _TABLE, _GRID = "Demand, reserve and time", "Tables", "Network and losses"
_POLICY, _STATE = "Commitment, emissions and load shedding", "Initial state and outages"
_SOLVER, _ROLLING, _PROOFS = "Solver", "Rolling horizon", "Prices and proofs"
_NEEDS_ROLLING = "--window and --step are for a rolling solve"
_ROLLING_REMEDY = "add --rolling, or choose the period of --previous with --previous-period"


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    demand: Amount = _option(None, _LOAD, "MW|FILE", "The demand, or a table of it by period.")
    reserve: Amount = _option(None, _LOAD, "MW|FILE", "The spinning reserve, or a table of it.")
    period_minutes: float | None = _option(None, _LOAD, "M", "The length of a period.", float)
    start: str | int | None = _option(
        None, _LOAD, "TIME", "Begin at this time stamp, date or period's number."
    )
    periods: int | None = _option(None, _LOAD, "N", "Take only so many periods.", int)
    profiles: Mapping[str, str | Sequence[float]] | None = _option(
        *(None, _LOAD, "UNIT=FILE", "A table of a unit's available output by period."),
        collect=lambda texts: dict(map(_profile, texts)),
        name="profile",
    )
    # By "NAME.KEY" or "KEY": a file, a data frame or the values; or a list of files.
    series: Mapping[str, Any] | None = _option(
        *(None, _LOAD, "[NAME.]KEY=FILE", "Any series, such as Grid.price_profile or p_max_share."),
        collect=lambda texts: _by_key(map(_series, texts)),
    )
    # By kind: a file or a data frame, or a list of them.
    tables: Mapping[str, Any] | None = _option(
        *(None, _TABLE, "KIND=FILE[:SHEET]", "Add or replace a table, such as lines or storage."),
        collect=lambda texts: _by_key(map(_table, texts)),
        name="table",
    )
    columns: Mapping[str, str | Sequence[str]] | None = _option(
        None, _TABLE, "FIELD=HEADER", "Say what a column holds.", collect=_columns, name="column"
    )
    sheet: str | None = _option(None, _TABLE, "NAME", "The sheet or matrix that holds the units.")
    rows: str | None = _option(None, _TABLE, "FIRST:LAST", "The rows that hold the units.")
    # By fuel; the key "" is for all.
    fuel_price: float | Mapping[str, float] | None = _option(
        *(None, _TABLE, "[FUEL=]PRICE", "The fuel price, for a table of heat rates."),
        collect=lambda texts: dict(map(_fuel_price, texts)),
    )
    network: bool = _option(False, _GRID, None, "Keep a MATPOWER file's line limits; report LMPs.")
    secure: bool = _option(False, _GRID, None, "N-1 security: survive any single line contingency.")
    dc_lines: bool = _option(
        False, _GRID, None, "Keep a MATPOWER file's DC lines, and its network."
    )
    losses: Path | Sequence[Path] | None = _option(
        None, _GRID, "FILE", "A table of the loss coefficients B, B0 and B00.", collect=tuple
    )
    base_mva: float | None = _option(
        None, _GRID, "S", "The loss coefficients' base; 1 if they are per MW.", float
    )
    derive_losses: bool = _option(
        False, _GRID, None, "Derive the loss coefficients from a MATPOWER file's AC power flow."
    )
    commit: bool = _option(False, _POLICY, None, "Unit commitment: let every unit be off.")
    emission_price: float | str | None = _option(
        None, _POLICY, "X", "The price of emission, such as 25 or 25/t."
    )
    emission_cap: float | str | None = _option(None, _POLICY, "X", "A cap on the total emission.")
    unserved_cost: float | None = _option(
        None, _POLICY, "X", "Allow load shedding, at this value of lost load per MWh.", float
    )
    previous: "Path | Result | None" = _option(
        None, _STATE, "RESULT", "Start from an earlier result's state, matched by time stamp."
    )
    previous_period: int | str | None = _option(
        None, _STATE, "N", "Take that state from the end of this period."
    )
    # A table, or MW and MWh by name.
    measured: Any = _option(
        *(None, _STATE, "NAME=X|FILE", "A unit's output, or a state of charge, as it is now."),
        collect=lambda texts: tuple(texts) or None,
    )
    hold: "Path | Result | None" = _option(
        None, _STATE, "RESULT", "Keep that result's commitment, matched by time stamp."
    )
    outage: str | Sequence[str] = _option(
        *((), _STATE, "NAME[@FIRST..LAST]", "Take a unit or a line out, in all periods or these."),
        collect=tuple,
    )

    @property
    def loss_files(self) -> list[str]:
        return list(map(os.fspath, _several(self.losses)))

    @property
    def outages(self) -> Sequence[str]:
        return _several(self.outage)

    @property
    def column_choices(self) -> list[tuple[str, str]]:
        return [(key, x) for key, own in (self.columns or {}).items() for x in _several(own)]

    @property
    def fuel_prices(self) -> Mapping[str, float]:
        price = self.fuel_price
        return {"": price} if isinstance(price, int | float) else price or {}


@dataclass(frozen=True, kw_only=True)
class SolveOptions:
    solver: str = _option("auto", _SOLVER, "NAME", "auto, native, scip, or another of Pyomo's.")
    method: str | None = _option(None, _SOLVER, "NAME", "Force one method of the native solver.")
    formulation: str = _option("logic", _SOLVER, "", "The Pyomo model's form.", FORMULATIONS)
    time_limit: float | None = _option(
        None, _SOLVER, "S", "In seconds: 60, or none with --window-time-limit.", float
    )
    gap: float = _option(DEFAULT_GAP, _SOLVER, "G", "The relative optimality gap.", float)
    stall: float | None = _option(None, _SOLVER, "S", "Stop after S seconds without a gain.", float)
    threads: int | None = _option(None, _SOLVER, "N", "The cores to use; by default, all.", int)
    rolling: bool = _option(False, _ROLLING, None, "Solve one period or window after another.")
    window: int | None = _option(None, _ROLLING, "N", "Each window looks N periods ahead.", int)
    step: int | None = _option(None, _ROLLING, "M", "Keep the first M periods of each.", int)
    window_time_limit: float | None = _option(
        None, _ROLLING, "S", "Seconds for each window; --gap is then each window's too.", float
    )
    jobs: int | None = _option(
        None, _ROLLING, "N", "Solve stretches on N processes; 0 is one per core.", int
    )
    scheduler: str | None = _option(None, _ROLLING, "ADDRESS", "Solve them on this Dask cluster.")
    prices: bool = _option(False, _PROOFS, None, "Add convex-hull prices and each unit's uplift.")
    certify: bool = _option(False, _PROOFS, None, "Add a proof of the bound that verify checks.")

    def __post_init__(self) -> None:
        if self.formulation not in FORMULATIONS:
            raise InputError(
                f"the formulation must be logic or linked, not {quote(self.formulation)}"
            )
        if self.method and self.solver.lower() not in ("auto", "native"):
            raise InputError("--method chooses a method of the native solver; leave out --solver")
        for name, seconds in (
            ("time limit", self.time_limit),
            ("window's time limit", self.window_time_limit),
            ("time for --stall", self.stall),
        ):
            if seconds is not None and not seconds > 0:
                raise InputError(f"the {name} must be above 0 seconds, not {seconds}")
        if not 0 <= self.gap <= 1:
            raise InputError(f"the gap must be from 0 to 1, not {self.gap}")
        if self.threads is not None and not (isinstance(self.threads, int) and self.threads >= 1):
            raise InputError(f"the threads must be a whole number from 1 up, not {self.threads}")
        if not self.rolling and (self.window or 1, self.step or 1) != (1, 1):
            raise InputError(f"{_NEEDS_ROLLING}; {_ROLLING_REMEDY}")
        if self.jobs is not None and not (isinstance(self.jobs, int) and 0 <= self.jobs <= 1024):
            raise InputError(f"the jobs must be a whole number from 0 to 1,024, not {self.jobs}")
        if not self.rolling and self.window_time_limit:
            raise InputError("--window-time-limit is for a rolling solve; add --rolling")
        if not self.rolling and self.is_parallel:
            raise InputError(
                "--jobs and --scheduler share out the windows of a rolling solve; add --rolling, "
                "or use --threads"
            )
        if not 1 <= self.horizon[1] <= self.horizon[0]:
            raise InputError("the step must be at least 1, and no longer than the window")

    @property
    def seconds(self) -> float:
        """The time limit of the whole solve."""
        return self.time_limit or (math.inf if self.window_time_limit else DEFAULT_SECONDS)

    @property
    def is_parallel(self) -> bool:
        return bool(self.scheduler) or self.jobs not in (None, 1)

    @property
    def warning(self) -> str | None:
        """Name an option that has no effect. A window or step of 1 is no error without rolling."""
        is_idle = not self.rolling and (self.window, self.step) != (None, None)
        return f"{_NEEDS_ROLLING}, and have no effect here; {_ROLLING_REMEDY}" if is_idle else None

    @property
    def horizon(self) -> tuple[int, int]:
        """The number of periods in a rolling window, and how many of them are kept."""
        step = 1 if self.step is None else self.step
        return step if self.window is None else self.window, step


def available_cores() -> int:
    """Return how many cores this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _several(given: Any) -> Sequence[Any]:
    """Return the value of an option that takes none, one or many as a sequence."""
    return () if not given else [given] if isinstance(given, str | os.PathLike) else given
