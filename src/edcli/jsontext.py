"""JSON that people can read too: indented, but with each unit or row on one line."""

import json
from typing import Any

one_line = json.JSONEncoder(allow_nan=False).encode


class Lines(list[str]):
    """A list whose items are already written as JSON."""


def indented(value: Any, indent: str = "") -> str:
    if value is None or (type(value) is float and value - value == 0):
        # Most values are None or a finite float, for which the encoder is several times slower.
        return "null" if value is None else repr(value)
    inner = indent + "  "
    if isinstance(value, dict) and value:
        parts = (f"{inner}{one_line(key)}: {indented(item, inner)}" for key, item in value.items())
        return "{\n" + ",\n".join(parts) + f"\n{indent}}}"
    if isinstance(value, list) and value and isinstance(value[0], dict | list):
        # A period holds a list of units, so it is spread over several lines too.
        opens = isinstance(value[0], dict) and "units" in value[0]
        value = Lines(indented(item, inner) if opens else one_line(item) for item in value)
    if isinstance(value, Lines) and value:
        return f"[\n{inner}" + f",\n{inner}".join(value) + f"\n{indent}]"
    return one_line(value)
