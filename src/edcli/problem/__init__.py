"""The problem that solvers see: the units' sub-functions, and the constraints that couple them."""
