"""What the multipliers give: certificates and convex-hull prices."""
