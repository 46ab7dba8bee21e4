"""Read stored results: one JSON document, or JSON Lines from a batch."""

import json
import os
from collections.abc import Iterator
from functools import cache
from itertools import chain
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError

from edcli import limits
from edcli.case import schema
from edcli.case.messages import explain, named, require_known_version
from edcli.errors import InputError
from edcli.readers.documents import read_document
from edcli.readers.source import Source, open_binary, origin_of, read_rest
from edcli.result.format import VERSION, Result

_MOST_ERRORS = 20_000


def read_results(path: str) -> Iterator[Result]:
    """Yield a file's results. JSON Lines are read one by one, so a batch takes little memory."""
    origin, most = origin_of(path), limits.RESULT_BYTES
    if os.path.isdir(path):
        yield _read_folder(Path(path))
        return
    with open_binary(path) as stream:
        head = stream.readline(2**24)
        if head.startswith(bytes(8)) or not _is_json_object(head):
            text = Source(origin, head + read_rest(stream, origin, most)).text()
            lines = [line for line in text.split("\n") if line.strip()] if _is_lines(text) else []
            for number, part in enumerate(lines or [text], 1):
                yield _parse(f"{origin}, result {number}" if lines else origin, part, bool(lines))
            return
        number = 1
        while head:
            if len(head) > most:
                raise InputError(f"{origin}: is larger than the limit of {most // 2**20} MiB")
            if head.strip():
                place = f"{origin}, line {number}"
                yield _parse(place, Source(place, head).text(), True)
            head, number = stream.readline(most + 1), number + 1


def read_result(path: str) -> Result:
    results = read_results(path)
    first = next(results)
    if next(results, None) is not None:
        raise InputError(f"{origin_of(path)}: holds several results; give one")
    return first


def _read_folder(folder: Path) -> Result:
    from edcli.readers.result_folder import with_tables
    from edcli.result.columns import SUMMARY, UNFINISHED

    if not (folder / SUMMARY).is_file():
        remedy = "write one with 'edcli solve CASE -o FOLDER/'"
        if any(folder.glob(f"{UNFINISHED}*")):
            remedy = "its rolling solve is not finished; see windows.csv, or run that command again"
        raise InputError(f"{folder}: has no {SUMMARY}, so it is not a result; {remedy}")
    return with_tables(read_result(str(folder / SUMMARY)), folder)


def _is_json_object(line: bytes | str) -> bool:
    try:
        return isinstance(json.loads(line), dict) and line[:1] in (b"{", "{")
    except (ValueError, RecursionError):
        return False


def _is_lines(text: str) -> bool:
    first, _, rest = text.lstrip().partition("\n")
    return bool(rest.strip()) and _is_json_object(first)


def _parse(origin: str, text: str, one_line: bool) -> Result:
    if not text.lstrip().startswith("{"):
        raise InputError(f"{origin}: is not a result; write one with 'edcli solve CASE --json'")
    document = read_document(origin, text, json_only=True)
    data = document.data
    if document.problems:
        raise InputError(*document.problems)
    if "status" not in data:
        raise InputError(f"{origin}: is not a result, since it has no status")
    require_known_version(data, VERSION, origin)
    require_known_version(data.get("case"), schema.VERSION, f"{origin}, case")
    if isinstance(data.get("certificate"), dict):
        _require_small(data["certificate"], origin)
    try:
        return _adapter().validate_python(data | {"case": data.get("case") or None})
    except ValidationError as error:
        # Errors in a certificate name their node by number. Finding their lines would be slow.
        is_certified = data.get("certificate") is not None
        if is_certified and (count := error.error_count()) > _MOST_ERRORS:
            raise InputError(
                f"{origin}: has {count:,} errors, too many to list; write it again with --certify"
            ) from None
        locate = named(origin) if one_line or is_certified else document.locate
        raise explain(error, data, locate) from None


def _require_small(certificate: dict[str, Any], origin: str) -> None:
    def items(key: str) -> list[Any]:
        return value if isinstance(value := certificate.get(key), list) else []

    if len(items("tree")) > limits.CERTIFIED_NODES:
        raise InputError(f"{origin}: certificate: has more than {limits.CERTIFIED_NODES:,} nodes")
    nodes = (node for node in items("tree") if isinstance(node, dict))
    parts = chain(certificate.values(), items("counts"), *(node.values() for node in nodes))
    most = limits.CERTIFIED_FIGURES
    if sum(len(part) for part in parts if isinstance(part, list | dict)) > most:
        raise InputError(f"{origin}: certificate: has more than {most:,} figures")


@cache
def _adapter() -> TypeAdapter[Result]:
    return TypeAdapter(Result)
