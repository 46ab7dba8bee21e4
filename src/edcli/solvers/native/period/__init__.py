"""Exact branch and bound for one period, in NumPy alone. `docs/native-method.md` explains it."""
