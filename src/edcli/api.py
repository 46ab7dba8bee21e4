"""`load_case` and `solve`. Their keywords are the fields of the classes in `options.py`."""

import inspect
import warnings
from collections.abc import Mapping
from typing import Any

from edcli.case.schema import Case
from edcli.options import Path, ReadOptions, SolveOptions
from edcli.readers.draft import Request
from edcli.result.format import Result
from edcli.workflows.loading import load
from edcli.workflows.solve import run


def load_case(source: Path | Mapping[str, Any], **options: Any) -> Case:
    """Read a file, a bundled case by name, or a mapping in the case format.

    The keywords are the command line's options. Raises `InputError` with every problem found.
    If a table is ambiguous, `warnings.warn` says how it was read.
    """
    request = Request(ReadOptions(**options))
    case = load(source, request).case
    for notice in request.notices:
        warnings.warn(notice.text, stacklevel=2)
    return case


def solve(case: Case, **options: Any) -> Result:
    """Find the cheapest dispatch. Every dispatch returned has passed `verify`.

    The keywords are the command line's options. An infeasible case is a result with that status.
    Raises `InputError` for a bad option or a missing solver, and `SolverError` if a solver fails.
    """
    return run(case, SolveOptions(**options))


def _show_keywords(function: Any, options: type) -> None:
    """Let `help` and editors list the keywords."""
    signature, keywords = inspect.signature(function), inspect.signature(options).parameters
    first = next(iter(signature.parameters.values()))
    function.__signature__ = signature.replace(parameters=[first, *keywords.values()])


_show_keywords(load_case, ReadOptions)
_show_keywords(solve, SolveOptions)
