"""Turning a sheet as somebody typed it into a table, by finding its header and dropping notes and totals."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from dispatchmodels.case import cells
from dispatchmodels.case.tables import Origin, RawTable, warn
from dispatchmodels.case.units import split_header
from dispatchmodels.errors import CaseError
from dispatchmodels.formats import row_kinds
from dispatchmodels.formats.decimals import DecimalEvidence
from dispatchmodels.formats.delimited import HEADER_DEPTH, Sheet, read_delimited
from dispatchmodels.formats.row_kinds import Row
from dispatchmodels.formats.sheet_types import GenericSheet, SeriesSheet, SheetType
from dispatchmodels.words import fold

WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods")
_ROWS_REPORTED = 20


def read_table(path: str | PathLike[str], known: Collection[str] = ()) -> RawTable:
    """Read any table that a person typed, from CSV or a workbook. `known` headers help to find its header row."""
    return read_as(Path(path), GenericSheet(known))


def read_series(path: str | PathLike[str], names: Collection[str]) -> RawTable:
    """Read a file with a row per period and columns for some of these elements, for `Case.with_series`."""
    return read_as(Path(path), SeriesSheet(names))


def read_as(path: Path, sheet_type: SheetType) -> RawTable:
    """Read one table of the given type from a text file or a workbook."""
    sheet = open_sheet(path, sheet_type)
    table = tabulate(sheet, sheet_type)
    set_number_readers([(sheet, sheet_type, table)])
    return table


def open_sheet(path: Path, sheet_type: SheetType) -> Sheet:
    """Read a text file, or the worksheet of a workbook that is of this type."""
    if path.suffix.casefold() not in WORKBOOKS:
        return read_delimited(path, sheet_type.score)
    from dispatchmodels.formats.worksheets import read_sheets  # openpyxl is slow to import

    sheets = [sheet for sheet in read_sheets(path).values() if sheet and sheet.rows]
    fitting = [sheet for sheet in sheets if any(map(sheet_type.score, sheet.rows[:HEADER_DEPTH]))]
    fitting = [sheet for sheet in fitting or sheets if any(map(row_kinds.has_values, sheet.rows))] or fitting
    if len(fitting) > 1:
        warn(f"{fitting[0].source} is read, and the workbook's other sheets are not")
    return fitting[0] if fitting else Sheet(str(path), [], [])


def set_number_readers(tables: Sequence[tuple[Sheet, SheetType, RawTable]]) -> None:
    """Choose each table's decimal mark from its own numbers, or else from those of the other tables."""
    found = []
    for _, sheet_type, table in tables:
        columns = zip(table.headers, table.columns, strict=True)
        found.append(
            DecimalEvidence.of(column.tolist() for header, column in columns if sheet_type.holds_numbers(header))
        )
    for (sheet, sheet_type, table), evidence in zip(tables, found, strict=True):
        alike = [other for (each, _, _), other in zip(tables, found, strict=True) if each.separator == sheet.separator]
        usual = sheet_type.decimal_mark(table.headers)
        elsewhere = {usual} if usual else set().union(*(other.marks for other in alike))
        table.read_number = evidence.reader(sheet.source, sheet.separator, elsewhere)


def tabulate(sheet: Sheet, sheet_type: SheetType) -> RawTable:
    """Return the table in a sheet: find its header, join any row of units to it, and drop notes and totals."""
    if not sheet.rows:
        raise CaseError(f"{sheet.source}: it is empty")
    at = sheet_type.header_row(sheet.rows[:HEADER_DEPTH])
    if at is None:
        first = ", ".join(map(str, row_kinds.filled(sheet.rows[0])))
        raise CaseError(
            f"{sheet.source}: no header row with {sheet_type.expected} was found; it begins {cells.show(first)}"
        )
    header = (
        [cells.as_text(cell) or "" for cell in sheet.rows[at]] if at >= 0 else sheet_type.implied_header(sheet.rows)
    )
    if header[0].startswith("#") and sheet_type.score([header[0].lstrip("# "), *header[1:]]) > sheet_type.score(
        header, True
    ):
        header[0] = header[0].lstrip("# ")
    body = list(zip(sheet.numbers[at + 1 :], sheet.rows[at + 1 :], strict=True))
    if (
        body
        and (units := row_kinds.units_of(body[0][1], header)) is not None
        and not sheet_type.is_data(body[0][1], header)
    ):
        for position, unit in enumerate(units[: len(header)]):
            if unit and header[position] and split_header(header[position])[1] is None:
                header[position] += f" ({unit})"
        body = body[1:]
    if sheet_type.rows_are_periods and len(row_kinds.filled(header)) == 1 and at >= 0:
        _check_first_period(sheet, [number for number, _ in body[:2]])
    body = _data_rows(body, header, sheet_type, sheet.source)
    _check_lengths(body, header, sheet)
    _check_above_and_below(sheet, at, [row for _, row in body])
    width = max([len(header), *(len(row) for _, row in body)])
    header += [""] * (width - len(header))
    grid = [row if len(row) == width else row + [""] * (width - len(row)) for _, row in body]
    columns = [cells.objects(column) for column in zip(*grid, strict=True)] or [cells.objects([])] * width
    return _drop_unnamed_columns(
        RawTable(Origin(sheet.source, [number for number, _ in body]), list(header), columns), sheet, sheet_type
    )


