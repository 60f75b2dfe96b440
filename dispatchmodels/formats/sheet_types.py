"""The rules for each type of sheet: how its header is recognised, and which of its rows are not data."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from functools import lru_cache
from typing import Any

from dispatchmodels.case import cells, timestamps
from dispatchmodels.case.headers import match_header
from dispatchmodels.case.horizon import period_role
from dispatchmodels.case.schema import SCHEMA
from dispatchmodels.case.tables import RawTable
from dispatchmodels.case.units import split_header
from dispatchmodels.errors import CaseError
from dispatchmodels.formats import row_kinds
from dispatchmodels.formats.row_kinds import Row
from dispatchmodels.words import fold

NumberedRows = Sequence[tuple[int, Row]]


class SheetType:
    """The rules by which one type of sheet's header, notes and totals are recognised."""

    expected = "column names"
    allows_lone_names = False
    rows_are_periods = False
    _sums_left = 50  # how many more rows may be tested as totals; each test is a pass over the table

    def knows(self, header: str) -> bool:
        """Return whether a cell is one of the headers that this type of sheet can have."""
        raise NotImplementedError

    def score(self, row: Row, as_typed: bool = False) -> float:
        """Count the cells of a row that are known headers. A leading # is ignored, unless `as_typed` is true."""
        words = [cells.as_text(cell) or "" for cell in row]
        if words and not as_typed and not self.knows(words[0]):
            words[0] = words[0].lstrip("# ")
        return sum(self.knows(word) for word in set(words) if word)

    def header_row(self, rows: Sequence[Row]) -> int | None:
        """Return the position of the header row, or -1 if the sheet has only data, or None if no row fits."""
        if self.score(rows[0]) == len(rows[0]) > 1:
            return 0
        scores = [self.score(row) for row in rows]
        return scores.index(max(scores)) if max(scores) else None

    def implied_header(self, rows: Sequence[Row]) -> list[str]:
        """Return the headers to assume for a sheet that has only data."""
        raise NotImplementedError

    def holds_numbers(self, header: str) -> bool:
        """Return whether the column with this header holds numbers that can show the sheet's decimal mark."""
        return True

    def decimal_mark(self, header: Row) -> str | None:
        """Return the decimal mark that goes with these headers, for a table whose numbers do not show theirs."""
        return None

    def has_values(self, row: Row) -> bool:
        return row_kinds.has_values(row)

    def is_data(self, row: Row, header: Row) -> bool:
        """Return whether the first row under the header is data, although it looks like a row of units."""
        return False

    def has_word_labels(self, header: Row, rows: Sequence[Row]) -> bool:
        """Return whether the rows are labelled by words, so that a row without numbers may still be data."""
        return False

    def is_comment(self, row: Row, header: Row) -> bool:
        """Return whether a row that begins with # or Note: is a comment although it has numbers."""
        return len(row) != len(header) and bool(re.search(r"\s[^\W\d]|[^\W\d]:", str(row_kinds.filled(row)[0])))

    def is_footer(self, row: Row, above: NumberedRows, header: Row, where: str) -> bool:
        """Return whether a row is a total or a note below the data rows `above`."""
        return False

    def _is_sum(self, row: Row, above: NumberedRows) -> bool:
        """Return whether a row is labelled as a total, and holds the sums of the rows above it."""
        if not (self._sums_left and row_kinds.is_total(row)):
            return False
        self._sums_left -= 1
        return row_kinds.adds_up(row, [earlier for _, earlier in above])

    def header_of_first_column(self, table: RawTable) -> str | None:
        """Return the header to give a first column that has none, or None if that column is not needed."""
        return None


class GenericSheet(SheetType):
    """A table with any columns. Its header is the row with the known names, or else the row above the numbers."""

    def __init__(self, known: Collection[str] = ()) -> None:
        self.known = {fold(name) for name in known}

    def knows(self, header: str) -> bool:
        return fold(header) in self.known or fold(split_header(header)[0]) in self.known

    def header_row(self, rows: Sequence[Row]) -> int | None:
        found = super().header_row(rows)
        return found if found is not None else header_above_numbers(rows)

    def is_footer(self, row: Row, above: NumberedRows, header: Row, where: str) -> bool:
        return self._is_sum(row, above)


