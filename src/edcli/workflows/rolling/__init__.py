"""`--rolling`: solve a window of periods, keep its first few, and go on from their last state."""
