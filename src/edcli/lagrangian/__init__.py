"""The Lagrangian relaxation that certificates and convex-hull prices share."""
