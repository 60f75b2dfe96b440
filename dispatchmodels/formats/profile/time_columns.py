"""Finding the columns of a load file that give each row's date and time, and reading them."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from dispatchmodels.case import cells, durations, timestamps
from dispatchmodels.case.horizon import period_role
from dispatchmodels.case.tables import RawTable, warn
from dispatchmodels.errors import CaseError
from dispatchmodels.formats.decimals import Decimals
from dispatchmodels.formats.profile.operators import Conventions
from dispatchmodels.words import fold

# The patterns match headers in lower case, without spaces, brackets and the name of a time zone.
_ROLES = {
    "end": r"(hour|hr|interval|period|date/?time|time)(end|ending|endtime|to)|he|end(date|date/time|time)?"
    r"|(datum|zeit)?bis|ende|to|until",
    "count": r"(settlement|trading)period|sp",
    "start": r"(hour|interval|period|date/?time|time)(start|beginning|starttime|from)|start(date|date/time)|mtu"
    r"|(datum|zeit)?von|anfang|beginn|from|timeofday|timestamp|date/?time|time"
    r"|(oper|operating|delivery|settlement|trading|trade|market)?(date|day)",
    "zone": r"timezone|tz|dst|dstflag|repeatedhourflag",
}
_ZONE_BY_WORD = {
    **dict.fromkeys(("utc", "gmt"), "UTC"),
    **dict.fromkeys(("cet", "cest", "mez", "mesz"), "Europe/Berlin"),
    **dict.fromkeys(("eet", "eest"), "Europe/Athens"),
    **dict.fromkeys(("wet", "bst"), "Europe/London"),
    **dict.fromkeys(("ept", "edt"), "America/New_York"),
    **dict.fromkeys(("cpt", "cdt"), "America/Chicago"),
}
_ZONE_IN_HEADER = re.compile(rf"(?<![a-z])(?:{'|'.join(_ZONE_BY_WORD)}|local)(?![a-z])|(?<=[a-z])(?:utc|gmt)$")
# Some files mark only the rows around a change of clocks, as in "02:00 DST", "02:00 (CEST)" or "2A".
_CLOCK_CHANGE_MARK = re.compile(r"\s?\(?(?:dst|[cew]es?t|[ecmp][sd]t|bst)\)?(?= [-–] |$)|(?<=\d)[abx*]$", re.IGNORECASE)
_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d)?(\s?[ap]m)?(\s?[-–]\s?\d\d?:\d\d(:\d\d)?(\s?[ap]m)?)?", re.IGNORECASE)
_PERIODS_PER_DAY = (24, 48, 96, 288)


@dataclass(frozen=True)
class Times:
    """The time of each row of a load file, as the file states it."""

    wall: pd.DatetimeIndex  # the time on the clock; it has a time zone only if every cell states one
    zone: str | None  # the clock's time zone, if the headers or the publisher give it
    are_ends: bool = False  # each time is the end of its period
    utc: pd.DatetimeIndex | None = None  # the same times in UTC, if a second column gives them
    dates: pd.DatetimeIndex | None = None  # each row's date, if the periods are numbered within the day
    end_texts: np.ndarray | None = None
    day_first: bool | None = None
    is_repeat: np.ndarray | None = None  # from a column that flags the repeated hour

    def take(self, rows: np.ndarray) -> Times:
        by_row = {name: getattr(self, name) for name in ("wall", "utc", "dates", "end_texts", "is_repeat")}
        return replace(self, **{name: values[rows] for name, values in by_row.items() if values is not None})

    def period_ids(self) -> np.ndarray:
        """Return a number for each row that grows with time, and is the same for rows of the same period."""
        if self.dates is not None:  # periods 49 and 50 of a long day are not the first two of the next
            return self.wall.as_unit("s").asi8 + self.dates.as_unit("s").asi8
        return (self.wall if self.utc is None else self.utc).asi8


@dataclass(frozen=True)
class _TimeColumn:
    """A load file's column that may hold dates or times of day, with its position `at` and its cells as text."""

    at: int
    name: str
    role: str  # from the header: start, end, count or zone
    kind: str  # from the cells: stamp, date, clock, number or other
    zone: str | None
    texts: np.ndarray


def time_role(header: Any) -> str | None:
    """Return the role that a header gives its column: "start", "end", "count" (within the day), "zone" or None."""
    name = _bare_name(header)
    role = next((role for role, pattern in _ROLES.items() if re.fullmatch(pattern, name)), None)
    return role or ("start" if period_role(header) in ("period", "time", "hour", "day") else None)


def _bare_name(header: Any) -> str:
    """Return a header in lower case, without spaces, brackets or the name of a time zone."""
    return fold(_ZONE_IN_HEADER.sub("", re.split(r"[(\[]", str(header)[:100].casefold())[0]))


