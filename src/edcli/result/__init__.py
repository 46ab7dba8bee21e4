"""The result of a solve: its format, its arrays and its JSON."""

# Pickled results name their classes by this module.
from edcli.result.format import *  # noqa: F403
