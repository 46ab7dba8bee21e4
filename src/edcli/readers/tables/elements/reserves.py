"""Read a table of reserve products."""

import re

from edcli.case.consistency import Raw
from edcli.case.reserves import ReserveProduct
from edcli.readers.tables.elements.records import Field, Records, Spec
from edcli.text import listing

SPEC = Spec(
    ReserveProduct,
    (
        Field("name", "text", "name id reserve(name)? (reserve)?product service"),
        Field("direction", "text", "direction updown"),
        Field("requirement", "power", "(reserve)?requirement required amount volume quantity mw"),
        Field("minutes", "minutes", "minutes (response|activation)(time)? timeframe"),
        Field("providers", "text", "providers (eligible)?units"),
        Field("within_zone", "flag", "withinzone"),
        Field("sustain_hours", "hours", "sustain(ed)?(hours|time|for)? duration"),
        Field(
            "shortfall_cost", "money", "(shortfall|shortage|scarcity)(cost|price|penalty) penalty"
        ),
    ),
    suspect="requir time cost price eligib region area zone",
)
_DIRECTIONS = dict.fromkeys(("up", "upward", "raise", "+"), "up")
_DIRECTIONS |= dict.fromkeys(("down", "downward", "lower", "dn", "-"), "down")


def read(records: Records) -> list[Raw]:
    products = records.read()
    if records.is_exact:
        return products
    downward = []
    for product in products:
        if "direction" in product:
            given = product["direction"]
            product["direction"] = _DIRECTIONS.get(given.lower(), given)
        elif re.search(r"(?i)down|lower|(?<![a-z])dn(?![a-z])", product.get("name", "")):
            product["direction"] = "down"
            downward.append(product["name"])
        if (providers := product.pop("providers", "all")).lower() != "all":
            names = re.split(r"[;,|]", providers.strip("[]()"))
            product["providers"] = [name.strip(" \"'") for name in names if name.strip()]
    if downward:
        records.tell(f"{listing(downward)}: read as downward; a column 'Direction' says otherwise")
    return products
