"""Compile any Pyomo model, solve it, and verify the answer. This layer knows nothing about power."""

from dispatchmodels import startup  # noqa: F401 (it must come before Pyomo)
from dispatchmodels.solvers.backends import describe_solvers

__all__ = ["describe_solvers"]
