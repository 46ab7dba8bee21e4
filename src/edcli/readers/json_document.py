"""Parse a JSON file of another tool's format."""

import json
from typing import Any

from edcli.errors import InputError
from edcli.readers.source import Source
from edcli.text import quote


def parse_json(source: Source, text: str) -> Any:
    """Return the data. A key that is given twice is an error, since one value would be lost."""

    def unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for key, value in pairs:
            if key in found:
                raise source.error(f"has the key {quote(key)} twice; keep one")
            found[key] = value
        return found

    try:
        return json.loads(text, object_pairs_hook=unique_keys)
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise source.error(f"is not valid JSON: {error}") from None
