"""Find errors, formulas without a value, and merged cells in an OpenDocument workbook."""

import re
from collections.abc import Iterator
from itertools import product
from xml.etree.ElementTree import Element, iterparse
from zipfile import ZipFile

from edcli import limits
from edcli.readers.tables.formats.markings import STALE, UNCALCULATED, Markings, error_cell
from edcli.readers.tables.numbers import Faulty, is_faulty

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"
_CALC = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}"
_SPREADSHEET = re.compile(rb"(?i)generator>[^<]*(office|excel|gnumeric|calligra|collabora|google)")


def inspect(archive: ZipFile) -> Iterator[tuple[str, Markings]]:
    has_meta = "meta.xml" in archive.namelist()
    calculated = has_meta and bool(_SPREADSHEET.search(archive.read("meta.xml")))
    markings, row = Markings(), 0
    with archive.open("content.xml") as content:
        for _, element in iterparse(content):
            if element.tag == f"{_TABLE}table-row":
                rows = range(row, row := row + _count(element, "rows-repeated"))
                _mark(markings, element, rows, calculated)
                element.clear()
            elif element.tag == f"{_TABLE}table":
                yield element.get(f"{_TABLE}name", ""), markings
                markings, row = Markings(), 0


def _mark(markings: Markings, cells: Element, rows: range, calculated: bool) -> None:
    column = 0
    for cell in cells:
        columns = range(column, column := column + _count(cell, "columns-repeated"))
        fault = _fault(cell, calculated)
        if not (fault or len(cell) or cell.get(f"{_OFFICE}value-type")):
            continue
        markings.extend_to(rows[-1], columns[-1])
        if fault and rows.stop * columns.stop <= limits.TABLE_CELLS:
            markings.faults.update(dict.fromkeys(product(rows, columns), fault))
        down, across = _count(cell, "rows-spanned"), _count(cell, "columns-spanned")
        if down * across > 1:
            last = rows[0] + down - 1, columns[0] + across - 1
            markings.merged.append(((rows[0], columns[0]), last))


def _fault(cell: Element, calculated: bool) -> Faulty | None:
    is_error = cell.get(f"{_CALC}value-type") == "error"
    if not is_error and cell.get(f"{_TABLE}formula") is None:
        return None
    text = "".join(part for line in cell.iterfind("{*}p") for part in line.itertext()).strip()
    if is_error or is_faulty(text):
        return error_cell(text or "#ERROR")
    if calculated and (len(cell) or cell.get(f"{_OFFICE}value-type")):
        return None
    # The format has no mark for a stale value. A library that can't calculate stores none, or 0.
    stored = cell.get(f"{_OFFICE}value")
    if stored is None:
        return None if text and cell.get(f"{_OFFICE}value-type") else UNCALCULATED
    return STALE if float(stored) == 0 else None


def _count(element: Element, what: str) -> int:
    return max(int(element.get(f"{_TABLE}number-{what}", 1)), 1)
