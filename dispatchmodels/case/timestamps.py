"""Dates and times in their usual spellings, and the days on which clocks change."""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

HOUR = pd.Timedelta(hours=1)
# One zone for each common rule of summer time.
ZONES = (
    *("Europe/Berlin", "Europe/London", "Europe/Athens"),
    *("America/New_York", "America/Chicago", "America/Denver", "America/Los_Angeles", "America/Santiago"),
    *("Australia/Sydney", "Pacific/Auckland"),
)
_OFFSETS = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3}
_OFFSETS |= {"est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
_MONTH = f"(?:{'|'.join(_MONTHS)})[a-z]*"
_TIME = r"(?P<hour>\d{1,2})(?:[:.h](?P<minute>\d\d)(?:[:.](?P<second>\d\d(?:[.,]\d+)?))?)?\s?(?P<half>[ap]\.?m\.?)?"
_STAMP = re.compile(
    rf"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\s)?"
    rf"(?P<first>\d{{1,4}}|{_MONTH})(?P<mark>[-/. ])\s?(?P<middle>\d{{1,2}}|{_MONTH})[-/., ]\s?(?P<last>\d{{1,4}})"
    rf"(?:(?:t|_|,?\s){_TIME}\s?\(?(?P<zone>{'|'.join(_OFFSETS)})?(?P<offset>[+-]\d\d?(?::?\d\d)?)?\)?)?",
    re.ASCII,
)
_COMPACT = re.compile(r"((?:19|20)\d\d)([01]\d)([0-3]\d)[t _]?([0-2]\d):?(\d\d)(?::?00)?(z?)", re.ASCII)
_WHOLE_HOURS = re.compile(r"(\d\d?)(?:\s?h|\s?[-–]\s?(\d\d?)\s?h?)", re.ASCII)
_CLOCK = re.compile(rf"(?<![\d:.])(?=\d\d?(?:[:h]\d\d|\s?[ap]\.?m)){_TIME}", re.ASCII)
_DOTTED_TIME = re.compile(r"(\d\d?)\.(\d\d)\s?(wib|wita?|uhr|utc|gmt|[cew]es?t)", re.ASCII)  # 13.15 WIB
_SPREADSHEET_EPOCH = pd.Timestamp("1899-12-30")


def match_timestamp(cell: Any) -> re.Match[str] | None:
    """Return the pieces of a date and time, or of the start of an interval; None if the cell is neither."""
    text = " ".join(str(cell)[:100].lower().split())
    if compact := _COMPACT.fullmatch(text):
        text = "{}-{}-{} {}:{}{}".format(*compact.groups(""))
    return _STAMP.fullmatch(re.split(" [-–] | to ", text)[0])


def interpretations(found: Sequence[re.Match[str]], usual_day_first: bool | None = None) -> list[pd.DatetimeIndex]:
    """Return the timestamps for each order of day and month in which they all exist, the likelier order first."""
    if usual_day_first is None:
        usual_day_first = not any(match["half"] for match in found)
    orders = [usual_day_first, not usual_day_first]
    if all(match["mark"] == "." for match in found):
        orders = [True]
    # 00:00-01:00, 01:00-02:00 and so on are intervals, not offsets from UTC.
    ends = [match["offset"] for match in found]
    intervals = len(set(ends)) > 1 and all(
        end and (end == "-24:00" or end == f"-{after['hour']}:{after['minute']}")
        for end, after in zip(ends[:3], found[1:], strict=False)
    )
    valid: list[pd.DatetimeIndex] = []
    for day_first in orders:
        try:
            stamps = stamp_index([moment(match, day_first, intervals) for match in found])
        except (ValueError, OverflowError):
            continue
        if not valid or not valid[0].equals(stamps):
            valid.append(stamps)
        if all(len(match["first"]) > 2 for match in found):
            break
    return valid


def moment(match: re.Match[str], day_first: bool, intervals: bool = False) -> dt.datetime:
    """Return the date and time of a match of `match_timestamp`.

    With `intervals`, an ending such as -01:00 is the end of the period, and not an offset from UTC.
    """
    first, middle, last = match["first"], match["middle"], match["last"]
    if first.isdigit() and len(first) == 4:
        year, month, day = first, middle, last
    elif first.isdigit() and (day_first or not middle.isdigit()):
        year, month, day = last, middle, first
    else:
        year, month, day = last, first, middle
    zone = None
    if match["zone"] or (match["offset"] and not intervals):
        zone = dt.timezone(dt.timedelta(hours=_OFFSETS.get(match["zone"], 0) + _offset_hours(match["offset"])))
    date = dt.datetime(
        int(year) if len(year) == 4 else dt.datetime.strptime(year, "%y").year,
        int(month) if month.isdigit() else _MONTHS.index(month[:3]) + 1,
        int(day),
        tzinfo=zone,
    )
    return date + dt.timedelta(seconds=_seconds(match))


def _offset_hours(offset: str | None) -> float:
    """Return the hours of an offset from UTC, such as "+05:30"."""
    if not offset:
        return 0.0
    digits = offset[1:].replace(":", "")
    hours, minutes = (digits[:-2], digits[-2:]) if len(digits) > 2 else (digits, "0")
    return (int(hours) + int(minutes) / 60) * (-1 if offset[0] == "-" else 1)


def _seconds(match: re.Match[str]) -> float:
    """Return the seconds since midnight of a matched time of day, or raise ValueError if there is no such time."""
    hour, minute = int(match["hour"] or 0), int(match["minute"] or 0)
    second = float((match["second"] or "0").replace(",", "."))
    if minute > 59 or second >= 60 or hour > (12 if match["half"] else 24):
        raise ValueError("not a time of day")
    if match["half"]:
        hour = hour % 12 + (12 if match["half"][0] == "p" else 0)
    return 3600 * hour + 60 * minute + second


def stamp_index(moments: Sequence[Any]) -> pd.DatetimeIndex:
    """Return timestamps as one index. Mixed UTC offsets become a time zone that has them all, or else UTC."""
    zones = {str(getattr(cell, "tzinfo", None)) for cell in moments}
    if len(zones) > 1 and "None" in zones:
        raise ValueError("some timestamps have a time zone and some have none")
    stamps = pd.DatetimeIndex(pd.to_datetime(list(moments), utc=len(zones) > 1)).as_unit("ns")
    if len(zones) > 1:
        on_the_wall = pd.DatetimeIndex([cell.replace(tzinfo=None) for cell in moments])
        for zone in ZONES:
            if (stamps.tz_convert(zone).tz_localize(None) == on_the_wall).all():
                return stamps.tz_convert(zone)
    return stamps


def numeric_timestamps(values: np.ndarray) -> pd.DatetimeIndex | None:
    """Convert a spreadsheet's day numbers (45292.25), YYYYMMDDHH or Unix times. Return None for other numbers."""
    steps = np.diff(values)
    if not len(steps):
        return None
    if ((values > 25_000) & (values < 80_000)).all() and (np.abs(steps) < 0.9).any():
        return pd.DatetimeIndex(_SPREADSHEET_EPOCH + pd.to_timedelta(np.round(values * 1440), unit="min"))
    if ((values > 1.9e9) & (values < 2.2e9) & (values % 1 == 0) & (values % 100 <= 24)).all() and (steps % 60).any():
        days = pd.to_datetime((values // 100).astype(np.int64).astype(str), format="%Y%m%d", errors="coerce")
        if not days.hasnans:
            return pd.DatetimeIndex(days + pd.to_timedelta(values % 100, unit="h"))
    for per_second in (1, 1000):
        if ((values > 6e8 * per_second) & (values < 4e9 * per_second)).all() and not (steps % (60 * per_second)).any():
            return pd.DatetimeIndex(pd.to_datetime(np.round(values / per_second).astype(np.int64), unit="s"))
    return None


def clock_hours(labels: Iterable[Any]) -> np.ndarray | None:
    """Return the hour of day in labels such as `13:15`, `1 pm` or `Mon 13:15-13:30`, if all of them have one."""
    texts = [_DOTTED_TIME.sub(r"\1:\2", str(label)[:100].lower()) for label in labels]
    spans = [match for text in texts if (match := _WHOLE_HOURS.fullmatch(text))]
    if len(spans) == len(texts) and all(not a[2] or int(a[2]) % 24 == int(b[1]) % 24 for a, b in pairwise(spans[:3])):
        return np.array([int(match[1]) for match in spans], dtype=float)
    found = [match for text in texts if (match := _CLOCK.search(text))]
    try:
        return np.array([_seconds(match) / 3600 for match in found]) if len(found) == len(texts) else None
    except ValueError:
        return None


def local_time(stamps: pd.DatetimeIndex) -> pd.DatetimeIndex | None:
    """Return uneven local timestamps in a time zone whose change of clocks makes them even, or None if none does."""
    steps = np.diff(stamps.as_unit("s").asi8)
    if stamps.tz is not None or len(set(steps.tolist())) < 2:
        return None
    odd = np.flatnonzero(steps != np.median(steps))
    if not np.isin(stamps[odd + 1].weekday, (5, 6)).all():  # clocks change at weekends
        return None
    summer_first = ~stamps.duplicated()
    for zone in ZONES:
        local = stamps.tz_localize(zone, ambiguous=summer_first, nonexistent="NaT")
        if not local.hasnans and len(set(np.diff(local.asi8).tolist())) == 1:
            return local
    return None
