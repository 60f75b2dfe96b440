"""Writing CSV files in UTF-8, with exact numbers and with no text that a spreadsheet would run as a formula."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import orjson
import pandas as pd

from dispatchmodels.case.cells import is_blank
from dispatchmodels.errors import CaseError
from dispatchmodels.formats.limits import read_bytes
from dispatchmodels.formats.text import decode

_FORMULA = re.compile(r"'*[=+\-@\t\r＝＋－＠]")


def protect(text: str) -> str:
    """Add a leading apostrophe to text that a spreadsheet would take for a formula."""
    return f"'{text}" if _FORMULA.match(text) else text


def restore(text: str) -> str:
    """Remove the apostrophe that `protect` added."""
    return text[1:] if text[:1] == "'" and _FORMULA.match(text) else text


def cell_text(cell: Any) -> str:
    """Return a cell as it is written: blank for None and NaN, and a number with all its digits."""
    if type(cell) is str and cell[:1].isalnum():
        return cell
    if isinstance(cell, float | np.floating):
        return "" if cell != cell else repr(float(cell))
    if isinstance(cell, bool | np.bool_):
        return "true" if cell else "false"
    if isinstance(cell, int | np.integer):
        return str(cell)
    return "" if is_blank(cell) else protect(str(cell))


def frame_rows(frame: pd.DataFrame, *, index: bool = True) -> Iterator[Iterable[Any]]:
    """Yield a frame's header and then each row, beginning with the levels of the index."""
    levels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)] if index else []
    yield [*(level.name for level in levels), *frame.columns]
    yield from zip(*(level.tolist() for level in levels), *(c.tolist() for _, c in frame.items()), strict=True)


def csv_bytes(rows: Iterable[Iterable[Any]]) -> bytes:
    """Return rows of cells as the content of a CSV file."""
    buffer = io.StringIO()
    writer = csv.writer(buffer)
    for row in map(list, rows):
        if numbers := _plain_numbers(row[1:]):
            buffer.write(f"{_leading_cell(row[0])}{numbers}\r\n")
        else:
            writer.writerow(cell if type(cell) in (float, int) and cell == cell else cell_text(cell) for cell in row)
    text = buffer.getvalue()
    # Excel takes a file without the byte-order mark for the local code page.
    return text.encode("ascii" if text.isascii() else "utf-8-sig", errors="backslashreplace")


def _plain_numbers(cells: list[Any]) -> str:
    """Return the cells as one line if all are finite numbers, else "". orjson writes them much faster than repr."""
    if not cells or type(cells[0]) is str or not set(map(type, cells)) <= {float, int}:
        return ""
    try:
        text = orjson.dumps(cells).decode()[1:-1]
    except orjson.JSONEncodeError:  # an integer beyond 64 bits
        return ""
    return "" if "null" in text else text


def _leading_cell(cell: Any) -> str:
    """Return a row's first cell, quoted if necessary and followed by its comma."""
    buffer = io.StringIO()
    csv.writer(buffer).writerow([cell_text(cell), ""])
    return buffer.getvalue().removesuffix("\r\n")


def write_csv(frame: pd.DataFrame, path: Path, *, index: bool = True) -> None:
    path.write_bytes(csv_bytes(frame_rows(frame, index=index)))


def read_csv(path: Path) -> pd.DataFrame:
    """Read a file that `write_csv` wrote, with every cell as text. The index is among the columns."""
    try:
        rows = [[restore(cell) for cell in row] for row in csv.reader(io.StringIO(decode(read_bytes(path), path), ""))]
    except csv.Error as error:
        raise CaseError(f"{path}: not a CSV file ({error})") from None
    header, *body = [row for row in rows if row] or [[]]
    for number, row in enumerate(body, 2):
        if len(row) != len(header):
            raise CaseError(f"{path}, row {number}: {len(row)} cells, but the header has {len(header)}")
    return pd.DataFrame(body, columns=header, dtype=object)
