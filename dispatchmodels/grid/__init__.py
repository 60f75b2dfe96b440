"""The network's numerics, on NumPy and SciPy alone. Every function takes an active case (`case.active`)."""
