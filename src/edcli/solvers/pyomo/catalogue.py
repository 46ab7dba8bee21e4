"""What edcli knows about particular solvers. Any other name goes to Pyomo as it is."""

from dataclasses import dataclass, field

from edcli.text import install_hint


@dataclass(frozen=True)
class Solver:
    # Pyomo's names for it, in order of preference.
    drivers: tuple[str, ...]
    remedy: str
    # Whether its bounds and its claims of infeasibility hold on non-convex models.
    proves: bool = False
    options: dict[str, float] = field(default_factory=dict)
    time_option: str | None = None
    gap_option: str | None = None
    # The file in its working directory from which the program reads its options, if any.
    options_file: str | None = None
    takes_sines: bool = True


def _on_path(program: str) -> str:
    return f"Put the '{program}' program on the PATH."


KNOWN = {
    # The default tolerances of 1e-6 would leave bounds further than 1e-7 from the optimum.
    "scip": Solver(
        ("scip_direct",),
        "Reinstall pyscipopt.",
        proves=True,
        options={"numerics/feastol": 1e-8, "display/verblevel": 0, "misc/catchctrlc": False},
    ),
    "gurobi": Solver(
        ("gurobi_direct_minlp",),
        install_hint("gurobipy", "gurobi"),
        proves=True,
        options={"FeasibilityTol": 1e-8, "IntFeasTol": 1e-8},
    ),
    "baron": Solver(
        ("baron",),
        _on_path("baron"),
        proves=True,
        time_option="MaxTime",
        gap_option="EpsR",
        takes_sines=False,
    ),
    # It is a global solver, but Pyomo does not pass on its bound.
    "couenne": Solver(
        ("couenne",), _on_path("couenne"), time_option="time_limit", options_file="couenne.opt"
    ),
    "knitro": Solver(
        ("knitro_direct", "knitroampl"), f"It needs a licence. {install_hint('knitro')}"
    ),
    "xpress": Solver(("xpress_direct",), install_hint("xpress")),
    "bonmin": Solver(("bonmin",), _on_path("bonmin"), time_option="bonmin.time_limit"),
}


def describe(name: str) -> Solver:
    return KNOWN.get(name) or Solver((name,), "Install it where Pyomo can find it.")