class TableSheet(SheetType):
    """One of a case's tables, such as `generators`, whose header is recognised from the schema."""

    def __init__(self, table: str) -> None:
        self.schema = SCHEMA[table]
        self.allows_lone_names = table == "buses"
        columns = [*(["name"] if self.schema.named else ["period"] * (table == "periods")), *self.schema.columns]
        self.expected = f"columns such as {', '.join(columns[:4])}"

    def knows(self, header: str) -> bool:
        if self.schema.name == "periods" and period_role(header):
            return True
        return (self.schema.named and fold(header) == "name") or match_header(self.schema.name, header)[0] is not None

    def holds_numbers(self, header: str) -> bool:
        column = match_header(self.schema.name, header)[0]
        return column is not None and column.type == "number"

    def is_data(self, row: Row, header: Row) -> bool:
        names = [str(cell) for cell, name in zip(row, header, strict=False) if fold(name) == "name"]
        return any(name.strip("()[]").casefold() not in ("", "-", "–", "name", "unit", "units") for name in names)

    def is_comment(self, row: Row, header: Row) -> bool:
        """Also count a citation such as `Source: census, 2024` as a comment, though it is as wide as a row of loads."""
        has_flag = any(isinstance(cell, bool) or cells.is_flag_word(str(cell)) for cell in row)
        is_citation = "in_service" in self.schema.columns and ":" in str(row_kinds.filled(row)[0]) and not has_flag
        return is_citation or super().is_comment(row, header)

    def is_footer(self, row: Row, above: NumberedRows, header: Row, where: str) -> bool:
        at = _name_position(tuple(header))
        label = (row[at] if at < len(row) else "") or row_kinds.filled(row)[0]
        if self.schema.name == "buses" or not row_kinds.is_total_word(label) or not row_kinds.is_total(row):
            return False
        if not self.schema.named:
            return self.schema.name == "periods" and is_number_or_time(above[0][1][0])
        if self._is_sum(row, above):
            return True
        placed = any(fold(name).endswith("bus") and cell != "" for name, cell in zip(header, row, strict=False))
        if not placed:
            raise CaseError(
                f"{where}: {label!r} looks like a summary, but is not the sum of the rows above; delete it or rename it"
            )
        return False

    def header_of_first_column(self, table: RawTable) -> str | None:
        if self.schema.name == "periods":
            return None if any(map(period_role, table.headers)) else "period"
        counts_rows = cells.texts(table.columns[0]).tolist() == [str(row) for row in range(len(table))]
        needed = self.schema.named and "name" not in map(fold, table.headers)
        return "name" if needed and (not counts_rows or self.schema.name == "buses") else None


class SeriesSheet(SheetType):
    """A series, with a row for each period and a column for each element."""

    expected = "the period and then names of elements"
    rows_are_periods = True

    def __init__(self, names: Collection[str]) -> None:
        self.names = {fold(name) for name in names}

    def _is_name(self, header: str) -> bool:
        return fold(header) in self.names or fold(split_header(header)[0]) in self.names

    def knows(self, header: str) -> bool:
        return self._is_name(header) or period_role(header) is not None

    def score(self, row: Row, as_typed: bool = False) -> float:
        # Where elements are named by numbers, a row of data can look like the header.
        is_data = all(map(row_kinds.is_value, row_kinds.filled(row))) and bool(row) and row[0] != ""
        return super().score(row, as_typed) / (len(row) + 1 if is_data else 1)

    def header_row(self, rows: Sequence[Row]) -> int | None:
        found = super().header_row(rows)
        if found is not None and self.score(rows[found]) >= 1:
            return found
        above = header_above_numbers(rows)
        return found if above is None else above

    def holds_numbers(self, header: str) -> bool:
        return self._is_name(header) or period_role(header) not in ("day", "month", "year")

    def has_word_labels(self, header: Row, rows: Sequence[Row]) -> bool:
        return header[0] == "period" and not any(is_number_or_time(row[0]) for row in rows[:3])

    def is_footer(self, row: Row, above: NumberedRows, header: Row, where: str) -> bool:
        """Return whether a row is a note or a total. Among numbered periods, a row labelled by a word is one."""
        first = next((at for at, cell in enumerate(above[0][1]) if cell != ""), 0)
        at = next((at for at in _period_positions(tuple(header)) if not self._is_name(header[at])), first)
        label = row[at] if at < len(row) else ""
        if is_number_or_time(label) or at >= len(above[0][1]):
            return False
        if is_number_or_time(above[0][1][at]):
            is_lone_word = len(row_kinds.filled(row)) == 1 and not row_kinds.has_values(row) and len(header) > 1
            return is_lone_word or row_kinds.is_marked(row) or any(map(row_kinds.is_summary_word, row))
        return len(above) > 1 and self._is_sum(row, above)

    def header_of_first_column(self, table: RawTable) -> str | None:
        return None if any(map(period_role, table.headers)) else "period"


@lru_cache(maxsize=16)
def _period_positions(header: tuple[str, ...]) -> list[int]:
    return [at for at, title in enumerate(header) if period_role(title)]


@lru_cache(maxsize=16)
def _name_position(header: tuple[str, ...]) -> int:
    return next((at for at, title in enumerate(header) if fold(title) == "name"), 0)


def is_units_row(row: Row, above: Row) -> bool:
    """Return whether a row holds the units for the header row `above`."""
    is_header = len(row_kinds.filled(above)) >= max(len(row_kinds.filled(row)), 2) and not row_kinds.has_values(
        above[:1]
    )
    return is_header and row_kinds.units_of(row, above) is not None


def is_number_or_time(label: Any) -> bool:
    """Return whether a row's label is a number or a time, and not a word."""
    return not isinstance(label, str) or (
        label != "" and (row_kinds.is_value(label) or bool(timestamps.match_timestamp(label)))
    )


def header_above_numbers(rows: Sequence[Row]) -> int | None:
    """Return the position of the header, taken as the last row of words above the first run of rows with numbers.

    A row of units is passed over. The result is None if there is no such row.
    """
    valued = [row_kinds.has_values(row) and not row_kinds.is_marked(row) for row in rows]
    start = next((at for at in range(len(rows)) if all(valued[at : at + 3])), None)
    if not start:
        return None
    return start - 2 if start > 1 and is_units_row(rows[start - 1], rows[start - 2]) else start - 1
