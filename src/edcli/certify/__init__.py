"""The writer of certificates. Their checker is in `verifier/certificates`."""
