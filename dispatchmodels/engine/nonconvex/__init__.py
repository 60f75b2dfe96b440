"""Searches for valve points and for integers on AC, which neither a local nor a branch-and-bound solver does well."""

from dispatchmodels.engine.nonconvex.integers import solve_integers
from dispatchmodels.engine.nonconvex.methods import solve_model

__all__ = ["solve_integers", "solve_model"]
