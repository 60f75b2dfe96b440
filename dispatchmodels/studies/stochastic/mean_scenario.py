"""The mean scenario: one case in which each number is its expected value over the scenarios."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from dispatchmodels.case import Case
from dispatchmodels.case.columns import column_names, differences, series_names
from dispatchmodels.case.patterns import Draft, Target
from dispatchmodels.case.schema import SCHEMA
from dispatchmodels.words import some_of


def mean_scenario(cases: Mapping[str, Case], probabilities: pd.Series) -> tuple[Case, list[str]]:
    """Return the mean case, and a note if some data have no mean. Those data come from the likeliest scenario."""
    likeliest = str(probabilities.idxmax())
    possible = probabilities[probabilities > 0]
    base, others = cases[likeliest], [cases[name] for name in possible.index]
    draft, kept = Draft(base), []
    for key in sorted({key for case in others for key in differences(base, case) if "." in key}):
        table, _, column = key.partition(".")
        if (values := _aligned(base, others, table, column)) is None:
            kept.append(key)
            continue
        own, has_mean = base.array(table, column), np.isfinite(values).all(axis=0)
        is_same = ((values == own) | (np.isnan(values) & np.isnan(own))).all(axis=0)
        kept += [key] * bool((~has_mean & ~is_same).any())
        mean = np.where(has_mean & ~is_same, np.tensordot(possible.to_numpy(), np.where(has_mean, values, 0), 1), own)
        rows = np.flatnonzero((has_mean & ~is_same).any(axis=0))
        if any(series_names(case, table, column) for case in others):
            draft.set_over_time(Target(table, rows, column), mean[:, rows])
        else:
            for row in rows:
                draft.set(Target(table, np.array([row]), column), float(mean[0, row]))
    note = f"For the vss, the mean scenario has {some_of(kept, 5)} as in {likeliest!r}, since those have no mean."
    return draft.finish(), [note] if kept else []


def _aligned(base: Case, cases: list[Case], table: str, column: str) -> np.ndarray | None:
    """Return a column as [scenario, period, element] in the base case's order, or None if it cannot be averaged."""
    known, found = SCHEMA[table].columns.get(column), []
    if table == "periods" or column == "name" or (known is not None and known.type != "number"):
        return None
    for case in cases:
        stored = case.stated(table).get(column)
        if column not in column_names(case, table) or (stored is not None and stored.dtype.kind not in "fiu"):
            return None
        if (order := _rows_like(base, case, table)) is None:
            return None
        found.append(case.array(table, column)[:, order])
    return np.array(found)


def _rows_like(base: Case, case: Case, table: str) -> list[int] | None:
    """Return the row of a table in `case` for each of its rows in `base`, or None if the rows do not match."""
    key = "name" if SCHEMA[table].named else SCHEMA[table].fields[0].name
    ours, theirs = base.column(table, key).tolist(), case.column(table, key).tolist()
    if ours == theirs:
        return list(range(len(ours)))
    position = {name: row for row, name in enumerate(theirs)}
    return [position[name] for name in ours] if key == "name" and position.keys() == set(ours) else None
