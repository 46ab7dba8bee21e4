"""`-o FOLDER/`: its files are replaced only once all the new ones are whole."""

import contextlib
import os
import shutil
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from edcli.cli import console
from edcli.cli.output import encoded
from edcli.errors import InputError

_TABLES = [f"{name}.csv" for name in ("units", "storage", "buses", "lines", "reserves")]
# The files of a result, and those of a case. The last of each marks a folder as holding one.
RESULT_FILES = "periods.csv", *_TABLES, "windows.csv", "case.json", "summary.json"
CASE_FILES = *_TABLES, "series.csv", "settings.csv"


class Folder:
    """It is checked on entry. Files with other names than its `own` are left alone."""

    def __init__(self, name: str, own: Sequence[str], inputs: Iterable[str | None] = ()) -> None:
        self.name, self.path, self.own, self.written = name, Path(name), own, False
        self.is_earlier = (self.path / own[-1]).is_file()
        # Whether a rolling solve has left a part of its result here.
        self.is_begun = False
        taken = [self.path, *(self.path / file for file in own)]
        for path in (x for x in inputs if x and os.path.exists(x)):
            if any(file.exists() and file.samefile(path) for file in taken):
                raise InputError(f"-o {name}: would overwrite an input; choose another folder")

    def __enter__(self) -> "Folder":
        try:
            if self.own is RESULT_FILES and not self.is_earlier and self._holds_units():
                cause = "holds a data set, whose units.csv would be lost"
                raise InputError(f"-o {self.name}: {cause}; choose another folder")
            if self.own is CASE_FILES and (self.path / RESULT_FILES[-1]).is_file():
                cause = "holds a result, whose units.csv would be lost"
                raise InputError(f"-o {self.name}: {cause}; choose another folder")
            for file in (self.path / name for name in self.own):
                if file.is_dir() or (file.exists() and not os.access(file, os.W_OK)):
                    raise InputError(f"cannot write {file}: it is a directory, or read-only")
            with tempfile.TemporaryDirectory(".tmp", ".edcli-", self._nearest()):
                pass
        except OSError as error:
            raise self.cannot_write(error) from None
        return self

    def __exit__(self, *_: object) -> None:
        if not (self.written or self.is_begun):
            console.warn(
                f"{self.name} was {'kept as it was' if self.path.exists() else 'not written'}"
            )

    def _nearest(self) -> Path:
        return next(x for x in (self.path, *self.path.absolute().parents) if x.exists())

    def _holds_units(self) -> bool:
        with contextlib.suppress(FileNotFoundError), open(self.path / "units.csv", "rb") as file:
            first = file.readline(10_000)
            return any(mark in first for mark in b",;\t") and not first.startswith(b"period,")
        return False

    def write(self, files: Mapping[str, Iterable[str] | Path]) -> None:
        """Each file is given as its text, or as a finished file on the same disk."""
        stale = [name for name in self.own if name not in files and (self.path / name).exists()]
        if stale and self.own is CASE_FILES and not self.is_earlier:
            cause = f"its {stale[0]} would be read as a part of the case"
            raise InputError(f"-o {self.name}: {cause}; choose another folder")
        try:
            with tempfile.TemporaryDirectory(".tmp", ".edcli-", self._nearest()) as drafts:
                paths = {x: y if isinstance(y, Path) else Path(drafts, x) for x, y in files.items()}
                for name, pieces in files.items():
                    with open(paths[name], "ab") as file:
                        file.writelines(() if isinstance(pieces, Path) else map(encoded, pieces))
                        file.flush()
                        os.fsync(file.fileno())
                    with contextlib.suppress(FileNotFoundError):
                        shutil.copymode(self.path / name, file.name)
                self.path.mkdir(parents=True, exist_ok=True)
                # Without its mark, a folder that is caught half way is never read as whole.
                for name in self.own[-1], *(stale if self.is_earlier else ()):
                    (self.path / name).unlink(missing_ok=True)
                for name, path in paths.items():
                    os.replace(path, self.path / name)
        except OSError as error:
            raise self.cannot_write(error) from None
        self.written = True

    def cannot_write(self, error: OSError) -> InputError:
        return InputError(f"cannot write {self.name}: {error.strerror}")
