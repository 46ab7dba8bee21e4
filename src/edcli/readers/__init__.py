"""One reader per file format. They refuse what they cannot read with certainty."""
