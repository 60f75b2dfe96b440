"""Reading a text file whose cells are separated by commas, semicolons, tabs or vertical bars."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from dispatchmodels.errors import CaseError
from dispatchmodels.formats.limits import check_cells, check_text_cells, read_bytes
from dispatchmodels.formats.safe_csv import restore
from dispatchmodels.formats.text import decode

HEADER_DEPTH = 50  # the number of rows that are searched for a header
_SEPARATORS = ",;\t|"
_HINT = re.compile(r'"?sep=(.)"?[,;]*\r?\n', re.IGNORECASE)

Score = Callable[[Sequence[Any]], float]  # how much a row looks like the header; 0 if not at all


@dataclass
class Sheet:
    """The non-empty rows of a file or worksheet, with their row numbers. Text is stripped, and a blank cell is ""."""

    source: str
    rows: list[list[Any]]
    numbers: list[int]
    separator: str | None = None  # None in a workbook


def read_delimited(path: Path, score: Score) -> Sheet:
    """Read a text table, using the separator under which a row looks most like the expected header."""
    text = decode(read_bytes(path), path)
    hint = _HINT.match(text)
    if hint and hint[1] in _SEPARATORS:
        separator, text = hint[1], "\n" + text[hint.end() :]
    else:
        separator = _separator(text, score)
    check_text_cells(path, text, separator)
    sheet = Sheet(str(path), [], [], separator)
    for number, row in enumerate(_records(text, separator, sheet.source), 1):
        row = [cell.strip() for cell in row]
        if any(row):
            sheet.rows.append([restore(cell) for cell in row] if "'" in "".join(row) else row)
            sheet.numbers.append(number)
    check_cells(path, len(sheet.rows), max(map(len, sheet.rows), default=0))
    return sheet


def _reader(text: str, separator: str, strict: bool = False) -> Any:
    return csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True, strict=strict)


def _separator(text: str, score: Score) -> str:
    """Choose the separator that gives the best header row, or else the most rows of one width."""
    head, ranks = text[:2_000_000], {}
    for separator in _SEPARATORS:
        try:
            rows = [[cell.strip() for cell in row] for row in islice(_reader(head, separator), HEADER_DEPTH)]
        except csv.Error:
            continue
        if rows and 1 < len(rows[0]) == score(rows[0]):
            return separator
        best, _, width = max(((score(row), -at, len(row)) for at, row in enumerate(rows)), default=(0, 0, 0))
        if best and width > 1:
            ranks[separator] = (best, width)
        elif best:  # one column, in which a comma can only be part of a number
            ranks.setdefault("\t", (best, 1))
        else:
            widths = [len(row) for row in rows if row] or [0]
            usual = max(set(widths), key=widths.count)
            ranks.setdefault(separator, (0, usual > 1 and widths.count(usual) + (separator != ",")))
    chosen = max(ranks, key=lambda separator: ranks[separator], default=",")
    return "\t" if chosen == "," and _are_decimal_commas(head.split()) else chosen


def _are_decimal_commas(lines: list[str]) -> bool:
    """Return whether lines such as 0,62 and 0,60 are one column of numbers, and not periods with a value each."""
    if not lines or not all(re.fullmatch(r"\d{1,9}(,\d+)?", line) for line in lines):
        return False
    wholes = [int(line.partition(",")[0]) for line in lines]
    return wholes != list(range(wholes[0], wholes[0] + len(wholes))) or wholes[0] > 1


def _records(text: str, separator: str, source: str) -> list[list[str]]:
    """Split text into rows of cells. Accept a space after a closing quote, but refuse a quote that is never closed."""
    try:
        return list(_reader(text, separator, strict=True))
    except csv.Error:
        records: list[list[str]] = []
    unclosed = 'a quotation mark (") is not closed, or a cell is far too long'
    try:
        for record in _reader(text + "\n", separator):
            if any("\n" in cell or "\r" in cell for cell in record):
                raise csv.Error
            records.append(record)
    except csv.Error:
        raise CaseError(f"{source}, row {len(records) + 1}: {unclosed}") from None
    return records
