"""Write a frame or a series as one CSV file, and a layout (JSON) that restores its labels and types exactly."""

from __future__ import annotations

import csv
import io
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from types import SimpleNamespace
from typing import Any, TypeVar, cast

import numpy as np
import orjson
import pandas as pd

from dispatchmodels.errors import CaseError
from dispatchmodels.formats.limits import read_bytes
from dispatchmodels.formats.safe_csv import protect, restore
from dispatchmodels.formats.text import decode as decode_text
from dispatchmodels.results.files.columns import (
    BadCellError,
    ColumnType,
    as_dtype,
    is_plain_text,
    read_column,
    write_column,
)
from dispatchmodels.results.files.values import decode, encode

T = TypeVar("T")
Layout = dict[str, Any]
_NUMBERS: ColumnType = {"dtype": "float64", "cells": "number"}


class TableFiles:
    """Writes the tables of one result as CSV. Most share their axes, so each axis is converted to text only once."""

    def __init__(self) -> None:
        self._cache: dict[tuple[Any, int], tuple[pd.Index, Any]] = {}

    def file(self, table: pd.DataFrame | pd.Series) -> tuple[bytes, Layout]:
        """Return the content of a table's CSV file, and its layout for the manifest."""
        index_cells, index_layout = self._cached(_index_cells, table.index)
        layout: Layout = {"index": index_layout}
        if isinstance(table, pd.Series):
            labels, layout["series"] = [_header("value" if table.name is None else table.name)], encode(table.name)
        else:
            labels, layout["columns"] = self._cached(_column_cells, table.columns)
        (header,) = _lines([[*map(_header, table.index.names), *labels]])

        if not labels:
            lines = _lines(zip(*index_cells, strict=True))
        elif holds_floats(table):
            values = table.to_numpy()
            keys, rows = (
                self._cached(_line_starts, table.index),
                _number_rows(values if table.ndim == 2 else values[:, None]),
            )
            lines = [key + row for key, row in zip(keys, rows, strict=True)]
        else:
            columns = [
                write_column(values_of_column)
                for values_of_column in ([table] if table.ndim == 1 else (c for _, c in table.items()))
            ]
            lines = _lines(zip(*index_cells, *(cells for cells, _ in columns), strict=True))
            layout["types"] = [kind for _, kind in columns]
        text = "\r\n".join([header, *lines, ""])
        return text.encode("ascii" if text.isascii() else "utf-8-sig"), layout

    def _cached(self, convert: Callable[[pd.Index], T], axis: pd.Index) -> T:
        if (convert, id(axis)) not in self._cache:
            self._cache[convert, id(axis)] = axis, convert(axis)  # the axis is held, so its id is not reused
        return cast(T, self._cache[convert, id(axis)][1])


def _index_cells(index: pd.Index) -> tuple[tuple[list[Any], ...], Layout]:
    cells, types = zip(*map(write_column, _levels(index)), strict=True)
    return cells, _describe(index, list(types))


def _line_starts(index: pd.Index) -> list[str]:
    """Return the start of each CSV line: the index's cells, up to the comma before the first number."""
    return _lines([*key, None] for key in zip(*_index_cells(index)[0], strict=True))


def _column_cells(columns: pd.Index) -> tuple[list[str], Layout]:
    return list(map(_header, columns.tolist())), _describe_columns(columns)


def holds_floats(table: pd.DataFrame | pd.Series) -> bool:
    """Return whether a table has columns, and all are of ordinary floats."""
    values = table.to_numpy()
    if values.dtype != np.float64:
        return False
    if isinstance(table, pd.Series):
        return table.dtype == np.float64
    if values.size > len(values) and np.may_share_memory(values, table.to_numpy()):
        return True  # only columns of one type come without a copy, and listing the types is slow
    return set(table.dtypes.tolist()) == {np.dtype(float)}


def axis_layout(axis: pd.Index) -> Layout:
    """Return all that `axis_from` needs to restore an axis."""
    labels = axis.tolist()
    if type(axis) in (pd.Index, pd.RangeIndex) and set(map(type, labels)) <= {str, int}:
        return _describe(axis, [{"dtype": str(axis.dtype)}]) | {"labels": [labels]}
    levels = _levels(axis)
    layout = _describe(axis, [write_column(level)[1] for level in levels])
    return layout | {"labels": [encode(level.tolist()) for level in levels]}


def axis_from(layout: Layout) -> pd.Index:
    return _columns([], layout)