def split_times(table: RawTable, conventions: Conventions) -> tuple[Times | None, RawTable]:
    """Return the times of the rows, and a table of the other columns.

    If the rows have no full dates and times, return None and a table whose periods the case will work out itself.
    """
    if not len(table) or any(period_role(header) in ("year", "month", "minute") for header in table.headers):
        return None, table
    columns = [_time_column(table, at, role) for at, header in enumerate(table.headers) if (role := time_role(header))]
    _refuse_bad_counts(table, columns)
    columns = [column for column in columns or [_time_column(table, 0, "start")] if _holds_times(column)]
    rest = table.only([at for at in range(len(table.headers)) if at not in {column.at for column in columns}])

    def first(kind: str, *roles: str) -> _TimeColumn | None:
        found = [column for column in columns if column.kind == kind and column.role in roles]
        return min(found, key=lambda column: column.zone == "UTC", default=None)  # local time, where there is both

    date, count = first("date", "start"), first("number", "count", "end", "start")
    main = first("stamp", "start") or (date and first("clock", "start")) or first("stamp", "end")
    main = main or (date and (first("clock", "end") or count or date))
    if main is None:
        return None, table
    zone = main.zone or (date and date.zone) or conventions.zone
    flags = [cells.flags(column.texts)[0] == 1 for column in columns if column.name.endswith("flag")]
    is_repeat = flags[0] if flags else None
    if date and count and main is count:
        times = _counted_times(table, date, count, zone, conventions.day_first)
        return (None, table) if times is None else (replace(times, is_repeat=is_repeat), rest)

    texts = _joined(date, main) if date and main.kind == "clock" else main.texts
    wall = read_stamps(texts, conventions.day_first, table)
    if wall is None:
        return None, RawTable(table.origin, ["time", *rest.headers], [texts, *rest.columns], table.read_number)
    in_utc = [other for other in columns if (other.kind, other.role, other.zone) == ("stamp", main.role, "UTC")]
    utc = read_stamps(in_utc[0].texts, conventions.day_first) if in_utc and main.zone != "UTC" else None
    end_texts = None if main.role == "end" else _end_texts(texts, first("stamp", "end"))
    return Times(wall, zone, main.role == "end", utc, None, end_texts, conventions.day_first, is_repeat), rest


def _refuse_bad_counts(table: RawTable, columns: list[_TimeColumn]) -> None:
    """In a file labelled by date and settlement period, refuse the first cell that is not a valid one."""
    counts = [column for column in columns if column.role == "count"]
    dates = [column for column in columns if column.name.endswith(("date", "day"))]
    if not counts or not dates:
        return
    numbers = cells.numbers(counts[0].texts, table.read_number)[0]
    unread = [text for text in pd.unique(dates[0].texts) if text and not timestamps.match_timestamp(text)]
    for column, is_bad, what in (
        (counts[0], ~np.isin(numbers, range(301)), "the number of a period of the day"),
        (dates[0], pd.Index(dates[0].texts).isin(unread), "a date"),
    ):
        for row in np.flatnonzero(is_bad)[:1]:
            where = f"{table.origin.at(row)}, column {table.headers[column.at]}"
            raise CaseError(f"{where}: {cells.show(column.texts[row])} is not {what}")


def _time_column(table: RawTable, at: int, role: str) -> _TimeColumn:
    """Describe one column of times, and remove the marks, such as DST, that flag a change of clocks."""
    header, given = table.headers[at], table.columns[at]
    name = _bare_name(header)
    if name in ("hour", "time", "hourending", "he") and "(" not in str(header):
        given = durations.as_times_of_day(given)
    codes, distinct = pd.factorize(given)
    texts = [(cells.as_text(cell) or "")[:100] for cell in distinct]
    unmarked = [_CLOCK_CHANGE_MARK.sub("", text) for text in texts]
    marks = [text.removeprefix(bare) for text, bare in zip(texts, unmarked, strict=True) if text != bare]
    if len(marks) < len(texts) or any("dst" in mark.casefold() for mark in marks):
        texts = unmarked
    word = _ZONE_IN_HEADER.search(str(header)[:100].casefold())
    is_offset = bool(re.search(r"(utc|gmt)\s?[+-]\s?\d", str(header)[:100].casefold()))
    zone = _ZONE_BY_WORD.get(word[0]) if word and not is_offset else None
    return _TimeColumn(at, name, role, _kind([text for text in texts[:50] if text]), zone, cells.objects(texts)[codes])


def _kind(sample: list[str]) -> str:
    """Classify a sample of cells as "stamp" (date and time), "date", "clock" (time of day), "number" or "other"."""
    if sample and (match := timestamps.match_timestamp(sample[0])):
        matches = [match, *filter(None, map(timestamps.match_timestamp, sample))]
        is_midnight = [
            not m["hour"] or (int(m["hour"]), int(m["minute"] or 0), m["half"]) == (0, 0, None) for m in matches
        ]
        return "date" if all(is_midnight) else "stamp"
    if sample and _CLOCK.fullmatch(sample[0]):
        return "clock"
    return "number" if sample and not cells.numbers(cells.objects(sample), Decimals(None))[1] else "other"


