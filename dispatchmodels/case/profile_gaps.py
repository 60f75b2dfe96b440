"""Missing values in a load profile: those that are not published yet, and those in the middle."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from dispatchmodels.case import cells
from dispatchmodels.case.tables import RawTable, warn
from dispatchmodels.errors import CaseError
from dispatchmodels.words import fold

FILL = "fill_gaps=True (--fill-gaps)"
_NO_VALUE = frozenset({"", "-", "–", "n/a", "n/e", "na", "#n/a", "nan", "null"})


def _are_missing(column: np.ndarray) -> np.ndarray:
    """Return whether each cell is blank, or holds a mark for no value such as "n/a"."""
    return np.array(
        [cell.casefold() in _NO_VALUE if isinstance(cell, str) else cells.is_blank(cell) for cell in column.tolist()],
        dtype=bool,
    )


def rows_with_values(raw: RawTable, used: Sequence[int]) -> np.ndarray:
    """Return the rows from the first to the last that has a value, and warn of the others.

    An export of the current year lists the days to come, with no values.
    """
    missing = np.all([_are_missing(raw.columns[at]) for at in used], axis=0)
    for header, column in zip(raw.headers, raw.columns, strict=True):
        if fold(header) == "forecastactualindicator":  # NESO gives the days to come a demand of 0
            missing |= (column == "F") & (cells.numbers(raw.columns[used[0]], raw.read_number)[0] == 0)
    present = np.flatnonzero(~missing)
    header = cells.show(raw.headers[used[0]])
    if not len(present):
        raise CaseError(f"{raw.origin.source}: the column {header} has no values")
    for count, where in ((present[0], "first"), (len(raw) - 1 - present[-1], "last")):
        if count:
            rows, verb = (f"{count:,} rows have", "are") if count > 1 else ("row has", "is")
            warn(f"{raw.origin.source}: the {where} {rows} no value for {header}, and {verb} left out")
    return np.arange(present[0], present[-1] + 1)


def refuse_gaps(raw: RawTable, used: Sequence[int]) -> None:
    """Raise one fault for each column with missing values, which names the option that fills them."""
    faults = []
    for at in used:
        if len(rows := np.flatnonzero(_are_missing(raw.columns[at]))):
            more = f", nor in {len(rows) - 1:,} later rows" if len(rows) > 1 else ""
            faults.append(
                f"{raw.origin.at(rows[0])}, column {raw.headers[at]}: a gap in the series: there is no value{more}; "
                f"fill it in, or interpolate with {FILL}"
            )
    if faults:
        raise CaseError(faults)


def interpolated(raw: RawTable, used: Sequence[int]) -> RawTable:
    """Return the table with each missing value on a straight line between its neighbours."""
    columns = list(raw.columns)
    for at in used:
        missing, values = _are_missing(columns[at]), cells.numbers(columns[at], raw.read_number)[0]
        known, rows = np.flatnonzero(np.isfinite(values)), np.flatnonzero(missing)
        if len(rows) and len(known):
            columns[at] = columns[at].astype(object)
            columns[at][rows] = np.interp(rows, known, values[known])
            count = f"{len(rows):,} missing values are" if len(rows) > 1 else "a missing value is"
            warn(f"{raw.origin.at(rows[0])}, column {raw.headers[at]}: from here on, {count} interpolated")
    return RawTable(raw.origin, raw.headers, columns, raw.read_number)
