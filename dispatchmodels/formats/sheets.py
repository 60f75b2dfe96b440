"""From a sheet as somebody typed it to a table: its header is found, and what is not data is set aside."""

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
from dispatchmodels.formats import asides
from dispatchmodels.formats.asides import Row
from dispatchmodels.formats.decimals import Evidence
from dispatchmodels.formats.delimited import HEADER_DEPTH, Sheet, read_delimited
from dispatchmodels.formats.shapes import AnyShape, SeriesShape, Shape
from dispatchmodels.words import fold

WORKBOOKS = (".xlsx", ".xlsm")
_ROWS_BLAMED = 20


def read_table(path: str | PathLike[str], known: Collection[str] = ()) -> RawTable:
    """Any table that a person typed, from CSV or a workbook. `known` headers help to find its header row."""
    return read_one(Path(path), AnyShape(known))


def read_series(path: str | PathLike[str], names: Collection[str]) -> RawTable:
    """A file of periods by some of these elements, for `Case.with_series`."""
    return read_one(Path(path), SeriesShape(names))


def read_one(path: Path, shape: Shape) -> RawTable:
    sheet = open_sheet(path, shape)
    table = tabulate(sheet, shape)
    set_number_readers([(sheet, shape, table)])
    return table


def open_sheet(path: Path, shape: Shape) -> Sheet:
    """A text file, or the worksheet of a workbook that has this shape."""
    if path.suffix.casefold() not in WORKBOOKS:
        return read_delimited(path, shape.score)
    from dispatchmodels.formats.xlsx import read_sheets  # openpyxl is slow to import

    sheets = [sheet for sheet in read_sheets(path).values() if sheet and sheet.rows]
    fitting = [sheet for sheet in sheets if any(map(shape.score, sheet.rows[:HEADER_DEPTH]))]
    fitting = [sheet for sheet in fitting or sheets if any(map(asides.has_values, sheet.rows))] or fitting
    if len(fitting) > 1:
        warn(f"{fitting[0].source} is read, and the workbook's other sheets are not")
    return fitting[0] if fitting else Sheet(str(path), [], [])


def set_number_readers(tables: Sequence[tuple[Sheet, Shape, RawTable]]) -> None:
    """Settle each table's decimal mark from its own numbers, or else from those of the others."""
    found = []
    for _, shape, table in tables:
        columns = zip(table.headers, table.columns, strict=True)
        found.append(Evidence.of(column.tolist() for header, column in columns if shape.holds_numbers(header)))
    for (sheet, _, table), evidence in zip(tables, found, strict=True):
        alike = [other for (each, _, _), other in zip(tables, found, strict=True) if each.separator == sheet.separator]
        table.read_number = evidence.reader(sheet.source, sheet.separator, set().union(*(e.marks for e in alike)))


def tabulate(sheet: Sheet, shape: Shape) -> RawTable:
    if not sheet.rows:
        raise CaseError(f"{sheet.source}: it is empty")
    at = shape.header_row(sheet.rows[:HEADER_DEPTH])
    if at is None:
        first = ", ".join(map(str, asides.filled(sheet.rows[0])))
        raise CaseError(f"{sheet.source}: no header row with {shape.expected} was found; it begins {cells.show(first)}")
    header = [cells.as_text(cell) or "" for cell in sheet.rows[at]] if at >= 0 else shape.implied_header(sheet.rows)
    if header[0].startswith("#") and shape.score([header[0].lstrip("# "), *header[1:]]) > shape.score(header, True):
        header[0] = header[0].lstrip("# ")
    body = list(zip(sheet.numbers[at + 1 :], sheet.rows[at + 1 :], strict=True))
    if body and (units := asides.units_of(body[0][1], header)) is not None and not shape.is_data(body[0][1], header):
        for position, unit in enumerate(units[: len(header)]):
            if unit and header[position] and split_header(header[position])[1] is None:
                header[position] += f" ({unit})"
        body = body[1:]
    if shape.rows_are_periods and len(asides.filled(header)) == 1 and at >= 0:
        _check_first_period(sheet, [number for number, _ in body[:2]])
    body = _without_asides(body, header, shape, sheet.source)
    _check_lengths(body, header, sheet)
    _check_above_and_below(sheet, at, [row for _, row in body])
    width = max([len(header), *(len(row) for _, row in body)])
    header += [""] * (width - len(header))
    grid = [row if len(row) == width else row + [""] * (width - len(row)) for _, row in body]
    columns = [cells.objects(column) for column in zip(*grid, strict=True)] or [cells.objects([])] * width
    return _headed(RawTable(Origin(sheet.source, [number for number, _ in body]), list(header), columns), sheet, shape)


