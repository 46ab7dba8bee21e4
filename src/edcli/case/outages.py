"""Take units and lines out of service, for the whole case or for some of its periods."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from edcli.case.fields import replaced, value_in
from edcli.case.network import Line
from edcli.case.overrides import with_changes
from edcli.case.schema import Case
from edcli.case.units import Unit
from edcli.errors import InputError
from edcli.text import quote, suggestion


class Outage(NamedTuple):
    name: str
    # The periods' indices, or None for the whole case.
    periods: range | None = None


def with_outages(case: Case, outages: Iterable[Outage]) -> Case:
    units, network = dict(case.fleet()), case.network
    lines = dict(zip(network.line_names, network.lines, strict=True)) if network else {}
    changes: dict[str, dict[str, Any]] = {}
    for name, periods in outages:
        _require_known(name, units, lines)
        part = replaced(units.get(name) or lines[name], **changes.get(name, {}))
        changes[name] = changes.get(name, {}) | _taken_out(case, part, periods)
    if network and lines:
        own = (replaced(x, **changes[name]) if name in changes else x for name, x in lines.items())
        case = replaced(case, network=network.changed(lines=tuple(own)))
    return with_changes(case, changes)


def _taken_out(case: Case, part: Unit | Line, periods: range | None) -> dict[str, Any]:
    if periods is None or not (case.is_series and part.available):
        return {"available": False}

    def outside(series: bool | tuple[bool, ...]) -> tuple[bool, ...]:
        return tuple(value_in(series, t) and t not in periods for t in range(len(case.demands)))

    changes: dict[str, Any] = {"available": outside(part.available)}
    if isinstance(part, Unit) and (rules := part.commitment) and rules.must_run:
        changes["commitment"] = replaced(rules, must_run=outside(rules.must_run))
    return changes


def _require_known(name: str, units: dict[str, Unit], lines: dict[str, Line]) -> None:
    if name in units and name in lines:
        raise InputError(f"outage: {quote(name)} names both a unit and a line; rename one")
    if name in units or name in lines:
        return
    names = [*units, *lines]
    hint = suggestion(f"{name}#1" if f"{name}#1" in names else name, names[:20_000])
    hint = "; give --outage once for each unit" if "," in name else hint
    if not (hint or lines) and name[:1] == "L" and name[1:].isdigit():
        hint = "; a line needs --network"
    what = "unit or line" if lines else "unit"
    raise InputError(f"outage: no {what} is named {quote(name)}{hint}")
