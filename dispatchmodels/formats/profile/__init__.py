"""Load profiles from files, as people type them and as system operators publish them."""

from __future__ import annotations

from dataclasses import replace
from os import PathLike

import numpy as np
import pandas as pd

from dispatchmodels.case import cells
from dispatchmodels.case.headers import match_header
from dispatchmodels.case.profile import Profile
from dispatchmodels.case.profile_columns import AREAS, TOTAL, find_column
from dispatchmodels.case.profile_measures import checked_unit, split_profile_header
from dispatchmodels.case.tables import Origin, RawTable, warn
from dispatchmodels.errors import CaseError
from dispatchmodels.formats import as_path
from dispatchmodels.formats.profile import long_tables
from dispatchmodels.formats.profile.local_time import period_starts, rows_without_skipped_hour
from dispatchmodels.formats.profile.operators import Conventions, conventions_of
from dispatchmodels.formats.profile.sheet import ProfileSheet
from dispatchmodels.formats.profile.time_columns import Times, split_times
from dispatchmodels.formats.sheets import read_as
from dispatchmodels.words import fold


def read_profile(
    path: str | PathLike[str], *, column: str | None = None, unit: str | None = None, fill_gaps: bool = False
) -> Profile:
    """Read a load profile from a CSV file or a workbook, for `case.with_load_profile`.

    Parameters
    ----------
    path
        A file with a row for each period, or for each period and area. The files of ENTSO-E, ERCOT, PJM, NESO, Elexon
        and SMARD are read as they are published.
    column
        The column that holds the demand, or the area whose rows do. "total" adds up all of them, and "areas"
        says that the columns are the case's areas. By default it follows from the headers, with a warning if other
        columns are left out.
    unit
        What the numbers are, where their header does not say: "MW", "kWh" and the like, "factor" or "%". With "shape",
        each column is divided by its peak and used as factors, whatever its unit.
    fill_gaps
        Whether to interpolate missing values and rows linearly. By default they are refused.

    Returns
    -------
    Profile
        The periods and the columns. They are matched to loads when the profile is applied to a case.

    Raises
    ------
    CaseError
        If the file cannot be read, or has no such column.
    """
    unit, column = checked_unit(unit), cells.as_text(column)
    if not isinstance(fill_gaps, bool):
        raise CaseError(f"fill_gaps must be True or False, not {fill_gaps!r:.60}")
    table = read_as(as_path(path), ProfileSheet())
    conventions = conventions_of(table.headers)
    times = None
    if not any(match_header("periods", header)[0] for header in table.headers):  # else the file states its periods
        times, table = split_times(table, conventions)
    if times is None:
        profile = Profile(table.origin, table.headers, table.columns, table.read_number)
    else:
        profile, column = _timed_profile(times, table, conventions, column, fill_gaps)
    if column == TOTAL and TOTAL not in (fold(split_profile_header(header)[0]) for header in profile.headers):
        summed = long_tables.with_total(profile)
        profile = replace(profile, headers=summed.headers, columns=summed.columns)
    if column is not None and (column != AREAS or AREAS in profile.headers):
        column = profile.headers[find_column(profile, column)]
    return replace(
        profile,
        column=column,
        unit=unit,
        usual_unit=conventions.unit,
        fills_gaps=fill_gaps,
        is_published=conventions.is_known,
    )


def _timed_profile(
    times: Times, table: RawTable, conventions: Conventions, column: str | None, fill_gaps: bool
) -> tuple[Profile, str | None]:
    """Return a profile with a row for each period, labelled by its start.

    Also return `column`, or None if that choice was used up in selecting an area's rows.
    """
    source, sums = table.origin.source, list[RawTable]()
    if conventions.is_known and times.wall[0] > times.wall[-1]:  # newest first
        backwards = np.arange(len(table))[::-1]
        times, table = times.take(backwards), table.take(backwards)
    if keys := long_tables.key_columns(table, times):
        times, table, sums, column = long_tables.pivot_by_area(table, times, keys, column)
    elif long_tables.is_only_area(table, column):
        table, column = long_tables.numeric_columns(table), None
    rows = rows_without_skipped_hour(times, table)
    starts, hours = period_starts(times.take(rows), source, may_sort=conventions.is_known or bool(keys))
    rows, starts = rows[starts.to_numpy()], starts.index
    missing = _missing_starts(starts) if hours is None else starts[:0]
    if fill_gaps and len(missing) > len(starts):
        raise CaseError(f"{source}: more rows are missing than are there, so the gaps cannot be filled")
    periods = {"time": starts} if hours is None else {"time": starts, "hours": hours}
    table, *sums = (_with_periods(each.take(rows), periods) for each in (table, *sums))
    if fill_gaps and len(missing):
        table, *sums = (_with_blank_rows(each, starts, missing) for each in (table, *sums))
    if hours is not None:
        warn(f"{source}: the periods last from {hours.min():g} to {hours.max():g} h, as their intervals say")
    lacks_rows = bool(len(missing)) and not fill_gaps
    profile = Profile(table.origin, table.headers, table.columns, table.read_number)
    return replace(profile, sums=sums, lacks_rows=lacks_rows, is_labelled_by_ends=times.are_ends), column


def _with_periods(table: RawTable, periods: dict[str, pd.Index | np.ndarray]) -> RawTable:
    """Return a table with the columns that describe its periods put in front."""
    columns = [cells.objects(values.tolist()) for values in periods.values()]
    return RawTable(table.origin, [*periods, *table.headers], [*columns, *table.columns], table.read_number)


def _missing_starts(starts: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Return the starts of the periods that are missing from an evenly spaced run of steps shorter than a day."""
    steps = np.diff(starts.asi8)
    if not len(steps) or not 0 < steps.min() < pd.Timedelta(days=1).value or (steps % steps.min()).any():
        return starts[:0]
    count = min(int(steps.sum() // steps.min()) + 1, 3 * len(starts))  # a mistyped year must not fill the memory
    return pd.date_range(starts[0], periods=count, freq=pd.Timedelta(steps.min())).difference(starts)


def _with_blank_rows(table: RawTable, starts: pd.DatetimeIndex, missing: pd.DatetimeIndex) -> RawTable:
    """Insert a row of blanks for each missing period, so that its values can be interpolated."""
    before = starts.searchsorted(missing)
    columns = [np.insert(column.astype(object), before, "") for column in table.columns]
    columns[0] = cells.objects(starts.union(missing).tolist())
    numbers = np.asarray(table.origin.rows)
    origin = Origin(table.origin.source, np.insert(numbers, before, numbers[before]))
    return RawTable(origin, table.headers, columns, table.read_number)
