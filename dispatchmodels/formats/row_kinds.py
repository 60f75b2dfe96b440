"""Telling rows of data from the other rows that people put in a table: units, notes and totals."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

from dispatchmodels.case.cells import is_flag_word
from dispatchmodels.case.units import is_unit
from dispatchmodels.formats.decimals import Decimals

Row = Sequence[Any]

_NUMBER = re.compile(r"[-+−(]?[$€£¥₹]?\s?[.,]?\d[\d.,'’:/eET+\s-]*\S{0,8}|[-+]?inf")
_MARKED = re.compile(r"#|\*|//|```|(notes?|sources?|remarks?|comments?|nb|n\.b\.)\s*:", re.IGNORECASE)
_FAILED_CELL = re.compile(r"#[A-Z/0]+[!?]|#N/?[AV]")  # a spreadsheet's #DIV/0! is no comment
_PROSE = re.compile(r":|\S\s+\S+\s+\S")
_TOTAL = re.compile(r"(grand |sub-? ?)?(totals?|sum|summe|gesamt|jumlah|σ|average|avg|mean)\b\D{0,20}", re.IGNORECASE)
_EXTREME = re.compile(r"(max(imum)?|min(imum)?|peak)\b.{0,20}", re.IGNORECASE)


def filled(row: Row) -> list[Any]:
    """Return the cells of a row that are not blank."""
    return [cell for cell in row if cell != ""]


def is_value(cell: Any) -> bool:
    """Return whether a cell is a number, a time or a flag, however it is spelt."""
    return not isinstance(cell, str) or (len(cell) < 60 and bool(_NUMBER.fullmatch(cell) or is_flag_word(cell)))


def has_values(row: Row) -> bool:
    """Return whether a row has any number, time or flag."""
    return any(cell != "" and is_value(cell) for cell in reversed(row))  # names tend to come first


def is_marked(row: Row) -> bool:
    """Return whether a row begins like a comment or a footnote."""
    first = next((cell for cell in row if cell != ""), "")
    return isinstance(first, str) and bool(_MARKED.match(first)) and not _FAILED_CELL.fullmatch(first)


def is_prose(row: Row) -> bool:
    """Return whether a row is one cell of running text: it has a colon, or at least three words."""
    cells = filled(row)
    return len(cells) == 1 and isinstance(cells[0], str) and bool(_PROSE.search(cells[0][:200]))


def is_total_word(cell: Any) -> bool:
    """Return whether a cell is a word such as Total, Sum or Average."""
    return isinstance(cell, str) and bool(_TOTAL.fullmatch(cell))


def is_summary_word(cell: Any) -> bool:
    """Return whether a cell is a word such as Total or Peak, which marks a summary row below a series."""
    return is_total_word(cell) or (isinstance(cell, str) and bool(_EXTREME.fullmatch(cell)))


def is_total(row: Row) -> bool:
    """Return whether a row is a word such as Total, and otherwise only numbers."""
    words = [cell for cell in filled(row) if _as_number(cell) is None]
    return len(words) == 1 and is_total_word(words[0]) and len(filled(row)) > 1


def adds_up(row: Row, above: Sequence[Row]) -> bool:
    """Return whether at least half of a row's numbers are the sums of their columns."""
    matches = [
        abs(sum(_as_number(other[at]) or 0 for other in above if at < len(other)) - total) <= 0.005 * abs(total)
        for at, total in enumerate(map(_as_number, row))
        if total
    ]
    return any(matches) and 2 * sum(matches) >= len(matches)


def _as_number(cell: Any) -> float | None:
    if not isinstance(cell, str):
        return None if isinstance(cell, bool) else cell
    try:
        return Decimals(".")(cell)
    except ValueError:
        return None


def units_of(row: Row, header: Row) -> list[str | None] | None:
    """Return each column's unit if the row holds nothing but units, or else None."""
    units: list[str | None] = []
    for at, cell in enumerate(row):
        if not isinstance(cell, str):
            return None
        unit = cell.strip("()[] ")
        if unit.casefold() in ("", "-", "–", "—", "unit", "units") or (at < len(header) and cell == header[at]):
            units.append(None)
        elif is_unit(unit) and unit.casefold() not in ("a", "s", "v", "w"):
            units.append(unit)
        else:
            return None
    return units if list(row) != list(header) else None
