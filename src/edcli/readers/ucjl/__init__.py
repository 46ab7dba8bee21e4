"""The JSON format of UnitCommitment.jl, versions 0.2 to 0.4."""
