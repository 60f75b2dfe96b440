"""What the page shows of a workspace, as plain data: the list of tables, one page of one table, and the faults."""

from __future__ import annotations

from base64 import b64encode
from collections import Counter
from typing import Any

import numpy as np

from dispatchmodels.app.draft import edits, over_time
from dispatchmodels.app.draft.draft import PERIOD, PERIODS, SETTINGS_SHEET, Draft, schema_column, title
from dispatchmodels.app.draft.faults import Place, place_of
from dispatchmodels.app.draft.sheet import Sheet, shown
from dispatchmodels.app.grid.requests import GridState
from dispatchmodels.app.wording import on_screen
from dispatchmodels.app.workspace import Workspace
from dispatchmodels.case.schema import SCHEMA, Column, unit_label
from dispatchmodels.case.tables import blanks

ROWS_ON_A_PAGE, COLUMNS_ON_A_PAGE = 100, 50
_MAX_CHOICES = 300
_MAX_FAULTS = 200
_USUAL_COLUMNS = {  # these tables are always listed, and these columns are shown even if they hold only defaults
    "generators": "bus p_min p_max c0 c1 c2 ramp_up ramp_down in_service",
    "loads": "bus p q shed_cost in_service",
    "buses": "kind v_min v_max",
    "branches": "from_bus to_bus r x b rating in_service",
    "storage": "bus energy_max p_charge_max p_discharge_max charge_efficiency discharge_efficiency",
}
_MEANINGS = {
    SETTINGS_SHEET: "The name and the units of the case",
    over_time.TOTAL_LOAD: "The demand of all loads in each period",
}


def view(workspace: Workspace, grid: GridState) -> dict[str, Any]:
    """Return everything that grid.js draws, as data that can be sent as JSON."""
    draft = workspace.draft
    sheets = dict(draft.sheets)
    if (total := over_time.total_load(draft)) is not None:
        sheets[over_time.TOTAL_LOAD] = total
    if grid.key not in sheets:
        grid.key = "loads" if grid.key == over_time.TOTAL_LOAD else grid.key.partition(".")[0]
        grid.key = grid.key if grid.key in sheets else "generators"
    faults = [(fault, place_of(fault, draft)) for fault in draft.checked.faults[:_MAX_FAULTS]]
    places = [place for _, place in faults if place is not None]
    is_fresh, download = grid.version == workspace.version, grid.download
    return {
        "version": workspace.version,
        "answered": grid.answered,
        "canUndo": workspace.can_undo,
        "canRedo": workspace.can_redo,
        "everyColumn": grid.every_column,
        "tabs": _tabs(sheets, grid.key, Counter(place.key for place in places)),
        "table": _table(draft, sheets[grid.key], grid, [place for place in places if place.key == grid.key]),
        "faults": [{"text": on_screen(fault), "place": place and place._asdict()} for fault, place in faults],
        "faultCount": len(draft.checked.faults),
        "warnings": [on_screen(text) for text in dict.fromkeys([*draft.checked.warnings, *workspace.remarks])],
        "notes": grid.notes if is_fresh else [],
        "refusals": grid.refusals if is_fresh else [],
        "focus": grid.focus,
        "download": download and download | {"content": b64encode(download["content"]).decode()},
    }


def _tabs(sheets: dict[str, Sheet], current: str, faults: Counter[str]) -> list[dict[str, Any]]:
    """Return a tab for every sheet, in order. A rare table that is empty is not `listed`, but offered in a menu."""
    over_the_horizon = [PERIODS, over_time.TOTAL_LOAD, *(key for key in sheets if "." in key)]
    order = dict.fromkeys([SETTINGS_SHEET, *_USUAL_COLUMNS, *(key for key in SCHEMA if key != PERIODS)])
    return [
        {
            "key": key,
            "title": title(key),
            "faults": faults[key],
            "listed": key in (*_USUAL_COLUMNS, current) or bool(len(sheets[key]) or faults[key]),
        }
        for key in [*order, *over_the_horizon]
        if key in sheets
    ]


