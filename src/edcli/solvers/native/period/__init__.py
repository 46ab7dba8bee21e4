"""Exact branch and bound for one period: see `docs/methods/one-period.md`."""