def _data_rows(
    body: list[tuple[int, list[Any]]], header: list[str], sheet_type: SheetType, source: str
) -> list[tuple[int, list[Any]]]:
    """Return the rows without notes and totals. A row with a number is a note only if it is marked as one."""
    are_all_data = sheet_type.has_word_labels(header, [row for _, row in body])
    valued = [(are_all_data and len(row) == len(header)) or sheet_type.has_values(row) for _, row in body]
    last = max((at for at, has in enumerate(valued) if has), default=len(body))
    has_lone_names = all(len(row_kinds.filled(row)) == 1 for _, row in body) or sheet_type.allows_lone_names
    kept: list[tuple[int, list[Any]]] = []
    below_gap = False
    for at, (number, row) in enumerate(body):
        below_gap |= at > last and number > body[at - 1][0] + 1
        if row_kinds.is_marked(row) and (not valued[at] or sheet_type.is_comment(row, header)):
            continue
        is_note = not valued[at] and (below_gap or (row_kinds.is_prose(row) and not has_lone_names))
        if is_note or (kept and sheet_type.is_footer(row, kept, header, f"{source}, row {number}")):
            text = cells.show(", ".join(map(str, row_kinds.filled(row))))
            if not row_kinds.is_marked(row):
                warn(f"{source}, row {number}: {text} is taken for a note or a total, and left out")
        else:
            kept.append((number, row))
    commented = [(number, row) for number, row in kept if isinstance(row[0], str) and re.match(r"#\s*[^\W\d]", row[0])]
    if 0 < len(commented) < len(kept):
        number, row = commented[0]
        warn(f"{source}, row {number}: {cells.show(row[0])} is read as data; # does not comment out a row of numbers")
    return kept


def _check_first_period(sheet: Sheet, numbers: list[int]) -> None:
    """Refuse an empty row under the header of a single column, as it may be a missing value."""
    if len(numbers) == 2 and numbers[1] == numbers[0] + 1 and numbers[0] - 1 not in sheet.numbers[: HEADER_DEPTH + 2]:
        raise CaseError(f"{sheet.source}, row {numbers[0] - 1}: a gap in the series: it is empty; fill it or delete it")


def _check_lengths(body: list[tuple[int, list[Any]]], header: Row, sheet: Sheet) -> None:
    """Report rows of a text file that are longer or shorter than the header, as their cells may have shifted."""
    if sheet.separator is None:
        return
    width = len(header)
    long = [(number, row) for number, row in body if any(row[width:]) and not row_kinds.is_marked(row[width:])]
    hint = "; is there a decimal comma, or a comma in a name without quotes?" if sheet.separator == "," else ""
    if long:
        raise CaseError(
            f"{sheet.source}, row {number}: {len(row)} cells, but the header has {width}{hint}"
            for number, row in long[:_ROWS_REPORTED]
        )
    headed = max(at + 1 for at, name in enumerate(header) if name or at == 0)
    for number, row in [(number, row) for number, row in body if len(row) < headed][:1]:
        warn(
            f"{sheet.source}, row {number}: {len(row)} cells, but the header has {headed}; the last are taken as blank"
        )


def _check_above_and_below(sheet: Sheet, at: int, rows: list[list[Any]]) -> None:
    """Report rows of data above the header, and a single column whose last row is the sum of the others."""

    def pattern(row: Row) -> list[bool]:
        return [row_kinds.is_value(cell) for cell in row_kinds.filled(row)]

    for number, row in zip(sheet.numbers, sheet.rows[: max(at, 0)] if rows else (), strict=False):
        if row_kinds.has_values(row) and pattern(row) == pattern(rows[0]) and not row_kinds.is_marked(row):
            message = f"{sheet.source}, row {number}: this looks like data, but is above the header"
            if len(pattern(row)) > 2 and not all(pattern(row)):
                raise CaseError(f"{message} in row {sheet.numbers[at]}")
            warn(f"{message} and is left out")
    if len(rows) > 6 and len(row_kinds.filled(rows[0])) == 1 and row_kinds.adds_up(rows[-1], rows[:-1]):
        warn(f"{sheet.source}: the last row is read as data, though it is the sum of those above")


def _drop_unnamed_columns(table: RawTable, sheet: Sheet, sheet_type: SheetType) -> RawTable:
    """Drop the columns that have no header, unless the first holds the names or periods."""
    used = [at for at, column in enumerate(table.columns) if table.headers[at] or row_kinds.filled(column.tolist())]
    if used and not table.headers[used[0]] and (key := sheet_type.header_of_first_column(table.only(used))):
        table.headers[used[0]] = key
    for at in (at for at in used if not table.headers[at]):
        position, cell = next((position, cell) for position, cell in enumerate(table.columns[at]) if cell != "")
        where = f"{table.origin.at(position)}: {cells.show(cell)} is in a column without a header"
        if sheet.separator == "," and at != used[0] and row_kinds.has_values(table.columns[at].tolist()):
            raise CaseError(f"{where}; name the column, or look for a decimal comma")
        if at != used[0] and not row_kinds.is_marked([cell]):
            warn(f"{where}, which is left out")
    table = table.only([at for at in used if table.headers[at]])
    if len(table.columns) < len(used):  # rows that held only a remark beside the table are now empty
        rows = [at for at, row in enumerate(zip(*table.columns, strict=True)) if row_kinds.filled(row)]
        table.origin = Origin(sheet.source, [table.origin.rows[at] for at in rows])  # type: ignore[index]
        table.columns = [column[rows] for column in table.columns]
    return table


def stated_power_units(sheet: Sheet, table: RawTable) -> set[str]:
    """Return the power units that titles and notes mention."""
    data = set(table.origin.rows if table.origin.rows is not None else ())
    remarks = [row for number, row in zip(sheet.numbers, sheet.rows, strict=True) if number not in data]
    texts = [str(row[0]) for row in map(row_kinds.filled, remarks) if len(row) == 1 and row[0] not in table.headers]
    return {fold(unit) for text in texts for unit in re.findall(r"\b[kM]W(?=h?\b)", text)}
