"""The length of periods whose labels are neither plain numbers nor ordinary timestamps."""

from __future__ import annotations

import calendar
import datetime as dt
import re

import numpy as np
import pandas as pd

from dispatchmodels.case import cells

# PVGIS, SAS and some data loggers write timestamps in these formats.
_TIMESTAMP_FORMATS = ("%Y%m%d:%H%M", "%d%b%Y:%H:%M:%S", "%d%b%Y:%H:%M", "%d%b%y:%H:%M:%S", "%Y-%m-%d %H%M")
_MONTH_FORMATS = ("%Y-%m", "%Y/%m", "%m/%Y", "%m-%Y", "%m.%Y", "%YM%m", "%b %Y", "%B %Y", "%b-%Y", "%b-%y", "%Y %b")
_CALENDAR_WORD = re.compile(
    r"(jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?|oct(ober)?|nov(ember)?"
    r"|dec(ember)?|(mon|tues?|wed(nes)?|thu(rs)?|fri|sat(ur)?|sun)(day)?)\.?"
    r"|(day|week|wk|w|month|q|quarter|year)[\s_-]?\d+",
    re.IGNORECASE,
)
_DOTTED_TIME = re.compile(r"([01]?\d|2[0-4])\.[0-5][05]", re.ASCII)
_SPAN = re.compile(
    r"week|quarter|season|half[\s_-]?hour|(?<![a-z])(days|months|years|min(ute)?s?|sec(ond)?s?)(?![a-z])"
)


def names_a_span(header: object) -> bool:
    """Return whether a header, such as `week` or `step (15 min)`, says that its periods do not last an hour."""
    text = str(header)[:100].casefold()
    return bool(_SPAN.search(text)) and not text.startswith("hour")  # as in "hour of the week"


def as_times_of_day(column: np.ndarray) -> np.ndarray:
    """Return times such as 0015, 00.15 or 2400 as "00:15" and "24:00". Any other column is returned unchanged."""
    if _are_dotted_times(column):
        return cells.objects([cell.replace(".", ":") for cell in column.tolist()])
    values, bad = cells.numbers(column)
    if bad or len(values) < 2 or not ((values >= 0) & (values <= 2400)).all():
        return column
    if (values % 1).any() or (values % 100 >= 60).any():
        return column
    if not any(isinstance(cell, str) and len(cell) == 4 and cell[0] == "0" for cell in column.tolist()):
        # Without a leading zero they could count hours or seconds, unless they are evenly 5 to 60 minutes apart.
        steps = set((np.diff(values // 100 * 60 + values % 100) % 1440).tolist())
        passes_an_hour = len(set((values // 100).tolist())) > 1 or values.min() >= 1000
        if not (passes_an_hour and len(steps) == 1 and steps <= {5, 10, 15, 20, 30, 60}):
            return column
    return cells.objects([f"{value // 100:02}:{value % 100:02}" for value in values.astype(int).tolist()])


def _are_dotted_times(column: np.ndarray) -> bool:
    """Return whether cells such as 00.30 and 01.00 are hours and minutes, and not hours with a fraction."""
    if len(column) < 2 or not all(isinstance(cell, str) and _DOTTED_TIME.fullmatch(cell) for cell in column.tolist()):
        return False
    hours, minutes = np.array([cell.split(".") for cell in column.tolist()], dtype=int).T
    steps, counts = np.unique(np.diff(60 * hours + minutes) % 1440, return_counts=True)
    is_plain_time = len(set(hours.tolist())) > 1 or column[0].startswith("00")
    return is_plain_time and steps[counts.argmax()] in (5, 10, 15, 20, 30)


def hours_across_clock_changes(labels: pd.Index) -> np.ndarray | None:
    """Return each period's hours if the labels are even on the clock, as days are, but the clocks change; else None."""
    if not isinstance(labels, pd.DatetimeIndex) or labels.tz is None or len(labels) < 2:
        return None
    clock = labels.tz_localize(None)
    step = clock[1] - clock[0]
    if step <= pd.Timedelta(hours=1) or len(set(np.diff(clock.asi8).tolist())) > 1:
        return None
    if len(labels) == 2 and step < pd.Timedelta(days=1):  # such as 01:00 and 03:00, which are an hour apart
        return None
    end = (clock[-1:] + step).tz_localize(labels.tz, ambiguous=np.array([True]), nonexistent="shift_forward")
    hours = np.asarray((labels[1:].append(end) - labels) / pd.Timedelta(hours=1))
    return hours if np.ptp(hours) else None


def text_timestamps(labels: pd.Index) -> pd.DatetimeIndex | None:
    """Return the timestamps of text labels in one of the rarer formats, or None if they are in none."""
    return _parsed(labels, _TIMESTAMP_FORMATS)


def month_hours(labels: pd.Index) -> np.ndarray | None:
    """Return the hours of each month if the labels are consecutive calendar months, else None."""
    months = labels if isinstance(labels, pd.DatetimeIndex) else _parsed(labels, _MONTH_FORMATS)
    if months is None or len(months) < 2 or (np.diff(12 * months.year + months.month) != 1).any():
        return None
    if months.hour.any() or (months.day.nunique() > 1 and not months.is_month_end.all()):
        return None
    return np.array([24.0 * calendar.monthrange(month.year, month.month)[1] for month in months])


def look_like_times(labels: pd.Index) -> bool:
    """Return whether text labels seem to name dates or times, unlike "night" or a count such as "t1", "t2"."""
    texts = [str(label)[:100] for label in labels[:50]]
    if labels.dtype.kind in "ifM" or len(texts) < 2:
        return False
    if all(map(_CALENDAR_WORD.fullmatch, texts)):
        return True
    numbers = [re.findall(r"\d+", text) for text in texts]
    if not all(numbers):
        return False
    is_count = int(numbers[1][-1]) == int(numbers[0][-1]) + 1
    return not is_count or any(len(number) == 4 and int(number) >= 1900 for number in numbers[0])


def _parsed(labels: pd.Index, formats: tuple[str, ...]) -> pd.DatetimeIndex | None:
    """Return the labels as timestamps in the first of these formats that fits them all, or None if none does."""
    for style in formats if labels.dtype.kind not in "if" else ():
        try:
            return pd.DatetimeIndex([dt.datetime.strptime(str(label), style) for label in labels]).as_unit("ns")
        except (ValueError, OverflowError):
            continue
    return None
