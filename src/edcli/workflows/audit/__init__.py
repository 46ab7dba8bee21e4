"""The audit of published dispatches."""
