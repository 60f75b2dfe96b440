"""Valve points, and discrete choices on AC: problems that neither a local nor a branch-and-bound solver does well."""

from dispatchmodels.engine.nonconvex.search import solve_integers, solve_model

__all__ = ["solve_integers", "solve_model"]
