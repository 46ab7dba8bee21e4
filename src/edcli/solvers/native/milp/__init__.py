"""The general method: outer approximation on HiGHS. `docs/methods/milp.md` describes it."""
