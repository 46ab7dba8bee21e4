"""The case: its schema, and what can be said about it without solving."""
