"""The verifier: it checks a result against its case, and imports no problem or solver code."""
