"""`load_case` and `solve`. Their keywords are the fields of the classes in `options.py`."""

import inspect
import warnings
from dataclasses import fields
from typing import Any

from edcli.case.schema import Case
from edcli.options import ReadOptions, SolveOptions
from edcli.readers.draft import Request
from edcli.result.format import Result
from edcli.workflows.loading import load
from edcli.workflows.solve import run

_READING = {field.name for field in fields(ReadOptions)}


def load_case(source: Any, **options: Any) -> Case:
    """Read a file, a folder, a bundled case by name, a mapping, a `Case` or a PyPSA network.

    A mapping is in the case format, or has data frames as its tables: `units`, `lines`, `series`
    and so on. The keywords are the command line's options. Raises `InputError` with every problem
    found. If a table is ambiguous, `warnings.warn` says how it was read.
    """
    return _load(source, options)


def solve(case: Any, **options: Any) -> Result:
    """Find the cheapest dispatch. Every dispatch returned has passed `verify`.

    It takes a `Case`, or whatever `load_case` does, with that function's keywords too.
    An infeasible case is a result with that status. Raises `InputError` for bad input, a bad option
    or a missing solver, and `SolverError` if a solver fails.
    """
    reading = {key: options.pop(key) for key in _READING.intersection(options)}
    settings = SolveOptions(**options)
    if settings.warning:
        warnings.warn(settings.warning, stacklevel=2)
    return run(case if isinstance(case, Case) and not reading else _load(case, reading), settings)


def _load(source: Any, options: dict[str, Any]) -> Case:
    request = Request(ReadOptions(**options))
    case = load(source, request).case
    for notice in request.notices:
        warnings.warn(notice.text, stacklevel=3)
    return case


def _show_keywords(function: Any, *options: type) -> None:
    """Let `help` and editors list the keywords."""
    signature = inspect.signature(function)
    keywords = [x for own in options for x in inspect.signature(own).parameters.values()]
    first = next(iter(signature.parameters.values()))
    function.__signature__ = signature.replace(parameters=[first, *keywords])


_show_keywords(load_case, ReadOptions)
_show_keywords(solve, SolveOptions, ReadOptions)
