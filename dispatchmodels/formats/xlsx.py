"""Reading the cells of an .xlsx workbook as they are displayed, and writing them so that text stays text."""

from __future__ import annotations

import datetime as dt
import io
import json
import math
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from openpyxl import Workbook, load_workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter, range_boundaries

from dispatchmodels.case.cells import is_blank
from dispatchmodels.errors import CaseError
from dispatchmodels.formats.atomic import whole_file
from dispatchmodels.formats.delimited import Sheet
from dispatchmodels.formats.limits import MAX_CELLS, check_cells, check_unpacked, read_bytes
from dispatchmodels.formats.number_formats import as_shown, with_format_unit
from dispatchmodels.formats.safe_csv import protect

# What Excel itself can hold.
MAX_ROWS, MAX_COLUMNS, MAX_TITLE, _MAX_TEXT = 1_048_576, 16_384, 31, 32_767

_SHEET_LIST = "Sheets written by dispatchmodels: "  # in the workbook's description
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_MERGED = re.compile(rb"<(?:\w+:)?mergeCell ref=\"([A-Z]+\d+:[A-Z]+\d+)\"")
_NEVER_CALCULATED = re.compile(rb'fullCalcOnLoad="(?:1|true)"')
_ESCAPED = re.compile(r"_x([0-9A-Fa-f]{4})_")
_UNWRITABLE = re.compile(r"[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4})")


def read_sheets(path: Path, wanted: Callable[[str], bool] = bool) -> dict[str, Sheet | None]:
    """Return each worksheet by its title. A worksheet whose title is not `wanted` is given as None."""
    with _opened(path) as (book, archive, content):
        sheets: dict[str, Sheet | None] = dict.fromkeys(worksheet.title for worksheet in book.worksheets)
        for worksheet in (worksheet for worksheet in book.worksheets if wanted(worksheet.title)):
            sheets[worksheet.title] = _sheet(worksheet, f"{path}, sheet {worksheet.title}", archive, content)
        return sheets


@contextmanager
def _opened(path: Path) -> Iterator[tuple[Workbook, zipfile.ZipFile, bytes]]:
    """Yield a workbook with its archive and its bytes. Any failure to read it becomes a CaseError."""
    content = read_bytes(path)
    if not content.startswith(b"PK"):
        cause = "an .xls by another name, or has a password" if content.startswith(b"\xd0\xcf") else "not a workbook"
        raise CaseError(f"{path}: the file is {cause}; open it in a spreadsheet and save it as .xlsx")
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive, warnings.catch_warnings():
            check_unpacked(path, sum(entry.file_size for entry in archive.infolist()))
            warnings.simplefilter("ignore", UserWarning)  # openpyxl's, about styles and extensions that it drops
            yield load_workbook(io.BytesIO(content), read_only=True, data_only=True, keep_links=False), archive, content
    except CaseError:
        raise
    except Exception as error:  # a damaged archive fails anywhere in zipfile, zlib, the XML parser or openpyxl
        raise CaseError(f"{path}: the workbook is damaged and cannot be read ({error!r:.120})") from None


def _sheet(worksheet: Any, source: str, archive: zipfile.ZipFile, content: bytes) -> Sheet:
    """Read the cells of one worksheet, and refuse a formula that has no stored value."""
    markup = archive.read(worksheet._worksheet_path)
    rows: dict[int, list[Any]] = {}
    empty_text = set()
    for number, cells in _rows(worksheet, source):
        rows[number] = [_value(cell, worksheet.parent.epoch) for cell in cells]
        empty_text |= {(number, at) for at, cell in enumerate(cells) if cell.data_type == "str"}
    if _FORMULA.search(markup):
        # Programs that do not calculate store no value, or a 0 and a request that Excel calculate.
        stale = "xl/workbook.xml" in archive.namelist() and _NEVER_CALCULATED.search(archive.read("xl/workbook.xml"))
        formulas = load_workbook(io.BytesIO(content), read_only=True, keep_links=False)[worksheet.title]
        for number, cells in _rows(formulas, source):
            for at in (at for at, cell in enumerate(cells) if cell.data_type == "f" and (number, at) not in empty_text):
                if rows[number][at] == "" or (stale and rows[number][at] == 0):
                    raise CaseError(
                        f"{source}, cell {get_column_letter(at + 1)}{number}: the formula has no stored value; "
                        "open the workbook in a spreadsheet and save it"
                    )
    return as_sheet(rows, [range_boundaries(merged.decode()) for merged in _MERGED.findall(markup)], source)


