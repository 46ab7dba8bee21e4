"""Cache Numba's compiled code between runs. A fault in the cache never makes a run fail.

Compiling takes several seconds, and a short run would exit before the code was saved. So a
separate process compiles it, and may outlive the run.
"""

import contextlib
import hashlib
import os
import subprocess
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache

from edcli.solvers.interface import Budget

# With less time than this, a run does not wait for the compiler and uses other methods.
_SECONDS_TO_WAIT = 15.0
_WARMING = "edcli.solvers.native.decomposition.warming"


class NotCompiled(Exception):
    """The cache lacks the code, and it is not to be compiled in this process."""


class CheckedCache(FunctionCache):  # type: ignore[misc]
    """A Numba cache that treats damaged files as absent, and ignores a failure to write."""

    # While this is false, a miss raises `NotCompiled`.
    may_compile = True

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with contextlib.suppress(Exception):
            # Damaged machine code could crash the process, or give wrong bounds.
            if self._is_intact() and (found := super().load_overload(sig, target_context)):
                return found
        if not self.may_compile:
            raise NotCompiled
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(Exception):
            for path in [] if self._is_intact() else self._files():
                path.unlink()
            super().save_overload(sig, data)
            self._path("sum").write_text(self._checksum())

    def _is_intact(self) -> bool:
        stored = self._path("sum")
        return stored.is_file() and stored.read_bytes() == self._checksum().encode()

    def _path(self, ending: str) -> Path:
        return Path(self.cache_path, f"{self._impl.filename_base}.{ending}")

    def _files(self) -> list[Path]:
        return sorted(Path(self.cache_path).glob(f"{self._impl.filename_base}*.nb[ic]"))

    def _checksum(self) -> str:
        return hashlib.sha256(b"".join(path.read_bytes() for path in self._files())).hexdigest()

    def lock(self) -> Any:
        """Wait for any other process that compiles. The lock lasts as long as the returned file."""
        with contextlib.suppress(ImportError, OSError):
            import fcntl

            file = self._path("lock").open("a")
            fcntl.flock(file, fcntl.LOCK_EX)
            return file
        return None


def with_cache(dispatcher: Any) -> CheckedCache | None:
    """Give a Numba function its cache, if there is a folder to keep one in."""
    with contextlib.suppress(RuntimeError, OSError):
        dispatcher._cache = cache = CheckedCache(dispatcher.py_func)
        return cache
    return None


def is_compiled(call: Callable[[], object], cache: CheckedCache | None, budget: Budget) -> bool:
    """Make a first call if the code is cached or there is time to compile. Say if it was made."""
    if cache and _is_cached(call, cache):
        return True
    child = _start_warming() if cache else None
    if budget.remaining() < _SECONDS_TO_WAIT:
        return False
    if child and not _ends_in_time(child.wait, "cache", budget):
        return False
    # This compiles only if the other process could not save the code.
    return _ends_in_time(call, "Numba", budget)


def _is_cached(call: Callable[[], object], cache: CheckedCache) -> bool:
    cache.may_compile = False
    try:
        call()
    except NotCompiled:
        return False
    finally:
        cache.may_compile = True
    return True


_children: list[subprocess.Popen[bytes]] = []


def _start_warming() -> subprocess.Popen[bytes] | None:
    """Start the process that compiles into the cache, at most once, and return it."""
    if not _children:
        paths = os.pathsep.join(path for path in sys.path[1:] if path)
        with contextlib.suppress(OSError):
            # The child must not inherit our streams, or a shell pipeline would wait for it.
            child = subprocess.Popen(
                [sys.executable, "-P", "-m", _WARMING],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                env={**os.environ, "PYTHONPATH": paths},
                start_new_session=True,
            )
            _children.append(child)
    return _children[0] if _children else None


def _ends_in_time(work: Callable[[], object], name: str, budget: Budget) -> bool:
    """Run `work` in a thread that can be abandoned, and return whether it ended in time."""
    thread = threading.Thread(target=work, name=name, daemon=True)
    thread.start()
    while thread.is_alive() and not budget.spent():
        thread.join(0.05)
    return not thread.is_alive()
