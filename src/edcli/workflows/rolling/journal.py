"""The pieces and bounds that have been solved: in memory, or in files that outlast the run."""

import contextlib
import gzip
import hashlib
import json
import os
import re
import zlib
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import numpy as np

from edcli import __version__
from edcli.case.overrides import UnitState
from edcli.case.schema import Case
from edcli.options import SolveOptions
from edcli.result.format import SolverRun, WindowRun
from edcli.result.rows import OBJECTS, Table
from edcli.workflows.rolling.allocation import Budgets
from edcli.workflows.rolling.pieces import Handover, Piece, Rows
from edcli.workflows.state import HeldReserve, State

# A run may be taken up with other values of these, since they only say where it is solved.
_PLACES = "jobs", "scheduler", "threads"


def fingerprint(case: Case, options: SolveOptions) -> str:
    """Return a name that differs for any other case, options or release."""
    chosen = {key: value for key, value in asdict(options).items() if key not in _PLACES}
    if options.window_time_limit:
        # The limit of the whole then only says when a run ends.
        del chosen["time_limit"]
    digest = hashlib.sha256(json.dumps([__version__, chosen]).encode())
    try:
        digest.update(case.model_dump_json().encode())
    except ValueError:
        # Text that is not valid Unicode takes the slower way.
        digest.update(json.dumps(case.to_dict()).encode())
    return digest.hexdigest()[:24]


class Journal:
    """Keeps the pieces by window and the bounds by block, in memory."""

    def __init__(self) -> None:
        self.bounds: dict[int, float] = {}
        self._pieces: dict[int, Piece] = {}

    def indices(self) -> list[int]:
        return list(self._pieces)

    def piece(self, index: int) -> Piece | None:
        return self._pieces.get(index)

    def add_piece(self, index: int, piece: Piece, is_lasting: bool = True) -> None:
        """A piece that a signal cut short is not lasting: a later run should solve it properly."""
        self._pieces[index] = piece

    def add_bound(self, index: int, bound: float) -> None:
        self.bounds[index] = bound

    def release(self, index: int) -> None:
        """Free the memory of a piece that has been joined."""
        self._pieces.pop(index, None)


class FileJournal(Journal):
    """Keeps each in a file of its own. A file that is damaged counts as missing."""

    def __init__(self, folder: Path) -> None:
        super().__init__()
        self.folder = folder
        for index in self._numbered("bound"):
            if isinstance(bound := self._read("bound", index), float):
                self.bounds[index] = bound

    def indices(self) -> list[int]:
        return self._numbered("window")

    def piece(self, index: int) -> Piece | None:
        with contextlib.suppress(LookupError, TypeError, ValueError, StopIteration):
            return super().piece(index) or _piece(self._read("window", index))
        return None

    def add_piece(self, index: int, piece: Piece, is_lasting: bool = True) -> None:
        if is_lasting:
            self.release(index)
            self._write("window", index, {x.name: getattr(piece, x.name) for x in fields(piece)})
        else:
            super().add_piece(index, piece)

    def add_bound(self, index: int, bound: float) -> None:
        super().add_bound(index, bound)
        self._write("bound", index, bound)

    def _numbered(self, kind: str) -> list[int]:
        matches = (re.fullmatch(rf"{kind}-(\d+)\.json\.gz", x.name) for x in self.folder.iterdir())
        return [int(match[1]) - 1 for match in matches if match]

    def _read(self, kind: str, index: int) -> Any:
        with contextlib.suppress(OSError, EOFError, ValueError, zlib.error):
            return json.loads(gzip.decompress(self._path(kind, index).read_bytes()))

    def _write(self, kind: str, index: int, data: object) -> None:
        draft = self.folder / "draft.tmp"
        draft.write_bytes(gzip.compress(json.dumps(data, default=_plain).encode(), 1))
        os.replace(draft, self._path(kind, index))

    def _path(self, kind: str, index: int) -> Path:
        return self.folder / f"{kind}-{index + 1}.json.gz"


def _plain(value: Any) -> Any:
    if isinstance(value, Table):
        return value.names, value.columns
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else asdict(value)


def _piece(data: dict[str, Any]) -> Piece:
    (totals, tables, kinds), ((units, stored, reserve), budgets) = data["rows"], data["after"]
    for kind, (names, columns) in tables.items():
        own = {key: np.array(x, object if key in OBJECTS else float) for key, x in columns.items()}
        tables[kind] = Table(kind, names, own)
    states = {name: UnitState(*figures) for name, figures in units.items()}
    parts: dict[str, Any] = {
        "rows": Rows({key: np.array(x, float) for key, x in totals.items()}, tables, kinds),
        "window": WindowRun(**data["window"]),
        "solver": SolverRun(**data["solver"]),
        "after": Handover(State(states, stored, HeldReserve(*reserve)), Budgets(*budgets)),
        "overlap": np.array(data["overlap"], bool),
    }
    return Piece(**data | parts)
