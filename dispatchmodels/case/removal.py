"""Remove a table from a case, together with its series and the rows of other tables that belong to it."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from dispatchmodels.case.content import Content
from dispatchmodels.case.schema import SCHEMA
from dispatchmodels.case.tables import Faults, blanks
from dispatchmodels.words import some_names


def without_series_of(content: Content, tables: Collection[str]) -> Content:
    """Return the content without the series of these tables."""
    edited = content.copy()
    edited.series = {key: series for key, series in content.series.items() if key.partition(".")[0] not in tables}
    return edited


def drop_dependent_rows(content: Content, removed: Collection[str], given: Collection[str], faults: Faults) -> None:
    """Drop the rows that refer to an element of a removed table, and their series. A `given` table is left as it is.

    Removing the buses drops nothing, since the devices then share a single bus. It is a fault if a reserve product
    loses all its offers, because every device could then hold it at no charge.
    """
    content.inactive = tuple((name, rows) for name, rows in content.inactive if name not in removed)
    emptied, offered = set(removed) - {"buses"}, content.known_values("reserve_offers", "product")
    for name in [name for name in SCHEMA if emptied and name not in given]:
        table = content.tables[name]
        keep = np.ones(len(table), bool)
        for column in SCHEMA[name].fields:
            if column.refers_to in emptied:
                keep &= blanks(table[column.name])
            elif column.table_column:
                keep &= np.array([owner not in emptied for owner in table[column.table_column]], bool)
        if not keep.all():
            content.keep_rows(name, keep)
    lost = offered - content.known_values("reserve_offers", "product")
    if opened := [product for product in content.tables["reserves"]["name"].tolist() if product in lost]:
        faults.add(
            f"reserves: {some_names(opened)} would be left without offers, so that every device could hold that "
            "reserve at no charge; replace or remove reserve_offers or reserves in the same call"
        )
