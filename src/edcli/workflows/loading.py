"""`load_case`: a case from a file, a bundled name or a mapping."""

import os
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

from edcli.case.schema import Case
from edcli.readers.cases import Loaded, ReadOptions, given_overrides, read_file, read_mapping
from edcli.readers.source import Notice

_SECONDS_TO_DERIVE = 60.0


def load_case(
    source: str | os.PathLike[str] | Mapping[str, Any],
    *,
    demand: float | Sequence[float] | str | None = None,
    reserve: float | Sequence[float] | str | None = None,
    losses: str | os.PathLike[str] | None = None,
    base_mva: float | None = None,
    columns: Mapping[str, str | Sequence[str]] | None = None,
    period_minutes: float | None = None,
    sheet: str | None = None,
    rows: str | None = None,
    fuel_price: float | Mapping[str, float] | None = None,
    commit: bool = False,
    profiles: Mapping[str, str | Sequence[float]] | None = None,
    network: bool = False,
    secure: bool = False,
    derive_losses: bool = False,
    emission_price: float | None = None,
    emission_cap: float | None = None,
    unserved_cost: float | None = None,
) -> Case:
    """Read a file, a bundled case by name, or a mapping in the case format.

    The keywords are the command line's options. Raises `InputError` with every problem found.
    How a doubtful table was read is told through `warnings.warn`.
    """
    listed = {key: [v] if isinstance(v, str) else v for key, v in (columns or {}).items()}
    prices = {"": fuel_price} if isinstance(fuel_price, int | float) else fuel_price
    options = ReadOptions(
        demand,
        reserve,
        period_minutes,
        losses=[os.fspath(losses)] if losses else [],
        base_mva=base_mva,
        columns=[(key, header) for key, headers in listed.items() for header in headers],
        sheet=sheet,
        rows=rows,
        fuel_prices=prices or {},
        commit=commit,
        profiles=profiles or {},
        network=network,
        secure=secure,
        derives_losses=derive_losses,
        overrides=given_overrides(emission_price, emission_cap, unserved_cost),
    )
    notices: list[Notice] = []
    if isinstance(source, Mapping):
        case, matpower = Loaded(read_mapping(source, options, notices))
    else:
        case, matpower = read_file(os.fspath(source), options, notices)
    if derive_losses:
        from edcli.workflows.loss_derivation import Derivation

        case = Derivation(case, matpower).derived(_SECONDS_TO_DERIVE, notices)
    for notice in notices:
        warnings.warn(notice.text, stacklevel=2)
    return case
