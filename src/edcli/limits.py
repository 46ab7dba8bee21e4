"""Sizes past which input is refused. `docs/reference/case-format.md` lists them for users."""

FILE_BYTES = 128 * 2**20
RESULT_BYTES = 512 * 2**20
UNPACKED_WORKBOOK_BYTES = 256 * 2**20
TABLE_CELLS = 10_000_000
NESTING = 32
ALIASED_VALUES = 5_000_000
UNITS = 500_000
PERIODS = 200_000
UNIT_PERIODS = 2_000_000
RIPPLES_PER_UNIT = 10_000
RIPPLES = 2_000_000
# Double precision cannot hold a balance to 1e-6 MW above this.
MEGAWATTS = 1e9
MAGNITUDE = 1e15
# The absolute value of rate times P, the exponent in an emission curve.
EXPONENT = 40
STORES = 10_000
RESERVE_PRODUCTS = 200
# Reserve products, times units and storage units, times periods.
AWARDS = 20_000_000
BUSES = 200_000
LINES = 400_000
# Buses and lines together, times the periods.
NETWORK_PERIODS = 5_000_000
# Each N-1 contingency takes one solve of the whole network.
SECURE_LINES = 20_000
# With losses at buses, the formula is one matrix over all the units.
UNITS_WITH_LOSSES = 3_000
# For a certificate: the terms in its case's constraints, the nodes and figures in its tree, the
# depth of that tree, and the ranges of output that all its leaves have to bound.
CERTIFIED_TERMS = 6_000_000
CERTIFIED_NODES = 100_000
CERTIFIED_FIGURES = 1_000_000
CERTIFIED_DEPTH = 500
CERTIFIED_CELLS = 40_000_000
