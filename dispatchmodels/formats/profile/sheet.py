"""How the header and the rows of a load profile are recognised in a sheet."""

from __future__ import annotations

from collections.abc import Sequence

from dispatchmodels.case import timestamps
from dispatchmodels.case.horizon import period_role
from dispatchmodels.case.profile_measures import stated_measure
from dispatchmodels.case.units import cell_unit
from dispatchmodels.formats import row_kinds
from dispatchmodels.formats.profile.operators import conventions_of
from dispatchmodels.formats.profile.time_columns import time_role
from dispatchmodels.formats.row_kinds import Row
from dispatchmodels.formats.sheet_types import (
    SeriesSheet,
    SheetType,
    header_above_numbers,
    is_number_or_time,
    is_units_row,
)


class ProfileSheet(SeriesSheet):
    """The layout of a load file, which is read without a case, so its headers cannot be matched to loads."""

    expected = "a column named factor"

    def __init__(self) -> None:
        super().__init__(())

    def knows(self, header: str) -> bool:
        is_amount = cell_unit(header)[1] is not None
        is_time = period_role(header) is not None or time_role(header) in ("start", "end", "count")
        return is_time or (stated_measure(header)[0] is not None and not is_amount)

    def decimal_mark(self, header: Row) -> str | None:
        return conventions_of(header).decimal_mark

    def has_values(self, row: Row) -> bool:
        """Return whether a row has a number or a timestamp, so that a period with no value is a gap and not a note."""
        return row_kinds.has_values(row) or timestamps.match_timestamp(row[0]) is not None

    def score(self, row: Row, as_typed: bool = False) -> float:
        # Split at the wrong separator, "hour;demand (MW)" is one cell that ends in a unit.
        whole = [cell for cell in row if not (isinstance(cell, str) and any(mark in cell for mark in ",;\t|"))]
        return SheetType.score(self, whole, as_typed)

    def header_row(self, rows: Sequence[Row]) -> int | None:
        """Find the header: a row with known words that, unlike a title, has numbers under them."""
        ranks = {}
        for at, row in enumerate(rows):
            known = [n for n, cell in enumerate(row) if self.score([cell])]
            if not known or any(map(timestamps.match_timestamp, row)) or (at and is_units_row(row, rows[at - 1])):
                continue
            heads = [
                len(row_kinds.filled(below)) <= len(row) and _is_data_under(below, known) for below in rows[at + 1 :]
            ]
            if any(heads) or not heads:
                ranks[at] = (len(known), any(heads[:1]))
        if ranks:
            return max(ranks, key=lambda at: ranks[at])
        found = header_above_numbers(rows)
        bare = len(row_kinds.filled(rows[0])) <= 2 and row_kinds.has_values(rows[0])
        return -1 if found is None and bare else found

    def implied_header(self, rows: Sequence[Row]) -> list[str]:
        header = [""] * len(rows[0])
        used = [at for at, cell in enumerate(rows[0]) if cell != ""]
        for at, name in zip(reversed(used), ("demand", "period"), strict=False):
            header[at] = name
        return header


def _is_data_under(row: Row, known: list[int]) -> bool:
    """Return whether a row could be data under a header whose known words are at the positions `known`."""
    return any(
        at < len(row) and (is_number_or_time(row[at]) or len(known) > 1) for at in known
    ) and row_kinds.has_values(row)
