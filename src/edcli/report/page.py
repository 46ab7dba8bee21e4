"""A result as one self-contained HTML page."""

import base64
import html
from collections.abc import Sequence

from edcli.report import dispatch, pictures
from edcli.report.sheet import Sheet
from edcli.report.writers import Shown
from edcli.text import printable
from edcli.verifier.findings import Verdict

_MOST_UNITS, _MOST_PERIODS, _MOST_FINDINGS = 500, 300, 50
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c2530; background: #fff;
  max-width: 62em; margin: 2em auto; padding: 0 1em; overflow-wrap: anywhere }
h1 { font-size: 1.5em } h2 { font-size: 1.15em; margin-top: 1.8em }
img { width: 100%; margin-top: 1.5em } .scroll { overflow-x: auto; margin: 1em 0 }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; overflow-wrap: normal }
th, td { padding: .15em .8em; text-align: left } th { border-bottom: 1px solid #8895a3 }
tbody tr:nth-child(even) { background: #f3f6f9 } .r { text-align: right; white-space: nowrap }
td.m { font-family: ui-monospace, Menlo, Consolas, monospace; white-space: pre;
  font-variant-ligatures: none }
.verdict { padding: .5em 1em; border-left: 4px solid #2e7d32; background: #edf7ee }
.failed { border-color: #c0392b; background: #fcecea } small { color: #566370 }
"""


def page(shown: Shown) -> str:
    result, verdict = shown.result, shown.verdict
    assert result.case
    title = _text(result.case.name or "Economic dispatch")
    images = (
        f'<img alt="{_text(panel.description)}" src="data:image/svg+xml;base64,'
        f'{base64.b64encode(pictures.render([panel], "svg")).decode()}">'
        for panel in pictures.panels(result)
    )
    parts = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{title}</title>\n<style>{_STYLE}</style>\n</head>\n<body>\n<h1>{title}</h1>",
        f"<p>{_text(dispatch.headline(result))}</p>" if verdict.ok else "",
        _verdict(verdict),
        _table(dispatch.summary_sheet(result)),
        *images,
        "<h2>The dispatch</h2>",
        *map(_table, dispatch.detail_sheets(result, _MOST_UNITS, _MOST_PERIODS)),
        f"<p><small>Source: {_text(result.case.source)}</small></p>" if result.case.source else "",
        "</body>\n</html>\n",
    ]
    return "\n".join(filter(None, parts))


def _text(text: str) -> str:
    return html.escape(printable(text.replace("\n", " ")))


def _verdict(verdict: Verdict) -> str:
    scope = f"<small>{verdict.scope}</small>"
    if verdict.ok:
        return f'<div class="verdict"><b>Verified:</b> every constraint holds.<br>{scope}</div>'
    items = "".join(f"<li>{_text(str(f))}</li>" for f in verdict.findings[:_MOST_FINDINGS])
    return f'<div class="verdict failed"><b>Verification failed.</b><ul>{items}</ul>{scope}</div>'


def _table(sheet: Sheet) -> str:
    def row(tag: str, cells: Sequence[str]) -> str:
        pairs = zip(cells, sheet.alignment, strict=True)
        inner = "".join(f'<{tag} class="{side}">{_text(cell)}</{tag}>' for cell, side in pairs)
        return f"<tr>{inner}</tr>\n"

    head = f"<thead>{row('th', sheet.headers)}</thead>" if any(sheet.headers) else ""
    body = "".join(row("td", cells) for cells in sheet.rows)
    caption = f"<small>{_text(sheet.caption)}</small>" if sheet.caption else ""
    return f'<div class="scroll"><table>{head}<tbody>\n{body}</tbody></table>{caption}</div>'
