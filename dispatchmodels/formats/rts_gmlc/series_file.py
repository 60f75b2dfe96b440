"""One file of series: a row for each period, or a row for each day with a column for each period."""

from __future__ import annotations

import csv
import io
from pathlib import Path

import numpy as np
import pandas as pd

from dispatchmodels.case import cells
from dispatchmodels.case.tables import Origin, RawTable
from dispatchmodels.errors import CaseError
from dispatchmodels.formats.limits import check_text_cells, read_bytes
from dispatchmodels.formats.rts_gmlc.source import SourceTable, plain_name
from dispatchmodels.formats.sheets import read_table
from dispatchmodels.formats.text import decode
from dispatchmodels.words import fold

SECONDS_PER_DAY = 86_400
_DATE = ("Year", "Month", "Day")


class SeriesFile:
    """One file of series. Its periods last `seconds` each, and `labels` has their starting times."""

    def __init__(self, path: Path, seconds: int) -> None:
        raw = _plain_table(path) or read_table(path, (*_DATE, "Period"))
        raw.headers = [plain_name(header) for header in raw.headers]
        self.path, self._table = path, SourceTable(raw)
        if not len(raw):
            raise CaseError(f"{path}: it has no periods")
        per_day, days = SECONDS_PER_DAY // seconds, self._days()
        if "Period" in self._table:
            period = self._whole("Period", 1, per_day, f", as a period lasts {seconds:,} s")
            starts, self._by_day = days + (period - 1) * seconds, None
        else:
            self._by_day = [header for header in raw.headers if fold(header) not in map(fold, _DATE)]
            if self._by_day != [str(period) for period in range(1, per_day + 1)]:
                raise CaseError(f"{path}: after Year, Month and Day comes Period, or else the columns 1 to {per_day}")
            starts = (days[:, None] + np.arange(per_day) * seconds).ravel()
        self.labels = pd.DatetimeIndex(starts.astype("datetime64[s]"), name="period").as_unit("ns")
        for at in np.flatnonzero(np.diff(starts) != seconds)[:1]:
            raise CaseError(
                f"{raw.origin.at((at + 1) // (per_day if self._by_day else 1))}: {self.labels[at + 1]} follows "
                f"{self.labels[at]}, but a period lasts {seconds:,} s; a row is missing, repeated or out of order"
            )

    def values(self, *names: str) -> np.ndarray:
        """Return the column that has one of these names. A file with a row for each day holds only one series."""
        if self._by_day:
            return np.column_stack([self._table.number(header) for header in self._by_day]).ravel()
        return self._table.number(next((name for name in names if name in self._table), names[0]))

    def _whole(self, header: str, least: int, most: int, reason: str = "") -> np.ndarray:
        """Return a column that must hold whole numbers from `least` to `most`."""
        values = self._table.number(header)
        wrong = (values < least) | (values > most) | (values % 1 != 0)
        self._table.refuse(wrong, header, f"must be a whole number from {least} to {most}{reason}")
        return values.astype(np.int64)

    def _days(self) -> np.ndarray:
        """Return each row's midnight, in seconds since 1970."""
        year, month, day = self._whole("Year", 1700, 2200), self._whole("Month", 1, 12), self._whole("Day", 1, 31)
        months = (12 * (year - 1970) + month - 1).astype("datetime64[M]")
        dates = months.astype("datetime64[D]") + (day - 1)
        self._table.refuse(dates.astype("datetime64[M]") != months, "Day", "the month has no such day")
        return dates.astype(np.int64) * SECONDS_PER_DAY


def _plain_table(path: Path) -> RawTable | None:
    """Read a header and rows of plain numbers, as the files are published, or return None for anything else.

    This is ten times as fast as the reader of tables that people type.
    """
    text = decode(read_bytes(path), path).rstrip()
    check_text_cells(path, text, ",")
    first, _, body = text.partition("\n")
    try:
        headers = next(csv.reader([first]), [])
        if not body or [fold(header) for header in headers[:3]] != list(map(fold, _DATE)):
            return None
        values = np.loadtxt(io.BytesIO(body.encode()), delimiter=",", comments=None, ndmin=2)
    except (ValueError, csv.Error):
        return None
    if values.shape != (body.count("\n") + 1, len(headers)):
        return None
    names = [cells.as_text(header) or "" for header in headers]
    return RawTable(Origin(str(path), range(2, len(values) + 2)), names, list(values.T))
