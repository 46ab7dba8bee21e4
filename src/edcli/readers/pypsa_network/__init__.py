"""PyPSA networks, read through PyPSA itself."""
