"""Any Pyomo model to a Solution. This layer knows nothing about power."""

from dispatchmodels.solvers.backends import describe_solvers

__all__ = ["describe_solvers"]
