"""Reading the worksheets of any workbook: .xlsx with openpyxl, and .xls and .ods with calamine."""

from __future__ import annotations

import datetime as dt
from collections.abc import Callable
from pathlib import Path
from typing import Any

from dispatchmodels.case.tables import warn
from dispatchmodels.errors import CaseError
from dispatchmodels.formats import xlsx
from dispatchmodels.formats.calamine import Worksheet, read_worksheets
from dispatchmodels.formats.delimited import HEADER_DEPTH, Sheet
from dispatchmodels.formats.isolated import run_isolated
from dispatchmodels.formats.limits import read_bytes

_EPOCH = dt.datetime(1899, 12, 30)
_LARGEST_SHARE = 2  # a column of percentages with no greater number probably shows 0.9 as 90%


def read_sheets(path: Path, wanted: Callable[[str], bool] = bool) -> dict[str, Sheet | None]:
    """Return each worksheet by its title. A worksheet whose title is not `wanted` is given as None."""
    if path.suffix.casefold() not in (".xls", ".ods"):
        return xlsx.read_sheets(path, wanted)
    content = read_bytes(path)
    if not content.startswith((b"PK", b"\xd0\xcf")):
        raise CaseError(f"{path}: the file is not a workbook; if it is text, name it .csv")
    worksheets, remarks = run_isolated(read_worksheets, content, str(path))
    for remark in remarks:
        warn(remark)
    sheets = {
        title: _sheet(worksheet, f"{path}, sheet {title}") if wanted(title) else None
        for title, worksheet in worksheets.items()
    }
    for sheet in filter(None, sheets.values()) if content.startswith(b"\xd0\xcf") else ():
        _refuse_unclear_percentages(sheet)
    return sheets


def _sheet(worksheet: Worksheet, source: str) -> Sheet:
    rows = {number: [_value(cell) for cell in row] for number, row in enumerate(worksheet.rows, 1)}
    return xlsx.as_sheet(rows, worksheet.merged, source)


def _value(cell: Any) -> Any:
    """Convert one of calamine's cells to the text or number that the .xlsx reader would give."""
    if isinstance(cell, str):
        return cell.strip()
    if isinstance(cell, float):
        return int(cell) if cell.is_integer() and abs(cell) < 1e15 else cell
    if isinstance(cell, dt.date) and not isinstance(cell, dt.datetime):
        cell = dt.datetime.combine(cell, dt.time())
    return xlsx.time_as_text(cell, _EPOCH) if isinstance(cell, dt.datetime | dt.time | dt.timedelta) else cell


def _refuse_unclear_percentages(sheet: Sheet) -> None:
    """Refuse small numbers under a header with %, since the number formats of an .xls file cannot be read."""
    for at, row in enumerate(sheet.rows[:HEADER_DEPTH]):
        for position in (n for n, cell in enumerate(row) if isinstance(cell, str) and cell.rstrip(")] ").endswith("%")):
            numbers = [abs(below[position]) for below in sheet.rows[at + 1 :] if not isinstance(below[position], str)]
            if not row[position][0].isdigit() and 0 < max(numbers, default=0) <= _LARGEST_SHARE:
                raise CaseError(
                    f"{sheet.source}, column {row[position]}: {max(numbers):g} could be {max(numbers):g}% or, if it is "
                    f"formatted as a percentage, {100 * max(numbers):g}%; save the workbook as .xlsx"
                )
