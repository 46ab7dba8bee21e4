"""A schedule's figures, converted from the solver's scale to the case's units of measurement."""
