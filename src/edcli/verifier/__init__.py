"""Plain arithmetic on the case. Nothing here imports the problem or a solver."""
