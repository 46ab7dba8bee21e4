"""The result of a solve: its format, and its schedule as arrays."""

# Pickled results name their classes by this module.
# ruff: noqa: F401
from edcli.result.format import Certificate, Node, PeriodResult, Result, SolverRun
from edcli.result.rows import BusResult, LineResult, ReserveResult, StoreResult, UnitResult