def _table(draft: Draft, sheet: Sheet, grid: GridState, faults: list[Place]) -> dict[str, Any]:
    """Return the rows and columns of a sheet that are on the current page, and the cells that have faults."""
    key, is_free = grid.key, edits.can_add_rows(draft, grid.key) and grid.key != over_time.TOTAL_LOAD
    at_fault = {place.header for place in faults}
    headers = [h for h in sheet.columns if grid.every_column or h in at_fault or _is_shown_by_default(draft, key, h)]
    by_period = not draft.as_read and (key in (PERIODS, over_time.TOTAL_LOAD) or "." in key)
    headers = [header for header in headers if not (by_period and key == PERIODS and header == PERIOD)]
    if grid.focus is not None:
        grid.first_row = grid.focus["row"] or 0
        grid.first_column = headers.index(grid.focus["header"]) if grid.focus["header"] in headers else 0
    first_row = _page_start(grid.first_row, len(sheet) + is_free, ROWS_ON_A_PAGE)
    first_column = _page_start(grid.first_column, len(headers), COLUMNS_ON_A_PAGE)
    rows = slice(first_row, first_row + ROWS_ON_A_PAGE)
    labels = draft.sheets[PERIODS].columns[PERIOD][rows] if by_period else np.arange(1, len(sheet) + 1)[rows]
    return {
        "key": key,
        "title": title(key),
        "meaning": _meaning(key),
        "rowCount": len(sheet),
        "firstRow": first_row,
        "firstColumn": first_column,
        "rowsOnAPage": ROWS_ON_A_PAGE,
        "columnsOnAPage": COLUMNS_ON_A_PAGE,
        "headers": headers,
        "corner": PERIOD if by_period else "row",
        "labels": [shown(label) for label in labels.tolist()],
        "hasFreeRows": is_free,
        "takesColumns": key in SCHEMA,
        "columns": [
            _column(draft, key, header, sheet.take(np.arange(len(sheet))[rows]))
            for header in headers[first_column : first_column + COLUMNS_ON_A_PAGE]
        ],
        "faults": [[place.row, place.header] for place in faults],
    }


def _page_start(position: int, count: int, size: int) -> int:
    """Return the first position of the page that holds `position`, when `count` items make pages of `size`."""
    return max(min(position, count - 1), 0) // size * size


def _meaning(key: str) -> str:
    """Return the line that describes a sheet above its table."""
    table, dot, column = key.partition(".")
    if dot:
        return f"These values take the place of {column} under {title(table)}"
    return _MEANINGS.get(key) or SCHEMA[key].meaning


def _description(key: str, header: str) -> Column | None:
    return over_time.TOTAL_LOAD_COLUMNS[header] if key == over_time.TOTAL_LOAD else schema_column(key, header)


def _is_shown_by_default(draft: Draft, key: str, header: str) -> bool:
    """Return whether a column is usual, or holds anything other than its default."""
    if key not in _USUAL_COLUMNS or header in _USUAL_COLUMNS[key].split() or f"{key}.{header}" in draft.sheets:
        return True
    column, values = schema_column(key, header), draft.sheets[key].columns[header]
    return column is None or bool((~blanks(values) & (values != column.default)).any())


def _column(draft: Draft, key: str, header: str, page: Sheet) -> dict[str, Any]:
    """Return one column of the current page: its cells, unit and choices, and the edits that it allows."""
    column = _description(key, header) or Column(header, type="text")
    is_flag, series = column.type == "flag", draft.sheets.get(f"{key}.{header}", Sheet({}))
    unit = unit_label(column.unit, draft.setting("power_unit"), draft.setting("currency"))
    states_its_unit = key in SCHEMA and header != column.name
    return {
        "header": header,
        "unit": "" if states_its_unit else unit.replace("^2", "²").replace("^3", "³"),
        "meaning": on_screen(column.meaning).replace("`", ""),
        "isNumber": column.type == "number",
        "blank": shown(column.default, is_flag) or ("no limit" if column.limit and not column.derived else ""),
        "choices": ["true", "false"] if is_flag else _choices(draft, column),
        "cells": [shown(cell, is_flag) for cell in page.columns[header].tolist()],
        "varying": [row for row, name in enumerate(page.texts("name")) if name in series.columns],
        "canVary": key in SCHEMA and over_time.can_vary(draft, key, header),
        "canDelete": edits.can_delete_column(draft, key, header),
        "canRename": edits.can_delete_column(draft, key, header) and (draft.as_read or key in SCHEMA),
    }


def _choices(draft: Draft, column: Column) -> list[str]:
    """Return the values that a column's cells suggest: its fixed choices, or the names that it may refer to."""
    if column.refers_to is None:
        return list(column.choices)
    target = draft.sheets[column.refers_to]
    return [name for name in target.texts("name") if name] if len(target) <= _MAX_CHOICES else []
