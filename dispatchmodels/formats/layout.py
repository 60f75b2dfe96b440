"""Laying out a case as titled sheets of rows, for both the folder writer and the workbook writer."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from dispatchmodels.case import Case
from dispatchmodels.case.headers import match_header
from dispatchmodels.case.schema import REQUIRED_TABLES, SCHEMA, SETTINGS
from dispatchmodels.case.tables import blanks
from dispatchmodels.errors import CaseError
from dispatchmodels.formats import row_kinds
from dispatchmodels.formats.versions import format_settings

Rows = list[list[Any]]

# A cache of rendered sheets. Each result of a batch saves its case, and those cases share most of their tables.
_RENDERED: WeakKeyDictionary[Any, dict[Any, Any]] = WeakKeyDictionary()
_MOST_CELLS_KEPT = 100_000  # a series with more cells is not cached
_ALWAYS = {"generators": "p_max", "loads": "p", "periods": "hours"}  # written even if they hold only defaults
_UNFIT_FOR_TITLES = re.compile(r"""[\\/:*?"<>|\[\]%'\x00-\x1f]|\.""")
_UNSTORABLE = re.compile(r"[\x00\ud800-\udfff]")


def settings_of(case: Case) -> dict[str, Any]:
    """Return the format's version and the settings. A step of one hour is omitted, so that timestamps can set it."""
    settings = {key: getattr(case, key) for key in SETTINGS}
    _check_text("the settings", list(settings.values()))
    omitted = [key for key in ("step_hours", "network") if settings[key] == SETTINGS[key]]
    return format_settings(case) | {key: value for key, value in settings.items() if key not in omitted}


def sheets_of(case: Case, render: Callable[[Rows], Any] = list) -> dict[str, Any]:
    """Return the rows of each table and series by title, without the columns that hold only their default.

    `render` turns one sheet's rows into their stored form, such as the bytes of a CSV file. Its results are cached.
    """
    sheets, series = {}, case.series
    for table in SCHEMA:
        known = _RENDERED.setdefault(case._content.tables[table], {}) if table != "periods" else {}
        if (table, render) not in known:
            rows = _table_rows(case, table, bool(series))
            known[table, render] = rows and render(rows)
        if known[table, render]:
            sheets[table] = known[table, render]
    for key, frame in series.items():
        table, _, column = key.partition(".")
        title = f"{table}." + _UNFIT_FOR_TITLES.sub(lambda found: f"%{ord(found[0]):02X}", column)
        _check_text(key, [key])
        if title.casefold() in map(str.casefold, sheets):
            raise CaseError(f"the series {key} differs from another only in letter case, which files cannot keep apart")
        known = _RENDERED.setdefault(case._content.series[key], {}) if frame.size <= _MOST_CELLS_KEPT else {}
        labels, sheet = known.get((key, render), (None, None))
        if labels is not case._content.labels:
            sheet = render(_series_rows(frame, getattr(SCHEMA[table].columns.get(column), "type", "number")))
            known[key, render] = case._content.labels, sheet
        sheets[title] = sheet
    return sheets


def _table_rows(case: Case, table: str, has_series: bool) -> Rows:
    """Return a table's header and rows, or an empty list if the table need not be written."""
    schema, columns = SCHEMA[table], _stated_columns(case, table)
    has_own = bool(set(columns) - {"name", *schema.columns})
    if table == "periods":
        if _periods_are_implied(case, columns, has_series):
            return []
        columns = {"period": case.periods.index.tolist()} | columns
    rows = _rows(columns)
    if schema.named and any(map(_looks_like_note, rows[1:])):
        # A value in every row keeps a name such as "Total" or "# 2" from passing for a remark.
        anchor = "v_min" if table == "buses" else "in_service"
        rows = _rows(columns | {anchor: case.column(table, anchor).tolist()})
    _check_text(table, [*columns, *(cell for column in columns.values() for cell in column)])
    return rows if table in REQUIRED_TABLES or len(rows) > 1 or has_own else []


def _looks_like_note(row: list[Any]) -> bool:
    """Return whether the reader could mistake a row for a note or a total."""
    return not row_kinds.has_values(row[1:]) or row_kinds.is_marked(row) or row_kinds.is_total_word(row[0])


def _rows(columns: dict[str, list[Any]]) -> Rows:
    """Turn columns into a header row and rows of cells, with "" for a missing value."""
    cells = ([("" if cell is None or cell != cell else cell) for cell in column] for column in columns.values())
    return [list(columns), *map(list, zip(*cells, strict=True))]


def _periods_are_implied(case: Case, columns: dict[str, list[Any]], has_series: bool) -> bool:
    """Return whether the reader can work out the periods from the settings and series, without a table `periods`."""
    labels = case._content.labels
    if list(columns) != ["hours"] or set(columns["hours"]) != {case.step_hours} or labels.dtype.kind != "i":
        return False
    return bool((np.diff(labels) == 1).all()) if has_series else labels.tolist() == [0]


def _stated_columns(case: Case, table: str) -> dict[str, list[Any]]:
    """Return the cells of the columns that must be written: the required ones, and those not at their default."""
    stated, known = case.stated(table), SCHEMA[table].columns
    lookalikes = {match_header(table, name)[0] for name in stated if name not in known}  # such as `r (ohm)`
    columns = {}
    for name, values in stated.items():
        column = known.get(name)
        if column and not (column.required or column in lookalikes or name == _ALWAYS.get(table)):
            unset = blanks(values) if column.default is None else values == column.default
            if unset.all():
                continue
        columns[name] = _cells(values, column.type) if column and column.type != "text" else values.tolist()
    return columns


def _cells(values: np.ndarray, kind: str) -> list[Any]:
    """Return values as cells: flags as true, false or blank, and whole numbers without a decimal point."""
    cells = values.astype(object)
    if kind == "flag":
        cells[:] = values == 1
        cells[blanks(values)] = None
    else:
        whole = (np.abs(values) < 1e15) & (values == np.trunc(values))
        cells[whole] = values[whole].astype(np.int64)
    return cells.tolist()


def _series_rows(frame: pd.DataFrame, kind: str) -> Rows:
    rows = zip(frame.index.tolist(), _cells(frame.to_numpy(), kind), strict=True)
    return [["period", *frame.columns], *([period, *values] for period, values in rows)]


def _check_text(where: str, cells: list[Any]) -> None:
    """Refuse text with a character that UTF-8 files or workbooks cannot store."""
    if found := _UNSTORABLE.search("".join(cell for cell in cells if isinstance(cell, str))):
        raise CaseError(f"{where}: a text has the character {found[0]!r}, which a file cannot hold")