def _without_asides(
    body: list[tuple[int, list[Any]]], header: list[str], shape: Shape, source: str
) -> list[tuple[int, list[Any]]]:
    """The rows less notes and totals. A row with a number in it is never taken for a note, unless it is marked."""
    all_count = shape.has_worded_keys(header, [row for _, row in body])
    valued = [(all_count and len(row) == len(header)) or asides.has_values(row) for _, row in body]
    last = max((at for at, has in enumerate(valued) if has), default=len(body))
    has_lone_names = all(len(asides.filled(row)) == 1 for _, row in body) or shape.allows_lone_names
    kept: list[tuple[int, list[Any]]] = []
    below_gap = False
    for at, (number, row) in enumerate(body):
        below_gap |= at > last and number > body[at - 1][0] + 1
        if asides.is_marked(row) and (not valued[at] or shape.is_comment(row, header)):
            continue
        aside = not valued[at] and (below_gap or (asides.is_prose(row) and not has_lone_names))
        if aside or (kept and shape.is_footer(row, kept, header, f"{source}, row {number}")):
            text = cells.show(", ".join(map(str, asides.filled(row))))
            if not asides.is_marked(row):
                warn(f"{source}, row {number}: {text} is taken for a note or a total, and left out")
        else:
            kept.append((number, row))
    commented = [(number, row) for number, row in kept if isinstance(row[0], str) and re.match(r"#\s*[^\W\d]", row[0])]
    if 0 < len(commented) < len(kept):
        number, row = commented[0]
        warn(f"{source}, row {number}: {cells.show(row[0])} is read as data; # does not comment out a row of numbers")
    return kept


def _check_first_period(sheet: Sheet, numbers: list[int]) -> None:
    """In a lone column, an empty row under the header may be a missing value."""
    if len(numbers) == 2 and numbers[1] == numbers[0] + 1 and numbers[0] - 1 not in sheet.numbers[: HEADER_DEPTH + 2]:
        raise CaseError(f"{sheet.source}, row {numbers[0] - 1}: a gap in the series: it is empty; fill it or delete it")


def _check_lengths(body: list[tuple[int, list[Any]]], header: Row, sheet: Sheet) -> None:
    """In a text file, a row of another length has a separator too many or too few, and its cells may have slipped."""
    if sheet.separator is None:
        return
    width = len(header)
    long = [(number, row) for number, row in body if any(row[width:]) and not asides.is_marked(row[width:])]
    hint = "; is there a decimal comma, or a comma in a name without quotes?" if sheet.separator == "," else ""
    if long:
        raise CaseError(
            f"{sheet.source}, row {number}: {len(row)} cells, but the header has {width}{hint}"
            for number, row in long[:_ROWS_BLAMED]
        )
    headed = max(at + 1 for at, name in enumerate(header) if name or at == 0)
    for number, row in [(number, row) for number, row in body if len(row) < headed][:1]:
        warn(
            f"{sheet.source}, row {number}: {len(row)} cells, but the header has {headed}; the last are taken as blank"
        )


def _check_above_and_below(sheet: Sheet, at: int, rows: list[list[Any]]) -> None:
    """Sorting can move data above the header, and a lone column can end in its sum."""

    def pattern(row: Row) -> list[bool]:
        return [asides.is_value(cell) for cell in asides.filled(row)]

    for number, row in zip(sheet.numbers, sheet.rows[: max(at, 0)] if rows else (), strict=False):
        if asides.has_values(row) and pattern(row) == pattern(rows[0]) and not asides.is_marked(row):
            message = f"{sheet.source}, row {number}: this looks like data, but is above the header"
            if len(pattern(row)) > 2 and not all(pattern(row)):
                raise CaseError(f"{message} in row {sheet.numbers[at]}")
            warn(f"{message} and is left out")
    if len(rows) > 6 and len(asides.filled(rows[0])) == 1 and asides.adds_up(rows[-1], rows[:-1]):
        warn(f"{sheet.source}: the last row is read as data, though it is the sum of those above")


def _headed(table: RawTable, sheet: Sheet, shape: Shape) -> RawTable:
    """The table less its columns without a header, unless the first holds its names or periods."""
    used = [at for at, column in enumerate(table.columns) if table.headers[at] or asides.filled(column.tolist())]
    if used and not table.headers[used[0]] and (key := shape.missing_key(table.only(used))):
        table.headers[used[0]] = key
    for at in (at for at in used if not table.headers[at]):
        position, cell = next((position, cell) for position, cell in enumerate(table.columns[at]) if cell != "")
        where = f"{table.origin.at(position)}: {cells.show(cell)} is in a column without a header"
        if sheet.separator == "," and at != used[0] and asides.has_values(table.columns[at].tolist()):
            raise CaseError(f"{where}; name the column, or look for a decimal comma")
        if at != used[0] and not asides.is_marked([cell]):
            warn(f"{where}, which is left out")
    table = table.only([at for at in used if table.headers[at]])
    if len(table.columns) < len(used):  # rows that held only a remark beside the table are now empty
        rows = [at for at, row in enumerate(zip(*table.columns, strict=True)) if asides.filled(row)]
        table.origin = Origin(sheet.source, [table.origin.rows[at] for at in rows])  # type: ignore[index]
        table.columns = [column[rows] for column in table.columns]
    return table


def stated_power_units(sheet: Sheet, table: RawTable) -> set[str]:
    """The power units that titles and notes mention."""
    data = set(table.origin.rows if table.origin.rows is not None else ())
    remarks = [row for number, row in zip(sheet.numbers, sheet.rows, strict=True) if number not in data]
    texts = [str(row[0]) for row in map(asides.filled, remarks) if len(row) == 1 and row[0] not in table.headers]
    return {fold(unit) for text in texts for unit in re.findall(r"\b[kM]W(?=h?\b)", text)}
