"""Numerical methods for the network, on NumPy and SciPy alone. Most take a case's part in service, `case.active`."""
