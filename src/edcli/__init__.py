"""Economic dispatch with checked answers and proven bounds.

The public API is `load_case`, `solve` and `verify`, the types they return and the errors they
raise. Every submodule is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from edcli.api import load_case, solve
    from edcli.case.schema import Case
    from edcli.errors import InputError, SolverError
    from edcli.result.format import Result
    from edcli.verifier.figures import verify
    from edcli.verifier.findings import Verdict

__version__ = "1.1.0"
__all__ = ["Case", "InputError", "Result", "SolverError", "Verdict", "load_case", "solve", "verify"]

# Imported on first use, so that `edcli --help` loads neither NumPy nor pydantic.
_MODULES = {
    "Case": "case.schema",
    "InputError": "errors",
    "Result": "result.format",
    "SolverError": "errors",
    "Verdict": "verifier.findings",
    "load_case": "api",
    "solve": "api",
    "verify": "verifier.figures",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"module 'edcli' has no attribute {name!r}")
        return getattr(import_module(f"edcli.{_MODULES[name]}"), name)
