"""Settings for the `edcli` process that make it start and end quickly. Python callers get none."""

import gc
import io
import os
import sys
from importlib import import_module
from types import ModuleType
from typing import Any


class _NoPlugins(ModuleType):
    """Stands in for pydantic's plugin loader, whose imports take a tenth of a small solve."""

    def get_plugins(self) -> tuple[()]:
        return ()

    def __getattr__(self, name: str) -> Any:
        """Fall back on the real module, should a later pydantic need more of it."""
        if name.startswith("__"):
            raise AttributeError(name)
        del sys.modules[self.__name__]
        return getattr(import_module(self.__name__), name)


def prepare() -> None:
    # Small matrices gain nothing from threads, and parallel jobs would fight over them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # The compiled loops are a few steps long, and vectorising makes them slower.
    os.environ.setdefault("NUMBA_LOOP_VECTORIZE", "0")
    # A large case is millions of small objects with no cycles among them.
    gc.set_threshold(200_000, 20, 100)
    sys.modules.setdefault("pydantic.plugin._loader", _NoPlugins("pydantic.plugin._loader"))
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    sys.stdout = sys.stdout or open(os.devnull, "w")  # noqa: SIM115
