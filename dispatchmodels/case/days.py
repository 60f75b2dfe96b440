"""The days of a horizon, and the time that has passed when each period begins."""

from __future__ import annotations

from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from dispatchmodels.case.content import Content
from dispatchmodels.case.periods import starts_block
from dispatchmodels.errors import CaseError

if TYPE_CHECKING:
    from dispatchmodels.case.case import Case

HOUR = 3_600_000_000  # times are whole microseconds, so that a year of five-minute steps adds up exactly
DAY = 24 * HOUR
_MOST_HOURS = 1e9  # beyond this, microseconds overflow


def edges_of(hours: np.ndarray) -> np.ndarray:
    """Return the microseconds from the horizon's start to the start of each period, and to the end of the last."""
    if hours.sum() > _MOST_HOURS:
        raise CaseError(f"the horizon is longer than the limit of {_MOST_HOURS:,.0f} hours")
    lengths = np.round(hours * HOUR).clip(1)
    # Summing what was rounded off keeps seven periods of 1/7 h at one hour.
    return np.r_[0, lengths.astype(np.int64).cumsum() + np.round((hours * HOUR - lengths).cumsum()).astype(np.int64)]


def clock_times(labels: pd.DatetimeIndex) -> np.ndarray:
    """Return what a local clock shows at each timestamp, as microseconds since 1970."""
    return labels.tz_localize(None).as_unit("us").asi8


def day_starts(content: Content, from_first_period: bool = False) -> np.ndarray:
    """Return the positions of the periods that begin a day. No day spans two blocks.

    With timestamps, a day is one of the local calendar, which has 23 or 25 hours when the clocks change. It begins
    at midnight, or `from_first_period` at the time of day of its block's first period. Without timestamps, it is each
    24 hours from the start of a block.
    """
    periods, labels = content.tables["periods"], content.labels
    opens = starts_block(periods["block"])
    first = np.flatnonzero(opens)[opens.cumsum() - 1]
    is_dated = isinstance(labels, pd.DatetimeIndex)
    time = clock_times(labels) if is_dated else edges_of(periods["hours"])[:-1]
    day = (time if is_dated and not from_first_period else time - time[first]) // DAY
    return np.flatnonzero(opens | np.r_[True, np.diff(day) != 0])


def starts_of_days(case: Case) -> np.ndarray:
    """Return the position of each calendar day's first period."""
    return day_starts(case._content)


def periods_of_days(content: Content, start: Any, days: int | None) -> slice:
    """Return the slice of periods that `days` days cover. `start` is a date, or a day's position counted from 0."""
    starts, labels = day_starts(content), content.labels
    if days is not None and not (isinstance(days, Integral) and not isinstance(days, bool) and days >= 1):
        raise CaseError(f"days must be a whole number of at least 1, not {days!r}")
    first = _day_position(start, labels[starts])
    stop = len(starts) if days is None else first + days
    if stop > len(starts):
        raise CaseError(f"{days} days from {labels[starts[first]]} run past the case's last period, {labels[-1]}")
    return slice(starts[first], np.r_[starts, len(labels)][stop])


def _day_position(start: Any, days: pd.Index) -> int:
    """Return the position of the day that `start` names. `days` has the label of each day's first period."""
    if isinstance(start, Real):
        if isinstance(start, bool) or not isinstance(start, Integral) or not 0 <= int(start) < len(days):
            raise CaseError(f"the case's days are numbered 0 to {len(days) - 1}, so it has no day {start!r}")
        return int(start)
    if not isinstance(days, pd.DatetimeIndex):
        raise CaseError(f"the case's periods have no dates; give the first day by its number, 0 to {len(days) - 1}")
    try:  # 05/07/2020 could be either of two days
        date = pd.to_datetime(start, format="ISO8601") if isinstance(start, str) else pd.Timestamp(start)
        is_date = date == date.normalize()
    except (ValueError, TypeError, OverflowError, AttributeError):
        is_date = False
    if not is_date:
        raise CaseError(f"the first day must be a date such as {days[0]:%Y-%m-%d}, not {start!r:.60}")
    found = np.flatnonzero(days.date == date.date())
    if not len(found):
        raise CaseError(f"the case has no {date:%Y-%m-%d}: it runs from {days[0]:%Y-%m-%d} to {days[-1]:%Y-%m-%d}")
    return int(found[0])
