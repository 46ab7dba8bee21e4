"""The Pyomo model as a file for AMPL or GAMS."""

import io
import re
from collections.abc import Sequence
from typing import Any

from pyomo.repn.plugins.gams_writer import ProblemWriter_gams
from pyomo.repn.plugins.nl_writer import NLWriter

from edcli.problem.statement import Problem
from edcli.solvers.pyomo.model import build_model


def model_text(
    problem: Problem, names: Sequence[str], formulation: str, weight: float, form: str
) -> str:
    model = build_model(problem, formulation, weight)
    text = io.StringIO()
    if form == "nl":
        NLWriter().write(
            model, text, io.StringIO(), io.StringIO(), symbolic_solver_labels=True,
            linear_presolve=False,
        )  # fmt: skip
        return text.getvalue()
    _, symbols = ProblemWriter_gams()(model, text, lambda _: True, {"symbolic_solver_labels": True})
    # Pyomo leaves its last statement open.
    return text.getvalue().rstrip().removesuffix(";") + ";\n\n" + _display(model, symbols, names)


def _display(model: Any, symbols: Any, names: Sequence[str]) -> str:
    """Write GAMS statements that show each output, which in the logic form is not one variable."""
    labels = [re.sub(r"[^\w #.+-]", "_", name, flags=re.ASCII)[:50].strip() for name in names]
    if len({label.lower() for label in labels}) < len(labels):
        labels = [f"{number} {label}" for number, label in enumerate(labels, 1)]
    lines = ["Parameter dispatch(*,*) 'output in MW by unit and period';"]
    for (period, unit), power in model.power.items():
        level = power.expr.to_string(labeler=lambda part: f"{symbols.byObject[id(part)]}.l")
        lines.append(f"dispatch('{labels[unit]}','t{period + 1}') = {level};")
    return "\n".join([*lines, "display dispatch;", ""])
