"""Networks: one period with convex costs, by a programme that gains its rows lazily."""
