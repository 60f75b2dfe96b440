"""Edits of a case's content. Each returns new, validated content and leaves the old untouched."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..errors import CaseError
from . import cells, horizon
from .content import Content, set_periods
from .horizon import Series
from .schema import NAMED_TABLES, SCHEMA
from .tables import Faults, Origin, RawTable, filled, frame_cells, match_header, scaled, suggestion, typed
from .validate import validate


def _rows(content: Content, table: str, names: Any) -> np.ndarray:
    """The rows of one name, several names, or "*" for all."""
    if table not in NAMED_TABLES:
        raise CaseError(f"{table!r} is not one of the tables {', '.join(NAMED_TABLES)}{suggestion(table, SCHEMA)}")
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
    column, _ = match_header(table, header)
    own = header in content.tables[table].columns or f"{table}.{header}" in content.series
    if header == "name" or not (column or own):
        hint = suggestion(header, content.tables[table].columns) if header != "name" else ""
        raise CaseError(f"{table} has no column {header!r} to edit{hint or '; add or rename with case.replace'}")
    return column.name if column else header


def _validated(content: Content, table: str, faults: Faults) -> Content:
    validate(content, faults, only=(table, "reserves") if table == "buses" else (table,))
    return content


def set_values(content: Content, table: str, names: Any, values: Mapping[str, Any]) -> Content:
    rows, edited, faults = _rows(content, table, names), content.copy(), Faults()
    elements = content.tables[table]
    columns, bad = {}, []
    for header, value in values.items():
        name, (column, unit) = _column_name(content, table, header), match_header(table, header)
        for row in rows[content.covered(table, name)[rows]][:5]:
            faults.add(
                f"{table}.{name} of {elements['name'][row]!r} comes from the series {table}.{name}, which would "
                "override this edit; scale it, or replace the series"
            )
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
        new, wrong = typed(column, given, cells.plain_number)
        bad += [(name, rows[position], cause) for position, cause in wrong if len(rows)]
        try:
            new = new if unit is None else scaled(new, unit, column, content.settings)
        except ValueError as error:
            faults.add(f"{table}.{header}: {error}")
        columns[name] = elements[name].copy()
        columns[name][rows] = filled(column, new)
    edited.tables[table] = elements.changed(**columns)
    for name, row, cause in bad:
        faults.cell(table, elements, name, row, cause)
    return _validated(edited, table, faults)


def scale_values(content: Content, table: str, names: Any, factors: Mapping[str, Any]) -> Content:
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
            edited.tables[table] = elements.changed(**{name: _times(elements[name], by_row)})
        if series := edited.series.get(f"{table}.{name}"):
            values = _times(series.values, by_row[elements.find(series.names)])
            edited.series[f"{table}.{name}"] = Series(series.names, values, series.origin)
    return _validated(edited, table, Faults())


def _times(values: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """An unlimited value stays unlimited."""
    return values * np.where(np.isinf(values), 1.0, factors)


def without_series(content: Content, *keys: str) -> Content:
    edited = content.copy()
    edited.series = {key: series for key, series in content.series.items() if key not in keys}
    return edited


def with_series(content: Content, key: str, frame: Any) -> Content:
    edited, faults = content.copy(), Faults()
    try:
        table, column, _, _ = horizon.series_key(key)
        raw = horizon.raw_series(frame, f"series {key}")
    except (ValueError, TypeError) as error:
        raise CaseError(f"series {key}: {error}") from None
    _follow(edited, horizon.period_labels(raw.columns[0], raw.origin, faults), raw.origin, faults)
    new = horizon.build_series(key, raw, content.tables[table], content.settings, faults)
    faults.raise_any()
    elements, key = content.tables[table], f"{table}.{column}"
    values, covered = edited.over_time(table, column).copy(), edited.covered(table, column)
    rows = elements.find(new.names)
    values[:, rows], covered[rows] = new.values, True
    if covered.any():
        edited.series[key] = Series(tuple(elements["name"][covered]), values[:, covered], raw.origin)
    return _validated(edited, table, faults)


def _follow(content: Content, labels: pd.Index, origin: Origin, faults: Faults) -> None:
    """Stretch a one-period case over these periods; a longer one must already have as many."""
    faults.raise_any()
    periods = content.tables["periods"]
    if len(content.labels) > 1:
        if len(labels) != len(content.labels):
            raise CaseError(f"{origin.source} has {len(labels)} periods, but the case has {len(content.labels)}")
        if isinstance(labels, pd.DatetimeIndex) and isinstance(content.labels, pd.DatetimeIndex):
            horizon.check_alignment(content.labels, "the case", labels, origin, faults)
        elif (step := horizon.spacing(labels, origin, faults, periods["block"])) is not None:
            if not np.allclose(step, periods["hours"]):
                faults.add(f"{origin.source}: the timestamps are {step:g} h apart, unlike the case's periods")
        return
    first = np.zeros(len(labels), dtype=int)
    columns = dict(periods.take(first).columns)
    if isinstance(labels, pd.DatetimeIndex) or periods["hours"][0] == content.settings["step_hours"]:
        columns["hours"] = np.full(len(labels), np.nan)
    set_periods(content, labels, RawTable.of(origin, columns), faults, step_is_stated=False)
    content.series = {key: Series(s.names, s.values[first], Origin(key)) for key, s in content.series.items()}


def load_profile(content: Content, factors: Any, reactive: bool) -> Content:
    edited, faults, loads = content.copy(), Faults(), content.tables["loads"]
    if not isinstance(factors, pd.DataFrame | RawTable):
        if not pd.api.types.is_list_like(factors) or getattr(factors, "ndim", 1) != 1:
            raise CaseError("a load profile is one factor per period, or a DataFrame with a column per load")
        factors = pd.Series(factors if isinstance(factors, pd.Series | Mapping) else list(factors)).to_frame("factor")
    raw = horizon.raw_series(factors, "the load profile")
    _follow(edited, horizon.period_labels(raw.columns[0], raw.origin, faults), raw.origin, faults)
    if raw.headers[1:] == ["factor"]:
        single, bad = cells.numbers(raw.columns[1], raw.read_number)
        causes = dict(bad)
        for position in np.flatnonzero(~np.isfinite(single)):
            faults.add(f"{raw.origin.at(position)}: {causes.get(position, 'the factor is blank or infinite')}")
        by_load, chosen = single[:, None], np.ones(len(loads), dtype=bool)
    else:
        given = horizon.build_series("loads.factor", raw, loads, content.settings, faults)
        by_load, chosen = np.ones((len(raw), len(loads))), np.zeros(len(loads), dtype=bool)
        by_load[:, loads.find(given.names)], chosen[loads.find(given.names)] = given.values, True
    faults.raise_any()
    for column in ("p", "q") if reactive else ("p",):
        varying = (chosen & ((loads[column] != 0) | (column == "p"))) | edited.covered("loads", column)
        if varying.any():
            values = (edited.over_time("loads", column) * by_load)[:, varying]
            edited.series[f"loads.{column}"] = Series(tuple(loads["name"][varying]), values, raw.origin)
    return _validated(edited, "loads", faults)


def select_periods(content: Content, which: Any) -> Content:
    try:
        positions = np.atleast_1d(np.arange(len(content.labels))[list(which) if isinstance(which, range) else which])
    except IndexError as error:
        raise CaseError(f"periods are selected by position, 0 to {len(content.labels) - 1}: {error}") from None
    if not len(positions) or (np.diff(positions) <= 0).any():
        raise CaseError("select at least one period, each once and in order")
    series = {key: Series(s.names, s.values[positions], Origin(key)) for key, s in content.series.items()}
    tables = content.tables | {"periods": content.tables["periods"].take(positions)}
    return Content(content.settings, tables, content.labels[positions], series)
