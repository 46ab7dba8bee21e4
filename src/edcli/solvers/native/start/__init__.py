"""A first schedule for a large problem, before any search for a good one."""
