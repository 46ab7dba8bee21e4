"""Read a text table whose cells are divided by a separator, or only by spaces."""

import contextlib
import csv
import io
import re
from collections.abc import Iterator
from itertools import islice

from edcli import limits
from edcli.errors import InputError
from edcli.readers.tables.grid import SPACES, Grid, notation_of, tidy
from edcli.readers.tables.numbers import is_number

_SEPARATORS = ("\t", ";", ",", "|")
# A quoted text, a run of bracketed groups, or a word such as "P min (MW)" or "PSO [12]".
_WORD = re.compile(
    r'"([^"]*)"|((?:\[[^\]]*\] *)*\[[^\]]*\]|'
    r"(?:[Pp] (?=m(?:in|ax)\b))?\S+(?: \[\d+\])?(?: \([^\d)][^)]*\))?)"
)


def text_grid(origin: str, text: str, separator: str | None = None) -> Grid:
    if declared := re.match(r'"?sep=(.)"?[,;\t]*(?=\n)', text):
        separator, text = declared[1], text[declared.end() :]
    separator = separator or _separator(text[:100_000])
    too_large = InputError(f"{origin}: passes the limit of {limits.TABLE_CELLS:,} cells")
    if text.count("\n") + (separator != SPACES) * text.count(separator) > limits.TABLE_CELLS:
        raise too_large
    rows: list[list[str]] = []
    cells = 0
    try:
        for row in _split(text, separator):
            rows.append(row)
            if (cells := cells + len(row)) > limits.TABLE_CELLS:
                raise too_large
    except csv.Error as error:
        is_unclosed = "end of data" in str(error)
        cause = "a quote is not closed; close or remove it" if is_unclosed else error
        raise InputError(f"{origin}, row {len(rows) + 1}: {cause}") from None
    return Grid(origin, rows, notation_of(rows, separator != ";"), separator)


def _split(text: str, separator: str) -> Iterator[list[str]]:
    if separator == SPACES:
        for line in io.StringIO(text):
            # GAMS and MATLAB end a table or its rows with a semicolon.
            line = line.rstrip().removesuffix(";")
            words = [tidy(quoted or word) for quoted, word in _WORD.findall(line[:1_000_000])]
            if len(line) > 1_000_000:
                raise csv.Error("the line is too long")
            yield [] if re.fullmatch(r"[-=+\s]*", line) else words
        return
    # Strict mode refuses an unclosed quote, but also spaces after a closing quote, so drop those.
    text = re.sub(rf'" +(?={re.escape(separator)}|\n|$)', '"', text)
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=True)
    for row in reader:
        is_rule = separator == "|" and re.fullmatch(r"[-:\s]*", "".join(row))
        yield [] if is_rule else list(map(tidy, row))


def _separator(sample: str) -> str:
    """Return the separator that splits the sample into the most numeric cells."""
    sample = "\n".join(islice(filter(str.strip, sample.split("\n")), 200))

    def score(separator: str) -> tuple[int, int]:
        rows: list[list[str]] = []
        with contextlib.suppress(csv.Error):
            rows.extend(_split(sample, separator))
        wide = [row for row in rows if len(row) > 1]
        return sum(is_number(cell) for row in wide for cell in row[:200]), len(wide)

    # One column under a header: any commas are decimal marks, and any spaces are in the header.
    if re.fullmatch(r"[^,;\t|\n]*(\n[0-9]+([.,][0-9]+)?)+", sample) and not is_number(sample[:1]):
        return "," if "," not in sample else ";"
    present = [separator for separator in _SEPARATORS if separator in sample]
    lines = sample.count("\n") + 1
    # A comma may be a decimal mark, so prefer another separator that is on most lines.
    common = [s for s in present if s != "," and score(s)[0] and score(s)[1] > lines / 2]
    best = max(present, key=score) if present else SPACES
    if common and best == "," and score(",")[0] < 2 * max(map(score, common))[0]:
        best = max(common, key=score)
    return SPACES if score(SPACES)[0] > 2 * score(best)[0] else best
