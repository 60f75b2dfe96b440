"""Find the column that holds the period labels, read the labels, and work out how far apart they are."""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from dispatchmodels.case import cells, durations, timestamps
from dispatchmodels.case.tables import Faults, Origin, RawTable, frame_cells, warn
from dispatchmodels.case.units import hours_in, split_header
from dispatchmodels.words import fold

_ROLES = {
    "period": "period periods snapshot snapshots timestep step interval index",
    "time": "time t timestamp datetime date/time start starttime zeit uhrzeit",
    "hour": "hour h hr he hourending hourbeginning hourofday stunde heure hora jam",
    "minute": "minute minutes",
    "day": "date day datum fecha tanggal",
    "month": "month",
    "year": "year",
    "end": "end endtime until",
}
_ROLE = {word: role for role, words in _ROLES.items() for word in words.split()}


@dataclass(frozen=True)
class Timeline:
    """The period labels of one table or series."""

    labels: pd.Index
    origin: Origin
    unit: float | None = None  # the hours that a difference of 1 stands for, where the header says so
    has_unknown_length: bool = False  # the header says that the labels count months, weeks or half hours


def period_role(header: Any) -> str | None:
    """Return which part of a time a header such as `hour` or `Time (UTC)` names, or None if it names none."""
    text = str(header).strip().lstrip("#")
    return _ROLE.get(fold(text)) or _ROLE.get(fold(_split_time_unit(text)[0]))


def _split_time_unit(header: str) -> tuple[str, str | None]:
    """Split a header such as `time (min)`, `time_min` or `time in minutes` into its name and its unit."""
    match = re.fullmatch(r"([a-z]+)[\s_/]+(?:in[\s_]+)?([a-z]+)", header[:40], re.IGNORECASE)
    if match and hours_in(match[2]) and _ROLE.get(fold(match[1])) == "time":
        return match[1], match[2]
    return split_header(header)


def raw_series(given: Any, source: str) -> RawTable:
    """Convert a frame of periods by columns. Its index becomes the first column, unless it only counts the rows."""
    if isinstance(given, RawTable):
        return given
    frame = given if isinstance(given, pd.DataFrame) else pd.DataFrame(given)
    headers, columns = list(frame.columns), [frame_cells(column) for _, column in frame.items()]
    index = frame.index
    counts_rows = index.name is None and index.dtype.kind == "i" and (is_default(index) or headers[:1] == ["period"])
    if not (counts_rows and headers):
        header = index.name if period_role(index.name) and index.name not in headers else "period"
        headers, columns = [header, *headers], [frame_cells(index), *columns]
    return RawTable(Origin(source), headers, columns)


def split_labels(raw: RawTable, is_value: Callable[[Any], bool], faults: Faults) -> tuple[Timeline, RawTable]:
    """Return the periods of a table, and its other columns. Without a column for them, they are numbered from 0."""
    roles: dict[str, int] = {}
    for at, header in enumerate(raw.headers):
        role = period_role(header)
        if role and (not is_value(header) or (at == 0 and header == "period" and len(raw.headers) > 1)):
            roles.setdefault(role, at)
    if not roles and len(raw.headers) > 1 and not is_value(raw.headers[0]) and _could_be_periods(raw):
        roles["hour" if fold(raw.headers[0]) == "hours" else "time"] = 0
    rest = raw.only([at for at in range(len(raw.headers)) if at not in roles.values()])
    if not roles:
        _refuse_empty_rows(raw.origin, faults)
        return Timeline(pd.RangeIndex(len(raw), name="period"), raw.origin), rest
    if roles.get("period") == 0 and raw.headers[0] == "period" and pd.Index(raw.columns[0]).is_unique:
        pieces = {role: at for role, at in roles.items() if role in ("period", "time")}
    else:
        pieces = roles
    columns = {role: raw.columns[at] for role, at in pieces.items()}
    units = {role: _time_unit(raw.headers[at], raw.columns[at]) for role, at in pieces.items()}
    for role in columns.keys() & {"hour", "time"}:
        if hours_in(units[role] or "") is None:
            columns[role] = durations.as_times_of_day(columns[role])
    given, role = _combine_time_columns(columns, raw.read_number)
    labels = period_labels(given, raw.origin, faults, raw.read_number)
    unit = hours_in(units.get(role) or role)
    counts_spans = role in ("month", "year") or durations.names_a_span(raw.headers[pieces[role]])
    return Timeline(labels, raw.origin, unit, has_unknown_length=unit is None and counts_spans), rest


