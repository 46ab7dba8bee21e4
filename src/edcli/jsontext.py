"""JSON that people can read too: indented, but with each unit or row on one line."""

import json
from typing import Any

one_line = json.JSONEncoder(allow_nan=False).encode


def indented(value: Any, indent: str = "") -> str:
    inner = indent + "  "
    if isinstance(value, dict) and value:
        parts = (f"{inner}{one_line(key)}: {indented(item, inner)}" for key, item in value.items())
        return "{\n" + ",\n".join(parts) + f"\n{indent}}}"
    if isinstance(value, list) and value and isinstance(value[0], dict | list):
        # Periods hold units of their own, so they open up one level further.
        opens = isinstance(value[0], dict) and "units" in value[0]
        if not opens and isinstance(value[0], dict) and next(iter(value[0]), None) == "name":
            # One call for all the rows is far quicker. No string can hold this text unescaped.
            rows = one_line(value)[1:-1].replace('}, {"name": ', f'}},\n{inner}{{"name": ')
            if rows.count("\n") == len(value) - 1:
                return f"[\n{inner}{rows}\n{indent}]"
        parts = (inner + (indented(item, inner) if opens else one_line(item)) for item in value)
        return "[\n" + ",\n".join(parts) + f"\n{indent}]"
    return one_line(value)
