"""Marginal costs, LMPs and convex-hull prices."""
