"""Sizes past which input is refused. `docs/case-format.md` lists them for users."""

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