def _time_unit(header: Any, column: np.ndarray) -> str | None:
    """Return the unit that a column of periods states in its number format or its header."""
    if len(column) and isinstance(column[0], cells.NumberWithUnit) and hours_in(column[0].unit):
        return column[0].unit
    return _split_time_unit(str(header).strip())[1]


def _could_be_periods(raw: RawTable) -> bool:
    """Return whether a first column with an unknown header may hold the periods: it is text, or it counts by ones."""
    values, bad = cells.numbers(raw.columns[0], raw.read_number)
    header = fold(raw.headers[0])
    if header in ("", "hours") or header.startswith("unnamed:") or len(bad) == len(values):
        return True
    return len(values) > 1 and values[0] in (0, 1) and bool(np.median(np.diff(values)) == 1)


def _refuse_empty_rows(origin: Origin, faults: Faults) -> None:
    """Report each empty row in a file without period labels, where it would shift all the later periods."""
    steps = np.diff(origin.rows if origin.rows is not None else [])
    for position in np.flatnonzero(steps > steps.min(initial=2**62)):
        faults.add(f"{origin.at(position + 1)}: a gap in the series: the row above is empty; fill it or delete it")


def _combine_time_columns(parts: dict[str, np.ndarray], read: cells.NumberReader) -> tuple[np.ndarray, str]:
    """Combine columns such as date and hour into one label per row. Return the labels and their role."""
    words = {role: cells.texts(column) for role, column in parts.items()}
    if {"year", "month", "day"} <= words.keys():
        dates = zip(words["year"], words["month"], words["day"], strict=True)
        parts["day"] = words["day"] = cells.objects(["-".join(map(str, date)) for date in dates])
    elif words.keys() == {"year", "month"} and all(str(word).isdecimal() for word in (*words["year"], *words["month"])):
        months = zip(words["year"], words["month"], strict=True)
        return cells.objects([f"{year}-{month:0>2}" for year, month in months]), "month"
    for role in ("time", "period", "day", "end"):
        if role in parts and _has_time_of_day(words[role]):
            return parts[role], role
    has_clock = "time" in words and timestamps.clock_hours(words["time"][:1]) is not None
    role = next(role for role in ("time" if has_clock else "hour", "period", *_ROLES) if role in parts)
    counts, bad = cells.numbers(parts[role], read)
    counted = not bad and len(counts) > 0 and bool((np.abs(counts) < 1e6).all())
    if counted and role == "hour" and "minute" in parts:
        minutes = cells.numbers(parts["minute"], read)[0]
        parts[role] = counts = counts + minutes / 60 if np.isin(minutes, range(60)).all() else counts
    if "day" not in parts or role == "day" or (counted and (np.diff(counts) > 0).all()):
        return parts[role], role
    days = pd.Series(words["day"]).ffill().tolist()  # a date is often typed only on its first row
    days = [re.sub(r"[ T]00:00(:00)?$", "", str(day)) for day in days]
    if counted and timestamps.match_timestamp(days[0]) and (role == "hour" or counts.max() in (23, 24)):
        minutes = np.round(60 * (counts - (counts.min() >= 1 and counts.max() == 24))).astype(int)
        words[role] = cells.objects([f"{minute // 60:02}:{minute % 60:02}" for minute in minutes])
    elif counted and timestamps.match_timestamp(days[0]) and counts.max() in (48, 96, 288):
        minutes = ((counts - 1) * 1440 // counts.max()).astype(int)
        words[role] = cells.objects([f"{minute // 60:02}:{minute % 60:02}" for minute in minutes])
    elif counted and (np.abs(numbered := cells.numbers(cells.objects(days), read)[0]) < 1e6).all():
        return counts + (24 if role == "hour" else np.ptp(counts) + 1) * (numbered - numbered[0]), role
    elif counted:
        days = [f"{day}," for day in days]
    return cells.objects([time and f"{day} {time}" for day, time in zip(days, words[role], strict=True)]), role


def _has_time_of_day(words: np.ndarray) -> bool:
    """Return whether these are whole timestamps, and not a date that is repeated for each of its hours."""
    return (
        len({word for word in words[:3] if word and (match := timestamps.match_timestamp(word)) and match["hour"]}) > 1
    )


def period_labels(
    given: np.ndarray, origin: Origin, faults: Faults, read: cells.NumberReader = cells.plain_number
) -> pd.Index:
    """Return labels as whole numbers, numbers, timestamps or text: the first type that fits every label."""
    blank = [position for position, cell in enumerate(given.tolist()) if cells.is_blank(cell)]
    for position in blank:
        faults.add(f"{origin.at(position)}: the period is blank")
    if blank or not len(given):
        return pd.RangeIndex(len(given), name="period")
    labels = _typed_labels(given, origin, faults, read)
    if isinstance(labels, pd.DatetimeIndex) and labels.has_duplicates:
        local = timestamps.local_time(labels)
        if local is not None:
            warn(f"{origin.source}: an hour repeats as clocks go back, so the times are read as in {local.tz}")
            labels = local
    for position in np.flatnonzero(labels.duplicated()).tolist():
        faults.add(f"{origin.at(position)}: the period {labels[position]} appears twice")
    return labels.rename("period")


def _typed_labels(given: np.ndarray, origin: Origin, faults: Faults, read: cells.NumberReader) -> pd.Index:
    """Convert the labels to timestamps, numbers or text, and report the few that are of another type than the rest."""
    if all(isinstance(cell, dt.date) for cell in given):
        try:
            return timestamps.stamp_index(given.tolist())
        except (ValueError, OverflowError) as error:
            faults.add(f"{origin.source}: {error}")
            return pd.RangeIndex(len(given))
    values, _ = cells.numbers(given, read)
    numeric = np.abs(values) < 2**53
    # A number such as 203001311315 is a timestamp without separators, and is read as text below.
    if numeric.all() and not (values.min() > 1e11 and all(map(timestamps.match_timestamp, cells.texts(given)))):
        stamps = timestamps.numeric_timestamps(values)
        whole = (values == np.round(values)).all()
        return stamps if stamps is not None else pd.Index(values.astype(np.int64) if whole else values)
    words = cells.texts(given)
    found = [timestamps.match_timestamp(word) for word in words]
    if all(found):
        return _read_timestamps([match for match in found if match], origin, faults)
    for alike, kind in ((numeric, "a number"), (np.array([bool(match) for match in found]), "a timestamp")):
        for position in np.flatnonzero(~alike) if alike.mean() > 0.5 else ():
            faults.add(f"{origin.at(position)}: the period {cells.show(words[position])} is not {kind} like the rest")
    return pd.Index(words.tolist())


def _read_timestamps(found: list[re.Match[str]], origin: Origin, faults: Faults) -> pd.Index:
    """Convert matched dates and times to timestamps.

    For dates such as 01/02/2024, choose the order of day and month that makes the rows consecutive, and report it if
    neither order can be ruled out.
    """
    readings = timestamps.interpretations(found)
    if not readings:
        wrong = next((at for at, match in enumerate(found) if not timestamps.interpretations([match])), None)
        cause = "the dates are not all written the same way, or only some have a time zone"
        where = origin.source if wrong is None else origin.at(wrong)
        faults.add(f"{where}: {cause if wrong is None else f'{found[wrong][0]!r} is not a date and time that exists'}")
        return pd.RangeIndex(len(found))
    if len(readings) == 1:
        return readings[0]
    steps = [np.abs(np.diff(reading.as_unit("s").asi8)) / 3600 for reading in readings]
    if np.array_equal(*steps):
        warn(f"{origin.at(0)}: day and month of {found[0][0]!r} could be swapped; read as {readings[0][0]:%d %B %Y}")
        return readings[0]
    if min(steps[0].min(), steps[1].min()) >= 23:
        faults.add(f"{origin.at(0)}: day and month of {found[0][0]!r} could be swapped; write dates as 2024-01-31")
    return readings[int(steps[1].sum() < steps[0].sum())]


def is_default(labels: pd.Index) -> bool:
    """Return whether the labels only count the periods: 0, 1, 2 and so on."""
    return labels.dtype.kind == "i" and np.array_equal(labels, np.arange(len(labels)))


def spacing(timeline: Timeline, faults: Faults, blocks: np.ndarray | None = None) -> float | None:
    """Return the hours between periods, where their labels tell. A missing or misplaced row is a fault."""
    labels, origin = timeline.labels, timeline.origin
    numbered = labels.dtype.kind in "if"
    steps = None if len(labels) < 2 or labels.has_duplicates else _steps(labels, origin)
    inside = np.ones(len(labels) - 1, dtype=bool) if blocks is None else blocks[1:] == blocks[:-1]
    if steps is None or not inside.any():
        return None
    sizes, first, counts = np.unique(np.abs(steps[inside]).round(9), return_index=True, return_counts=True)
    step = float(np.abs(steps[inside])[first[counts.argmax()]])
    rounded = 0.15 if numbered and (sizes != sizes.round()).any() else 1e-6  # 0.08, 0.17, 0.25 are 5 minutes apart
    for position in np.flatnonzero(inside & ~np.isclose(steps, step, rtol=rounded, atol=0)):
        before, after = labels[position], labels[position + 1]
        if steps[position] < 0:
            faults.add(f"{origin.at(position + 1)}: the period {after} comes after {before}; put the rows in order")
        else:
            faults.add(
                f"{origin.at(position + 1)}: a gap or an uneven step between the periods {before} and {after}; "
                "add the missing rows, or give each period's hours"
            )
    if not numbered:
        return step
    if timeline.unit is None or (timeline.unit == 1 and step == 1):  # hours 1, 2, 3 may just be counting
        return None
    hours = float(np.abs(steps[inside]).mean()) * timeline.unit
    return round(60 * hours) / 60 if np.isclose(round(60 * hours), 60 * hours, rtol=0.02) else hours


def _steps(labels: pd.Index, origin: Origin) -> np.ndarray | None:
    """Return the distance from each label to the next: in hours for times, as it is for numbers, or else None."""
    if (stamps := durations.text_timestamps(labels) if labels.dtype.kind == "O" else None) is not None:
        labels = stamps
    if isinstance(labels, pd.DatetimeIndex):
        for even in (labels.tz_localize(None), timestamps.local_time(labels)) if _is_uneven(labels) else ():
            if even is not None and not _is_uneven(even):
                if labels.tz is None:
                    warn(f"{origin.source}: an hour is skipped as clocks go forward; it is not taken for a gap")
                labels = even
        return np.asarray((labels[1:] - labels[:-1]) / timestamps.HOUR, dtype=float)
    if labels.dtype.kind in "if":
        return np.diff(labels.to_numpy(dtype=float))
    hours = timestamps.clock_hours(labels.tolist())
    if hours is None:
        return None
    steps = np.diff(hours) % 24
    return np.where(steps == 0, 24, np.where(steps >= 20, steps - 24, steps))


def _is_uneven(stamps: pd.DatetimeIndex) -> bool:
    """Return whether the timestamps are not all equally far apart."""
    return len(set(np.diff(stamps.asi8).tolist())) > 1


def check_alignment(labels: pd.Index, source: str, timeline: Timeline, faults: Faults) -> None:
    """Report a series whose periods differ from the case's. One numbered 0, 1, ... is matched by position."""
    if len(timeline.labels) != len(labels):
        present = set(timeline.labels.tolist())
        absent = [label for label in labels.tolist() if label not in present]
        hint = f"; the period {absent[0]} is missing" if 0 < len(absent) < len(labels) else ""
        faults.add(f"{timeline.origin.source} has {len(timeline.labels)} periods, but {source} has {len(labels)}{hint}")
    elif not is_default(timeline.labels) and not timeline.labels.equals(labels):
        for position, (mine, theirs) in enumerate(zip(timeline.labels.tolist(), labels.tolist(), strict=True)):
            if mine != theirs:
                faults.add(f"{timeline.origin.at(position)}: the period is {mine}, but {source} has {theirs}")
                return
