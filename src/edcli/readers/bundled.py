"""The cases and published dispatches that ship with edcli."""

import os
from collections.abc import Callable
from pathlib import Path

from edcli.errors import InputError
from edcli.readers.source import Source, read_source
from edcli.text import suggestion

_PACKAGE = Path(__file__).parents[1]
# The folder is inside the package in a wheel, and at the top of the repository in a checkout.
_FOLDER = _PACKAGE / "cases" if (_PACKAGE / "cases").is_dir() else _PACKAGE.parents[1] / "cases"


def bundled_cases() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_FOLDER.glob("*.yaml"))}


def bundled_claims() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_FOLDER.glob("claims/*.csv"))}


def find_source(name: str, listed: Callable[[], dict[str, Path]]) -> Source:
    """Read the file of that name if there is one, and otherwise the bundled file."""
    bundled = {} if os.path.isfile(name) else listed()
    if name in bundled:
        return Source(name, bundled[name].read_bytes())
    if name != "-" and not os.path.lexists(name):
        hint = suggestion(Path(name).stem, bundled)
        raise InputError(f"{name}: no such file, and nothing bundled has that name{hint}")
    return read_source(name)
