"""Linear and mixed-integer programmes on HiGHS."""
