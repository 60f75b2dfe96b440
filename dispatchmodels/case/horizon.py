"""Period labels, their durations, and the series that run over them."""

from __future__ import annotations

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from . import cells
from .schema import NAMED_TABLES, SCHEMA, TABLE_BY_HEADER, Column, fold
from .tables import Faults, Origin, RawTable, Table, filled, frame_cells, match_header, scaled, suggestion, typed
from .units import split_header


@dataclass(frozen=True, eq=False)
class Series:
    """One column's values over time, for some elements of its table."""

    names: tuple[str, ...]
    values: np.ndarray  # [period, element]
    origin: Origin

    def __post_init__(self) -> None:
        self.values.flags.writeable = False

    def __reduce__(self) -> tuple[Any, ...]:
        return Series, (self.names, self.values, Origin(self.origin.source))


def period_labels(given: np.ndarray, origin: Origin, faults: Faults) -> pd.Index:
    """Whole numbers, numbers, timestamps or text, whichever holds every label."""
    items = given.tolist()
    blank = [position for position, cell in enumerate(items) if cells.is_blank(cell)]
    for position in blank:
        faults.add(f"{origin.at(position)}: the period is blank")
    labels: pd.Index
    if items and not blank and all(isinstance(cell, dt.date) for cell in items):
        zones = {getattr(cell, "tzinfo", None) is None for cell in items}
        if len(zones) > 1:
            faults.add(f"{origin.source}: some timestamps have a time zone and some have none")
        one_zone = len({str(getattr(cell, "tzinfo", None)) for cell in items}) == 1
        labels = pd.DatetimeIndex(pd.to_datetime(items, utc=not one_zone))
    else:
        values, bad = cells.numbers(given)
        if bad or not np.isfinite(values).all():
            labels = pd.Index(cells.texts(given))
        else:
            whole = (values == np.round(values)).all() and (np.abs(values) < 2**53).all()
            labels = pd.Index(values.astype(np.int64) if whole else values)
    if not blank:
        for position in np.flatnonzero(labels.duplicated()):
            faults.add(f"{origin.at(position)}: the period {labels[position]} appears twice")
    return labels.rename("period")


def is_default(labels: pd.Index) -> bool:
    return labels.dtype.kind == "i" and np.array_equal(labels, np.arange(len(labels)))


def spacing(labels: pd.Index, origin: Origin, faults: Faults, blocks: np.ndarray | None = None) -> float | None:
    """The hours between timestamps (None for other labels). A missing or misplaced row is a fault."""
    stamps = isinstance(labels, pd.DatetimeIndex)
    if len(labels) < 2 or labels.has_duplicates or not (stamps or labels.dtype.kind in "if"):
        return None
    steps = np.asarray((labels[1:] - labels[:-1]) / (pd.Timedelta(hours=1) if stamps else 1), dtype=float)
    inside = np.ones(len(steps), dtype=bool) if blocks is None else blocks[1:] == blocks[:-1]
    if not inside.any():
        return None
    sizes, counts = np.unique(np.abs(steps[inside]).round(9), return_counts=True)
    step = float(sizes[counts.argmax()])
    for position in np.flatnonzero(inside & ~np.isclose(steps, step, rtol=1e-6 if stamps else 0.05)):
        before, after = labels[position], labels[position + 1]
        if steps[position] < 0:
            faults.add(f"{origin.at(position + 1)}: the period {after} comes after {before}; put the rows in order")
        elif not (stamps and _clocks_change(before, after, steps[position] - step)):
            faults.add(
                f"{origin.at(position + 1)}: a gap or an uneven step between the periods {before} and {after}; "
                "add the missing rows, or give each period's hours in a periods table"
            )
    return float(np.abs(steps[inside])[np.isclose(np.abs(steps[inside]), step)][0]) if stamps else None


def _clocks_change(before: pd.Timestamp, after: pd.Timestamp, extra_hours: float) -> bool:
    """Local clocks skip an hour early on a Sunday in spring; a local day may have 23 or 25 hours."""
    if after.tzinfo is not None:
        return bool(abs(extra_hours) == 1 and before.utcoffset() != after.utcoffset())
    return bool(np.isclose(extra_hours, 1)) and after.weekday() == 6 and after.month in (3, 4, 9, 10) and after.hour <= 4


