"""The CSV that we write: UTF-8, commas, exact numbers, and no text that a spreadsheet would run as a formula."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dispatchmodels.case.cells import is_blank
from dispatchmodels.errors import CaseError
from dispatchmodels.formats.limits import read_bytes
from dispatchmodels.formats.text import decode

_FORMULA = re.compile(r"'*[=+\-@\t\r＝＋－＠]")


def protect(text: str) -> str:
    """Text with a leading apostrophe if a spreadsheet would take it for a formula."""
    return f"'{text}" if _FORMULA.match(text) else text


def restore(text: str) -> str:
    """The inverse of `protect`."""
    return text[1:] if text[:1] == "'" and _FORMULA.match(text) else text


def cell_text(cell: Any) -> str:
    """A cell as it is written: blank for None and NaN, and a number with all its digits."""
    if isinstance(cell, float | np.floating):
        return "" if cell != cell else repr(float(cell))
    if isinstance(cell, bool | np.bool_):
        return "true" if cell else "false"
    if isinstance(cell, int | np.integer):
        return str(cell)
    return "" if is_blank(cell) else protect(str(cell))


def frame_rows(frame: pd.DataFrame, *, index: bool = True) -> Iterator[Iterable[Any]]:
    """The header and then each row, led by the levels of the index."""
    levels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)] if index else []
    yield [*(level.name for level in levels), *frame.columns]
    yield from zip(*(level.tolist() for level in levels), *(c.tolist() for _, c in frame.items()), strict=True)


def csv_bytes(rows: Iterable[Iterable[Any]]) -> bytes:
    buffer = io.StringIO()
    csv.writer(buffer).writerows(  # most cells are plain numbers, which the writer spells faster itself
        [cell if type(cell) in (float, int) and cell == cell else cell_text(cell) for cell in row] for row in rows
    )
    text = buffer.getvalue()
    # Excel takes a file without the byte-order mark for the local code page.
    return text.encode("ascii" if text.isascii() else "utf-8-sig", errors="backslashreplace")


def write_csv(frame: pd.DataFrame, path: Path, *, index: bool = True) -> None:
    path.write_bytes(csv_bytes(frame_rows(frame, index=index)))


def read_csv(path: Path) -> pd.DataFrame:
    """A file of `write_csv` with every cell as its text (a blank is ""); the index is among the columns."""
    try:
        rows = [[restore(cell) for cell in row] for row in csv.reader(io.StringIO(decode(read_bytes(path), path), ""))]
    except csv.Error as error:
        raise CaseError(f"{path}: not a CSV file ({error})") from None
    header, *body = [row for row in rows if row] or [[]]
    for number, row in enumerate(body, 2):
        if len(row) != len(header):
            raise CaseError(f"{path}, row {number}: {len(row)} cells, but the header has {len(header)}")
    return pd.DataFrame(body, columns=header, dtype=object)
