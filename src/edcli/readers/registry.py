"""The input formats. Each is a module whose `read(source, text, request)` returns a `Draft`."""

import contextlib
import re
from collections.abc import Callable
from pathlib import Path

from edcli import limits
from edcli.readers.source import Source

TABLE, DATA_SET, PYPSA = "tables.reader", "datasets.reader", "pypsa_network.reader"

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

# Likewise for folders, and one that matches none is a data set. Such a module's
# `read(folder, request)` returns a `Draft`.
FOLDER_FORMATS: dict[str, Callable[[Path], object]] = {
    PYPSA: lambda folder: (
        (
            all((folder / name).is_file() for name in ("buses.csv", "generators.csv"))
            and any(
                (folder / name).is_file() for name in ("network.csv", "snapshots.csv", "loads.csv")
            )
            and b"p_nom" in _first_line(folder / "generators.csv")
        )
        or all((folder / name).is_file() for name in ("network.csv", "snapshots.csv"))
    ),
    "rts_gmlc.system": lambda folder: any(
        (place / "timeseries_pointers.csv").is_file() for place in (folder, folder / "SourceData")
    ),
}

# Files of other tools that edcli does not read: how each is recognised, and the way forward.
_FOREIGN = {
    r'"_module"\s*:\s*"pandapower': "is a pandapower network; save it with PyPSA's "
    "import_from_pandapower_net and export_to_netcdf, or write its tables as a data set",
    r'(?s)\A(?=.*"elements"\s*:\s*\{)(?=.*"system"\s*:\s*\{)': "is an Egret model; give the "
    "MATPOWER, pglib-uc or RTS-GMLC files that it was made from",
    r'(?s)\A(?=.*"per_unit"\s*:)(?=.*"branch"\s*:\s*\{)': "is a PowerModels.jl network; write it "
    "with export_matpower, and give that file",
}
# The first bytes of netCDF and HDF5 files.
_PYPSA_MARKS = b"CDF\x01", b"CDF\x02", b"\x89HDF"


def format_of(source: Source) -> tuple[str, str]:
    """Return the module that reads a file, and the file's text if it has any."""
    if source.data.startswith(b"MATLAB") and b"MAT-file" in source.data[:30]:
        raise source.error(
            "is a binary MATLAB file; in MATPOWER, write it as text with "
            "savecase('case.m', loadcase('FILE')), and give that file"
        )
    if source.data.startswith(_PYPSA_MARKS):
        return PYPSA, ""
    if source.is_workbook:
        from edcli.readers.tables.sheets import read_grids

        names = {grid.sheet for grid in read_grids(source)}
        return PYPSA if {"network", "snapshots", "buses"} <= names else TABLE, ""
    text = source.text()
    module = next((name for name, matches in FORMATS.items() if matches(source, text)), TABLE)
    if module == "native" and text.lstrip().startswith("{") and '"p_min"' not in text:
        for pattern, told in _FOREIGN.items():
            if re.search(pattern, text):
                raise source.error(told)
    # Count the units in the raw text, since parsing too many of them would take a long time.
    if max(text.count("\n") * (module == TABLE), text.count("p_min")) > limits.UNITS:
        what = "rows" if module == TABLE else "units and fuels"
        raise source.error(f"passes the limit of {limits.UNITS:,} {what}")
    return module, text


def _first_line(path: Path) -> bytes:
    with contextlib.suppress(OSError), path.open("rb") as file:
        return file.readline(10_000)
    return b""
