"""Read a table of units as a case."""

from edcli.readers.draft import Draft, Request
from edcli.readers.source import Source
from edcli.readers.tables.units.blocks import find_block
from edcli.readers.tables.units.table import read_block


def read(source: Source, text: str, request: Request) -> Draft:
    return read_block(source, find_block(source, request.options, tells=True), request)
