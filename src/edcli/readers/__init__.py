"""One reader per file format. A reader refuses what it cannot read with certainty."""
