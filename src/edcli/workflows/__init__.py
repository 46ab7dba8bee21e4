"""Whole jobs, from a case to verified results."""
