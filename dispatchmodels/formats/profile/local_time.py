"""Converting local clock times to evenly spaced periods, across the changes to and from summer time."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from dispatchmodels.case import cells, timestamps
from dispatchmodels.case.tables import RawTable, warn
from dispatchmodels.formats.profile.time_columns import Times, read_stamps


def rows_without_skipped_hour(times: Times, table: RawTable) -> np.ndarray:
    """Return the positions of the rows to keep, leaving out placeholders for the hour that is skipped in spring."""
    rows = np.arange(len(table))
    if times.wall.tz is not None or times.utc is not None or times.dates is not None:
        return rows
    starts = times.wall - _shift_to_start(times)
    for zone in _zones(times):
        summer_first = np.ones(len(starts), dtype=bool)
        skipped = np.flatnonzero(starts.tz_localize(zone, ambiguous=summer_first, nonexistent="NaT").isna())
        if not 0 < len(skipped) < len(rows):
            continue
        has_numbers = _have_numbers(table, skipped)
        stops_there = _have_numbers(table, np.delete(rows, skipped)[:200]) & ~has_numbers
        if has_numbers.any() and not (times.zone and stops_there.any()):
            continue
        if has_numbers.any():  # such as a forecast
            warn(
                f"{table.origin.at(skipped[0])}: this hour is skipped as clocks go forward, so its numbers are left out"
            )
        return np.delete(rows, skipped)
    return rows


def _have_numbers(table: RawTable, rows: np.ndarray) -> np.ndarray:
    """Return whether each column has any number in these rows."""
    values = (cells.numbers(column[rows], table.read_number)[0] for column in table.columns)
    return np.array([not np.isnan(numbers).all() for numbers in values], dtype=bool)


def period_starts(times: Times, source: str, may_sort: bool) -> tuple[pd.Series, np.ndarray | None]:
    """Return the position of each period's row, indexed by the period's start.

    Also return each period's hours, if they differ and the file gives both ends of each. The starts have a time zone
    only if the file states one or the clocks change. Gaps and repeated rows are left for the case to report.
    """
    # Rows of the repeated hour may alternate between summer and winter time.
    may_sort = may_sort or times.wall.is_monotonic_increasing
    candidates = [
        pd.Series(np.arange(len(starts)), starts) for starts in _candidate_starts(times) if not starts.hasnans
    ]
    candidates = [rows.sort_index(kind="stable") if may_sort else rows for rows in candidates]
    rows = min(candidates, key=lambda rows: _uneven_steps(rows.index))
    starts = rows.index
    if starts.tz is not None and times.wall.tz is None and times.utc is None and times.zone is None:
        clock = starts.tz_localize(None)
        if clock.has_duplicates:
            warn(f"{source}: an hour repeats as clocks go back, so the times are read as in {starts.tz}")
        elif not _uneven_steps(starts):  # the case accepts the skipped hour as it is, and says so
            return rows.set_axis(clock), None
    return rows, _stated_hours(times.take(rows.to_numpy()), starts) if _uneven_steps(starts) else None


def _candidate_starts(times: Times) -> Iterator[pd.DatetimeIndex]:
    """Yield the possible interpretations of the times as starts of periods, the likeliest first."""
    wall = times.wall
    shift = _shift_to_start(times)
    if wall.tz is not None:
        yield wall - shift
        return
    if times.utc is not None:
        utc = times.utc.tz_localize("UTC") if times.utc.tz is None else times.utc
        in_zones = (utc.tz_convert(zone) for zone in timestamps.ZONES)
        local = next((local for local in in_zones if local.tz_localize(None).equals(wall)), utc)
        yield (wall if len(set(wall.asi8 - utc.asi8)) == 1 else local) - shift
        return
    if times.dates is not None and (times.zone or (wall.normalize() != times.dates).any()):
        # A day of 46 or 50 settlement periods looks even without a time zone, but its labels would be an hour off.
        yield from filter(_changes_clocks, _counted_from_midnight(times, times.dates))
    if len(wall) == 2 and times.zone and not times.are_ends:  # two rows always look even
        yield from filter(_changes_clocks, [_localised(wall, times.zone, times.is_repeat)])
    if not _uneven_steps(wall) or _usual_step(wall) >= 23 * timestamps.HOUR:
        yield wall - shift
        return
    if not times.zone:
        yield wall - shift
    for zone in _zones(times):
        yield _localised(wall - shift, zone, times.is_repeat)
        if times.are_ends:  # the hour that ends as clocks change may be labelled in the old time or the new
            yield _localised(wall, zone, times.is_repeat) - shift
    if times.dates is not None:
        yield from _counted_from_midnight(times, times.dates)
    yield wall - shift


def _shift_to_start(times: Times) -> pd.Timedelta:
    """Return the time to subtract from each label to get its period's start: one step if the labels are ends."""
    return _usual_step(times.wall) if times.are_ends else pd.Timedelta(0)


def _zones(times: Times) -> tuple[str, ...]:
    return (times.zone,) if times.zone else timestamps.ZONES


def _localised(wall: pd.DatetimeIndex, zone: str, is_flagged: np.ndarray | None) -> pd.DatetimeIndex:
    """Give clock times a time zone. Of two equal times, the flagged one is winter time, or else the second is."""
    is_winter = wall.duplicated()
    if is_flagged is not None and wall[is_flagged].equals(wall[is_winter]):
        is_winter = is_flagged
    return wall.tz_localize(zone, ambiguous=~is_winter, nonexistent="NaT")


def _counted_from_midnight(times: Times, dates: pd.DatetimeIndex) -> Iterator[pd.DatetimeIndex]:
    """Yield the starts for each possible time zone, taking each time as the time elapsed since local midnight."""
    for zone in _zones(times):
        yield dates.tz_localize(zone, ambiguous="NaT", nonexistent="shift_forward") + (times.wall - dates)


def _changes_clocks(starts: pd.DatetimeIndex) -> bool:
    """Return whether the UTC offset changes within these times."""
    return len(set((starts.tz_localize(None).asi8 - starts.asi8).tolist())) > 1


def _usual_step(stamps: pd.DatetimeIndex) -> pd.Timedelta:
    """Return the commonest interval between the times, or an hour if there is only one time."""
    steps, counts = np.unique(np.diff(np.unique(stamps.asi8)), return_counts=True)
    return pd.Timedelta(steps[counts.argmax()]) if len(steps) else timestamps.HOUR


def _uneven_steps(stamps: pd.DatetimeIndex) -> int:
    """Count the intervals that differ from the interval before, and the times that are repeated."""
    return int(np.count_nonzero(np.diff(stamps.asi8, n=2)) + stamps.duplicated().sum())


def _stated_hours(times: Times, starts: pd.DatetimeIndex) -> np.ndarray | None:
    """Return the length of each period from its stated end, or None unless each ends where the next begins."""
    ends = None if times.end_texts is None else read_stamps(times.end_texts, times.day_first)
    if ends is None or ends.tz != times.wall.tz or _usual_step(starts) >= 23 * timestamps.HOUR:
        return None
    stated = np.asarray((ends - times.wall) / timestamps.HOUR)
    hours = np.r_[(starts[1:] - starts[:-1]) / timestamps.HOUR, stated[-1]]
    clocks_move_by = np.r_[np.diff(starts.tz_localize(None).asi8 - starts.asi8) / timestamps.HOUR.value, 0]
    joins_up = np.isclose(stated, hours) | np.isclose(stated, hours + clocks_move_by)
    return hours if joins_up.all() and (hours > 0).all() else None
