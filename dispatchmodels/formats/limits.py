"""The limits on the size of input. Each is well above real use, and larger input is refused quickly."""

from __future__ import annotations

from pathlib import Path

from dispatchmodels.errors import CaseError

MAX_FILE_BYTES = 500 * 2**20  # PGLib's largest case has 27 MB
MAX_RAW_BYTES = 200 * 2**20  # of a PSS/E file; one of 2,000 buses has 1 MB
MAX_UNPACKED_BYTES = 1024 * 2**20  # of a workbook, a .mat or .nc file, or PyPSA's CSV files together
MAX_READER_MEMORY = 8 * 2**30  # for reading an .xls or .ods workbook
MAX_NESTING = 50  # of brackets and operators in an expression
MAX_COMPUTED_CELLS = 100_000_000  # values that all the statements of a MATPOWER file compute
MAX_EXPRESSIONS = 2_000_000  # in a MATPOWER file, apart from its tables of plain numbers and names
MAX_LOOP_STEPS = 500_000  # operations that the loops of a MATPOWER file repeat
MAX_CELLS = 50_000_000  # rows × columns of one table or matrix


def read_bytes(path: Path, limit: int | None = None) -> bytes:
    """Return a file's content, or a CaseError if it is too large or cannot be read."""
    limit = limit or MAX_FILE_BYTES
    try:
        _check_size(path, path.stat().st_size, limit)
        with path.open("rb") as file:  # a pipe has no size
            content = file.read() if path.is_file() else file.read(limit + 1)
    except FileNotFoundError:
        raise CaseError(f"{path}: there is no such file") from None
    except OSError as error:
        raise CaseError(f"{path}: cannot be read: {error.strerror or error}") from None
    _check_size(path, len(content), limit)
    return content


def check_size(path: Path) -> None:
    """Refuse a file that is too large, before a library reads it."""
    _check_size(path, path.stat().st_size, MAX_FILE_BYTES)


def _check_size(path: Path, size: int, limit: int) -> None:
    if size > limit:
        raise CaseError(f"{path}: the file is larger than the limit of {limit / 2**20:,.0f} MB")


def check_unpacked(source: object, size: int) -> None:
    """Refuse a compressed file whose content would take more than the limit, given its `size` in bytes."""
    if size > MAX_UNPACKED_BYTES:
        raise CaseError(f"{source}: it unpacks to more than the limit of {MAX_UNPACKED_BYTES / 2**20:,.0f} MB")


def check_cells(source: object, rows: int, columns: int) -> None:
    """Refuse a table that has more cells than the limit."""
    if rows * columns > MAX_CELLS:
        raise CaseError(f"{source}: {rows:,} rows × {columns:,} columns is past the limit of {MAX_CELLS:,} cells")


def check_text_cells(source: object, text: str, separator: str) -> None:
    """Refuse the text of a CSV file that has too many cells, before it is split into them."""
    if text.count(separator) + text.count("\n") > MAX_CELLS:
        raise CaseError(f"{source}: the table is past the limit of {MAX_CELLS:,} cells")
