"""Pyomo expressions as sparse matrices, cones and vectorised derivatives."""
