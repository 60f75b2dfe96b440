"""Write one column, or one level of an index, as CSV cells and a type that restores them exactly.

A missing value is a blank cell.
"""

from __future__ import annotations

import json
import re
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NotRequired, TypedDict

import numpy as np
import pandas as pd

from dispatchmodels.formats.safe_csv import protect, restore
from dispatchmodels.results.files.values import decode, encode


class ColumnType(TypedDict):
    """How a column is stored: `dtype` is what pandas held, and `cells` is how each cell is spelt."""

    dtype: str
    cells: NotRequired[str]
    categories: NotRequired[Any]
    ordered: NotRequired[bool]


_UNWRITABLE = re.compile(r"[\x00\x1a\ufeff\ud800-\udfff]")
_SPELLINGS: dict[type, str] = {float: "number", int: "integer", bool: "flag", str: "text", pd.Timestamp: "time"}
_WRITERS: dict[str, Callable[[Any], Any]] = {
    "number": float,
    "integer": int,
    "flag": lambda cell: "true" if cell else "false",
    "text": protect,
    "time": lambda cell: cell.isoformat(" "),
}
_READERS: dict[str, Callable[[str], Any]] = {
    "number": float,
    "integer": lambda text: int(text.removesuffix(".0")),
    "flag": lambda text: ("false", "true").index(text.lower()) == 1,
    "text": restore,
    "time": lambda text: pd.Timestamp(_require_iso(text)),
    "json": lambda text: decode(json.loads(text)),
}


def is_plain_text(cell: Any) -> bool:
    """Return whether a CSV cell can hold a value as it is. Empty text would come back as a missing value."""
    return isinstance(cell, str) and cell != "" and (cell.isprintable() or not _UNWRITABLE.search(cell))


def write_column(values: pd.Index | pd.Series) -> tuple[list[Any], ColumnType]:
    """Return a column's CSV cells, and the type with which `read_column` restores them."""
    dtype, items = values.dtype, values.tolist()
    kind: ColumnType = {"dtype": str(dtype)}
    if isinstance(dtype, np.dtype) and dtype.kind in "iu":
        return items, kind | {"cells": "integer"}
    types = set(map(type, items)) if isinstance(dtype, np.dtype) and dtype.kind in "fO" else set()
    if types == {int}:
        return items, kind | {"cells": "integer"}
    if types == {float} and dtype.kind == "f" and not np.isnan(values.to_numpy()).any():
        return items, kind | {"cells": "number"}
    if types == {str} and all(map(is_plain_text, texts := set(items))):
        return list(map({text: protect(text) for text in texts}.get, items)), kind | {"cells": "text"}
    if isinstance(dtype, pd.CategoricalDtype):
        kind |= {"categories": encode(dtype.categories.tolist()), "ordered": bool(dtype.ordered)}
    # Among objects, only None is a blank: NaN, NaT and NA each come back as themselves.
    blanks = [item is None for item in items] if dtype == np.dtype(object) else pd.isna(values).tolist()
    items = [item.item() if isinstance(item, np.number | np.bool_ | np.str_) else item for item in items]
    present = [item for item, blank in zip(items, blanks, strict=True) if not blank]
    spellings = {_SPELLINGS.get(type_, "json") for type_ in set(map(type, present))} or {"text"}
    spelling = spellings.pop() if len(spellings) == 1 else "json"
    if spelling == "text" and not all(map(is_plain_text, present)):
        spelling = "json"
    write = _WRITERS.get(spelling, lambda item: json.dumps(encode(item)))
    cells = [None if blank else write(item) for item, blank in zip(items, blanks, strict=True)]
    return cells, kind | {"cells": spelling}


def read_column(texts: np.ndarray, kind: ColumnType) -> pd.Series:
    """Restore a column from the cells and the type that `write_column` gave."""
    read, items = _READERS[kind["cells"]], np.full(len(texts), None, object)
    for position, text in enumerate(texts):
        try:
            items[position] = read(text) if text else None
        except (ValueError, KeyError):
            raise BadCellError(position, f"{text[:40]!r} is not a valid {kind['cells']} cell") from None
    return as_dtype(items, kind)


def as_dtype(items: np.ndarray, kind: ColumnType) -> pd.Series:
    """Return an array of Python objects as a Series of the dtype that was saved."""
    column, dtype = pd.Series(items, dtype=object), kind["dtype"]
    if dtype == "category":
        return column.astype(pd.CategoricalDtype(decode(kind["categories"]), kind["ordered"]))
    if dtype == "str":  # pandas 3 infers its text type; pandas 2 has none
        return column.infer_objects()
    if dtype.startswith("datetime64") and "," in dtype:
        column = pd.to_datetime(column, utc=True)
    # The values are kept without their dtype if integers were edited to hold a blank, or the time zone is unknown.
    with suppress(TypeError, ValueError, KeyError, ImportError):
        return column.astype(dtype)
    return column.infer_objects()


class BadCellError(Exception):
    """A cell cannot be read as its column's type. `position` is its row, counted from 0."""

    def __init__(self, position: int, cause: str) -> None:
        self.position, self.cause = position, cause


def _require_iso(text: str) -> str:
    if not re.match(r"\d{4}-\d\d-\d\d", text):  # 01/02/2030 could be either day
        raise ValueError(text)
    return text
