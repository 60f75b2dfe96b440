"""Edits of a case's content. Each returns new, validated content and leaves the old untouched."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from dispatchmodels.case import cells, durations, horizon
from dispatchmodels.case.content import Content
from dispatchmodels.case.headers import match_header
from dispatchmodels.case.period_setup import links_periods, set_periods
from dispatchmodels.case.periods import starts_block
from dispatchmodels.case.schema import NAMED_TABLES, SCHEMA
from dispatchmodels.case.series import Series, build_series, names_element, series_key
from dispatchmodels.case.tables import Faults, Origin, RawTable, Table, blanks, filled, frame_cells, typed, warn
from dispatchmodels.case.validate import validate
from dispatchmodels.errors import CaseError
from dispatchmodels.words import suggestion


def _rows(content: Content, table: str, names: Any) -> np.ndarray:
    """Return the rows of a table that an edit selects with one name, a list of names, or "*" for all."""
    if table not in NAMED_TABLES:
        hint = f"; use case.replace({table}=frame)" if table in SCHEMA else suggestion(table, SCHEMA)
        raise CaseError(f"{table!r} is not one of the tables with names ({', '.join(NAMED_TABLES)}){hint}")
    elements = content.tables[table]
    if isinstance(names, str) and names == "*" and "*" not in elements.position:
        return np.arange(len(elements))
    listed = [cells.as_text(name) for name in (names if pd.api.types.is_list_like(names) else [names])]
    rows = elements.find(listed)
    if (rows < 0).any():
        unknown = [name for name, row in zip(listed, rows, strict=True) if row < 0]
        raise CaseError(f"{table} has no element {name!r}{suggestion(name, elements.position)}" for name in unknown)
    return rows


def _column_name(content: Content, table: str, header: str) -> str:
    """Return the name of the column that an edit's keyword stands for, or raise a CaseError."""
    column, _ = match_header(table, header)
    is_users_column = header in content.tables[table].columns or f"{table}.{header}" in content.series
    if header == "name" or not (column or is_users_column):
        hint = suggestion(header, content.tables[table].columns) if header != "name" else ""
        raise CaseError(f"{table} has no column {header!r} to edit{hint or '; add or rename with case.replace'}")
    return column.name if column else header


def validated(content: Content, table: str, faults: Faults) -> Content:
    """Validate an edited table and the tables whose rules may read it, and return the content."""
    readers = [name for name, schema in SCHEMA.items() if schema.format_version > 1 and name != table]
    validate(content, faults, only=(table, "periods", *(["reserves"] if table == "buses" else []), *readers))
    return content


def _overridden(key: str, element: str) -> str:
    """Return the message that refuses an edit of a static value, because a series would override it."""
    return (
        f"{key} of {element!r} comes from the series {key}, which would override this edit; "
        "scale it, or replace the series"
    )


def refuse_overridden(old: Content, new: Content, faults: Faults) -> None:
    """Report each static value that a new table changes although a series overrides it. A blank is allowed."""
    for key, series in old.series.items():
        table, _, column = key.partition(".")
        before, after = old.tables[table], new.tables[table]
        if column in before.columns and column in after.columns:
            rows = after.find(series.names)
            was, now = before[column][before.find(series.names)][rows >= 0], after[column][rows[rows >= 0]]
            for name in after["name"][rows[rows >= 0]][~blanks(now) & (now != was)][:5]:
                faults.add(_overridden(key, name))


def set_values(content: Content, table: str, names: Any, values: Mapping[str, Any]) -> Content:
    """Return the content with new static values in some rows of a table, as `Case.set` describes."""
    rows, edited, faults = _rows(content, table, names), content.copy(), Faults()
    elements = Table(content.tables[table].columns, Origin(table))  # a fault is the edit's, not the file's
    columns, bad = {}, []
    for header, value in values.items():
        name, (column, unit) = _column_name(content, table, header), match_header(table, header)
        for row in rows[content.covered(table, name)[rows]][:5]:
            faults.add(_overridden(f"{table}.{name}", elements["name"][row]))
        given = cells.objects(list(value) if pd.api.types.is_list_like(value) else [value])
        if isinstance(value, np.ndarray) and value.ndim == 1:
            given = value
        elif isinstance(value, pd.Series) and set(elements["name"][rows]) <= set(value.index):
            given = frame_cells(value.loc[elements["name"][rows]])
        if len(given) != len(rows) and pd.api.types.is_list_like(value):
            raise CaseError(f"{table}.{name}: {len(given)} values for {len(rows)} elements; a series varies in time")
        if column is None:
            merged = elements.columns.get(name, np.full(len(elements), np.nan)).astype(object)
            merged[rows] = given
            columns[name] = cells.inferred(merged)
            continue
        try:
            new, wrong = typed(column, given, cells.plain_number, unit, content.settings)
        except ValueError as error:
            raise CaseError(f"{table}.{header}: {error}") from None
        bad += [(name, rows[position], cause) for position, cause in wrong if len(rows)]
        columns[name] = elements[name].copy()
        columns[name][rows] = filled(column, new)
    edited.tables[table] = elements.changed(**columns)
    for name, row, cause in bad:
        faults.cell(table, elements, name, row, cause)
    return validated(edited, table, faults)


def scale_values(content: Content, table: str, names: Any, factors: Mapping[str, Any]) -> Content:
    """Return the content with columns and their series multiplied in some rows, as `Case.scale` describes."""
    rows, edited = _rows(content, table, names), content.copy()
    for header, factor in factors.items():
        name, elements = _column_name(content, table, header), edited.tables[table]
        if not cells.is_real(factor):
            raise CaseError(f"the factor for {table}.{name} must be a number, not {factor!r}")
        by_row = np.ones(len(elements))
        by_row[rows] = factor
        if name in elements.columns:
            if elements[name].dtype.kind not in "fiu" or name == "on":
                raise CaseError(f"{table}.{name} is not a number, so it cannot be scaled")
            edited.tables[table] = elements.changed(**{name: scaled(elements[name], by_row)})
        if series := edited.series.get(f"{table}.{name}"):
            values = scaled(series.values, by_row[elements.find(series.names)])
            edited.series[f"{table}.{name}"] = Series(series.names, values, series.origin)
    return validated(edited, table, Faults())