def series_key(key: Any) -> tuple[str, str, Column | None, str | None]:
    """The table, column name, schema column and stated unit of "table.column". ValueError if it cannot be a series."""
    head, dot, tail = str(key).partition(".")
    table = TABLE_BY_HEADER.get(fold(head))
    if not dot or not tail.strip() or table not in NAMED_TABLES:
        raise ValueError(f"a series is named TABLE.COLUMN, such as loads.p{suggestion(head, NAMED_TABLES)}")
    column, unit = match_header(table, tail)
    if fold(tail) == "name" or (column and not column.varies):
        varying = ", ".join(field.name for field in SCHEMA[table].fields if field.varies) or "none"
        raise ValueError(f"{table}.{tail} cannot vary in time (those of {table} that can: {varying})")
    return table, column.name if column else tail.strip(), column, unit


def raw_series(given: Any, source: str) -> RawTable:
    """A frame of periods by elements, with the period as its first column."""
    if isinstance(given, RawTable):
        return given
    frame = given if isinstance(given, pd.DataFrame) else pd.DataFrame(given)
    headers, columns = list(frame.columns), [frame_cells(column) for _, column in frame.items()]
    if headers[:1] != ["period"] or frame.index.name == "period":
        headers, columns = ["period", *headers], [frame_cells(frame.index), *columns]
    return RawTable(Origin(source), headers, columns)


def build_series(key: str, raw: RawTable, table: Table, settings: Mapping[str, Any], faults: Faults) -> Series:
    """Type a series' cells and match its columns to the table's elements, in the table's order."""
    name, _, known, stated = series_key(key)
    column = known or Column("", "")
    found: dict[int, np.ndarray] = {}
    for header, given in zip(raw.headers[1:], raw.columns[1:], strict=True):
        element, unit = cells.as_text(header) or "", stated
        row = table.find([element])[0]
        if row < 0:
            bare, unit = split_header(element)
            row = table.find([bare])[0]
        if row < 0 or row in found:
            cause = f"is not in {name}{suggestion(element, table.position)}" if row < 0 else "appears twice"
            faults.add(f"{raw.origin.source}: the column {element!r} {cause}")
            continue
        values, bad = typed(column, given, raw.read_number)
        if column.type != "flag" or column.default is not None:
            gaps = set(np.flatnonzero(np.isnan(values)).tolist()) - {position for position, _ in bad}
            hint = " (inf is no limit)" if column.limit else ""
            bad += [(position, f"a gap in the series: the value is blank{hint}") for position in sorted(gaps)]
        for position, cause in bad:
            faults.add(f"{raw.origin.at(position)}, column {element}: {cause}")
        try:
            values = values if unit is None or known is None else scaled(values, unit, column, settings)
        except ValueError as error:
            faults.add(f"{raw.origin.source}, column {element}: {error}")
        found[row] = filled(column, values).astype(float)
    rows = sorted(found)
    values = np.column_stack([found[row] for row in rows]) if rows else np.empty((len(raw), 0))
    return Series(tuple(table["name"][rows]), values, raw.origin)


def same_labels(first: pd.Index, second: pd.Index) -> np.ndarray:
    return np.array([a == b for a, b in zip(first.tolist(), second.tolist(), strict=True)], dtype=bool)


def check_alignment(labels: pd.Index, source: str, own: pd.Index, origin: Origin, faults: Faults) -> None:
    """A series has the horizon's periods. One that is merely numbered 0, 1, ... is matched by position."""
    if len(own) != len(labels):
        absent = [label for label in labels.tolist() if label not in set(own.tolist())][:1] if len(own) < 9000 else []
        hint = f"; the period {absent[0]} is missing" if absent else ""
        faults.add(f"{origin.source} has {len(own)} periods, but {source} has {len(labels)}{hint}")
    elif not is_default(own) and not own.equals(labels):
        for position in np.flatnonzero(~same_labels(own, labels))[:1]:
            faults.add(f"{origin.at(position)}: the period is {own[position]}, but {source} has {labels[position]}")
