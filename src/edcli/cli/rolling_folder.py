"""`--rolling -o FOLDER/`: tables that grow window by window, and a run that can be taken up again.

Each solved window is kept in a hidden folder until the run is done. The tables are always written
anew from those windows, so it does not matter at which point an earlier run was killed.
"""

import contextlib
import shutil
import sys
from collections.abc import Callable, Iterable
from itertools import islice
from pathlib import Path
from typing import IO

from edcli.case.schema import Case
from edcli.cli import console
from edcli.cli.folder import Folder
from edcli.cli.output import encoded
from edcli.errors import InputError
from edcli.options import SolveOptions
from edcli.report.folder import closing_files, table_csv, windows_csv
from edcli.result.columns import UNFINISHED, WINDOWS, table_names
from edcli.result.format import Result, WindowRun
from edcli.text import plural
from edcli.workflows.rolling.journal import FileJournal, fingerprint


class RollingFolder:
    def __init__(
        self, folder: Folder, case: Case, options: SolveOptions, see: Callable[[int, Result], None]
    ) -> None:
        """`see` is called with each piece of the schedule, since the pieces are not kept."""
        self.folder, self.case, self.see = folder, case, see
        self._work = folder.path / f"{UNFINISHED}{fingerprint(case, options)}"
        # An earlier result stays whole until this one is.
        self._tables = self._work if folder.is_earlier else folder.path
        self._files, self._is_new = dict[str, Path](), not folder.path.exists()

    def __enter__(self) -> "RollingFolder":
        folder = self.folder
        try:
            for other in self._unfinished():
                self._locked(other).close()
            self._work.mkdir(parents=True, exist_ok=True)
            self._lock = self._locked(self._work)
            self.journal = FileJournal(self._work)
            # Tables without a summary are those of a run that did not finish.
            for name in folder.own if len(self._unfinished()) > 1 or self.journal.indices() else ():
                (self._tables / name).unlink(missing_ok=True)
        except OSError as error:
            raise folder.cannot_write(error) from None
        if count := len(self.journal.indices()):
            console.note(
                f"{folder.name}: going on from the {plural(count, 'window')} solved so far"
            )
        elif len(self._unfinished()) > 1:
            console.note(f"{folder.name}: its unfinished run has another case or other options")
        return self

    def __exit__(self, *_: object) -> None:
        self._lock.close()
        if self.folder.written:
            for work in self._unfinished():
                shutil.rmtree(work, ignore_errors=True)
        elif count := len(self.journal.indices()):
            self.folder.is_begun = True
            kept = "its earlier result is kept, and " if self.folder.is_earlier else ""
            console.warn(
                f"{self.folder.name} is not finished: {kept}the tables so far are in "
                f"{self._tables}. The same command goes on from its {plural(count, 'window')}"
            )
        else:
            for path in self._files.values():
                path.unlink(missing_ok=True)
            shutil.rmtree(self._work, ignore_errors=True)
            if self._is_new:
                with contextlib.suppress(OSError):
                    self.folder.path.rmdir()

    def append(self, start: int, piece: Result) -> None:
        for table in table_names(piece):
            name, texts = f"{table}.csv", table_csv(piece, table, start)
            self._write(name, islice(texts, name in self._files, None))
        self.see(start, piece)

    def report(self, window: WindowRun) -> None:
        self._write(WINDOWS, [windows_csv([window], self.case, WINDOWS not in self._files)])

    def finish(self, summary: Result) -> None:
        self.folder.write({**self._files, **closing_files(summary)})

    def _write(self, name: str, texts: Iterable[str]) -> None:
        mode, path = "ab" if name in self._files else "wb", self._tables / name
        self._files[name] = path
        try:
            with open(path, mode) as file:
                file.writelines(map(encoded, texts))
        except OSError as error:
            raise self.folder.cannot_write(error) from None

    def _unfinished(self) -> list[Path]:
        return list(self.folder.path.glob(f"{UNFINISHED}*"))

    def _locked(self, work: Path) -> IO[bytes]:
        """Keep a second run out of the folder. The system frees the lock if this one is killed."""
        file = open(work / "lock", "wb")  # noqa: SIM115
        if sys.platform == "win32":
            return file
        import fcntl

        try:
            # Unlike `flock`, this lock does not pass to the worker processes.
            fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            file.close()
            cause = "another run is writing to it; wait for that, or choose another folder"
            raise InputError(f"-o {self.folder.name}: {cause}") from None
        except OSError:
            # Some network disks have no locks.
            pass
        return file
