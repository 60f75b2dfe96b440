"""Edits of the horizon: its periods, which values vary over them, and the total load in each."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

import numpy as np
import pandas as pd

from dispatchmodels.app.draft.draft import PERIOD, PERIODS, Draft, schema_column, title
from dispatchmodels.app.draft.edits import Edit, Typed
from dispatchmodels.app.draft.sheet import Sheet, number_reader
from dispatchmodels.case import Case, cells
from dispatchmodels.case.schema import NAMED_TABLES, Column
from dispatchmodels.case.tables import frame_cells
from dispatchmodels.errors import CaseError

TOTAL_LOAD = "total_load"
TOTAL_LOAD_COLUMNS = {
    "total": Column("total", "The demand of all loads. A change scales each load's p and q", unit="power"),
    "factor": Column("factor", "The total as a multiple of the sum of p under Loads. A change scales each load too"),
}
MAX_PERIODS = 105_408  # a leap year in steps of five minutes


def with_periods(draft: Draft, count: int, minutes: float, start: datetime | None) -> Draft:
    """Give a draft `count` periods of one length. Each series is cut short, or repeats from its beginning."""
    if not 1 <= count <= MAX_PERIODS or not minutes > 0:
        raise CaseError(f"A case has 1 to {MAX_PERIODS:,} periods here, and they must last more than 0 minutes.")
    old, positions = draft.sheets[PERIODS], np.arange(count)
    labels = pd.Index(positions + 1) if start is None else start + pd.to_timedelta(positions * minutes, unit="min")
    periods = old.take(np.minimum(positions, len(old) - 1))
    periods = periods.with_columns({PERIOD: frame_cells(labels), "hours": np.full(count, minutes / 60)})
    series = {key: sheet.take(positions % len(old)) for key, sheet in draft.sheets.items() if "." in key}
    return replace(draft.with_sheets({PERIODS: periods, **series}), step_hours=minutes / 60)


def can_vary(draft: Draft, table: str, header: str) -> bool:
    """Return whether a column of a table may be given by period."""
    if table not in NAMED_TABLES or header == "name" or draft.as_read:
        return False
    column = schema_column(table, header)
    return column.varies if column else not cells.numbers(draft.sheets[table].columns[header])[1]


def vary_by_period(draft: Draft, table: str, header: str, rows: Sequence[int]) -> Edit:
    """Give the elements in these rows a series for a column, which begins as their static value in every period."""
    if not can_vary(draft, table, header):
        raise CaseError(f"The column {header!r} of {title(table)} cannot vary by period.")
    key, sheet, column = f"{table}.{header}", draft.sheets[table], schema_column(table, header) or Column(header)
    static = (cells.flags if column.type == "flag" else cells.numbers)(sheet.columns[header])[0].astype(float)
    no_limit = {"lower": -np.inf, "upper": np.inf, None: np.nan}[column.limit]
    static[np.isnan(static)] = no_limit if column.default is None else column.default
    names, count = sheet.texts("name"), len(draft.sheets[PERIODS])
    chosen = {name: np.full(count, static[row]) for row in rows if row < len(sheet) and (name := names[row])}
    if not chosen:
        raise CaseError("Give the row a name first.")
    return Edit(draft.with_sheets({key: Sheet({**chosen, **draft.sheets.get(key, Sheet({})).columns})}))


def total_load(draft: Draft) -> Sheet | None:
    """Return the sheet of the total load in each period, or None if there is one period or the case has faults."""
    case = draft.checked.case
    if case is None or draft.as_read or len(case.periods) == 1 or not case.active.names("loads"):
        return None
    total, static = case.active.array("loads", "p").sum(axis=1), _static_total(case)
    factor = total / static if static else np.full(len(total), np.nan)
    return Sheet({"total": total.round(9), "factor": factor.round(9)})


def _static_total(case: Case) -> float:
    """Return the sum of the loads' static p, or 0 if one of them has none."""
    return float(np.nan_to_num(case.active.column("loads", "p").sum()))


def type_total_load(draft: Draft, typed: Typed) -> Edit:
    """Scale the loads of each period so that their total, or their factor, is the one that was typed."""
    case = draft.checked.case
    if case is None or total_load(draft) is None:
        raise CaseError("Mend the faults first.")
    header = next(iter(typed))  # if both columns were pasted, the first is used
    rows, static = np.array(list(typed[header])), _static_total(case)
    wanted, bad = cells.numbers(cells.objects(list(typed[header].values())), number_reader(typed[header].values()))
    if bad or not np.isfinite(wanted).all():
        raise CaseError(f"The total load is not changed, as {bad[0][1] if bad else 'each period needs a number'}.")
    if rows.max() >= len(case.periods):
        raise CaseError(f"There are {len(case.periods):,} periods, and this needs {rows.max() + 1:,}.")
    present = case.active.array("loads", "p").sum(axis=1)[rows]
    if not static and (header == "factor" or not present.all()):
        raise CaseError("Give every load a p under Loads first, so that there is something to scale.")
    factor = wanted * (static if header == "factor" else 1) / np.where(present == 0, static, present)
    sheets = {}
    for column in ("p", "q"):
        values = case.array("loads", column).copy()
        # In a period with no load, the shares of the loads are taken from their static values.
        values[rows] = np.where(present[:, None] == 0, np.nan_to_num(case.column("loads", column)), values[rows])
        values[rows] *= factor[:, None]
        if values.any() or f"loads.{column}" in draft.sheets or column == "p":
            sheets[f"loads.{column}"] = Sheet(dict(zip(case.names("loads"), values.T, strict=True)))
    return Edit(draft.with_sheets(sheets))
