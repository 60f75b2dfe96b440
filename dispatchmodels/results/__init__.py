"""What a study returns: plain tables, their files, and the independent check."""

from dispatchmodels.results.check import Check, check
from dispatchmodels.results.result import Quantity, Result

__all__ = ["Check", "Quantity", "Result", "check"]
