"""The Pyomo model and the drivers that run it in a child process."""
