"""What each header of a unit table means.

Headers are matched in lower case, without spaces, punctuation or their unit of measurement. Each
pattern string lists regular expressions, separated by spaces. A closing # stands for a number
anywhere in the header, and a field that is spelled with one may have several columns.
"""

from typing import Literal, NamedTuple

Measure = Literal["power", "ramp", "money", "heat", "fuel price", "share", "ratio", "hours", "none"]


class Meaning(NamedTuple):
    field: str
    measure: Measure
    spellings: str
    # Spellings that count only in a table that has no other column for the field.
    fallbacks: str = ""
    # A header that contains one of these may be the field, so only the user may ignore it.
    hints: str = ""


_ZONE = "(prohibited)?(zones?|poz|pz|z)"
_UNIT = "(unit|gen|generator)"
_BLOCK = "(block|band|segment|seg|step|tranche|tier)"
_RATE = "(heatrate|hr)"
_INCREMENTAL = "(incremental|incr|inc|marginal)"
_AVERAGE = "(average|avg)"
_FUEL = "(fuel|gas|coal|oil)"

# The order matters: if a header hints at several fields, the first is suggested to the user.
_DISPATCH = (
    Meaning(
        "name",
        "none",
        f"name units? gen generators? plant id no number {_UNIT}(no|name|id) unitnumber "
        "generatingunit plantname station",
        f"resource(name)? {_UNIT}uid uid duid rid plantid",
    ),
    Meaning(
        "ramp_up",
        "ramp",
        "rampup uri? ru0? rup url upramp rampup(limit|rate) upramp(limit|rate) ramp(rate|limit)up",
        hints="ramp.*up up.*ramp",
    ),
    Meaning(
        "ramp_down",
        "ramp",
        "ramp(down|dn) dri? rd0? rdn drl downramp rampdown(limit|rate) downramp(limit|rate) "
        "ramp(rate|limit)down",
        hints="ramp.*(down|dn) down.*ramp",
    ),
    Meaning("ramp", "ramp", "ramp ramprate ramplimit", hints="ramp"),
    Meaning("zone_min", "power", f"{_ZONE}(min|low|lower|lo|l|from|start|lb)#?"),
    Meaning("zone_max", "power", f"{_ZONE}(max|high|upper|upp|up|hi|u|to|end|ub)#?"),
    Meaning(
        "prohibited_zones",
        "power",
        f"prohibited(operating)?zones? zones? pozs? pz forbiddenzones {_ZONE}#",
        hints="zone poz prohib forbid",
    ),
    Meaning(
        "valve_e", "money", "vpe valvee valvepointe vplee valveamplitude", hints="valve ripple"
    ),
    Meaning("valve_f", "money", "vpf valvef valvepointf vplef valvefrequency"),
    Meaning(
        "reserve_max",
        "power",
        "reserve(max|cap|limit) maxreserve smax simax maximumreserve",
        hints="reserve",
    ),
    Meaning("reserve", "power", "reserve spinningreserve reserverequirement"),
    Meaning(
        "demand",
        "power",
        "demand load pd (total|system|power|load|hourly)demand (total|system|hourly)load",
    ),
    Meaning("loss", "ratio", "bii loss losscoeff(icient)? lossb bloss", hints="loss ^b0i?$"),
    Meaning("fuel", "none", "", "fuel fuel(type|name) carrier"),
    Meaning("fuel_price", "fuel price", f"{_FUEL}prices?", "fuelcost", f"{_FUEL}.*price"),
    Meaning("efficiency", "share", "", "efficiency eff eta (net|thermal|electrical)efficiency"),
    Meaning("heat_quadratic", "heat", "heatquadratic quadraticheat(rate)? heatrateincr2nd"),
    Meaning(
        "heat_constant",
        "heat",
        "heatconstant noload(heat|fuel)(rate|input|use|consumption)? heatratebase baseheatrate",
    ),
    Meaning(
        "heat_rate",
        "heat",
        f"({_AVERAGE}|{_INCREMENTAL}|net|fullload)?heatrate heatlinear",
        "hr ihr sfc (specific)?fuelconsumption",
        "heat",
    ),
    Meaning(
        "point_power",
        "power",
        f"(mw|output|power|loadpoint|point|breakpoint|bp|quantity|{_BLOCK})(mw|size|width|end)?#",
    ),
    Meaning(
        "heat_formula",
        "heat",
        "",
        "(heat(input|rate)?|io|inputoutput)(curve|function|formula|equation)",
    ),
    Meaning("point_cost", "money", "(total|point)?cost# costpoint# pointcost#"),
    Meaning("point_heat", "heat", "heat(input)?# fuel(input|use)#"),
    Meaning(
        "point_heat_rate",
        "heat",
        f"{_RATE}{_AVERAGE}# {_AVERAGE}{_RATE}# ahr# {_AVERAGE}?{_RATE}(at)?p?min(imum)?(load)?",
    ),
    Meaning(
        "block_heat_rate",
        "heat",
        f"{_RATE}{_INCREMENTAL}# {_BLOCK}?{_INCREMENTAL}{_RATE}{_BLOCK}?# {_BLOCK}?ihr{_BLOCK}?#",
    ),
    Meaning(
        "block_price",
        "money",
        f"{_BLOCK}?(price|offer|bid){_BLOCK}?# {_INCREMENTAL}cost# {_BLOCK}cost# mc#",
    ),
    Meaning("cost_formula", "money", "", "(fuel)?cost(curve)?(function|formula|equation)?"),
    Meaning(
        "variable_cost",
        "money",
        "(vom|var(iable)?om|omvar(iable)?|vomcost)(costs?)? nonfuel(variable)?cost",
        hints="vom ^var(iable)?om opex",
    ),
    Meaning(
        "quadratic",
        "money",
        "quadratic quad c2 a2 quad(ratic)?cost costquadratic quadratic(term|coefficient) costc2",
        "marginalcostquadratic cquad",
        "quad cubic ^[ac][3-9]$",
    ),
    Meaning(
        "constant",
        "money",
        "constant const c0 a0 constant(cost|term) costconstant costc0 fixed(cost)? noload(cost)?",
        "cfix(ed)? fixcost costfix(ed)? standbycost nlc cnl",
        "const(?!ruct) noload ^c?fix",
    ),
    Meaning(
        "linear",
        "money",
        "linear lin c1 a1 lin(ear)?cost costlinear linear(term|coefficient) costc1 marginalcost "
        "variablecost",
        "cvar varcost costvar mc srmc incrementalcost",
        "cost price linear coef ^c?var(?!ia[nt]) tariff ^bid$ ^offer$ ^[a-f]$",
    ),
    Meaning(
        "p_previous",
        "power",
        "pg?prev(ious)? previous(output|power)? p0 po pi0 pio pg0 pt0 pini pinit(ial)? "
        "initial(output|power)?",
        hints="prev initial",
    ),
    Meaning(
        "count",
        "none",
        "count copies quantity qty (number|no)ofunits",
        "n(um|r|b)?(of)?units unitcount",
        "(number|no|num)of",
    ),
    Meaning(
        "available",
        "none",
        "available availability status inservice online",
        f"(is)?(active|enabled|available|online|inservice) {_UNIT}status operational running on "
        "state inoperation committed",
        "status",
    ),
    Meaning(
        "unavailable",
        "none",
        "",
        "(is|on)?(outage|offline|outofservice|unavailable|retired|mothballed|disabled|inactive) "
        "(in|under)?maintenance",
        "outage",
    ),
    Meaning("p_max_share", "share", "", hints="avail derat"),
    Meaning(
        "p_min",
        "power",
        "p(i|g|gi)?min minp pminimum min(imum)? low lower(limit|bound)? lb powermin mingen "
        "min(imum)?(power|output|generation|capacity|load) minlimit",
        "min(imum)?stable(level|load|generation|gen)? msl msg eco(nomic)?min lsl mwmin",
        "^min(?!ut|e) min(imum)?$",
    ),
    Meaning(
        "p_max",
        "power",
        "p(i|g|gi)?max maxp pmaximum max(imum)? upp upper(limit|bound)? high ub powermax maxgen "
        "max(imum)?(power|output|generation|capacity|load) maxlimit capacity",
        "pnom existingcap(acity)? (installed|net|rated|nameplate|total)(capacity|power) nameplate "
        "rating eco(nomic)?max hsl mwmax cap",
    ),
)
_START, _STOP = "(start|startup|su)", "(stop|shutdown|shut|sd)"
# Unit commitment fields, read only with --commit. Such a header is never taken for another field.
COMMITMENT = (
    Meaning(
        "min_up_hours",
        "hours",
        "t?min(imum)?(up|on|run)(time|hours)?(hr)? t?(up|on|run)(time)?min uptime mut ut ton tup",
    ),
    Meaning(
        "min_down_hours",
        "hours",
        "t?min(imum)?(down|dn|off)(time|hours)?(hr)? t?(down|dn|off)(time)?min "
        "downtime mdt dt toff tdown",
    ),
    Meaning("initial_hours", "hours", "ini(t|tial)?(hours|status|state|condition)"),
    Meaning("hours_on_before", "hours", "uptimebefore hourson(before)?"),
    Meaning("hours_off_before", "hours", "downtimebefore hoursoff(before)?"),
    Meaning(
        "start_cost",
        "money",
        f"(hot|nonfuel)?{_START}costs? hot(start|cost) {_START}costhot hsc suc start(up)?",
    ),
    Meaning("warm_start_cost", "money", f"warm{_START}?cost {_START}costwarm"),
    Meaning("cold_start_cost", "money", f"cold{_START}?cost {_START}costcold csc"),
    Meaning("start_heat", "heat", f"(hot)?{_START}(heat|fuel)(hot)?"),
    Meaning("warm_start_heat", "heat", f"warm{_START}(heat|fuel) {_START}(heat|fuel)warm"),
    Meaning("cold_start_heat", "heat", f"cold{_START}(heat|fuel) {_START}(heat|fuel)cold"),
    # The hours off after which a start is hot, warm or cold, as in RTS-GMLC.
    Meaning("hot_after_hours", "hours", "starttimehot(hr)?"),
    Meaning("warm_after_hours", "hours", "warmafter(hours)? starttimewarm(hr)?"),
    Meaning("cold_after_hours", "hours", "coldafter(hours)? starttimecold(hr)?"),
    # The hours past the minimum down time for which a start stays hot, as in Kazarlis's system.
    Meaning("cold_start_hours", "hours", "cold(start)?(hours|hrs|time) csh tcold"),
    Meaning("stop_cost", "money", f"(nonfuel)?{_STOP}costs? sdc shutdown"),
    Meaning(
        "start_limit", "power", f"{_START}(limit|ramp(limit)?) ramp(limit)?{_START}(limit)? su"
    ),
    Meaning("stop_limit", "power", f"{_STOP}(limit|ramp(limit)?) ramp(limit)?{_STOP}(limit)? sd"),
    Meaning("must_run", "none", "mustrun"),
    Meaning("committable", "none", "committable"),
)
_EMISSION = "(emissions?|em)"
EMISSIONS = (
    Meaning("emission_quadratic", "none", f"{_EMISSION}(quadratic|quad)"),
    Meaning("emission_linear", "none", f"{_EMISSION}(linear|lin)"),
    Meaning("emission_constant", "none", f"{_EMISSION}(constant|const)"),
    Meaning("emission_amplitude", "none", f"{_EMISSION}(exp(onential)?)?amplitude"),
    Meaning("emission_rate", "none", f"{_EMISSION}exp(onential)?rate"),
    # `units/factors.py` finds this field, and often `emission_linear`, by the unit of measurement.
    Meaning("emission_per_heat", "none", ""),
)
# `units/extras.py` finds these, since their headers count only beside certain others.
_EXTRAS = [
    Meaning(x, "none", "") for x in ("bus", "group", "energy_max", "energy_min", "unit_size")
]
EMISSION_FIELDS = tuple(meaning.field for meaning in EMISSIONS)
MEANINGS = (*_DISPATCH, *COMMITMENT, *EMISSIONS, *_EXTRAS)
COMMITMENT_FIELDS = tuple(meaning.field for meaning in COMMITMENT)
START_HEAT = ("start_heat", "warm_start_heat", "cold_start_heat")
# With --commit, a header that contains one of these may matter, so only the user may ignore it.
COMMITMENT_HINTS = "start shut stop uptime downtime ^cold ^hot min.*(up|down|dn|off|run)"
BY_FIELD = {meaning.field: meaning for meaning in MEANINGS}
COST_TERMS = ("quadratic", "linear", "constant")
HEAT_TERMS = ("heat_quadratic", "heat_rate", "heat_constant")
SYSTEM_FIELDS = ("demand", "reserve")

