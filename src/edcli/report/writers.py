"""The output formats of each kind of report. A new format is one function and one line here."""

from dataclasses import dataclass
from functools import cached_property
from importlib import import_module
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from edcli.report.sheet import Block
    from edcli.result.format import Result
    from edcli.verifier.findings import Verdict


class Writer(NamedTuple):
    # The endings of the file names that choose it.
    suffixes: tuple[str, ...]
    # As `module.function` in `report/`. The module is imported only when it is used.
    function: str
    # Given to the function after the subject of the report.
    arguments: tuple[str, ...] = ()

    def __call__(self, subject: Any) -> "str | bytes | list[Block]":
        """Return text, bytes, or blocks for a terminal."""
        module, _, name = self.function.partition(".")
        write = getattr(import_module(f"edcli.report.{module}"), name)
        return write(subject, *self.arguments)  # type: ignore[no-any-return]


@dataclass
class Shown:
    """A result to report, and whether to show all of its rows."""

    result: "Result"
    every_row: bool = False

    @cached_property
    def verdict(self) -> "Verdict":
        from edcli.verifier.figures import verify

        return verify(self.result)


def result_json(shown: Shown) -> str:
    return shown.result.to_json()


def _pictures(function: str) -> dict[str, Writer]:
    return {form: Writer((f".{form}",), function, (form,)) for form in PICTURES}


PICTURES = "png", "svg", "pdf"
RESULT = {
    "json": Writer((".json",), "writers.result_json"),
    "csv": Writer((".csv",), "dispatch_csv.dispatch_csv"),
    "table": Writer((".txt",), "dispatch.result_blocks"),
    "xlsx": Writer((".xlsx",), "workbook.result_workbook"),
}
DRAWING = {"html": Writer((".html",), "page.page"), **_pictures("pictures.picture")}
DRAWING["xlsx"] = RESULT["xlsx"]
AUDIT = {
    "json": Writer((".json",), "audits.audit_json"),
    "csv": Writer((".csv",), "audits.audit_csv"),
    "markdown": Writer((".md",), "audits.audit_markdown"),
    "table": Writer((".txt",), "audits.audit_blocks"),
}
FRONT = {
    "json": Writer((".jsonl", ".json"), "fronts.front_lines"),
    "csv": Writer((".csv",), "fronts.front_csv"),
    "table": Writer((".txt",), "fronts.front_blocks"),
    **_pictures("pictures.front_picture"),
}
# These write one line of a batch.
BATCH = {
    "json": Writer((".jsonl", ".ndjson", ".json"), "batches.json_line"),
    "csv": Writer((".csv",), "batches.csv_line"),
    "table": Writer((".txt",), "batches.table_line"),
}
LOSSES = {
    "json": Writer((".json",), "losses.losses_json"),
    "csv": Writer((".csv",), "losses.losses_csv"),
    "table": Writer((".txt",), "losses.loss_blocks"),
}
