"""Load files with a row for each period and area, such as PJM's, turned into a column for each area."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from dispatchmodels.case import cells, timestamps
from dispatchmodels.case.headers import match_header
from dispatchmodels.case.horizon import period_role
from dispatchmodels.case.profile_columns import AREAS, CHOOSE, TOTAL, demand_column, holds_numbers, listed
from dispatchmodels.case.profile_measures import split_profile_header
from dispatchmodels.case.tables import RawTable, warn
from dispatchmodels.errors import CaseError
from dispatchmodels.formats.limits import check_cells
from dispatchmodels.formats.profile.time_columns import Times
from dispatchmodels.words import fold, some_names, suggestion

# Headers of regions whose areas' loads can be added. ENTSO-E's map code is not one: it lists a country three ways.
_REGION = re.compile(r"(load|mkt|market|nerc|weather)?(area|zone|region)")
_NUMBERED_KEY = re.compile(rf"{_REGION.pattern}|bus|ptid")


def key_columns(table: RawTable, times: Times) -> list[int]:
    """Return the columns that name each row's area or zone, the most detailed first, if the times repeat."""
    period_ids = times.period_ids()
    repeats = len(period_ids) - len(np.unique(period_ids))
    if 3 * repeats < len(period_ids):
        return []
    ranks = {}
    for at, (header, column) in enumerate(zip(table.headers, table.columns, strict=True)):
        is_number = holds_numbers(table, at)
        is_flag = not is_number and not cells.flags(pd.unique(column)[:10])[1]
        if (
            is_flag
            or timestamps.match_timestamp(column[0])
            or (is_number and not _NUMBERED_KEY.fullmatch(fold(header)))
        ):
            continue
        still_repeated = pd.DataFrame({"time": period_ids, "key": column}).duplicated().sum()
        ranks[at] = (still_repeated, is_number, "name" not in fold(header), -at)
    keys = sorted(ranks, key=lambda at: ranks[at])
    return keys if keys and 2 * ranks[keys[0]][0] < repeats else []


def is_only_area(table: RawTable, column: str | None) -> bool:
    """Return whether `column` names the one area that all rows belong to, and not a column."""
    if column is None or any(_is_header(column, header) for header in table.headers):
        return False
    return any(fold(each[0]) == fold(column) and (each == each[0]).all() for each in table.columns)


def numeric_columns(table: RawTable) -> RawTable:
    """Return only the columns of a table that hold numbers."""
    return table.only([at for at in range(len(table.headers)) if holds_numbers(table, at)])


def pivot_by_area(
    table: RawTable, times: Times, keys: list[int], column: str | None
) -> tuple[Times, RawTable, list[RawTable], str | None]:
    """Pivot a table that has a row for each period and area into one that has a column for each area.

    `column` may name the column of values, an area or a zone. Return the periods' times, the new table, its sums by
    zone or region, and the column that is still to be chosen from the new table, if any.
    """
    source = table.origin.source
    numeric = [at for at in range(len(table.headers)) if at not in keys and holds_numbers(table, at)]
    if not numeric:
        raise CaseError(f"{source}: no column holds numbers; it has {listed(table, range(len(table.headers)))}")
    if named := [at for at in numeric if column and _is_header(column, table.headers[at])]:
        numeric, column = named[:1], None
    elif len(numeric) > 1 and (at := demand_column(table, numeric)) is not None:
        others = listed(table, [other for other in numeric if other != at])
        warn(f"{source}: the column {cells.show(table.headers[at])} is used, and the others are not: {others}")
        numeric = [at]
    areas = cells.texts(table.columns[keys[0]])
    for row in np.flatnonzero(pd.isna(areas))[:1]:
        raise CaseError(f"{table.origin.at(row)}, column {table.headers[keys[0]]}: the cell is blank")
    chosen = _chosen_rows(table, keys, areas, column) if column and len(numeric) == 1 else None
    if chosen is not None:  # areas may have different time steps, so drop the other areas first
        table, times, areas = table.take(chosen), times.take(chosen), areas[chosen]

    period, first_rows = _periods(times, areas)
    area, names = pd.factorize(areas)
    check_cells(source, len(first_rows), len(names) * len(numeric))
    headers, columns = [], []
    for at in numeric:
        grid = np.full((len(names), len(first_rows)), "", dtype=object)
        grid[area, period] = table.columns[at]
        columns += list(grid)
        headers += [_header(name, table.headers[at], is_alone=len(numeric) == 1) for name in names]
    wide = RawTable(table.take(first_rows).origin, headers, columns, table.read_number)
    value_header = table.headers[numeric[0]]
    if chosen is not None and column:
        wide = wide if len(names) == 1 else _summed(wide, [column] * len(names), value_header)
        return times.take(first_rows), wide, [], wide.headers[0]
    row_of_area = np.unique(area, return_index=True)[1]
    regions = [at for at in keys[1:] if _REGION.fullmatch(fold(table.headers[at])) and len(numeric) == 1]
    sums = [_summed(wide, cells.texts(table.columns[at][row_of_area]).tolist(), value_header) for at in regions]
    return times.take(first_rows), wide, sums, column


