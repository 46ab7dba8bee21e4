"""Read the Table statements of a GAMS file as grids."""

import re
from collections.abc import Iterator

from edcli.readers.tables.grid import Grid
from edcli.readers.tables.numbers import Faulty, Notation, Stored, is_number

_TABLE = re.compile(r"(?im)^[ \t]*table[ \t]+(\w+)[ \t]*\(")
_WORD = re.compile(r"""'[^']*'|"[^"]*"|\([^)]*\)|\S+""")
_COMMENT_BLOCK = re.compile(r"(?ims)^\$ontext.*?(?:^\$offtext|\Z)")
# GAMS lets the next statement end a table that lacks its semicolon.
_STATEMENT = re.compile(
    r"(?i)\s*(table|set|scalar|parameter|variable|equation|model|alias|positive|binary|free|"
    r"integer|display|option|solve)s?(\s+[a-z(]|\s*$)"
)
_MISPLACED = Faulty("is not clearly under one header; line the number up with its header")


def looks_like_gams(text: str) -> bool:
    """Recognise a Table statement, but not a caption such as "Table 2 (MW)" or "Table IV (MW)"."""
    names = _TABLE.findall(text[:100_000])
    return any(not name.isdigit() and name.upper().strip("IVX") for name in names)


def gams_grids(origin: str, text: str) -> list[Grid]:
    text = _COMMENT_BLOCK.sub(lambda block: "\n" * block[0].count("\n"), text)
    lines = text.expandtabs().split("\n")
    grids = []
    for start, line in enumerate(lines):
        if (match := _TABLE.match(line)) and (body := list(_body(lines, start + 1))):
            rows, places = _joined(body)
            target = rf"{match[1]}\s*\([^()=;\n]*\)\s*(\$[^;\n]*?\)\s*)?=(?![egl]=)"
            changed = re.search(rf"(?im)^(?!\*)(.*[;,])?[ \t]*{target}", text)
            flaw = changed and (
                f"{origin}, line {text.count(chr(10), 0, changed.start()) + 1}: changes "
                f"{match[1]}, and edcli does not run the file; write the final numbers in the table"
            )
            where = f"{origin}, table '{match[1]}'"
            grids.append(Grid(where, rows, Notation(()), sheet=match[1], lines=places, flaw=flaw))
    return grids


def _body(lines: list[str], start: int) -> Iterator[tuple[int, str]]:
    for index in range(start, len(lines)):
        if lines[index].startswith(("*", "$")):
            continue
        if _STATEMENT.match(lines[index]):
            return
        line, end, _ = lines[index].partition(";")
        if line.strip():
            yield index, line
        if end:
            return


def _joined(body: list[tuple[int, str]]) -> tuple[list[list[str]], list[int]]:
    """Return a row per label, and its line. A header after + adds columns, and a blank is 0."""
    titles: dict[str, None] = {}
    entries: dict[str, dict[str, str]] = {}
    first_line: dict[str, int] = {}
    heads: list[re.Match[str]] = []
    for index, line in body:
        if not heads or line.lstrip().startswith("+"):
            heads = list(_WORD.finditer(line.replace("+", " ", bool(heads))))
            titles.update(dict.fromkeys(head[0] for head in heads))
            continue
        label, *values = _WORD.finditer(line)
        row: dict[str, str] = {}
        for position, value in enumerate(values):
            over = [h for h in heads if h.start() < value.end() and value.start() < h.end()]
            if len(values) == len(heads):
                over = [heads[position]]
            if len(over) == 1 and over[0][0] not in row:
                row[over[0][0]] = Stored(value[0]) if is_number(value[0]) else value[0]
            else:
                row.update(dict.fromkeys((head[0] for head in over or heads), _MISPLACED))
        for name in _names(label[0]):
            first_line.setdefault(name, index)
            entries.setdefault(name, {}).update(row)
    rows = [["name", *(title.strip("'\"") for title in titles)]]
    rows += ([n.strip("'\""), *(row.get(t, "0") for t in titles)] for n, row in entries.items())
    return rows, [body[0][0], *first_line.values()]


def _names(label: str) -> list[str]:
    """Return the units that a label names. `g1*g3` and `(g2,g5)` each name several."""
    names = []
    for part in label.strip("()").replace(" ", "").split(",") if label.startswith("(") else [label]:
        run = re.fullmatch(r"(\D*)(\d{1,5})\*\1(\d{1,5})", part)
        numbers = range(int(run[2]), int(run[3]) + 1) if run else ()
        names += [f"{run[1]}{n:0{len(run[2])}}" for n in numbers if run] or [part]
    return names