def as_sheet(rows: dict[int, list[Any]], merged: list[tuple[int, int, int, int]], source: str) -> Sheet:
    """Make a Sheet from rows by their number. `merged` has the left, top, right and bottom of each merged range."""
    rows = {number: row for number, row in rows.items() if any(cell != "" for cell in row)}
    _spread_merged(rows, merged, source)
    width = max(map(len, rows.values()), default=0)
    check_cells(source, len(rows), width)
    return Sheet(source, [row + [""] * (width - len(row)) for row in rows.values()], list(rows))


def _rows(worksheet: Any, source: str) -> Iterator[tuple[int, Any]]:
    """Yield the number and cells of each row of a worksheet, and refuse a worksheet that is too large."""
    worksheet.reset_dimensions()  # some programs state a wrong size
    count = 0
    for number, cells in enumerate(worksheet.iter_rows(), 1):
        count += len(cells)
        if number > MAX_ROWS or count > MAX_CELLS:
            raise CaseError(f"{source}: the sheet is past the limit of {MAX_ROWS:,} rows or {MAX_CELLS:,} cells")
        if cells:
            yield number, cells


def _value(cell: Any, epoch: dt.datetime) -> Any:
    """Return a cell as text or a number. `epoch` is the day from which the workbook counts, in 1899 or 1904."""
    value = cell.value
    if value is None or isinstance(value, str):
        text = _ESCAPED.sub(lambda code: chr(int(code[1], 16)), value or "").strip()
        return with_format_unit(text, cell.number_format or "") if text and cell.has_style else text
    if isinstance(value, dt.date | dt.time | dt.timedelta):
        return time_as_text(value, epoch)
    return as_shown(value, cell.number_format or "") if cell.has_style and not isinstance(value, bool) else value


def time_as_text(value: dt.date | dt.time | dt.timedelta, epoch: dt.datetime) -> str:
    """Return a cell's date or time as text such as `2030-01-31 13:15:00` or `24:00`."""
    if isinstance(value, dt.datetime) and value.year > max(epoch.year, 1900):
        return str((value + dt.timedelta(seconds=0.5)).replace(microsecond=0))  # filled-down times have rounding errors
    if isinstance(value, dt.datetime):  # a time of day from 24:00 on
        value -= max(epoch, dt.datetime(1899, 12, 31))
    elif isinstance(value, dt.time):
        value = dt.datetime.combine(dt.date.min, value) - dt.datetime.min
    if isinstance(value, dt.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}" + (f":{seconds:02}" if seconds else "")
    return str(value)


def _spread_merged(rows: dict[int, list[Any]], ranges: list[tuple[int, int, int, int]], source: str) -> None:
    """Copy a merged cell's value to each of its rows, and a merged number to each of its columns too."""
    budget = MAX_CELLS // 10
    for left, top, right, bottom in ranges:
        value = rows[top][left - 1] if top in rows and left <= len(rows[top]) else ""
        right = left if isinstance(value, str) else right
        budget -= (bottom - top + 1) * right
        if budget < 0:
            raise CaseError(f"{source}: too many cells are merged")
        for row in (rows[number] for number in range(top, bottom + 1) if number in rows and value != ""):
            row.extend([""] * (right - len(row)))
            row[left - 1 : right] = [value] * (right - left + 1)


