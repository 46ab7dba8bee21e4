"""Read a MATPOWER file as a case, either at a single bus or with its network."""

from edcli.readers.draft import Draft, Request
from edcli.readers.matpower.case import read_matpower
from edcli.readers.matpower.network import tell_omissions, with_network
from edcli.readers.source import Source


def read(source: Source, text: str, request: Request) -> Draft:
    options = request.options
    file = read_matpower(source, text, request.periods.minutes or 60.0, options.commit)
    data = file.data
    if options.network or options.secure or options.dc_lines:
        data = with_network(file, options.dc_lines)
        tell_omissions(source, file.matrices, options.dc_lines)
    elif not options.derive_losses:
        source.note(
            "the network is ignored: all units and loads stand at one bus, without line limits or "
            "line losses"
        )
    return Draft(data, file.locate, ramps_are_per_period=False, matpower=file)
