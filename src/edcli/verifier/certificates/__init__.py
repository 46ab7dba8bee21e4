"""The checker of certificates. `docs/certificates.md` gives the format and the proof."""
