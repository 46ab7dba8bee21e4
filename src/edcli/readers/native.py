"""Read a case in edcli's own format, as YAML or JSON."""

from edcli.readers.documents import read_document
from edcli.readers.draft import Draft, Request
from edcli.readers.source import Source


def read(source: Source, text: str, request: Request) -> Draft:
    document = read_document(source.origin, text, json_only=source.suffix == ".json")
    if isinstance(document.data, dict) and {"status", "case"} <= document.data.keys():
        raise source.error("is a result, not a case; 'jq .case' takes its case out")
    draft = Draft(document.data, document.locate, tuple(document.problems))
    if request.options.period_minutes and draft.has_ramps:
        source.note("its ramp limits are MW per period, and --period-minutes does not scale them")
    return draft
