import click

from edcli import jsontext
from edcli.cli import options
from edcli.cli.output import emit, show


@click.command("solvers")
@options.as_json
@options.common
def command(as_json: bool) -> None:
    """List the solvers, and which of them work here."""
    from edcli.report.sheet import Sheet
    from edcli.solvers.pyomo.catalogue import KNOWN
    from edcli.solvers.pyomo.process import remedies

    found = {name: solver.remedy for name, solver in KNOWN.items()} | remedies()
    listed = [("auto", True, True, None), ("native", True, True, None)] + [
        (name, found[name] is None, solver.proves, found[name]) for name, solver in KNOWN.items()
    ]
    if as_json:
        keys = "name", "available", "proves", "remedy"
        emit(jsontext.indented([dict(zip(keys, row, strict=True)) for row in listed]) + "\n")
        return
    words = {True: "yes", False: "no"}
    rows = [(name, words[works], words[proves], fix or "") for name, works, proves, fix in listed]
    caption = "Any other solver that Pyomo knows can be named too; its answers count as unproven."
    show(Sheet(("Solver", "Works here", "Proves", "To get it"), "llll", rows, caption))