def write_sheets(
    sheets: Mapping[str, Iterable[Iterable[Any]]], path: Path, owned: Callable[[list[str], list[str]], bool]
) -> None:
    """Write a workbook with a worksheet for each title. The first row of each is its header.

    An existing workbook is replaced only if no sheet of the user's would be lost. A workbook that this package wrote
    lists its sheets in its description. For any other, `owned(old titles, new titles)` decides.
    """
    if path.is_file() and path.stat().st_size and not _is_replaceable(path, list(sheets), owned):
        raise CaseError(f"{path}: the file holds something else, so it is left as it is; choose a new name")
    tables = {title: [list(row) for row in rows] for title, rows in sheets.items()}
    for title, rows in tables.items():
        if len(title) > MAX_TITLE:
            raise CaseError(f"{path}: the title {title!r} is too long for a worksheet; write a folder instead")
        if len(rows) > MAX_ROWS or len(rows[0]) > MAX_COLUMNS:
            size = f"{len(rows):,} rows × {len(rows[0]):,} columns"
            raise CaseError(f"{path}: {title} has {size}, more than a worksheet holds; write a folder instead")
        if any(isinstance(cell, str) and len(cell) > _MAX_TEXT for row in rows for cell in row):
            raise CaseError(f"{path}: {title} has a text that is too long for a worksheet; write a folder instead")
    with whole_file(path) as draft, draft.open("wb") as file:
        book = Workbook(write_only=True)
        book.properties.description = _SHEET_LIST + json.dumps(list(tables))
        for title, (header, *body) in tables.items():
            worksheet = book.create_sheet(title)
            worksheet.freeze_panes = "B2"
            for at, sample in enumerate(zip(header, *body[:20], strict=False), 1):
                widths = [len(str(cell)) + 2 for cell in sample if not isinstance(cell, float)]
                worksheet.column_dimensions[get_column_letter(at)].width = min(max([10, *widths]), 60)
            worksheet.append([_text_cell(worksheet, "" if is_blank(cell) else str(cell), bold=True) for cell in header])
            for row in body:
                worksheet.append([_cell(worksheet, cell) for cell in row])
        book.save(file)


def _is_replaceable(path: Path, new_titles: list[str], owned: Callable[[list[str], list[str]], bool]) -> bool:
    """Return whether the workbook at `path` has only sheets that this package wrote, or that are written anew."""
    try:
        with _opened(path) as (book, _, _):
            titles, description = book.sheetnames, book.properties.description or ""
    except CaseError:
        return False
    if not description.startswith(_SHEET_LIST):
        return owned(titles, new_titles)
    is_same_kind = titles[:1] == new_titles[:1]  # a result does not replace a case
    return is_same_kind and all(title in new_titles or json.dumps(title) in description for title in titles)


def _cell(worksheet: Any, value: Any) -> Any:
    """Return a value in the form in which openpyxl stores it exactly."""
    value = value.item() if isinstance(value, np.generic) else value
    if is_blank(value):
        return None
    if isinstance(value, float) and math.isfinite(value) and float(f"{value:.16g}") != value:
        cell = WriteOnlyCell(worksheet, repr(value))  # openpyxl would drop the 17th digit
        cell.data_type = "n"
        return cell
    if isinstance(value, int) or (isinstance(value, float) and math.isfinite(value)):
        return value
    if isinstance(value, dt.datetime) and not value.tzinfo and not value.microsecond and value.year > 1900:
        return value
    return _text_cell(worksheet, str(value))


def _text_cell(worksheet: Any, text: str, bold: bool = False) -> Any:
    """Return a cell that a spreadsheet treats as text, even if it begins like a formula."""
    cell = WriteOnlyCell(worksheet, _UNWRITABLE.sub(lambda found: f"_x{ord(found[0]):04X}_", text))
    cell.data_type = "s"
    if protect(text) != text:
        cell.quotePrefix = True  # it stays text when it is edited
    if bold:
        cell.font = Font(bold=True)
    return cell
