"""The native method for many periods. `docs/methods/many-periods.md` derives the bounds."""
