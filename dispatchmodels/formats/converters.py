"""Helpers that the pandapower and PyPSA converters share."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dispatchmodels.case import Case
from dispatchmodels.case.schema import SCHEMA
from dispatchmodels.errors import CaseError

# Some rows of a table, by column. A column is one value, an array by element, or an array [period, element].
RowBlock = dict[str, Any]


def varies(values: np.ndarray) -> np.ndarray:
    """Return whether each element's value changes over time, given values as [period, element]."""
    return ((values != values[0]) & ~(pd.isna(values) & pd.isna(values[0]))).any(axis=0)


def holds_data(values: pd.Series) -> bool:
    """Return whether a column has any value other than a blank, 0 or False."""
    return any(not (np.isscalar(value) and value in (0, "")) for value in values.dropna())


def build_case(blocks: Mapping[str, list[RowBlock]], periods: pd.DataFrame, **settings: Any) -> Case:
    """Build a Case from blocks of rows, listed by table. Only values that change over the periods become series."""
    tables: dict[str, pd.DataFrame] = {}
    series: dict[str, list[pd.DataFrame]] = {}
    for table, parts in blocks.items():
        if not parts:
            continue
        frames = []
        for block in parts:
            static = dict(block)
            for column, values in block.items():
                if np.ndim(values) == 2:
                    changing, limit = varies(values), getattr(SCHEMA[table].columns.get(column), "limit", None)
                    if limit:
                        values = np.where(np.isnan(values), np.inf if limit == "upper" else -np.inf, values)
                    widest = {"upper": values.max(axis=0), "lower": values.min(axis=0), None: values[0]}
                    static[column] = widest[limit]
                    if changing.any():
                        frame = pd.DataFrame(values[:, changing], periods.index, np.asarray(block["name"])[changing])
                        series.setdefault(f"{table}.{column}", []).append(frame)
            frames.append(pd.DataFrame(static))
        frames = [frame for frame in frames if len(frame)] or frames[:1]
        columns = dict.fromkeys(column for frame in frames for column in frame)
        tables[table] = pd.DataFrame({column: _stacked(frames, column) for column in columns})
        if "label" in columns and tables[table]["label"].isna().all():
            del tables[table]["label"]
    joined = {key: pd.concat(frames, axis=1) for key, frames in series.items()}
    return Case(periods=periods, series=joined, **tables, **settings)


def outages_of_one_circuit(branches: np.ndarray, circuits: np.ndarray) -> dict[str, list[RowBlock]]:
    """Return the table `outages`, if some branches stand for several equal circuits, of which an outage takes one."""
    names, several = np.asarray(branches, object)[circuits > 1], circuits[circuits > 1]
    elements = np.array([f"branches.{name}" for name in names], object)  # a unit may have the same name
    return {"outages": [{"name": names, "elements": elements, "share": 1 / several}]} if len(names) else {}


def _stacked(frames: list[pd.DataFrame], column: str) -> np.ndarray:
    """Join one column of several frames, with blanks for the frames that lack it."""
    return np.concatenate([frame[column] if column in frame else np.full(len(frame), np.nan) for frame in frames])


@contextmanager
def faults_of_file(path: Path) -> Iterator[None]:
    """Put the file's path in front of each fault of a CaseError that is raised inside the block."""
    try:
        yield
    except CaseError as error:
        raise CaseError(f if f.startswith(str(path)) else f"{path}: {f}" for f in error.faults) from None


def converted_file(path: Path, tool: str, convert: Callable[[], Case]) -> Case:
    """Return the case that `convert` makes of another tool's file, and raise any failure as a CaseError."""
    with faults_of_file(path):
        try:
            return convert()
        except (CaseError, Warning):
            raise
        except Exception as error:  # these tools do not validate their files, so damage can raise anything
            raise CaseError(f"it cannot be read as a {tool} network: {type(error).__name__}: {error!s:.200}") from error
