import click

from edcli.cli import console, options
from edcli.cli.target import Target
from edcli.errors import InputError
from edcli.report import writers


@click.command("losses")
@click.argument("file")
@options.as_json
@options.as_csv
@options.output("Write .json, .csv or .txt instead of printing.")
@options.common
def command(file: str, output: str | None, **given: bool) -> None:
    """Derive Kron's loss coefficients from a network.

    FILE is a MATPOWER case. The coefficients come from the AC power flow at the file's outputs.
    --json gives a case's 'losses', and --csv what --losses reads.

    \b
    Examples:
      edcli losses case30.m
      edcli losses case30.m -o b.csv
      edcli solve case30.m --losses b.csv --base-mva 100
    """
    from edcli.ac.kron import kron_coefficients
    from edcli.ac.power_flow import AcNetwork
    from edcli.readers.matpower.case import looks_like_matpower, read_matrices
    from edcli.readers.source import read_source
    from edcli.report.losses import Derived

    flagged = options.flagged_form(given)
    with Target(output, [file], rescue=True) as target:
        form, source = target.form(writers.LOSSES, flagged), read_source(file)
        if not looks_like_matpower(text := source.text()):
            raise InputError(f"{source.origin}: is not a MATPOWER case, which holds an AC network")
        network = AcNetwork(read_matrices(source.origin, text, ("bus", "gen")))
        console.tell(source.notices)
        flow = network.solve(network.stated, network.running)
        losses = kron_coefficients(network, flow)
        if form == "csv":
            console.note(f"give these with --base-mva {losses.base_mva:g}")
        outputs = (flow.generation.real * network.base).tolist()
        target.write(writers.LOSSES[form](Derived(losses, outputs, network.loss(flow))))
