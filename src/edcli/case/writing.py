"""Write a case as YAML, laid out as a person would write it."""

from typing import Any

import yaml

from edcli.case.schema import Case


class _Dumper(getattr(yaml, "CSafeDumper", yaml.SafeDumper)):  # type: ignore[misc]
    def ignore_aliases(self, data: Any) -> bool:
        return True


class _Inline(list[Any]):
    """A list that is written on one line."""


def _represent_float(dumper: Any, value: float) -> Any:
    is_whole = value.is_integer() and abs(value) < 1e15
    return dumper.represent_int(int(value)) if is_whole else dumper.represent_float(value)


_Dumper.add_representer(float, _represent_float)
_Dumper.add_representer(
    _Inline, lambda dumper, items: dumper.represent_sequence("tag:yaml.org,2002:seq", items, True)
)


def case_yaml(case: Case) -> str:
    data = case.to_dict()
    for unit in data["units"]:
        if unit.get("prohibited_zones"):
            unit["prohibited_zones"] = _Inline(unit["prohibited_zones"])
    text: str = yaml.dump(
        data,
        Dumper=_Dumper,
        sort_keys=False,
        allow_unicode=True,
        default_flow_style=None,
        width=100,
    )
    return text
