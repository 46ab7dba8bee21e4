"""The checker of certificates. `docs/methods/certificates.md` gives the format and the proof."""
