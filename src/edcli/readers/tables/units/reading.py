"""How the columns of a unit table were understood, and the decisions that a rule can make."""

from collections.abc import Iterator
from dataclasses import dataclass

from edcli.readers.tables.units.columns import Columns
from edcli.readers.tables.units.factors import Factors
from edcli.readers.tables.units.heat import Heat
from edcli.readers.tables.units.shares import Shares


@dataclass(frozen=True)
class Reading:
    columns: Columns
    shares: Shares
    heat: Heat
    factors: Factors
    # For messages: "columns", or "rows" in a table with a unit per column.
    noun: str
    # The options that would join another table of the file, which has headers of costs.
    joining: str = ""


class Note(str):
    """A message that tells the user how a column was read."""


class Warn(str):
    """A message that the table was read, but that the answer may be wrong."""


class Refusal(str):
    """A message that the table is not read. It ends with an option or an edit that fixes it."""


Decisions = Iterator[Note | Warn | Refusal]
