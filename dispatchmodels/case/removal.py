"""Remove a table from a case, together with its series and the rows of other tables that belong to it."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from dispatchmodels.case.content import Content
from dispatchmodels.case.schema import SCHEMA
from dispatchmodels.case.series import Series


def without_series_of(content: Content, tables: Collection[str]) -> Content:
    """Return the content without the series of these tables."""
    edited = content.copy()
    edited.series = {key: series for key, series in content.series.items() if key.partition(".")[0] not in tables}
    return edited


def drop_dependent_rows(content: Content, removed: Collection[str], given: Collection[str]) -> None:
    """Drop the rows that refer to a removed table, and their series. A table that was `given` is left as it is.

    The buses are an exception: without them, the devices share a single bus.
    """
    emptied = set(removed) - {"buses"}
    for name in [name for name in SCHEMA if emptied and name not in given]:
        table = content.tables[name]
        keep = np.ones(len(table), bool)
        for column in SCHEMA[name].fields:
            if column.refers_to in emptied:
                keep[:] = False
            elif column.table_column:
                keep &= np.array([owner not in emptied for owner in table[column.table_column]], bool)
        if keep.all():
            continue
        content.tables[name] = table.take(keep)
        for key, series in [item for item in content.series.items() if item[0].partition(".")[0] == name]:
            kept = np.flatnonzero(keep[table.find(series.names)])
            content.series[key] = Series(tuple(series.names[i] for i in kept), series.values[:, kept], series.origin)
            if not len(kept):
                del content.series[key]
