"""Read tables of buses, of their loads, and of lines."""

from edcli.case.consistency import Raw
from edcli.case.network import Bus, Line
from edcli.limits import MEGAWATTS
from edcli.readers.tables.elements.records import Field, Records, Spec
from edcli.readers.tables.meanings import FROM, TO
from edcli.text import listing, quote

_LOAD = "(mw|peak|base|active)?(load|demand)(mw)? pd pset"
_KV = "(base|rated|nominal)?(kv|voltage(level)?) vnom vnkv"
BUSES = Spec(
    Bus,
    (
        Field("name", "text", "name id no number (bus|node)(bar)?(name|id|i|no|number)?"),
        Field("demand", "power", f"{_LOAD} mw p power"),
        Field(
            "share", "any", "(load|demand)?(share|fraction|factor|weight|participation(factor)?)"
        ),
        Field("share", "share", _LOAD),
        Field("area", "text", "area"),
        Field("kv", "any", _KV),
    ),
    harmless="(bus)?type zone subarea region country [xy] qd (mvar|reactive).* bs v(m|a|mag|angle|"
    "max|min).* control carrier lam[pq] mu.* .*zone(id)?",
    suspect="load demand",
)
LINES = Spec(
    Line,
    (
        Field("name", "text", "name id uid no number (line|branch|link)(name|id|no|number)?"),
        Field("from", "text", FROM),
        Field("to", "text", TO),
        Field("reactance", "any", "x xl x1 (series)?reactance brx xpu xohms?"),
        Field("susceptance", "any", "susceptance"),
        Field("ratio", "any", "(tr|tap)?ratio tap"),
        Field("shift", "any", "(phase)?shift angle"),
        Field(
            "limit",
            "power",
            "(line|flow|thermal|cont|continuous|normal|normalflow|mw|mva)?"
            "(limit|rating|capacity)(mw|mva)? "
            "ratea? snom pnom pmax fmax max(imum)?(flow|power) flowmax ntc "
            "(ntc|limit|capacity)?forward(ntc|limit|capacity)?",
        ),
        Field("backward", "power", "(ntc|limit|capacity)?(backward|reverse)(ntc|limit|capacity)?"),
        Field("least", "power", "pmin fmin min(imum)?(flow|power) flowmin"),
        Field("emergency_limit", "power", "(emergency(flow)?|ste)(limit|rating) ratec"),
        Field("overload_cost", "money", "overload(cost|penalty)"),
        Field("cost", "money", "(wheeling|hurdle|marginal)?cost"),
        Field("efficiency", "share", "efficiency"),
        Field("available", "flag", "available (br)?status active inservice"),
        Field("circuits", "any", "(number|no|num)?(of)?(circuits|parallel)"),
        Field("kv", "any", _KV),
    ),
    harmless="(br)?[rbg] (series)?resistance charging length(km)? type carrier "
    "rateb lterating ckt circuit [pq][ft] q(min|max)[ft] v[ft] mu.* "
    ".*outrate duration",
    suspect="ntc limit rat(e|ing) capac cap$ flow react imped suscept circuits loss "
    "(?<!ang|fro)m(ax|in)",
)


def read_buses(records: Records, used: set[str]) -> list[Raw]:
    """Return the buses, with their `area` and `kv`. `used` has the names that others refer to."""
    records.prefer_names(used)
    buses = records.read()
    for index, bus in enumerate(buses):
        if "name" not in bus:
            records.refuse(index, "name", "has no bus; give its name under the header 'Bus'")
        # Where both are given, the load in MW says more.
        if (share := bus.pop("share", None)) is not None and "demand" not in records:
            bus["demand"] = share
    records.finish()
    if "share" in records and "demand" not in records:
        total = sum(bus.get("demand", 0) for bus in buses)
        if min(abs(total - 1), abs(total / 100 - 1)) > 0.011 and "area" not in records:
            label = quote(records.header("share").text)
            records.tell(f"{label} adds up to {total:g}, so it was scaled to a whole", True)
    return buses


def read_lines(records: Records, voltages: dict[str, float], base_mva: float) -> list[Raw]:
    """Return the lines. `voltages` has the buses' kV, which turn ohms into per unit."""
    lines = records.read()
    if records.is_exact:
        return lines
    for index, line in enumerate(lines):
        kv, ratio = line.pop("kv", voltages.get(line.get("from", ""))), line.pop("ratio", 0) or 1
        susceptance, circuits = line.pop("susceptance", None), line.pop("circuits", 1)
        if "reactance" in line:
            line["reactance"] *= ratio * _per_unit(records, index, kv, base_mva)
        elif susceptance and "reactance" not in records:
            line["reactance"] = 1 / abs(susceptance)
        if circuits != 1:
            records.refuse(index, "circuits", "give each circuit a row, or one row for them all")
        _complete_limits(line, records)
    records.finish()
    _pair_links(lines, records)
    if "reactance" in records and records.header("reactance").word == "x":
        is_bare = not records.header("reactance").measure
        if (
            is_bare
            and records.largest(records.columns["reactance"][0]) > 2
            and ("kv" in records or any(voltages.values()))
        ):
            records.tell(
                "read X as per unit, though it looks like ohms; head it (pu) or (ohm)", True
            )
    names = [line.get("name", f"L{number}") for number, line in enumerate(lines, 1)]
    if links := [name for name, line in zip(names, lines, strict=True) if "reactance" not in line]:
        # Among other reactances, an empty cell may be one that was forgotten.
        told = f"{listing(links)}: no reactance, so read as controllable links"
        records.tell(told, is_warning=len(links) < len(lines))
    if shut := [name for name, line in zip(names, lines, strict=True) if line.get("limit") == 0]:
        cause = "a limit of 0 lets nothing flow; leave the cell empty for no limit"
        records.tell(f"{listing(shut)}: {cause}", True)
    return lines


def _pair_links(lines: list[Raw], records: Records) -> None:
    """Where a link has a row for each direction, each row's limit holds only its own way."""
    links = [x for x in lines if "reactance" not in x and isinstance(x.get("limit"), float)]
    ends = {(link.get("from"), link.get("to")) for link in links}
    for link in (link for link in links if (link.get("to"), link.get("from")) in ends):
        link["limit"] = [0.0, link["limit"]]
        records.tell("links that have a row for each direction carry power one way each")


def _per_unit(records: Records, index: int, kv: float | None, base_mva: float) -> float:
    header = records.header("reactance")
    measure = header.measure.replace(".", "").removeprefix("in ") or header.word.removeprefix("x")
    if measure in ("ohm", "ohms", "ω"):
        if kv:
            return base_mva / kv**2
        records.refuse(
            index, "reactance", "is in ohms; add a column 'kV' to the buses or the lines"
        )
    elif header.measure and measure not in ("pu", "per unit", "%"):
        records.refuse(index, "reactance", "convert it to per unit or ohms for the whole line")
    return 0.01 if measure == "%" else 1.0


def _complete_limits(line: Raw, records: Records) -> None:
    for key in "limit", "emergency_limit":
        # Under MATPOWER's headers, 0 means unlimited.
        if line.get(key) == 0 and (key != "limit" or records.header(key).word == "ratea"):
            del line[key]
    if (backward := line.pop("backward", None)) is not None:
        line["least"] = -abs(backward)
    if (least := line.pop("least", None)) is not None:
        line["limit"] = [least, line.get("limit", MEGAWATTS)]
