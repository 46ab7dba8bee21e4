"""DC optimal power flow for one period with convex costs. Line limits are added lazily."""