# A header that contains one of these hints at no field: the dispatch does not depend on it.
IRRELEVANT = (
    "start shut stop emiss co2 nox so2 sulf invest capital capex ^inv fixedom ^fom note comment "
    "inertia construct ^(reg|rsv)cost (load|bidding|price|market|time)zone zone(id|name) "
    "outagerate ^min(imum)?(up|down|on|off|run|duration) pnommin ^mincap$ ^qmin "
    "^ramp(agc|10|q)$ ^qc[12] ^mu[pq]m"
)
# A header that ends in one of these, counting its unit of measurement, matches no field.
IRRELEVANT_ENDINGS = "cap(acity)?mwh mwhin iqr std ^m(in|ax)share(percent)?"
# Planning models' names for a whole plant's capacity. Such models give other limits as shares.
PLANT_CAPACITY = "pnom existingcap(acity)? (installed|total)capacity"
# A cost that may already include fuel and variable O&M.
WHOLE_COST = "marginalcost mc srmc incrementalcost"
# An unread column with one of these headers may give the number of identical units.
MAYBE_COUNT = "units n number num nr"

# The bus of a unit, and the ends of a line.
BUS = "bus(bar)?(id|no|number|name)? node genbus"
FROM = "from(bus|node)?(id|no|number)?|(bus|node)from|fbus|bus0|hvbus|"
FROM += "(source|start|sending)(bus|node)|source"
TO = "to(bus|node)?(id|no|number)?|(bus|node)to|tbus|bus1|lvbus|"
TO += "(target|end|receiving|sink)(bus|node)|sink"

# What the fuel column may say for a unit that burns nothing.
NO_FUEL = ("", "none", "-", "wind", "solar", "sun", "pv", "hydro", "water")

_LETTER_NAMES = ("a", "b", "c", "d", "e", "f", "alpha", "beta", "gamma")
# Coefficient letters by spelling. Papers use them differently, so the whole table decides.
LETTERS = {
    spelling: letter
    for letter, symbol in zip(_LETTER_NAMES, "abcdefαβγ", strict=True)
    for spelling in (letter, symbol, f"{letter}i", f"{symbol}i", f"cost{letter}", f"{letter}cost")
}
