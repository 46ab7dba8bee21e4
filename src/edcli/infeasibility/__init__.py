"""Explain why a case has no feasible dispatch, in MW, and what would make it feasible."""
