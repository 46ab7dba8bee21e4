"""Read a table of generating units: find it, match its columns to fields, and parse its cells."""
