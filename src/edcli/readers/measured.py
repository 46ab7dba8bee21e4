"""`--measured`: read units' outputs and states of charge, from NAME=VALUE or from a table."""

import math
import os
from collections.abc import Iterator, Mapping
from typing import Any

from edcli.case.fields import Part
from edcli.case.measured import Measurement
from edcli.errors import InputError
from edcli.readers.source import Notice
from edcli.text import quote

_SOC = "(soc|stateofcharge)"


def read_measurements(given: Any, notices: list[Notice]) -> Iterator[Measurement]:
    """`given` is a mapping by name, a table, a NAME=VALUE text, or a list of those."""
    for item in given if isinstance(given, list | tuple) else [given]:
        if isinstance(item, Mapping) or getattr(item, "ndim", None) == 1:
            yield from (_pair(str(name), value) for name, value in item.items())
        elif isinstance(item, str) and "=" in item and not os.path.exists(item):
            yield _pair(*item.rsplit("=", 1))
        elif isinstance(item, str | os.PathLike) and not os.path.exists(item):
            raise InputError(f"--measured: {quote(item)} is neither a file nor NAME=VALUE")
        else:
            yield from _table(item, notices)


def _pair(name: str, given: Any) -> Measurement:
    text, place = str(given).strip(), f"--measured {quote(name.strip())}"
    try:
        value = float(text.removesuffix("%"))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        forms = "MW for a unit, and MWh or a share such as 55% for a storage unit"
        raise InputError(f"{place}: {quote(text)} is not a number; give {forms}")
    if text.endswith("%"):
        return Measurement(name.strip(), place, share=value / 100)
    return Measurement(name.strip(), place, power=value, energy=value)


def _table(given: Any, notices: list[Notice]) -> Iterator[Measurement]:
    from edcli.readers.tables.elements.records import Field, Records, Spec
    from edcli.readers.tables.sheets import open_table, read_grid

    fields = (
        Field("name", "text", "name id tag (unit|generator|storage|plant|asset)(name|id)?"),
        Field("power", "power", "(measured|actual)?(power|output|generation) p pg mw kw"),
        Field("share", "share", _SOC),
        Field("energy", "energy", f"{_SOC} (stored)?energy level mwh kwh"),
    )
    source = open_table("table", given, "measured", notices)[0]
    spec = Spec(Part, fields, harmless="time(stamp)? date(time)? bus type group", suspect="status")
    records = Records(source, read_grid(source, "measure|state", lambda _: True), spec)
    if "name" not in records or len(records.columns) < 2:
        wanted = "a column 'Name', and 'Power (MW)', 'Energy (MWh)' or 'SoC (%)'"
        raise InputError(f"{source.origin}: needs {wanted}")
    if not records.rows:
        records.tell("has no measurements, so the state is left as it was", is_warning=True)
    for index, row in enumerate(records.read()):
        yield Measurement(row.pop("name", ""), records.locate(index, "name"), **row)
