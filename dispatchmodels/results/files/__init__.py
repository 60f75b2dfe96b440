"""Save and read a Result as a folder of result.json, a CSV file for each table, and the case. Reading runs no code."""

from dispatchmodels.results.files.reading import read_result, read_table
from dispatchmodels.results.files.writing import require_free, result_files, write_result

__all__ = ["read_result", "read_table", "require_free", "result_files", "write_result"]
