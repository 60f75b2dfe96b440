"""Reading the cells of an .xls or .ods workbook with python-calamine.

Calamine gives only values: a percentage arrives as a plain number, and a cell with an error as a blank. So this module
searches the file's own bytes for such cells. It runs in a separate process, and imports little so that it starts fast.
"""

from __future__ import annotations

import io
import re
import struct
import zipfile
from bisect import bisect
from typing import Any, NamedTuple

from dispatchmodels.errors import CaseError
from dispatchmodels.formats.isolated import limit_process
from dispatchmodels.formats.limits import MAX_READER_MEMORY, check_cells, check_unpacked

_FAILED = "#ERROR!"
_XLS_SHEET = re.compile(rb"\x09\x08\x10\x00\x00\x06[\x10\x20\x40]\x00")  # the record BOF of a sheet, chart or macro
# The records BOOLERR and FORMULA with an error as their value, after their row, column and style.
_XLS_ERROR = re.compile(rb"\x05\x02\x08\x00(....)...\x01|\x06\x00..(....)..\x02\x00.\x00\x00\x00\xff\xff", re.DOTALL)
_ODS_CELL = re.compile(rb'<table:table-cell [^<>]*value-type="(?:percentage|error)"[^<>]*>')
_UNIT_IN_FORMAT = re.compile(rb'[0#][ \\]{0,2}(?:" ?|\\)([kMG]\\?W)|<number:text> ?([kMG]W)')


class Worksheet(NamedTuple):
    """The cells of one worksheet, and its merged ranges."""

    rows: list[list[Any]]  # from the first row and column on
    merged: list[tuple[int, int, int, int]]  # the left, top, right and bottom of each range, counted from 1


def read_worksheets(content: bytes, source: str) -> tuple[dict[str, Worksheet], list[str]]:
    """Return each worksheet by its title, and warnings about number formats and merged cells that are not applied."""
    from python_calamine import CalamineWorkbook, PasswordError, SheetTypeEnum

    limit_process("RLIMIT_AS", MAX_READER_MEMORY)  # a small file may claim a huge sheet
    markup = content
    if content.startswith(b"PK"):
        content, markup = _with_shown_text(content, source)
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    except PasswordError:
        raise CaseError(f"{source}: the workbook has a password; save it without one") from None
    worksheets, errors = {}, {} if content.startswith(b"PK") else _xls_errors(content)
    for at, metadata in enumerate(book.sheets_metadata):
        if metadata.typ != SheetTypeEnum.WorkSheet:
            continue
        sheet = book.get_sheet_by_index(at)
        bottom, right = sheet.end or (0, 0)
        check_cells(f"{source}, sheet {metadata.name}", bottom + 1, right + 1)
        rows = sheet.to_python(skip_empty_area=False)
        for row, column in errors.get(at, ()):
            if row < len(rows) and column < len(rows[row]) and rows[row][column] == "":
                rows[row][column] = _FAILED
        merged = [(a[1] + 1, a[0] + 1, b[1] + 1, b[0] + 1) for a, b in sheet.merged_cell_ranges or ()]
        worksheets[metadata.name] = Worksheet(rows, merged)
    not_applied = []
    if unit := _UNIT_IN_FORMAT.search(markup):
        not_applied.append(
            f"a number format shows {(unit[1] or unit[2]).decode().replace(chr(92), '')}, which is not applied"
        )
    if re.search(rb'number-rows-spanned="(?!1")', markup):
        not_applied.append("a cell that is merged over several rows counts for the first of them only")
    return worksheets, [
        f"{source}: {text}; to have it read as it is shown, save the workbook as .xlsx" for text in not_applied
    ]


def _xls_errors(content: bytes) -> dict[int, list[tuple[int, int]]]:
    """Return the row and column of each cell that holds an error, by the position of its sheet."""
    starts, errors = [match.start() for match in _XLS_SHEET.finditer(content)], dict[int, list[tuple[int, int]]]()
    for match in _XLS_ERROR.finditer(content):
        errors.setdefault(bisect(starts, match.start()) - 1, []).append(struct.unpack("<HH", match[1] or match[2]))
    return errors


def _with_shown_text(content: bytes, source: str) -> tuple[bytes, bytes]:
    """Rewrite an .ods file so that its percentages and errors are text, such as `90%`. Return it and its XML."""

    def as_text(cell: re.Match[bytes]) -> bytes:
        share = re.search(rb'office:value="([^"]*)"', cell[0])
        text = f"{100 * float(share[1]):.15g}%" if share and b'"error"' not in cell[0] else _FAILED
        rest = re.sub(rb' (?:office|calcext):(?:value|value-type|string-value)="[^"]*"', b"", cell[0]).partition(
            b"cell"
        )[2]
        return b'<table:table-cell office:value-type="string" office:string-value="' + text.encode() + b'"' + rest

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_unpacked(source, sum(entry.file_size for entry in archive.infolist()))
        if "content.xml" not in archive.namelist():
            raise CaseError(f"{source}: this is neither an .xls nor an .ods workbook; if it is an .xlsx, name it so")
        markup = _ODS_CELL.sub(as_text, archive.read("content.xml"))
        with zipfile.ZipFile(edited := io.BytesIO(), "w") as copy:
            for name in {"mimetype", "META-INF/manifest.xml"} & set(archive.namelist()):
                copy.writestr(name, archive.read(name))
            copy.writestr("content.xml", markup)
        styles = archive.read("styles.xml") if "styles.xml" in archive.namelist() else b""
    return edited.getvalue(), markup + styles
