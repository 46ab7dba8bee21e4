"""Parse YAML and JSON into plain data. Scalars stay text until the schema gives them a type.

So `no` stays a name, `050` is fifty and `1e-5` is a number, whatever YAML 1.1 makes of them.
"""

import json
import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import yaml

from edcli import limits
from edcli.case.consistency import Place
from edcli.errors import InputError
from edcli.text import quote

_Parser: Any = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_NULLS = frozenset(("", "~", "null", "Null", "NULL"))
_TAGS = {"!"} | {f"tag:yaml.org,2002:{t}" for t in ("str", "int", "float", "bool", "seq", "map")}
_HINTS = (
    ("(?m)^```", "remove the Markdown fence lines (```)"),
    ("\xa0", "there is a no-break space here, so retype the spaces"),
    (r"(?m)(^|\s)(//|/\*)", "remove the comment"),
    (r"(?m)^ *\t *[\w-]", "indent with spaces, not tabs"),
)
_LONGEST_LIST = max(limits.UNITS, limits.PERIODS)


@dataclass
class Document:
    origin: str
    text: str
    data: Any
    # Messages about repeated keys, to be reported together with the schema's errors.
    problems: list[str]

    def locate(self, places: Sequence[Place]) -> list[str]:
        """Return each place's file and line. Only errors need lines, so this parses again."""
        wanted = {place[:depth] for place in places for depth in range(1, len(place) + 1)}
        lines: dict[Place, int] = {}
        if wanted:
            composer = _Composer(self.origin, _as_yaml(self.text), wanted)
            with suppress(InputError):
                composer.compose()
                lines = composer.lines
        found = [
            next((lines[p[:depth]] for depth in range(len(p), 0, -1) if p[:depth] in lines), 0)
            for p in places
        ]
        return [f"{self.origin}, line {line}" if line else self.origin for line in found]


def read_document(origin: str, text: str, *, json_only: bool = False) -> Document:
    if json_only or re.match(r'\s*\{\s*"', text):
        try:
            return _read_json(origin, text)
        except json.JSONDecodeError as error:
            failure = InputError(
                f"{origin}, line {error.lineno}, column {error.colno}: not valid JSON: {error.msg}"
                + _hint(text, error.lineno)
            )
        # JSON with trailing commas or # comments is invalid, but is unambiguous when read as YAML.
        try:
            document = _Composer(origin, _as_yaml(text)).compose()
        except InputError:
            raise failure from None
        if not isinstance(document.data, dict) or re.search(r"(?m)(^|[\s,{\[])(//|/\*)", text):
            raise failure
        return document
    return _Composer(origin, text).compose()


def _hint(text: str, line: int) -> str:
    """Return advice on a common cause of syntax errors, if this line or the one above has it."""
    near = "\n".join(text.split("\n", line)[max(line - 2, 0) : line])
    return next((f"; {hint}" for pattern, hint in _HINTS if re.search(pattern, near)), "")


def _as_yaml(text: str) -> str:
    """Replace the tabs and surrogate pairs in a JSON text, since YAML does not allow them."""
    if not text.lstrip().startswith("{"):
        return text
    pair = r"\\u[dD][89abAB][\da-fA-F]{2}\\u[dD][\da-fA-F]{3}"
    return re.sub(pair, lambda match: json.loads(f'"{match[0]}"'), text.replace("\t", " "))


