"""What a study returns: plain tables, their files, and the independent check."""

from dispatchmodels.results.check import Check, check
from dispatchmodels.results.files import read_result, require_free, write_result
from dispatchmodels.results.result import Quantity, Result

__all__ = ["Check", "Quantity", "Result", "check", "read_result", "require_free", "write_result"]
