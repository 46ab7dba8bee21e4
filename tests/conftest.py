import io
import json
import os
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest

from edcli.cli.main import main

ROOT = Path(__file__).parents[1]
# These need signals, terminals or a POSIX shell.
collect_ignore = [
    *("cli/test_processes.py", "cli/test_unattended.py", "solvers/pyomo/test_drivers.py"),
    "test_docs.py",
] * (os.name == "nt")


@dataclass
class Run:
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture(autouse=True)
def _scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in list(os.environ):
        if name.startswith("EDCLI_") or name in ("FORCE_COLOR", "NO_COLOR", "COLUMNS"):
            monkeypatch.delenv(name)


@pytest.fixture
def cli(capsys, monkeypatch):
    """The command line, in this process."""

    def run(*arguments, stdin=""):
        data = stdin.encode() if isinstance(stdin, str) else stdin
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data)))
        code = main(list(map(str, arguments)))
        return Run(code, *capsys.readouterr())

    return run


@pytest.fixture
def write():
    def write(name, content, encoding="utf-8"):
        if isinstance(content, dict):
            content = json.dumps(content)
        Path(name).write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return name

    return write


@pytest.fixture
def root():
    return ROOT


@pytest.fixture
def data():
    return ROOT / "tests" / "data"


@pytest.fixture
def command():
    """The installed command, for tests that need a real process."""
    return str(Path(sys.executable).with_name("edcli"))