def _read_json(origin: str, text: str) -> Document:
    repeated: list[str] = []

    def mapping(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        data = dict(pairs)
        if len(data) < len(pairs) and not repeated:
            seen: set[str] = set()
            repeated.append(next(key for key, _ in pairs if key in seen or seen.add(key)))  # type: ignore[func-returns-value]
        return data

    try:
        data = json.loads(
            text, object_pairs_hook=mapping, parse_int=str, parse_float=str, parse_constant=str
        )
    except RecursionError:
        raise InputError(f"{origin}: nests deeper than the limit of {limits.NESTING}") from None
    problems = [f"{origin}: the key {quote(key)} is repeated" for key in repeated]
    if repeated:
        with suppress(InputError):
            problems = _Composer(origin, _as_yaml(text)).compose().problems or problems
    return Document(origin, text, data, problems)


class _Composer:
    """Builds data from the parser's events, with the checks that PyYAML's loaders lack."""

    def __init__(self, origin: str, text: str, wanted: Collection[Place] = ()) -> None:
        self.origin, self.text, self.wanted = origin, text, wanted
        self.lines: dict[Place, int] = {}
        self.anchors: dict[str, tuple[Any, int]] = {}
        self.problems: list[str] = []
        self.values = self.aliased = 0

    def compose(self) -> Document:
        try:
            self.next = _Parser(self.text).get_event
            documents = []
            while not isinstance(event := self.next(), yaml.StreamEndEvent):
                if isinstance(event, yaml.DocumentStartEvent):
                    documents.append(self._node(self.next(), () if self.wanted else None, 0))
                    if documents[-1] is None:
                        documents.pop()
                    elif len(documents) > 1:
                        raise self._error(event, "a second document starts here; give one per file")
        except yaml.MarkedYAMLError as error:
            raise self._syntax(error) from None
        except (yaml.YAMLError, UnicodeError) as error:
            cause = str(error).splitlines()[0]
            raise InputError(f"{self.origin}: not valid YAML: {cause}") from None
        if not documents:
            raise InputError(f"{self.origin}: is empty")
        return Document(self.origin, self.text, documents[0], self.problems)

    def _node(self, event: Any, place: Place | None, depth: int) -> Any:
        kind = type(event)
        if kind is yaml.AliasEvent:
            return self._alias(event)
        if event.tag is not None and event.tag not in _TAGS:
            raise self._error(event, f"the tag {quote(event.tag)} is not supported")
        before = self.values + self.aliased
        self.values += 1
        value: Any
        if kind is yaml.ScalarEvent:
            value = None if event.value in _NULLS and event.implicit[0] else event.value
        elif depth >= limits.NESTING:
            raise self._error(event, f"nests deeper than the limit of {limits.NESTING}")
        elif kind is yaml.MappingStartEvent:
            value = self._mapping(place, depth + 1)
        else:
            value = self._sequence(place, depth + 1)
        if event.anchor is not None:
            self.anchors[event.anchor] = value, self.values + self.aliased - before
        return value

    def _alias(self, event: Any) -> Any:
        if event.anchor not in self.anchors:
            raise self._error(event, f"no finished anchor is named {quote(event.anchor)}")
        value, size = self.anchors[event.anchor]
        self.aliased += size
        if self.aliased > (most := limits.ALIASED_VALUES):
            raise self._error(event, f"aliases expand past the limit of {most:,} values")
        return value

    def _sequence(self, place: Place | None, depth: int) -> list[Any]:
        items: list[Any] = []
        while type(event := self.next()) is not yaml.SequenceEndEvent:
            if len(items) >= _LONGEST_LIST:
                raise self._error(event, f"a list passes the limit of {_LONGEST_LIST:,} items")
            inner = None if place is None else self._mark(place, len(items), event)
            items.append(self._node(event, inner, depth))
        return items

    def _mapping(self, place: Place | None, depth: int) -> dict[str, Any]:
        data: dict[str, Any] = {}
        merges: list[Any] = []
        while type(event := self.next()) is not yaml.MappingEndEvent:
            if type(event) is not yaml.ScalarEvent:
                raise self._error(event, "a key must be plain text")
            key, first = event.value, self.next()
            inner = None if place is None else self._mark(place, key, event)
            value = self._node(first, inner, depth)
            if key == "<<" and event.implicit[0]:
                merges += value if isinstance(value, list) else [value]
                if not all(isinstance(merged, dict) for merged in merges):
                    raise self._error(event, "'<<' can merge only 'key: value' pairs")
                continue
            if key in data and len(self.problems) < 100:
                self.problems += self._error(event, f"the key {quote(key)} is repeated").args
            if value is None and key == "name":
                value = getattr(first, "value", None) or None
            data[key] = value
        for merged in merges:
            data = merged | data
        return data

    def _mark(self, place: Place, step: str | int, event: Any) -> Place | None:
        """Record the line of a child of `place` and return its place, if it is a wanted one."""
        if (inner := (*place, step)) not in self.wanted:
            return None
        self.lines[inner] = event.start_mark.line + 1
        return inner

    def _error(self, event: Any, message: str) -> InputError:
        return InputError(f"{self.origin}, line {event.start_mark.line + 1}: {message}")

    def _syntax(self, error: yaml.MarkedYAMLError) -> InputError:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        context = ""
        if error.context and error.context_mark:
            context = f" {error.context} that starts on line {error.context_mark.line + 1}"
        context += _hint(self.text, line)
        return InputError(f"{self.origin}, line {line}: not valid YAML: {error.problem}{context}")
