"""Convert Python values to JSON and back. A type that JSON lacks is written as {"$": kind, "value": ...}.

Only the kinds in `_DECODERS` are read, so reading never runs code.
"""

from __future__ import annotations

import datetime as dt
import math
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path, PurePath
from typing import Any

import numpy as np
import pandas as pd

from dispatchmodels.errors import CaseWarning

TAG = "$"
_DECODERS: dict[str, Callable[[Any], Any]] = {
    "float": float,
    "complex": complex,
    "tuple": tuple,
    "set": set,
    "frozenset": frozenset,
    "dict": dict,
    "array": lambda stored: np.array(stored["items"], stored["dtype"]).reshape(stored["shape"]),
    "timestamp": pd.Timestamp,
    "date": dt.date.fromisoformat,
    "duration": pd.Timedelta,
    "path": Path,
    "missing": lambda _: pd.NA,
}


def encode(value: Any, name: str = "", table: Callable[[Any, str], Any] | None = None) -> Any:
    """Return `value` in JSON's own types.

    `table` is called with each frame or series and its name. It stores the table in a file, and returns its layout.
    """
    if isinstance(value, np.generic) and value.dtype.kind not in "mM":
        value = value.item()
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, float):
        return value if math.isfinite(value) else _tagged("float", repr(value))
    if table and isinstance(value, pd.DataFrame | pd.Series):
        return _tagged("table", table(value, name))
    if isinstance(value, Mapping):
        items = {key: encode(item, f"{name}.{key}", table) for key, item in value.items()}
        if TAG not in items and all(isinstance(key, str) for key in items):
            return items
        return _tagged("dict", [[encode(key), item] for key, item in items.items()])
    if isinstance(value, list):
        return [encode(item, name, table) for item in value]
    for kind in (tuple, set, frozenset):
        if isinstance(value, kind):
            return _tagged(kind.__name__, encode(list(value), name, table))
    if isinstance(value, np.ndarray):
        stored = {"items": encode(list(value.ravel())), "dtype": value.dtype.str, "shape": list(value.shape)}
        return _tagged("array", stored)
    return _encode_scalar(value)


def _encode_scalar(value: Any) -> Any:
    if isinstance(value, dt.datetime | np.datetime64):
        return _tagged("timestamp", pd.Timestamp(value).isoformat())
    if isinstance(value, dt.date):
        return _tagged("date", value.isoformat())
    if isinstance(value, dt.timedelta | np.timedelta64):
        return _tagged("duration", str(pd.Timedelta(value)))
    if isinstance(value, complex | PurePath):
        return _tagged("complex" if isinstance(value, complex) else "path", str(value))
    if value is pd.NA:
        return _tagged("missing", None)
    warnings.warn(f"The result holds a {type(value).__name__}, which is saved as its text.", CaseWarning, stacklevel=2)
    return str(value)


def decode(stored: Any, table: Callable[[Any], Any] | None = None) -> Any:
    """Restore a value that `encode` converted. `table` is called with a table's layout, and reads that table."""
    if isinstance(stored, list):
        return [decode(item, table) for item in stored]
    if not isinstance(stored, dict):
        return stored
    if TAG not in stored:
        return {key: decode(item, table) for key, item in stored.items()}
    if table and stored[TAG] == "table":
        return table(stored["value"])
    return _DECODERS[stored[TAG]](decode(stored["value"], table))


def _tagged(kind: str, value: Any) -> dict[str, Any]:
    return {TAG: kind, "value": value}