def _is_header(column: str, header: str) -> bool:
    """Return whether `column` is this header, with or without its unit."""
    return fold(column) in (fold(header), fold(split_profile_header(header)[0]))


def _chosen_rows(table: RawTable, keys: list[int], areas: np.ndarray, column: str) -> np.ndarray | None:
    """Return the rows of the area or zone that `column` names, or None for the words "areas" and "total"."""
    for at in keys:
        codes, names = pd.factorize(table.columns[at])
        rows = np.flatnonzero(np.array([fold(cells.as_text(name)) == fold(column) for name in names])[codes])
        if len(set(areas[rows])) > 1 and not _REGION.fullmatch(fold(table.headers[at])):
            raise CaseError(
                f"{table.origin.source}: {column!r} could be any of {some_names(areas[rows])}; choose one {CHOOSE}"
            )
        if len(rows):
            return rows
    if column in (AREAS, TOTAL):
        return None
    known = pd.unique(areas).tolist()
    raise CaseError(
        f"{table.origin.source} has no column or area {column!r}; its column {table.headers[keys[0]]} has "
        f"{some_names(known)}{suggestion(column, known)}"
    )


def _periods(times: Times, areas: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the period of each row, and the first row of each period. An area's repeated hour is a new period."""
    rows = pd.DataFrame({"time": times.period_ids(), "area": areas})
    rows["repeat"] = rows.groupby(["time", "area"], sort=False).cumcount()
    period = rows.groupby(["time", "repeat"]).ngroup().to_numpy()
    return period, np.unique(period, return_index=True)[1]


def _header(area: str, value_header: str, is_alone: bool = True) -> str:
    """Return the header of an area's column, with the unit of the column that its values came from."""
    name, unit = split_profile_header(value_header)
    if fold(name) == "factor":
        unit = unit or "factor"
    return (area if is_alone else f"{area} {name}".strip()) + (f" ({unit})" if unit else "")


def with_total(table: RawTable) -> RawTable:
    """Return a table's periods and the sum of its loads, or the total that it already has under another name."""
    timing = [
        at for at, header in enumerate(table.headers) if period_role(header) or match_header("periods", header)[0]
    ]
    loads = [at for at in range(len(table.headers)) if at not in timing and holds_numbers(table, at)]
    if (own := demand_column(table, loads)) is not None:
        loads = [own]
    if len({fold(split_profile_header(table.headers[at])[1]) for at in loads}) != 1:
        raise CaseError(
            f"{table.origin.source}: only columns in one unit can be added up; it has {listed(table, loads)}"
        )
    total, periods = _summed(table.only(loads), [TOTAL] * len(loads), table.headers[loads[0]]), table.only(timing)
    return RawTable(table.origin, periods.headers + total.headers, periods.columns + total.columns, table.read_number)


def _summed(wide: RawTable, groups: list[str], value_header: str) -> RawTable:
    """Add up the columns of each group. Where one of them has no number, the sum is blank."""
    totals: dict[str, np.ndarray] = {}
    for group, column in zip(groups, wide.columns, strict=True):
        totals[group] = totals.get(group, 0.0) + cells.numbers(column, wide.read_number)[0]
    return RawTable.of(wide.origin, {_header(str(group), value_header): total for group, total in totals.items()})
