"""Check that the reserve products and the offers for them agree with the rest of the case."""

from collections.abc import Iterator

from edcli import limits
from edcli.case.consistency import Problem, repeats
from edcli.case.schema import Case
from edcli.text import quote, suggestion

_MOST_SUGGESTED = 2000


def reserve_inconsistencies(case: Case) -> Iterator[Problem]:
    products, fleet = case.reserve_products, [name for name, _ in (*case.fleet(), *case.stores())]
    for count, what, most in (
        (len(products), "products", limits.RESERVE_PRODUCTS),
        (len(products) * len(fleet) * len(case.demands), "possible awards", limits.AWARDS),
    ):
        if count > most:
            yield ("reserve_products",), f"{count:,} {what} pass the limit of {most:,}"
            return
    if products and case.reserve is not None:
        yield ("reserve",), "cannot be combined with reserve_products; make it one more product"
    yield from repeats(("reserve_products",), "product", [product.name for product in products])
    known = dict.fromkeys([*fleet, *dict(case.entries())])
    for index, product in enumerate(products):
        for position, name in enumerate(product.providers or ()):
            if name not in known:
                hint = suggestion(name, known) if len(known) <= _MOST_SUGGESTED else ""
                cause = f"no unit or storage unit is named {quote(name)}{hint}"
                yield ("reserve_products", index, "providers", position), cause
    names = [product.name for product in products]
    for key in "units", "storage":
        for index, part in enumerate(getattr(case, key)):
            for name in (name for name in part.reserve_offers or () if name not in names):
                cause = f"no reserve product is named {quote(name)}{suggestion(name, names)}"
                yield (key, index, "reserve_offers"), cause
