"""Find errors, and formulas with a missing or stale value, in an Excel 97 workbook."""

import io
import struct
from collections.abc import Iterator

import olefile

from edcli.readers.tables.formats.markings import STALE, UNCALCULATED, Markings, error_cell

# Record types and codes, as named in [MS-XLS].
_BOF, _EOF, _BOUND_SHEET, _RECALC_ID = 0x0809, 0x000A, 0x0085, 0x01C1
_FORMULA, _BOOL_ERR, _UNCALCED = 0x0006, 0x0205, 0x005E
_ERROR_RESULT, _BLANK_RESULT = 2, 3
_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!"}


def inspect(data: bytes) -> list[Markings]:
    """Return the markings of each sheet, in the order of the sheets."""
    with olefile.OleFileIO(io.BytesIO(data)) as container:
        stream = container.openstream("Workbook" if container.exists("Workbook") else "Book").read()
    records = list(_records(stream, 0))
    # Only a program that calculates formulas writes this record.
    calculated = any(kind == _RECALC_ID for kind, _ in records)
    starts = [struct.unpack_from("<I", body)[0] for kind, body in records if kind == _BOUND_SHEET]
    return [_sheet(stream, start, calculated) for start in starts]


def _sheet(stream: bytes, start: int, calculated: bool) -> Markings:
    markings, stale = Markings(), False
    for kind, body in _records(stream, start):
        stale = stale or kind == _UNCALCED
        fault = None
        if kind == _BOOL_ERR and body[7]:
            fault = error_cell(_ERRORS.get(body[6], "#N/A"))
        elif kind == _FORMULA:
            result = body[6] if body[12:14] == b"\xff\xff" else None
            if result == _ERROR_RESULT:
                fault = error_cell(_ERRORS.get(body[8], "#N/A"))
            elif not calculated and (result == _BLANK_RESULT or not any(body[6:14])):
                fault = UNCALCULATED
            elif stale:
                fault = STALE
        if fault:
            row, column = struct.unpack_from("<HH", body)
            markings.faults[row, column] = fault
            markings.extend_to(row, column)
    return markings


def _records(stream: bytes, position: int) -> Iterator[tuple[int, bytes]]:
    """Yield the records of the substream at `position`, skipping any chart embedded in it."""
    depth = 0
    while position + 4 <= len(stream):
        kind, size = struct.unpack_from("<HH", stream, position)
        position += 4 + size
        depth += (kind == _BOF) - (kind == _EOF)
        if depth <= 0:
            return
        if depth == 1:
            yield kind, stream[position - size : position]
