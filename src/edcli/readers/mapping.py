"""Read a case that Python gives as a mapping in the case format."""

from collections.abc import Mapping
from typing import Any

from edcli.case.messages import named
from edcli.readers.draft import Draft, Request


def read(given: Mapping[str, Any], request: Request) -> Draft:
    return Draft(dict(given), named("case"))
