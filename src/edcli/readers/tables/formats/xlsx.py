"""Find errors, and formulas with a missing or stale value, in an Office Open XML workbook."""

import posixpath
import re
from collections.abc import Iterator
from xml.etree import ElementTree
from zipfile import ZipFile

from edcli.readers.tables.formats.markings import STALE, UNCALCULATED, Markings, error_cell
from edcli.readers.tables.numbers import Faulty

_ROW_OR_CELL = re.compile(
    rb"<(?:\w+:)?row\b(?P<row>[^>]*)>|"
    rb"<(?:\w+:)?c\b(?P<cell>[^>]*?)(?:/>|>(?P<content>.*?)</(?:\w+:)?c>)",
    re.DOTALL,
)
_REFERENCE = re.compile(rb"""\br=["']([A-Z]{0,3})([0-9]{1,9})["']""")
_TYPE = re.compile(rb"""\bt=["'](\w+)""")
_VALUE = re.compile(rb"<(?:\w+:)?v\b[^>]*?(?:/>|>([^<]*)<)")
_FORMULA = re.compile(rb"<(?:\w+:)?f\b")
_SHEET_RECALCULATES = re.compile(rb"""sheetCalcPr[^>]*fullCalcOnLoad=["'](1|true)""")
_YES, _NO = ("1", "true"), ("0", "false")


def inspect(archive: ZipFile) -> Iterator[tuple[str, Markings]]:
    workbook = ElementTree.fromstring(archive.read("xl/workbook.xml"))
    relations = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {item.get("Id"): item.get("Target", "") for item in relations}
    stale = any(map(_awaits_calculation, workbook.iterfind(".//{*}calcPr")))
    for sheet in workbook.iterfind(".//{*}sheet"):
        key = next(value for name, value in sheet.items() if name.endswith("}id"))
        if targets.get(key):
            xml = archive.read(posixpath.join("/xl", targets[key]).lstrip("/"))
            yield sheet.get("name", ""), _sheet(xml, stale or bool(_SHEET_RECALCULATES.search(xml)))


def _awaits_calculation(settings: ElementTree.Element) -> bool:
    """Return whether formula values may be stale. Libraries store 0 or the old value for them."""
    manual = settings.get("calcMode") == "manual" and settings.get("calcOnSave") in _NO
    return manual or settings.get("fullCalcOnLoad") in _YES or settings.get("calcCompleted") in _NO


def _sheet(xml: bytes, stale: bool) -> Markings:
    markings = Markings()
    row = column = -1
    for match in _ROW_OR_CELL.finditer(xml):
        # A row or cell without a reference follows the one before it.
        if match["row"] is not None:
            reference = _REFERENCE.search(match["row"])
            row, column = int(reference[2]) - 1 if reference else row + 1, -1
            continue
        if reference := _REFERENCE.search(match["cell"]):
            row, column = int(reference[2]) - 1, _column_index(reference[1])
        else:
            column += 1
        if match["content"]:
            markings.extend_to(row, column)
            if fault := _fault(match["cell"], match["content"], stale):
                markings.faults[row, column] = fault
    return markings


def _fault(attributes: bytes, content: bytes, stale: bool) -> Faulty | None:
    kind = found[1] if (found := _TYPE.search(attributes)) else b"n"
    if kind != b"e" and not _FORMULA.search(content):
        return None
    value = _VALUE.search(content)
    if kind == b"e":
        return error_cell(value[1].decode() if value and value[1] else "#ERROR")
    if kind != b"inlineStr" and not (value and (value[1] or kind == b"str")):
        return UNCALCULATED
    return STALE if stale else None


def _column_index(letters: bytes) -> int:
    index = 0
    for letter in letters:
        index = index * 26 + letter - ord("A") + 1
    return index - 1
