"""Imports run one way, and the verifier shares nothing with the solvers."""

import ast
from pathlib import Path

import edcli

SOURCE = Path(edcli.__file__).parent
# A part may import those on earlier lines. Of two names that match a module, the longer counts.
LAYERS = """
errors limits text jsontext stamps
options
case
result
verifier readers
ac problem
solvers.interface
solvers.lp solvers.rolling solvers.lazy_lines solvers.side_by_side
solvers.native.pieces
solvers.native.period
solvers.native.milp
solvers.native.horizon solvers.native.start solvers.native.dcopf
solvers.native.fix_and_optimise solvers.native.decomposition
solvers.native solvers.repair
solvers.routing solvers.pyomo
solvers.choice
solvers
lagrangian infeasibility
pricing certify
workflows
api report
cli
__main__
"""
RANKS = {part: rank for rank, line in enumerate(LAYERS.split("\n")) for part in line.split()}


def part_of(module):
    return max((x for x in RANKS if f"{module}.".startswith(f"{x}.")), key=len, default=None)


def imports(node):
    """The package's own modules that are imported at run time, also inside functions."""
    if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
        return
    if isinstance(node, ast.ImportFrom) and node.module.split(".")[0] == "edcli":
        yield from (f"{node.module}.{x.name}".removeprefix("edcli.") for x in node.names)
    for child in ast.iter_child_nodes(node):
        yield from imports(child)


def edges():
    for path in SOURCE.rglob("*.py"):
        module = ".".join(path.relative_to(SOURCE).with_suffix("").parts)
        if module != "__init__":
            assert part_of(module), f"{module} has no place in the layers"
            for imported in imports(ast.parse(path.read_text("utf-8"))):
                if part_of(imported) not in (None, part_of(module)):
                    yield module, imported


def test_imports_run_one_way():
    assert [(a, b) for a, b in edges() if RANKS[part_of(b)] >= RANKS[part_of(a)]] == []


def test_the_verifier_knows_only_the_formats():
    used = {part_of(imported) for module, imported in edges() if part_of(module) == "verifier"}
    assert used <= {"errors", "limits", "text", "options", "case", "result"}


def test_the_tests_mirror_the_source(root):
    for path in (root / "tests").rglob("test_*.py"):
        assert (SOURCE / path.parent.relative_to(root / "tests")).is_dir()
