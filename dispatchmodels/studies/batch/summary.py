"""The table with a row per finished scenario."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import pandas as pd

from dispatchmodels.studies.batch.folder import Entry, Row

UNSOLVED = ("infeasible", "timeout", "failed")
_FIRST = ("scenario", "status", "objective")
_NUMBERS = ("shed_energy", "shed_hours", "price_mean", "price_max", "bound", "gap", "seconds")
_TEXTS = ("network", "solver", "currency", "power_unit", "folder", "reason")


def label_columns(entries: Sequence[Entry]) -> dict[str, str]:
    """Return the summary's column for each label. A label that is named like another column gets "label_" in front."""
    labels = dict.fromkeys(label for entry in entries for label in entry.labels)
    taken = (*_FIRST, *_NUMBERS, *_TEXTS)
    return {key: f"label_{key}" if key in taken or key.startswith(("cost_", "label_")) else key for key in labels}


def summarise(entries: Sequence[Entry], rows: Mapping[str, Row]) -> pd.DataFrame:
    """Return the summary, with a row for each scenario that has one in `rows`, in the order of the entries."""
    labels = label_columns(entries)
    records = [
        {
            **rows[entry.name],
            **{labels[key]: value for key, value in entry.labels.items()},
            "scenario": entry.name,
            "folder": entry.folder,
        }
        for entry in entries
        if entry.name in rows
    ]
    costs = list(dict.fromkeys(key for record in records for key in record if key.startswith("cost_")))
    frame = pd.DataFrame(records, columns=[*_FIRST, *labels.values(), *costs, *_NUMBERS, *_TEXTS])
    frame = frame.astype(dict.fromkeys(["objective", *costs, *_NUMBERS], float))
    frame.loc[frame["objective"].notna(), costs] = frame[costs].fillna(0.0)
    for column in _TEXTS:
        frame[column] = [record.get(column, "") for record in records]
    if any("minimised" in record for record in records):
        frame["minimised"] = [record.get("minimised", "") for record in records]
    return frame