def _holds_times(column: _TimeColumn) -> bool:
    """Return whether a column really holds times, since a header such as `Time` could also name a load."""
    if column.role == "zone" or column.kind in ("stamp", "date", "clock"):
        return True
    return column.kind == "number" and (column.role == "count" or _counts_hours(column) or "period" in column.name)


def _counts_hours(column: _TimeColumn) -> bool:
    return period_role(column.name) == "hour" or column.name.startswith(("hour", "hr"))


def _days(date: _TimeColumn) -> list[str]:
    """Return each row's date without a time. A date is often typed only on its first row."""
    days = pd.Series(date.texts).where(date.texts != "").ffill().fillna("")
    return days.map({day: re.sub(r"[ T]0?0:00(:00(\.0+)?)?Z?$", "", day) for day in days.unique()}).tolist()


def _joined(date: _TimeColumn, clock: _TimeColumn) -> np.ndarray:
    return cells.objects([time and f"{day} {time}" for day, time in zip(_days(date), clock.texts, strict=True)])


def _end_texts(texts: np.ndarray, end: _TimeColumn | None) -> np.ndarray | None:
    """Return the end of each period, from its own column or from labels such as `start - end`, or else None."""
    if end is not None:
        return end.texts
    return cells.objects([text.partition(" - ")[2] for text in texts]) if " - " in texts[0] else None


def _counted_times(
    table: RawTable, date: _TimeColumn, count: _TimeColumn, zone: str | None, day_first: bool | None
) -> Times | None:
    """Return the times of rows that are given by a date and a number, such as a settlement period or an hour."""
    numbers, bad = cells.numbers(count.texts, table.read_number)
    if bad or np.isnan(numbers).any() or (numbers % 1).any() or numbers.min() < 0:
        return None
    is_typed = period_role(table.headers[date.at]) and period_role(table.headers[count.at])
    if is_typed and (np.diff(numbers) > 0).all():  # within one day the numbers are the labels
        return None
    most = numbers.max()
    if _counts_hours(count):
        choices = [24] if most <= 25 else []
    elif count.role == "count":
        choices = [each for each in _PERIODS_PER_DAY[1:] if most <= each * 25 / 24]
    else:
        choices = [each for each in _PERIODS_PER_DAY if each * 23 / 24 <= most <= each * 25 / 24]
    if not choices:
        return None
    starts_at_one = numbers.min() >= 1 and (count.role != "start" or most >= choices[0] or not _counts_hours(count))
    since_midnight = pd.to_timedelta((numbers - starts_at_one) * (1440 // choices[0]), unit="min")
    dates = read_stamps(cells.objects(_days(date)), day_first, table, since_midnight)
    if dates is None or dates.tz is not None:
        return None
    return Times(dates + since_midnight, zone, dates=dates)


def read_stamps(
    texts: np.ndarray, day_first: bool | None, table: RawTable | None = None, later_by: Any = timestamps.HOUR * 0
) -> pd.DatetimeIndex | None:
    """Read dates and times, or return None if any cannot be read.

    If day and month could be swapped, choose the order that makes the rows consecutive, after adding `later_by` to
    each. If both orders do, `day_first` decides. Without it, a warning names the first row of `table`.
    """
    codes, distinct = pd.factorize(texts)
    found = [match for text in distinct if (match := timestamps.match_timestamp(text))]
    readings = timestamps.interpretations(found, day_first) if len(found) == len(distinct) else []
    readings = [_without_drift(reading)[codes] for reading in readings]
    if len(readings) < 2:
        return readings[0] if readings else None
    steps = [np.abs(np.diff((reading + later_by).as_unit("s").asi8)) / 3600 for reading in readings]
    if np.array_equal(*steps):
        if table is not None and day_first is None:
            where, date = table.origin.at(0), f"{readings[0][0]:%d %B %Y}"
            warn(f"{where}: day and month of {texts[0]!r} could be swapped; read as {date}")
        return readings[0]
    if min(each[each > 0].min(initial=np.inf) for each in steps) >= 23:  # days in one order are months in the other
        return None if day_first is None else readings[0]
    return readings[int(steps[1].sum() < steps[0].sum())]


def _without_drift(stamps: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Round times such as 00:59:59, which a spreadsheet gets by adding up fractions of a day, to the minute."""
    if stamps.tz is not None:
        return stamps
    rounded = stamps.round("min")
    is_drift = abs(rounded - stamps).max() <= pd.Timedelta(seconds=1) and rounded.nunique() == stamps.nunique()
    return rounded if is_drift else stamps
