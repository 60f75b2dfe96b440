"""A case as named sheets of rows, the same in a folder and in a workbook."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ..case import Case
from ..case.schema import FORMAT_VERSION, REQUIRED_TABLES, SCHEMA, SETTINGS
from ..case.tables import blanks

Rows = list[list[Any]]
_ALWAYS = {"generators": "p_max", "loads": "p", "periods": "hours"}


def settings_of(case: Case) -> dict[str, Any]:
    settings = {key: getattr(case, key) for key in SETTINGS}
    return {"format": FORMAT_VERSION} | {key: value for key, value in settings.items() if value is not None}


def sheets_of(case: Case) -> dict[str, Rows]:
    """Each table and series with its header row, less the columns that hold only their default."""
    sheets = {}
    for table in SCHEMA:
        columns = _stated_columns(case, table)
        if table == "periods":
            columns = {"period": case.periods.index.tolist()} | columns
        if table in REQUIRED_TABLES or len(case.table(table)) or set(columns) - {"name", *SCHEMA[table].columns}:
            sheets[table] = [list(columns), *map(list, zip(*columns.values(), strict=True))]
    if sheets["periods"] == [["period", "hours"], [0, case.step_hours]]:
        del sheets["periods"]
    for key, frame in case.series.items():
        sheets[key] = _series_rows(frame)
    return sheets


def _stated_columns(case: Case, table: str) -> dict[str, list[Any]]:
    columns = {}
    for name, values in case.stated(table).items():
        column = SCHEMA[table].columns.get(name)
        if column and not column.required and name != _ALWAYS.get(table):
            unset = blanks(values) if column.default is None else values == column.default
            if unset.all():
                continue
        is_flag = column is not None and column.type == "flag"
        columns[name] = (np.where(blanks(values), None, values == 1) if is_flag else values).tolist()  # type: ignore[call-overload]
    return columns


def _series_rows(frame: pd.DataFrame) -> Rows:
    rows = zip(frame.index.tolist(), frame.to_numpy().tolist(), strict=True)
    return [["period", *frame.columns], *([period, *values] for period, values in rows)]
