from typing import Any

import click

from edcli.cli import console, options
from edcli.cli.command import Command
from edcli.cli.target import Target
from edcli.options import SolveOptions


@click.command("export", cls=Command)
@click.argument("case")
@options.output("The .nl or .gms file to write.", required=True)
@options.declared(SolveOptions, "formulation")
@options.reading
@options.common
def command(case: str, output: str, formulation: str, **given: Any) -> int:
    """Write the Pyomo model for AMPL or GAMS.

    \b
    Example:
      edcli export gaing15 --formulation linked -o gaing15.gms
    """
    from edcli.infeasibility.causes import plain_cause
    from edcli.problem.auxiliaries import auxiliary_names
    from edcli.problem.build import build_problem
    from edcli.problem.presolve import presolve
    from edcli.solvers.pyomo.export import model_text

    with Target(output) as target:
        form = target.form({"nl": ".nl", "gms": ".gms"}, None, "nl")
        loaded = options.load(case, given).case
        problem = presolve(build_problem(loaded), to_scale=False).problem
        if not problem.has_room:
            console.error(f"infeasible, so there is no model: {plain_cause(loaded)}")
            return 3
        names = [name for name, _ in loaded.fleet()] + auxiliary_names(loaded)
        target.write(model_text(problem, names, formulation, loaded.period_weight, form))
    return 0
