"""The solvers, behind the interface in `interface.py`."""
