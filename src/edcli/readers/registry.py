"""The input formats. Each is a module whose `read(source, text, request)` returns a `Draft`."""

import re
from collections.abc import Callable
from pathlib import Path

from edcli.readers.source import Source

TABLE = "tables.units.table"

_DOCUMENT = re.compile(r"""\A\s*[{\[]|^(---\s*$|\s*["']?(units|version)["']?\s*:)""", re.MULTILINE)


def _is_document(source: Source, text: str) -> object:
    """Return whether a file is YAML or JSON, judged by its suffix or else by its text."""
    if source.suffix in (".yaml", ".yml", ".json", ".m"):
        return source.suffix != ".m"
    return _DOCUMENT.search(text) or re.search(r"(?m)^demand:.*\s*\Z|^\s*- +\{?\w+:", text)


def _is_matpower(source: Source, text: str) -> bool:
    from edcli.readers.matpower.case import looks_like_matpower

    return looks_like_matpower(text)


# Maps each reader's module to a test that recognises its files. The first match wins, and a file
# that matches none is read as a table. A reader is imported only when it is needed.
FORMATS: dict[str, Callable[[Source, str], object]] = {
    TABLE: lambda source, text: source.is_workbook or source.suffix in (".csv", ".tsv", ".gms"),
    "pglib": lambda source, text: (
        re.search(r'"thermal_generators"\s*:\s*\{', text) and _is_document(source, text)
    ),
    "ucjl.instance": lambda source, text: (
        all(re.search(rf'"{key}"\s*:\s*\{{', text) for key in ("Parameters", "Buses"))
        and _is_document(source, text)
    ),
    "native": _is_document,
    "matpower.reader": _is_matpower,
}

# Likewise for folders. Such a module's `read(folder, request)` returns a `Draft`.
FOLDER_FORMATS: dict[str, Callable[[Path], object]] = {
    "rts_gmlc.system": lambda folder: any(
        (place / "timeseries_pointers.csv").is_file() for place in (folder, folder / "SourceData")
    ),
}
