"""A first schedule for unit commitment, before any search for a good one."""
