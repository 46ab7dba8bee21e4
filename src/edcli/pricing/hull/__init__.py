"""Convex-hull prices and uplifts."""
