"""Columns together with their series: which elements vary in time, where two cases differ, and new values."""

from __future__ import annotations

import pandas as pd

from dispatchmodels.case.case import Case
from dispatchmodels.case.reserve_offers import products_with_offers
from dispatchmodels.case.tables import same_values

# The readers of other tools' files add these columns, and `label` in any table, to describe the elements.
_DESCRIPTIONS = {("buses", "zone"), ("generators", "carrier"), ("generators", "category"), ("generators", "unit_type")}


def column_names(case: Case, table: str) -> list[str]:
    """Return the columns of a table, with the user's own and those that exist only as a series."""
    as_series = [key.partition(".")[2] for key in case._content.series if key.partition(".")[0] == table]
    return list(dict.fromkeys([*case._columns(table), *as_series]))


def unread_columns(case: Case) -> list[tuple[str, str, str | None]]:
    """Return the user's own columns that no summary, budget or draw of outages reads, as `extra_columns` lists them."""
    read = {"fuel", "co2", "outage_rate", "repair_hours", *case.column("budgets", "factor").tolist()}
    own = [found for found in case.extra_columns() if found[1] != "label" and found[:2] not in _DESCRIPTIONS]
    return [found for found in own if found[0] != "generators" or found[1] not in read]


def series_names(case: Case, table: str, column: str) -> tuple[str, ...]:
    """Return the elements whose value in this column is a series."""
    series = case._content.series.get(f"{table}.{column}")
    return () if series is None else series.names


def has_varying_branches(case: Case) -> bool:
    """Return whether an active case has a control, or a branch whose `in_service` is a series."""
    return bool(case.names("controls") or series_names(case, "branches", "in_service"))


def differences(first: Case, second: Case) -> set[str]:
    """Return what differs between two cases: "table.column", the name of a setting, or "periods"."""
    one, other = first._content, second._content
    found = {name for name, value in one.settings.items() if name != "name" and other.settings[name] != value}
    if not one.labels.equals(other.labels):
        found.add("periods")
    for table in dict.fromkeys([*one.tables, *other.tables]):
        mine, theirs = first._columns(table), second._columns(table)
        if mine is not theirs:
            found |= {
                f"{table}.{name}" for name in {*mine, *theirs} if not same_values(mine.get(name), theirs.get(name))
            }
    for key in {*one.series, *other.series}:
        a, b = one.series.get(key), other.series.get(key)
        if a is None or b is None or a.names != b.names or not same_values(a.values, b.values):
            found.add(key)
    if products_with_offers(first) != products_with_offers(second):
        found.add("reserve_offers.product")
    return found


def with_values(case: Case, table: str, column: str, values: pd.DataFrame) -> Case:
    """Return the case with a column set from a frame of periods by elements, as a series only where one is needed."""
    varies = (values != values.iloc[0]).any() & values.notna().any()
    varies |= values.columns.isin(series_names(case, table, column))
    if not varies.all():
        case = case.set(table, values.columns[~varies].tolist(), **{column: values.iloc[0][~varies].to_numpy()})
    return case.with_series(f"{table}.{column}", values.loc[:, varies]) if varies.any() else case
