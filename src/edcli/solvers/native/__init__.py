"""Exact branch and bound on NumPy alone. `docs/native-method.md` derives the bound."""
