"""The input formats. Each is a module whose `read(source, text, request)` returns a `Draft`."""

import re
from collections.abc import Callable

from edcli.readers.source import Source

TABLE = "tables.units.table"

_DOCUMENT = re.compile(r"""\A\s*[{\[]|^(---\s*$|\s*["']?(units|version)["']?\s*:)""", re.MULTILINE)


def _is_document(source: Source, text: str) -> object:
    """Whether it is YAML or JSON, by its name or else by its look."""
    if source.suffix in (".yaml", ".yml", ".json", ".m"):
        return source.suffix != ".m"
    return _DOCUMENT.search(text) or re.search(r"(?m)^demand:.*\s*\Z|^\s*- +\{?\w+:", text)


def _is_matpower(source: Source, text: str) -> bool:
    from edcli.readers.matpower.case import looks_like_matpower

    return looks_like_matpower(text)


# By module in `readers/`, how its files are recognised. The first match wins, and a file that
# matches none is a table. A module is imported only for a file of its own.
FORMATS: dict[str, Callable[[Source, str], object]] = {
    TABLE: lambda source, text: source.is_workbook or source.suffix in (".csv", ".tsv", ".gms"),
    "pglib": lambda source, text: (
        re.search(r'"thermal_generators"\s*:\s*\{', text) and _is_document(source, text)
    ),
    "native": _is_document,
    "matpower.reader": _is_matpower,
}