def _read_cells(path: Path, width: int) -> tuple[list[str], np.ndarray]:
    """Return the header and the cells of a CSV file, each of whose rows must have `width` cells."""
    try:
        rows = list(filter(None, csv.reader(io.StringIO(decode_text(read_bytes(path), path), newline="")))) or [[]]
    except csv.Error as error:
        raise CaseError(f"{path}: not a CSV file ({error}).") from None
    for number, row in enumerate(rows, 1):
        if len(row) != width:
            raise CaseError(f"{path}, row {number}: {len(row)} cell(s), where {width} were saved, separated by commas.")
    return list(map(restore, rows[0])), np.array(rows[1:], object).reshape(-1, width)


def _number_rows(values: np.ndarray) -> list[str]:
    """Return each row's numbers as CSV text with all their digits, and NaN blank. orjson is far faster than repr."""
    if not values.size or np.isinf(values).any():  # JSON has no infinity
        return [",".join(map(repr, row)).replace("nan", "") for row in values.tolist()]
    text = orjson.dumps(np.ascontiguousarray(values), option=orjson.OPT_SERIALIZE_NUMPY).decode()
    return (text.replace("null", "") if np.isnan(values).any() else text)[2:-2].split("],[")


def _lines(rows: Iterable[Iterable[Any]]) -> list[str]:
    lines: list[str] = []
    csv.writer(SimpleNamespace(write=lines.append)).writerows(rows)
    return [line.removesuffix("\r\n") for line in lines]


def read_table_file(path: Path, layout: Layout) -> pd.DataFrame | pd.Series:
    """Read a table from its CSV file, with the labels and types that its layout gives."""
    levels = layout["index"]["levels"]
    headers, cells = _read_cells(path, len(levels) + (1 if "series" in layout else layout["columns"]["count"]))

    def column(place: int, kind: ColumnType) -> pd.Series:
        try:
            return read_column(cells[:, place], kind)
        except BadCellError as bad:
            raise CaseError(f"{path}, row {bad.position + 2}, column {headers[place]!r}: {bad.cause}.") from None

    index = _index([column(place, kind) for place, kind in enumerate(levels)], layout["index"])
    frame, data = None, cells[:, len(levels) :]
    if "types" not in layout:
        with suppress(ValueError):  # reading column by column, below, then names the bad cell
            frame = pd.DataFrame(np.where(data == "", "nan", data).astype(float))
    if frame is None:
        types = layout.get("types") or [_NUMBERS] * data.shape[1]
        frame = pd.concat([column(place, kind) for place, kind in enumerate(types, len(levels))], axis=1)
    frame.index = index
    if "series" in layout:
        series = frame.iloc[:, 0].copy()
        series.name = decode(layout["series"])
        return series
    frame.columns = _columns(headers[len(levels) :], layout["columns"])
    return frame


@lru_cache(maxsize=2**15, typed=True)  # the same names head table after table
def _header(label: Any) -> str:
    text = " / ".join(map(str, label)) if isinstance(label, tuple) else "" if label is None else str(label)
    return protect(text if not text or is_plain_text(text) else ascii(text))


def _levels(index: pd.Index) -> list[pd.Index]:
    return [index.get_level_values(level) for level in range(index.nlevels)]


def _describe(index: pd.Index, types: list[ColumnType]) -> Layout:
    """Return the layout of an index without its labels: its names, the types of its levels, and its frequency."""
    layout = {"names": encode(list(index.names)), "levels": types}
    if isinstance(index, pd.MultiIndex):
        layout["multi"] = True
    elif isinstance(index, pd.DatetimeIndex) and index.freq:
        layout["freq"] = index.freqstr
    return layout


def _describe_columns(columns: pd.Index) -> Layout:
    """Return the layout of a table's columns.

    Plain text labels are left to the CSV header, and any others are in it.
    """
    if not isinstance(columns, pd.MultiIndex | pd.CategoricalIndex) and all(map(is_plain_text, columns.tolist())):
        return _describe(columns, [{"dtype": str(columns.dtype)}]) | {"count": len(columns)}
    return axis_layout(columns) | {"count": len(columns)}


def _columns(headers: list[str], layout: Layout) -> pd.Index:
    """Restore an axis from the labels in its layout, or else from the CSV header."""
    labels = decode(layout["labels"]) if "labels" in layout else [headers]
    arrays = (np.fromiter(level, object, len(level)) for level in labels)
    return _index([as_dtype(items, kind) for items, kind in zip(arrays, layout["levels"], strict=True)], layout)


def _index(levels: list[pd.Series], layout: Layout) -> pd.Index:
    names = decode(layout["names"])
    indexes = [pd.Index(level, dtype=level.dtype, tupleize_cols=False) for level in levels]
    if layout.get("multi"):
        return pd.MultiIndex.from_arrays(indexes, names=names)
    (index,) = indexes
    index.name = names[0]
    if "freq" in layout:
        with suppress(ValueError):  # the frequency no longer holds if rows were deleted
            index.freq = layout["freq"]
    return index
