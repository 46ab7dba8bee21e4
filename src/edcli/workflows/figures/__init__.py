"""A schedule's figures, back in the case's measures."""
