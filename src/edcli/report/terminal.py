"""Sheets and lines on a terminal. Users' text goes in as `Text`, so it is never markup."""

import io
from collections.abc import Iterable
from typing import IO

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

from edcli.report.sheet import Block, Sheet
from edcli.text import printable

# Rich lays out about 3,000 rows a second; longer tables are padded by hand.
_MOST_RICH_ROWS = 500


def render_for(file: IO[str], blocks: Iterable[Block]) -> str:
    """Render the blocks in the width, colours and characters that `file` can show."""
    probe = Console(file=file)
    styled = probe.is_terminal and not probe.no_color and not probe.is_dumb_terminal
    width = probe.width if probe.is_terminal else 80
    return render(blocks, width, styled, probe.options.ascii_only)


def render(
    blocks: Iterable[Block], width: int = 80, styled: bool = False, ascii_only: bool = False
) -> str:
    text = io.StringIO()
    for block in blocks:
        console = Console(file=text, width=width, color_system="standard" if styled else None)
        if not isinstance(block, Sheet):
            line, style = block if isinstance(block, tuple) else (block, "")
            console.print(Text(printable(line), style), overflow="fold")
            continue
        rows = [list(map(printable, row)) for row in (block.headers, *block.rows)]
        widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
        if len(rows) > _MOST_RICH_ROWS:
            text.writelines(_padded(row, widths, block.alignment) for row in rows)
        else:
            # The table runs past the edge of the screen rather than crop a figure.
            sides = zip(widths, block.alignment, strict=True)
            least = [size if side != "l" else min(size, 12) for size, side in sides]
            gap = 2 if sum(widths) + 2 * (len(widths) - 1) <= width else 1
            console.width = max(width, sum(least) + gap * (len(least) - 1))
            console.print(_table(rows, block.alignment, gap, ascii_only))
        if block.caption:
            console.width = width
            console.print(Text(printable(block.caption), "dim"))
    return "".join(line.rstrip() + "\n" for line in text.getvalue().splitlines())


def _table(rows: list[list[str]], alignment: str, gap: int, ascii_only: bool) -> Table:
    rule = "-" if ascii_only else "─"
    lines = box.Box(f"    \n    \n {rule}{rule} \n    \n    \n    \n    \n    \n")
    table = Table(box=lines, show_edge=False, pad_edge=False, show_header=any(rows[0]))
    table.padding = 0, gap - 1, 0, 0
    for header, side in zip(rows[0], alignment, strict=True):
        figures = side != "l"
        table.add_column(
            Text(header), justify="right" if figures else "left", no_wrap=figures, overflow="fold"
        )
    for row in rows[1:]:
        table.add_row(*map(Text, row))
    return table


def _padded(row: list[str], widths: list[int], alignment: str) -> str:
    cells = []
    for cell, width, side in zip(row, widths, alignment, strict=True):
        gap = " " * (min(width, 40) - cell_len(cell))
        cells.append(gap + cell if side != "l" else cell + gap)
    return "  ".join(cells) + "\n"
