"""What a reader is asked for, and what it gives back."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

from edcli.case.messages import Locator
from edcli.options import ReadOptions
from edcli.readers.periods import Periods
from edcli.readers.source import Notice

if TYPE_CHECKING:
    from edcli.readers.matpower.case import MatpowerCase
    from edcli.readers.tables.time.timeline import Timeline


@dataclass
class Request:
    options: ReadOptions
    # The demand to use if the file has none, for commands that do not need a real one.
    fallback_demand: float | None = None
    # Whether the command needs emissions, even without a price or a cap.
    needs_emissions: bool = False
    # Collects the notes and warnings about how the files were read.
    notices: list[Notice] = field(default_factory=list)
    # Collects the kinds of table in a workbook's further sheets; and those to be left out.
    further_sheets: list[str] = field(default_factory=list)
    skipped_sheets: Collection[str] = ()

    @cached_property
    def periods(self) -> Periods:
        return Periods(self.options, self.notices)


class TableRead(NamedTuple):
    """One table of a data set, as `edcli check` lists it."""

    kind: str
    origin: str
    rows: int
    # The headers of the columns that were read.
    columns: list[str]


class Draft(NamedTuple):
    """A file's data in the case format, not yet validated."""

    data: Any
    locate: Locator
    # Errors that were found in the file, to be reported along with those of the data.
    problems: tuple[str, ...] = ()
    ramps_are_per_period: bool = True
    loss_diagonal: list[float] | None = None
    timeline: "Timeline | None" = None
    # Whether the reader has already applied `--commit`.
    is_committed: bool = False
    # Whether it has already applied `--start` and `--periods`.
    is_cut: bool = False
    # The MATPOWER file, if any. It may hold data that the case lacks, such as the AC network.
    matpower: "MatpowerCase | None" = None
    tables: tuple[TableRead, ...] = ()
    # Each bus's area, if the table of buses gives it.
    areas: Sequence[str] = ()
    # Whether the buses' loads are only shares.
    needs_demand: bool = False
    # The units without a cost, which are likely to need a profile.
    free_units: Sequence[str] = ()
    # Whether headers such as "quadratic" leave no doubt about the order of the cost terms.
    terms_are_named: bool = False

    @property
    def has_ramps(self) -> bool:
        units = self.data.get("units") if isinstance(self.data, dict) else None
        listed = [x for x in units if isinstance(x, dict)] if isinstance(units, list) else []
        return any(unit.get("ramp_up") or unit.get("ramp_down") for unit in listed)