def scaled(values: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """Multiply values by factors, but leave infinite values as they are."""
    return values * np.where(np.isinf(values), 1.0, factors)


def without_series(content: Content, *keys: str) -> Content:
    """Return the content without the series that have these keys, such as "generators.ramp_up"."""
    edited = content.copy()
    edited.series = {key: series for key, series in content.series.items() if key not in keys}
    return edited


def with_series(content: Content, key: str, frame: Any) -> Content:
    """Return the content in which the elements of a frame follow it in the column `key`, such as "loads.p"."""
    edited, faults = content.copy(), Faults()
    try:
        table, column, _, _ = series_key(key)
        raw = horizon.raw_series(frame, f"series {key}")
    except (ValueError, TypeError) as error:
        raise CaseError(f"series {key}: {error}") from None
    timeline, raw = horizon.split_labels(raw, partial(names_element, content.tables[table]), faults)
    adopt_periods(edited, timeline, faults)
    new = build_series(key, raw, content.tables[table], content.settings, faults)
    faults.raise_any()
    elements, key = content.tables[table], f"{table}.{column}"
    values, covered = edited.over_time(table, column).copy(), edited.covered(table, column)
    rows = elements.find(new.names)
    values[:, rows], covered[rows] = new.values, True
    if covered.any():
        edited.series[key] = Series(tuple(elements["name"][covered]), values[:, covered], raw.origin)
    return validated(edited, table, faults)


def adopt_periods(content: Content, timeline: horizon.Timeline, faults: Faults, timing: RawTable | None = None) -> None:
    """Give a case of one period the periods of `timeline`, or check that a longer case has matching ones.

    `timing` has columns of the periods table, which take the place of the case's own.
    """
    faults.raise_any()
    periods, labels, origin = content.tables["periods"], timeline.labels, timeline.origin
    if len(content.labels) > 1:
        if len(labels) != len(content.labels):
            raise CaseError(f"{origin.source} has {len(labels)} periods, but the case has {len(content.labels)}")
        if isinstance(labels, pd.DatetimeIndex) and isinstance(content.labels, pd.DatetimeIndex):
            horizon.check_alignment(content.labels, "the case", timeline, faults)
        elif timing is None and not labels.equals(content.labels):
            months = durations.month_hours(labels)
            step = horizon.spacing(timeline, faults, periods["block"]) if months is None else None
            if months is not None and not np.allclose(months, periods["hours"], rtol=0.1):
                faults.add(f"{origin.source}: the periods are months, unlike the case's")
            if step is not None and not np.allclose(step, periods["hours"]):
                faults.add(f"{origin.source}: the periods are {step:g} h apart, unlike the case's")
        if timing is not None:
            set_periods(content, horizon.Timeline(content.labels, origin), timing, faults, step_is_stated=False)
        return
    first = np.zeros(len(labels), dtype=int)
    columns = dict(periods.take(first).columns)
    if labels.dtype.kind not in "if" or timeline.unit or periods["hours"][0] == content.settings["step_hours"]:
        content.settings["step_hours"], columns["hours"] = float(periods["hours"][0]), np.full(len(labels), np.nan)
    set_periods(content, timeline, timing or RawTable.of(origin, columns), faults, step_is_stated=False)
    content.series = {key: Series(s.names, s.values[first], Origin(key)) for key, s in content.series.items()}


def select_periods(content: Content, which: Any) -> Content:
    """Return the content with only the periods at these positions, and with a new block after each gap."""
    try:
        positions = np.atleast_1d(np.arange(len(content.labels))[list(which) if isinstance(which, range) else which])
    except (IndexError, TypeError) as error:
        raise CaseError(f"periods are selected by position, 0 to {len(content.labels) - 1}: {error}") from None
    if positions.ndim != 1:
        raise CaseError(f"periods are selected by a position, a slice or a list of positions, not {which!r:.60}")
    if not len(positions) or (np.diff(positions) <= 0).any():
        raise CaseError("select at least one period, each once and in order")
    series = {key: Series(s.names, s.values[positions], Origin(key)) for key, s in content.series.items()}
    periods = content.tables["periods"].take(positions)
    after_gap = np.r_[False, np.diff(positions) > 1] & ~starts_block(periods["block"])
    if after_gap.any():
        periods = periods.changed(block=_split_blocks(periods["block"], after_gap))
        if starts_block(periods["block"]).all() and links_periods(content):
            warn("no two selected periods are consecutive, so storage, ramps and commitment restart in each period")
    return replace(
        content, tables=content.tables | {"periods": periods}, labels=content.labels[positions], series=series
    )


def _split_blocks(block: np.ndarray, after_gap: np.ndarray) -> np.ndarray:
    """Return the column `block` with a new block after each gap. The later parts of block "a" are "a-2", "a-3", ..."""
    names, taken, parts = block.copy(), set(block.tolist()), dict[str, int]()
    starts = np.flatnonzero(starts_block(block) | after_gap).tolist()
    for start, stop in zip(starts, [*starts[1:], len(block)], strict=True):
        if after_gap[start]:
            name = original = block[start]
            while name in taken:
                parts[original] = parts.get(original, 1) + 1
                name = f"{original}-{parts[original]}"
            taken.add(name)
            names[start:stop] = name
    return names
